//! Puts the text of all processors in program order.

use super::protocol::{Channel, Piece, StreamId};
use std::collections::{BTreeMap, VecDeque};

/// The stream that the first processor of each program writes to.
pub const MAIN_STREAM: StreamId = 0;

const BUFFER: usize = 1 << 16;

pub type Sink = Box<dyn FnMut(Channel, &[u8]) + Send>;

#[derive(Default)]
struct Stream {
    /// By writer. Each one's pieces keep their order; there is none between writers.
    queues: BTreeMap<usize, VecDeque<Piece>>,
    received: u64,
    expected: Option<u64>,
}

pub struct Transcript {
    streams: BTreeMap<StreamId, Stream>,
    /// Streams in the order in which they began, for those that a failure leaves without a place.
    ages: BTreeMap<StreamId, u64>,
    clock: u64,
    printer: Printer,
}

/// Buffers the text whose turn has come.
struct Printer {
    sink: Sink,
    channel: Channel,
    buffer: Vec<u8>,
}

impl Printer {
    fn print(&mut self, channel: Channel, text: &[u8]) {
        if channel != self.channel || self.buffer.len() >= BUFFER {
            self.flush();
            self.channel = channel;
        }
        self.buffer.extend_from_slice(text);
    }

    fn flush(&mut self) {
        if !self.buffer.is_empty() {
            (self.sink)(self.channel, &self.buffer);
            self.buffer.clear();
        }
    }
}

impl Transcript {
    pub fn new(sink: Sink) -> Transcript {
        let printer = Printer { sink, channel: Channel::Out, buffer: Vec::new() };
        Transcript { streams: BTreeMap::new(), ages: BTreeMap::new(), clock: 0, printer }
    }

    fn stream(&mut self, id: StreamId) -> &mut Stream {
        self.clock += 1;
        self.ages.entry(id).or_insert(self.clock);
        self.streams.entry(id).or_default()
    }

    pub fn add(&mut self, writer: usize, id: StreamId, piece: Piece) {
        let stream = self.stream(id);
        stream.received += 1;
        stream.queues.entry(writer).or_default().push_back(piece);
        self.drain(MAIN_STREAM, false);
    }

    pub fn close(&mut self, id: StreamId, pieces: u64) {
        self.stream(id).expected = Some(pieces);
        self.drain(MAIN_STREAM, false);
    }

    /// Prints what can go of a stream whose turn it is, and returns whether that was all of it.
    fn drain(&mut self, id: StreamId, is_final: bool) -> bool {
        let Some(mut stream) = self.streams.remove(&id) else { return is_final };
        for queue in stream.queues.values_mut() {
            while let Some(piece) = queue.front() {
                match piece {
                    Piece::Text(channel, text) => self.printer.print(*channel, text),
                    Piece::Splice(inner) if self.drain(*inner, is_final) => {}
                    Piece::Splice(_) => break,
                }
                queue.pop_front();
            }
        }
        let is_complete = stream.expected == Some(stream.received) && stream.queues.values().all(VecDeque::is_empty);
        if is_complete || is_final {
            self.ages.remove(&id);
        } else {
            self.streams.insert(id, stream);
        }
        is_complete || is_final
    }

    pub fn flush(&mut self) {
        self.printer.flush();
    }

    /// Prints all that is held, and then `last_words` on standard error.
    pub fn finish(&mut self, last_words: &str) {
        let mut held: Vec<StreamId> = self.streams.keys().copied().collect();
        held.sort_by_key(|id| (*id != MAIN_STREAM, self.ages[id]));
        for id in held {
            self.drain(id, true);
        }
        self.printer.print(Channel::Err, last_words.as_bytes());
        self.flush();
    }
}
