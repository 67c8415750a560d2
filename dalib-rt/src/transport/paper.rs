//! The memory of letters is used again, so that a steady exchange allocates nothing.

use std::cell::{Cell, RefCell};

/// The capacity of a buffer that a transport receives into, and then hands over as the letter.
pub const TRAY: usize = 1 << 16;

const MOST_SHEETS: usize = 16;

thread_local! {
    static SHEETS: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
    static SPARE_TRAY: Cell<Vec<u8>> = Cell::new(Vec::with_capacity(TRAY));
}

/// An empty vector with room for `length` bytes.
#[inline]
pub fn sheet(length: usize) -> Vec<u8> {
    let spare = SHEETS.with_borrow_mut(Vec::pop).filter(|sheet| sheet.capacity() >= length);
    spare.unwrap_or_else(|| Vec::with_capacity(length))
}

/// There is only one, so letters that are kept do not each hold a tray.
#[cfg(feature = "mpi")]
#[inline]
pub fn spare_tray() -> Option<Vec<u8>> {
    Some(SPARE_TRAY.take()).filter(|tray| tray.capacity() == TRAY)
}

/// At a thread's end the pools may be gone before its letters.
#[inline]
pub fn recycle(mut used: Vec<u8>) {
    used.clear();
    let _ = match used.capacity() {
        TRAY => SPARE_TRAY.try_with(|spare| spare.set(used)),
        ..TRAY => SHEETS.try_with(|sheets| {
            let mut sheets = sheets.borrow_mut();
            if sheets.len() < MOST_SHEETS {
                sheets.push(used);
            }
        }),
        _ => Ok(()),
    };
}
