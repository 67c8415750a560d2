//! A queue of short records in shared memory, from one writer to one reader, without locks.
//!
//! Each record has a slot of one cache line, on which the reader waits. Contents that do not fit there lie in a ring
//! of bytes, so old contents are never taken for a slot.

use std::sync::atomic::{AtomicU64, Ordering};

const LINE: usize = 64;
const INLINE: usize = 40;
/// A ring has this many bytes for each slot.
const BYTES_PER_SLOT: usize = 8 * LINE;

#[repr(C, align(64))]
struct Slot {
    /// The number of the record, from 1. It is written last.
    stamp: AtomicU64,
    note: u64,
    length: usize,
    inline: [u8; INLINE],
}

/// How far the reader has come. It has two lines to itself, as processors fetch them in pairs.
#[repr(C, align(128))]
struct Taken {
    records: AtomicU64,
    bytes: AtomicU64,
}

/// One end of a queue.
pub struct Ring {
    taken: *const Taken,
    slots: *mut Slot,
    bytes: *mut u8,
    capacity: usize,
    /// How many records and bytes have passed this end.
    passed: (u64, u64),
    /// What the writer last saw in `taken`.
    seen: (u64, u64),
}

impl Ring {
    /// The memory of a ring for `capacity` bytes, which is a power of two from 1024.
    pub const fn size(capacity: usize) -> usize {
        size_of::<Taken>() + capacity / BYTES_PER_SLOT * LINE + capacity
    }

    /// # Safety
    /// `start` has `size(capacity)` bytes, aligned to 128, that began as zeros and outlive the ring. Nothing uses them
    /// but one ring that puts and one that takes.
    pub unsafe fn at(start: *mut u8, capacity: usize) -> Ring {
        let (slots, bytes) =
            (start.wrapping_add(size_of::<Taken>()), start.wrapping_add(Ring::size(capacity) - capacity));
        Ring { taken: start.cast(), slots: slots.cast(), bytes, capacity, passed: (0, 0), seen: (0, 0) }
    }

    /// The longest record. With several in a ring, both ends copy at once.
    #[inline]
    pub fn longest(&self) -> usize {
        self.capacity / 8
    }

    #[inline]
    fn next_slot(&self) -> *mut Slot {
        self.slots.wrapping_add(self.passed.0 as usize & (self.capacity / BYTES_PER_SLOT - 1))
    }

    /// Where the contents of the next record lie, and how many bytes will have passed with it.
    #[inline]
    fn place(&self, length: usize) -> (*mut u8, u64) {
        if length <= INLINE {
            return (self.next_slot().cast::<u8>().wrapping_add(std::mem::offset_of!(Slot, inline)), self.passed.1);
        }
        let offset = self.passed.1 as usize & (self.capacity - 1);
        let (offset, skipped) = if offset + length > self.capacity { (0, self.capacity - offset) } else { (offset, 0) };
        // It ends with a line, so that the array behind a letter's envelope is likely to start with one.
        let lines = length.next_multiple_of(LINE);
        (self.bytes.wrapping_add(offset + lines - length), self.passed.1 + (skipped + lines) as u64)
    }

    /// Returns whether there was room for the parts, each a start and a length, as one record.
    ///
    /// # Safety
    /// The parts can be read, and together are no longer than `longest`.
    #[inline]
    pub unsafe fn put<const N: usize>(&mut self, note: u64, parts: [(*const u8, usize); N]) -> bool {
        let length = parts.iter().map(|part| part.1).sum();
        let ((mut place, end), slot, capacity) = (self.place(length), self.next_slot(), self.capacity as u64);
        let fits =
            |seen: (u64, u64)| self.passed.0 - seen.0 < capacity / BYTES_PER_SLOT as u64 && end - seen.1 <= capacity;
        // SAFETY: the ring's memory is alive, and once it fits, the reader has finished with the slot and the bytes.
        unsafe {
            if !fits(self.seen) {
                let Taken { records, bytes } = &*self.taken;
                self.seen = (records.load(Ordering::Acquire), bytes.load(Ordering::Acquire));
                if !fits(self.seen) {
                    return false;
                }
            }
            for (start, length) in parts {
                place.copy_from_nonoverlapping(start, length);
                place = place.add(length);
            }
            ((*slot).note, (*slot).length) = (note, length);
            self.passed = (self.passed.0 + 1, end);
            (*slot).stamp.store(self.passed.0, Ordering::Release);
        }
        true
    }

    /// The note and the length of the next record.
    #[inline]
    pub fn peek(&self) -> Option<(u64, usize)> {
        let slot = self.next_slot();
        // SAFETY: once the stamp is there, the writer leaves the slot alone until it is taken.
        unsafe { ((*slot).stamp.load(Ordering::Acquire) == self.passed.0 + 1).then(|| ((*slot).note, (*slot).length)) }
    }

    /// # Safety
    /// `peek` has shown a record of `length` bytes, which can be written at `into`.
    #[inline]
    pub unsafe fn take(&mut self, into: *mut u8, length: usize) {
        // SAFETY: the caller's promise; the writer leaves the contents alone until they are passed.
        unsafe { into.copy_from_nonoverlapping(self.contents(length), length) };
        self.pass(length);
    }

    /// Of the record that `peek` has shown.
    #[inline]
    pub fn contents(&self, length: usize) -> *const u8 {
        self.place(length).0
    }

    /// Gives the writer back the room of the record that `peek` has shown.
    #[inline]
    pub fn pass(&mut self, length: usize) {
        let end = self.place(length).1;
        self.passed = (self.passed.0 + 1, end);
        // SAFETY: the ring's memory is alive.
        unsafe {
            (*self.taken).records.store(self.passed.0, Ordering::Release);
            (*self.taken).bytes.store(end, Ordering::Release);
        }
    }
}
