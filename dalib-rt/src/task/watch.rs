//! Tells a request when its array is gone.

use super::buffer::Buffer;
use crate::array::{Darray, Memory};
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::{Rc, Weak};

/// Storage that generated code owns.
struct Span {
    addresses: Range<usize>,
    is_retired: Cell<bool>,
}

thread_local! {
    static SPANS: RefCell<Vec<Weak<Span>>> = const { RefCell::new(Vec::new()) };
    /// How many spans are alive. Unlike the list it has no destructor, so reading it is one instruction.
    static WATCHED: Cell<usize> = const { Cell::new(0) };
}

impl Drop for Span {
    fn drop(&mut self) {
        WATCHED.set(WATCHED.get() - 1);
    }
}

enum Life {
    Owned(Weak<Memory>),
    Borrowed(Rc<Span>),
}

/// An array that is remembered but not kept alive.
pub struct Watched {
    array: Darray,
    life: Life,
}

impl Watched {
    pub fn new(buffer: Buffer) -> Watched {
        let array = buffer.array;
        let life = array.memory().map(Rc::downgrade).map(Life::Owned).unwrap_or_else(|| {
            let span = Rc::new(Span { addresses: buffer.addresses(), is_retired: Cell::new(false) });
            WATCHED.set(WATCHED.get() + 1);
            SPANS.with_borrow_mut(|spans| {
                if spans.len() > 2 * WATCHED.get() {
                    spans.retain(|span| span.strong_count() > 0);
                }
                spans.push(Rc::downgrade(&span));
            });
            Life::Borrowed(span)
        });
        Watched { array: array.borrowed(), life }
    }

    /// `None` once the storage has been freed.
    #[inline]
    pub fn get(&self) -> Option<&Darray> {
        let is_alive = match &self.life {
            Life::Owned(memory) => memory.strong_count() > 0,
            Life::Borrowed(span) => !span.is_retired.get(),
        };
        is_alive.then_some(&self.array)
    }

    /// What keeps the storage alive, if the runtime owns it.
    pub fn hold(&self) -> Option<Rc<Memory>> {
        match &self.life {
            Life::Owned(memory) => memory.upgrade(),
            Life::Borrowed(_) => None,
        }
    }
}

/// Unmapped storage is being freed, so the requests that name it become stale.
#[inline]
pub fn retire(address: *const u8, bytes: usize) {
    if WATCHED.get() > 0 {
        retire_watched(address.addr()..address.addr() + bytes);
    }
}

fn retire_watched(freed: Range<usize>) {
    SPANS.with_borrow(|spans| {
        for span in spans.iter().filter_map(Weak::upgrade) {
            if span.addresses.start.max(freed.start) < span.addresses.end.min(freed.end) {
                span.is_retired.set(true);
            }
        }
    });
}
