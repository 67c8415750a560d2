//! The transfers of one lane between two processors of a node. They pair up in order, so each direction is a stream.

use super::ring::Ring;
use crate::transport::Progress;
use std::collections::VecDeque;

struct Transfer {
    start: *mut u8,
    length: usize,
    moved: usize,
}

/// One direction. A transfer is one record or more, each of which notes its whole length.
pub struct Stream {
    ring: Ring,
    pending: VecDeque<Transfer>,
    finished: u64,
    /// The sender's transfer is not as long as the first pending one.
    is_broken: bool,
}

impl Stream {
    pub fn new(ring: Ring) -> Stream {
        Stream { ring, pending: VecDeque::new(), finished: 0, is_broken: false }
    }

    /// Returns the number of the transfer.
    ///
    /// # Safety
    /// As for `Transport::send` or `Transport::receive`.
    #[inline]
    pub unsafe fn add(&mut self, start: *mut u8, length: usize) -> u64 {
        self.pending.push_back(Transfer { start, length, moved: 0 });
        self.finished + self.pending.len() as u64
    }

    #[inline]
    pub fn progress(&self, number: u64) -> Progress {
        match (number <= self.finished, self.is_broken) {
            (true, _) => Progress::Done,
            (false, true) => Progress::Mismatch,
            (false, false) => Progress::Pending,
        }
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty()
    }

    /// Whether a transfer has moved in part, so that the other end is likely to be at work on it.
    pub fn is_midway(&self) -> bool {
        self.pending.front().is_some_and(|transfer| transfer.moved > 0)
    }

    #[inline]
    pub fn write(&mut self) {
        while let Some(transfer) = self.pending.front_mut() {
            let length = self.ring.longest().min(transfer.length - transfer.moved);
            // SAFETY: a part of the bytes that the caller of `add` vouches for.
            if !unsafe {
                self.ring
                    .put(transfer.length as u64, [(transfer.start.wrapping_add(transfer.moved).cast_const(), length)])
            } {
                return;
            }
            self.advance(length);
        }
    }

    #[inline]
    pub fn read(&mut self) {
        while let Some(transfer) = self.pending.front_mut()
            && let Some((whole, length)) = self.ring.peek()
        {
            if whole != transfer.length as u64 {
                self.is_broken = true;
                return;
            }
            // SAFETY: the records of a transfer add up to its length, for which the caller of `add` has room.
            unsafe { self.ring.take(transfer.start.wrapping_add(transfer.moved), length) };
            self.advance(length);
        }
    }

    #[inline]
    fn advance(&mut self, length: usize) {
        let transfer = &mut self.pending[0];
        transfer.moved += length;
        if transfer.moved == transfer.length {
            self.pending.pop_front();
            self.finished += 1;
        }
    }
}
