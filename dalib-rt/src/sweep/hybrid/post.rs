//! The letters of one run of a balanced loop.
//!
//! No barrier separates two runs, so a letter may be for a later one, and a request may come after its run is over.
//! Any two processors meet the loops that they share in the same order, and a letter carries its run's number in it.

use crate::comm::endpoint::WordMap;
use crate::comm::mail::{self, Letter};
use crate::context::{self, Group};
use std::cell::RefCell;

/// No context has this message space.
const SPACE: u64 = u64::from_le_bytes(*b"balanced");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    /// Asks for chunks. It stands until `Chunks` or `Drained` answers it.
    Request,
    Chunks,
    Results,
    /// The sender has nothing more to lend.
    Drained,
}

const TOPICS: [Topic; 4] = [Topic::Request, Topic::Chunks, Topic::Results, Topic::Drained];

thread_local! {
    /// How many runs this processor has shared with each of the others.
    static SHARED_RUNS: RefCell<WordMap<i64>> = RefCell::default();
}

pub struct Message {
    /// The sender's place among the active processors, by which peers are named here.
    pub peer: usize,
    pub topic: Topic,
    letter: Letter,
}

impl Message {
    pub fn reader(&self) -> Reader<'_> {
        Reader(self.letter.bytes())
    }
}

pub struct Post {
    group: Group,
    /// The number of this run, for each peer.
    runs: Vec<i64>,
}

fn run_and_topic(letter: &Letter) -> (i64, Topic) {
    (letter.tag / TOPICS.len() as i64, TOPICS[letter.tag as usize % TOPICS.len()])
}

impl Post {
    /// Collective, without a message.
    pub fn open() -> Post {
        let group = context::active();
        let runs = SHARED_RUNS.with_borrow_mut(|shared| {
            let next = |processor: usize| *shared.entry(processor as u64).and_modify(|runs| *runs += 1).or_default();
            group.iter().map(next).collect()
        });
        Post { group, runs }
    }

    pub fn peers(&self) -> usize {
        self.runs.len()
    }

    pub fn send(&self, peer: usize, topic: Topic, write: impl FnOnce(&mut Vec<u8>)) {
        let tag = self.runs[peer] * TOPICS.len() as i64 + topic as i64;
        mail::send_with(self.group.get(peer), SPACE, tag, 0, write);
    }

    fn is_due(&self, letter: &Letter) -> bool {
        let (run, topic) = run_and_topic(letter);
        let is_due = |peer: usize| run == self.runs[peer] || run < self.runs[peer] && topic == Topic::Request;
        self.group.position(letter.from).is_some_and(is_due)
    }

    /// `None` for a request that has outlived its run.
    fn opened(&self, letter: Letter) -> Option<Message> {
        let ((run, topic), peer) = (run_and_topic(&letter), self.group.position(letter.from)?);
        (run == self.runs[peer]).then_some(Message { peer, topic, letter })
    }

    /// The next message, if one is here.
    pub fn take(&self) -> Option<Message> {
        std::iter::from_fn(|| mail::take(SPACE, |letter| self.is_due(letter))).find_map(|letter| self.opened(letter))
    }

    /// Waits for the next message. One of the `awaited` peers still owes one.
    pub fn receive(&self, awaited: impl Fn(usize) -> bool) -> Message {
        let senders: Vec<usize> =
            (0..self.peers()).filter(|&peer| awaited(peer)).map(|peer| self.group.get(peer)).collect();
        loop {
            if let Some(message) = self.opened(mail::receive_where(SPACE, &senders, |letter| self.is_due(letter))) {
                return message;
            }
        }
    }
}

pub fn put<const N: usize>(letter: &mut Vec<u8>, words: [i64; N]) {
    letter.extend(words.map(i64::to_le_bytes).as_flattened());
}

pub fn put_seconds<const N: usize>(letter: &mut Vec<u8>, seconds: [f64; N]) {
    put(letter, seconds.map(|seconds| seconds.to_bits() as i64));
}

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn bytes(&mut self, length: usize) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(length);
        self.0 = rest;
        taken
    }

    pub fn word(&mut self) -> i64 {
        let bytes = self.bytes(size_of::<i64>());
        i64::from_le_bytes(std::array::from_fn(|k| bytes[k]))
    }

    pub fn seconds(&mut self) -> f64 {
        f64::from_bits(self.word() as u64)
    }
}
