//! Results that are still on their way when a processor leaves a balanced loop.
//!
//! Whatever uses an array meanwhile names the memory that it is about to touch, and waits only if a result belongs
//! there. No such wait can hang: a borrower sends its results before it leaves the loop itself.

use super::claims::Claims;
use super::post::{Message, Post, Topic};
use crate::array::Darray;
use crate::schedule::Selection;
use crate::view::Select;
use std::cell::{Cell, RefCell};

/// A run of a loop that is over, but for some results.
pub(super) struct Overdue {
    pub post: Post,
    pub claims: Claims,
}

impl Overdue {
    /// All else that can still come is a request, and nothing is left to lend.
    fn read(&mut self, message: &Message) {
        if message.topic == Topic::Results {
            self.claims.settle(message.peer, message.reader());
        }
    }

    pub fn wait_while(&mut self, is_lacking: impl Fn(&Claims) -> bool) {
        while let Some(message) = self.post.take() {
            self.read(&message);
        }
        while is_lacking(&self.claims) {
            let message = self.post.receive(|peer| self.claims.is_owed_by(peer));
            self.read(&message);
        }
    }

    pub fn put_off(self) {
        if !self.claims.is_empty() {
            OVERDUE.with_borrow_mut(|all| all.push(self));
            IS_ANY_DUE.set(true);
        }
    }
}

thread_local! {
    static OVERDUE: RefCell<Vec<Overdue>> = const { RefCell::new(Vec::new()) };
    /// Whether that list has any. Every sweep asks, and a value without a destructor is quicker to reach.
    static IS_ANY_DUE: Cell<bool> = const { Cell::new(false) };
}

#[inline]
pub fn is_any_due() -> bool {
    IS_ANY_DUE.get()
}

fn wait_while(is_lacking: impl Fn(&Claims) -> bool) {
    let mut all = OVERDUE.take();
    all.iter_mut().for_each(|overdue| overdue.wait_while(&is_lacking));
    all.retain(|overdue| !overdue.claims.is_empty());
    IS_ANY_DUE.set(!all.is_empty());
    OVERDUE.set(all);
}

pub fn is_due(base: *mut u8, selection: &Selection) -> bool {
    OVERDUE.with_borrow(|all| all.iter().any(|overdue| overdue.claims.meet(base, selection)))
}

pub fn wait_for(base: *mut u8, selection: &Selection) {
    wait_while(|claims| claims.meet(base, selection));
}

/// From its making to its end, `HybridSweep::leave` may leave results on their way.
pub struct Returns;

impl Returns {
    #[inline]
    pub fn wait_for_all() {
        if is_any_due() {
            wait_while(|claims| !claims.is_empty());
        }
    }

    /// No `selects` means the whole array, and so do any that are out of bounds.
    #[inline]
    pub fn wait_for(array: &Darray, selects: &[Select]) {
        if is_any_due() && array.is_some() {
            wait_for_section(array, selects);
        }
    }
}

fn wait_for_section(array: &Darray, selects: &[Select]) {
    let fits = |(select, (lower, upper)): (&Select, (i64, i64))| match *select {
        Select::At(index) => (lower..=upper).contains(&index),
        Select::Range(range) => [range.first, range.at(range.count - 1)].iter().all(|it| (lower..=upper).contains(it)),
    };
    let is_section = !selects.is_empty() && selects.iter().zip(array.bounds()).all(fits);
    let part = if is_section { array.section(selects) } else { array.clone() };
    wait_for(part.base(), &Selection::held(&part));
}

impl Drop for Returns {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            Returns::wait_for_all();
        }
    }
}
