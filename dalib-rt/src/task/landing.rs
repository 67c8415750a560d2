//! The sender's guess of how the receiver has mapped a large array, and the advice that corrects it.
//!
//! A wrong guess costs the receiver one redistribution and never a wrong result. So no send waits for an answer, and a
//! transfer that repeats soon goes straight to its place.

use super::envelope::{put, take};
use crate::comm::endpoint::WordMap;
use crate::comm::{self, mail};
use crate::context::{self, Group};
use crate::mapping::{Fingerprint, Format, Mapping};
use std::hash::Hasher;
use std::rc::Rc;

const MOST_HABITS: usize = 1024;

/// Once a habit is settled, its senders look for advice this seldom, since they must agree on it.
const ADVICE_PERIOD: u64 = 64;

/// What one statement does when it sends arrays of one shape to one task.
struct Habit {
    landing: Rc<Mapping>,
    uses: u64,
}

/// It is the same on all processors of a task.
pub struct Habits {
    space: u64,
    habits: WordMap<Habit>,
}

fn first_guess(extents: &[i64], receivers: &Group) -> Mapping {
    let longest = (0..extents.len()).max_by_key(|&axis| extents[axis].min(receivers.len() as i64));
    let format = |axis| if Some(axis) == longest { Format::Block } else { Format::Collapsed };
    Mapping::spread(extents, &(0..extents.len()).map(format).collect::<Vec<_>>(), receivers)
}

impl Habits {
    pub fn new(space: u64) -> Habits {
        Habits { space, habits: WordMap::default() }
    }

    /// Collective in `senders`. Gives the landing for the current statement, and the name of its habit.
    pub fn landing(&mut self, extents: &[i64], senders: &Group, receivers: &Group) -> (Rc<Mapping>, u64) {
        let name = Fingerprint::of((crate::process::site(), extents, receivers.first())).finish();
        if self.habits.len() >= MOST_HABITS && !self.habits.contains_key(&name) {
            self.habits.clear();
        }
        let new = || Habit { landing: Rc::new(first_guess(extents, receivers)), uses: 0 };
        let habit = self.habits.entry(name).or_insert_with(new);
        let uses = habit.uses;
        habit.uses += 1;
        if uses > 0 && (uses.is_power_of_two() || uses.is_multiple_of(ADVICE_PERIOD)) {
            self.take_advice(senders);
        }
        (self.habits[&name].landing.clone(), name)
    }

    fn take_advice(&mut self, senders: &Group) {
        let mut advice = Vec::new();
        if senders.first() == context::me() {
            let mut latest = WordMap::default();
            while let Some(letter) = mail::take(self.space, |_| true) {
                latest.insert(letter.tag as u64, letter);
            }
            for (name, letter) in latest {
                put(&mut advice, name);
                advice.extend_from_slice(letter.bytes());
            }
        }
        comm::broadcast_vec(senders, 0, &mut advice);
        let mut rest = &advice[..];
        while !rest.is_empty() {
            let (name, landing) = (take(&mut rest), Mapping::decode(&mut rest));
            if let Some(habit) = self.habits.get_mut(&name) {
                habit.landing = Rc::new(landing);
            }
        }
    }

    /// Tells `senders` where messages of that habit should land. One processor of the receiver calls it.
    pub fn advise(&self, senders: &Group, habit: u64, landing: &Mapping) {
        mail::send_with(senders.first(), self.space, habit as i64, 0, |bytes| landing.encode(bytes));
    }

    pub fn discard_advice(&self) {
        while mail::take(self.space, |_| true).is_some() {}
    }
}
