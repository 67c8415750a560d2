//! Letters over MPI. A receive for a short one is always ready; a long one is announced, and follows in pieces.

use super::calls::{Communicator, Request};
use crate::transport::paper;
use std::collections::VecDeque;
use std::ffi::c_int;

const LONGEST_SHORT: usize = paper::TRAY;

const SHORT: c_int = 0;
/// Carries the length of a long letter, and that of its pieces.
const ANNOUNCEMENT: c_int = 1;

/// Sends that may be left untested, so that a sender does not stop to look after each.
const BACKLOG: usize = 8;

/// A buffer that MPI is reading or writing.
struct Busy {
    bytes: Vec<u8>,
    request: Request,
    /// For the pieces after the first.
    more: Vec<Request>,
}

impl Busy {
    /// `start` begins the transfer of each piece.
    #[inline(always)]
    fn new(mut bytes: Vec<u8>, piece: usize, mut start: impl FnMut(*mut u8, usize) -> Request) -> Busy {
        let (first, length) = (bytes.as_mut_ptr(), bytes.len());
        let mut start = |offset: usize| start(first.wrapping_add(offset), piece.min(length - offset));
        let request = start(0);
        let more = if length > piece { (piece..length).step_by(piece).map(start).collect() } else { Vec::new() };
        Busy { bytes, request, more }
    }

    fn is_over(&mut self) -> bool {
        self.more.retain_mut(|request| !request.is_over());
        self.more.is_empty() && self.request.is_over()
    }
}

pub struct Post {
    letters: Communicator,
    /// The pieces of long letters go here, out of reach of the receive that takes anything.
    bulk: (Communicator, c_int),
    outgoing: VecDeque<Busy>,
    buffer: Vec<u8>,
    /// Into `buffer`.
    ready: Option<Request>,
    /// A long letter and its sender. Later letters wait behind it.
    incoming: Option<(usize, Busy)>,
}

impl Post {
    pub fn new(letters: Communicator, bulk: (Communicator, c_int)) -> Post {
        Post {
            letters,
            bulk,
            outgoing: VecDeque::new(),
            buffer: Vec::with_capacity(LONGEST_SHORT),
            ready: None,
            incoming: None,
        }
    }

    #[inline]
    pub fn send(&mut self, to: usize, letter: Vec<u8>, piece: usize) {
        let mut start = |(communicator, tag): (Communicator, c_int), bytes, piece| {
            // SAFETY: the bytes stay in `outgoing` until their requests are over.
            let send = |start: *mut u8, length| unsafe { communicator.send(to, tag, start, length) };
            self.outgoing.push_back(Busy::new(bytes, piece, send));
        };
        if letter.len() <= LONGEST_SHORT {
            start((self.letters, SHORT), letter, LONGEST_SHORT);
        } else {
            let lengths = [letter.len().to_le_bytes(), piece.to_le_bytes()].concat();
            start((self.letters, ANNOUNCEMENT), lengths, LONGEST_SHORT);
            start(self.bulk, letter, piece);
        }
        if self.outgoing.len() > BACKLOG {
            self.free_oldest();
        }
    }

    pub fn free_oldest(&mut self) {
        while self.outgoing.front_mut().is_some_and(Busy::is_over) {
            self.outgoing.pop_front().into_iter().for_each(|busy| paper::recycle(busy.bytes));
        }
    }

    /// Moves the sends along, and frees those that are over but stand behind one that is not.
    pub fn tidy(&mut self) {
        self.free_oldest();
        for _ in 0..self.outgoing.len().min(BACKLOG) {
            let unfinished = self.outgoing.pop_front().and_then(|mut busy| (!busy.is_over()).then_some(busy));
            self.outgoing.extend(unfinished);
            self.free_oldest();
        }
    }

    pub fn is_busy(&self) -> bool {
        self.incoming.is_some() || !self.outgoing.is_empty()
    }

    pub fn collect(&mut self) -> Option<(usize, Vec<u8>)> {
        self.collect_within(1)
    }

    /// Looks for a letter up to that many times.
    #[inline]
    pub fn collect_within(&mut self, tests: u32) -> Option<(usize, Vec<u8>)> {
        if self.incoming.is_some() {
            return self.collect_long();
        }
        // SAFETY: the buffer is neither moved nor read while `ready` holds a request.
        let listen = || unsafe { self.letters.receive(None, self.buffer.as_mut_ptr(), LONGEST_SHORT) };
        let ready = self.ready.get_or_insert_with(listen);
        let status = (0..tests).find_map(|_| ready.test())?.ok().expect("no short letter is longer");
        self.ready = None;
        // SAFETY: the receive has written that many bytes, within the buffer's capacity.
        unsafe { self.buffer.set_len(status.length()) };
        if status.tag() != SHORT {
            self.start_long(status.source());
            return self.collect_long();
        }
        let letter = match paper::spare_tray() {
            Some(tray) => std::mem::replace(&mut self.buffer, tray),
            None => self.buffer.clone(),
        };
        Some((status.source(), letter))
    }

    /// The buffer holds its announcement.
    #[cold]
    fn start_long(&mut self, from: usize) {
        let [length, piece] = [0, 1].map(|word| usize::from_le_bytes(self.buffer.as_chunks().0[word]));
        let (communicator, tag) = self.bulk;
        // SAFETY: the bytes stay in `incoming`, unread, until their requests are over.
        let receive = |start, length| unsafe { communicator.receive(Some((from, tag)), start, length) };
        self.incoming = Some((from, Busy::new(vec![0; length], piece, receive)));
    }

    #[cold]
    fn collect_long(&mut self) -> Option<(usize, Vec<u8>)> {
        self.incoming.take_if(|(_, busy)| busy.is_over()).map(|(from, busy)| (from, busy.bytes))
    }

    pub fn close(&mut self) {
        if let Some(request) = self.ready.take() {
            request.cancel();
        }
    }
}
