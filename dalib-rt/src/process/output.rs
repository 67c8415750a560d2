//! Standard output and error, as a processor writes them. All text goes to the monitor at once, labelled with a
//! stream; the monitor holds it until everything before that stream is out.

pub use super::protocol::Channel;
use super::protocol::{Notice, Piece, StreamId};
use super::transcript::MAIN_STREAM;
use crate::comm::{self, Reduction, endpoint};
use crate::context::{self, Group};
use crate::element::Element;
use std::cell::Cell;

/// This processor's part in a stream.
#[derive(Clone, Copy)]
struct Writer {
    stream: StreamId,
    pieces: u64,
    /// Others print at the same time, so only whole lines go out.
    is_concurrent: bool,
}

thread_local! {
    static WRITER: Cell<Writer> = const { Cell::new(Writer { stream: MAIN_STREAM, pieces: 0, is_concurrent: false }) };
    /// The start of a line that is held back.
    static UNFINISHED: Cell<(Channel, Vec<u8>)> = const { Cell::new((Channel::Out, Vec::new())) };
    static STREAMS_MADE: Cell<u64> = const { Cell::new(0) };
}

fn notify(notice: Notice) {
    endpoint::with(|endpoint| endpoint.transport.notify(notice));
}

fn emit(piece: Piece) {
    let writer = WRITER.get();
    WRITER.set(Writer { pieces: writer.pieces + 1, ..writer });
    notify(Notice::Print(writer.stream, piece));
}

/// Lets an unfinished line go.
pub(super) fn end_line() {
    let (channel, text) = UNFINISHED.replace((Channel::Out, Vec::new()));
    if !text.is_empty() {
        emit(Piece::Text(channel, text));
    }
}

/// Returns the writer that is replaced.
fn switch(writer: Writer) -> Writer {
    end_line();
    WRITER.replace(writer)
}

/// For a program that runs beside others.
pub(super) fn share_main_stream() {
    WRITER.set(Writer { is_concurrent: true, ..WRITER.get() });
}

fn new_stream() -> StreamId {
    STREAMS_MADE.set(STREAMS_MADE.get() + 1);
    (context::me() as u64) << 42 | STREAMS_MADE.get()
}

/// Called by the first active processor.
pub fn write(channel: Channel, text: &[u8]) {
    let (held_channel, mut ready) = UNFINISHED.replace((channel, Vec::new()));
    if held_channel != channel && !ready.is_empty() {
        emit(Piece::Text(held_channel, std::mem::take(&mut ready)));
    }
    let whole = match WRITER.get().is_concurrent {
        true => text.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1),
        false => text.len(),
    };
    if whole > 0 {
        ready.extend_from_slice(&text[..whole]);
        emit(Piece::Text(channel, std::mem::take(&mut ready)));
    }
    ready.extend_from_slice(&text[whole..]);
    UNFINISHED.set((channel, ready));
}

/// Text shows within some milliseconds in any case; this is for a prompt.
pub fn flush() {
    end_line();
    notify(Notice::Flush);
}

/// Holds back what this processor prints, as the first of an ON block.
pub struct Capture {
    outer: Writer,
}

impl Capture {
    pub fn begin() -> Capture {
        Capture { outer: switch(Writer { stream: new_stream(), pieces: 0, ..WRITER.get() }) }
    }

    /// A token for `release`, which is 0 if nothing was printed.
    pub fn finish(self) -> u64 {
        let Writer { stream, pieces, .. } = switch(self.outer);
        if pieces == 0 {
            return 0;
        }
        notify(Notice::Close(stream, pieces));
        stream
    }
}

/// Prints what any processor has captured, as if it were written here.
pub fn release(token: u64) {
    if token != 0 {
        end_line();
        emit(Piece::Splice(token));
    }
}

/// While this lasts any active processor may print. Their lines show as they come, after all that was printed before.
pub struct Concurrent {
    outer: Writer,
    group: Group,
}

impl Concurrent {
    /// Collective.
    pub fn begin() -> Concurrent {
        let group = context::active();
        let mut stream = new_stream().to_le_bytes();
        comm::broadcast(&group, 0, &mut stream);
        let stream = u64::from_le_bytes(stream);
        if group.first() == context::me() {
            release(stream);
        }
        Concurrent { outer: switch(Writer { stream, pieces: 0, is_concurrent: true }), group }
    }

    /// The same on all its processors, and different each time.
    pub fn name(&self) -> u64 {
        WRITER.get().stream
    }

    /// Collective, and a barrier.
    pub fn finish(self) {
        let Writer { stream, pieces, .. } = switch(self.outer);
        let mut pieces = pieces.to_ne_bytes();
        comm::all_reduce(&self.group, &mut pieces, Element::integer(8), Reduction::Sum);
        if self.group.first() == context::me() {
            notify(Notice::Close(stream, u64::from_ne_bytes(pieces)));
        }
    }
}
