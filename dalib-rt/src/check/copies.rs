//! Arguments that were packed for a call in a watched loop. A use of the copy counts as one of the original.

use super::independence::is_watching;
use super::shadow::{address_of, count};
use crate::view::RawView;
use std::cell::RefCell;

struct Packing {
    start: usize,
    original: RawView,
    size: usize,
}

thread_local! {
    /// The latest last.
    static COPIES: RefCell<Vec<Packing>> = const { RefCell::new(Vec::new()) };
}

/// The copy is contiguous, with elements of `size` bytes.
pub fn note_copy(copy: *mut u8, original: RawView, size: usize) {
    if is_watching() {
        COPIES.with_borrow_mut(|copies| copies.push(Packing { start: copy.addr(), original, size }));
    }
}

pub fn forget_copy(copy: *mut u8) {
    if is_watching() {
        COPIES.with_borrow_mut(|copies| copies.retain(|it| it.start != copy.addr()));
    }
}

pub(super) fn original_of(address: usize) -> usize {
    let unpack = |address: usize, Packing { start, original, size }: &Packing| match address.checked_sub(*start) {
        Some(offset) if offset < count(original) * size => address_of(original, offset / size) + offset % size,
        Some(_) | None => address,
    };
    COPIES.with_borrow(|copies| copies.iter().rev().fold(address, unpack))
}
