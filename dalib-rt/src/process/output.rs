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
}

thread_local! {
    static WRITER: Cell<Writer> = const { Cell::new(Writer { stream: MAIN_STREAM, pieces: 0 }) };
    static STREAMS_MADE: Cell<u64> = const { Cell::new(0) };
}

fn notify(notice: Notice) {
    endpoint::with(|endpoint| endpoint.transport.notify(notice));
}

fn emit(piece: Piece) {
    let Writer { stream, pieces } = WRITER.get();
    WRITER.set(Writer { stream, pieces: pieces + 1 });
    notify(Notice::Print(stream, piece));
}

fn new_stream() -> StreamId {
    STREAMS_MADE.set(STREAMS_MADE.get() + 1);
    (context::me() as u64) << 42 | STREAMS_MADE.get()
}

/// Called by the first active processor.
pub fn write(channel: Channel, text: &[u8]) {
    if !text.is_empty() {
        emit(Piece::Text(channel, text.to_vec()));
    }
}

/// Text shows within some milliseconds in any case; this is for a prompt.
pub fn flush() {
    notify(Notice::Flush);
}

/// Holds back what this processor prints, as the first of an ON block.
pub struct Capture {
    outer: Writer,
}

impl Capture {
    pub fn begin() -> Capture {
        Capture { outer: WRITER.replace(Writer { stream: new_stream(), pieces: 0 }) }
    }

    /// A token for `release`, which is 0 if nothing was printed.
    pub fn finish(self) -> u64 {
        let Writer { stream, pieces } = WRITER.replace(self.outer);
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
        Concurrent { outer: WRITER.replace(Writer { stream, pieces: 0 }), group }
    }

    /// Collective, and a barrier.
    pub fn finish(self) {
        let Writer { stream, pieces } = WRITER.replace(self.outer);
        let mut pieces = pieces.to_ne_bytes();
        comm::all_reduce(&self.group, &mut pieces, Element::integer(8), Reduction::Sum);
        if self.group.first() == context::me() {
            notify(Notice::Close(stream, u64::from_ne_bytes(pieces)));
        }
    }
}
