//! The plans of recent sweeps, found by structure, so that arrays made anew at each call find theirs too.

use super::plan::Plan;
use super::{Access, Home, Operand, Sub};
use crate::array::Darray;
use crate::comm::endpoint::{WordHasher, WordMap};
use crate::context;
use crate::element::Kind;
use crate::mapping::Fingerprint;
use crate::view::Triplet;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::hash::BuildHasherDefault;
use std::rc::Rc;

/// Enough for the levels of a multigrid cycle or of a recursion.
const PLANS_PER_SITE: usize = 32;

/// Enough for the planes of a wavefront that is swept again and again.
const RECURRING_PLANS: usize = 2048;

#[derive(Default)]
struct Site {
    recent: Vec<(Fingerprint, Rc<Plan>)>,
    /// How many plans have joined `recent`; the oldest makes way for the next.
    made: usize,
    /// The keys of those that made way. Only a plan that is wanted again is worth its memory for longer.
    dropped: HashSet<Fingerprint, BuildHasherDefault<WordHasher>>,
    recurring: HashMap<Fingerprint, Rc<Plan>, BuildHasherDefault<WordHasher>>,
}

impl Site {
    fn find(&self, key: Fingerprint) -> Option<&Rc<Plan>> {
        self.recurring.get(&key).or_else(|| self.recent.iter().find(|it| it.0 == key).map(|it| &it.1))
    }

    fn keep(&mut self, key: Fingerprint, plan: Rc<Plan>) {
        if self.dropped.remove(&key) && self.recurring.len() < RECURRING_PLANS {
            self.recurring.insert(key, plan);
            return;
        }
        if self.dropped.len() == RECURRING_PLANS {
            self.dropped.clear();
        }
        match self.recent.get_mut(self.made % PLANS_PER_SITE) {
            Some(oldest) => _ = self.dropped.insert(std::mem::replace(oldest, (key, plan)).0),
            None => self.recent.push((key, plan)),
        }
        self.made += 1;
    }
}

thread_local! {
    static SITES: RefCell<WordMap<Site>> = RefCell::default();
}

/// The plan of a sweep, and whether this is the first sweep at its site.
pub fn plan(site: u32, indices: &[Triplet], home: Home, operands: &[Operand]) -> (Rc<Plan>, bool) {
    let key = key(indices, home, operands);
    SITES.with_borrow_mut(|sites| {
        let site = sites.entry(site.into()).or_default();
        if let Some(plan) = site.find(key) {
            return (plan.clone(), false);
        }
        let plan = Rc::new(Plan::new(indices, home, operands));
        site.keep(key, plan.clone());
        (plan, site.made == 1)
    })
}

/// Stands for all that a plan depends on.
fn key(indices: &[Triplet], home: Home, operands: &[Operand]) -> Fingerprint {
    let mut key = Fingerprint::of(context::active());
    for index in indices {
        key = key.with(index.first).with(index.step).with(index.count);
    }
    if let Home::Owner(array, subs) = home {
        key = key.and(reference(array, subs).with(array.is_some().into()));
    }
    for (number, operand) in operands.iter().enumerate() {
        let first_of_array = operands[..number].iter().position(|earlier| std::ptr::eq(earlier.array, operand.array));
        let is_text = operand.array.element().kind == Kind::Character;
        let manner = [operand.dense, operand.sparse, is_text, operand.array.is_some()]
            .iter()
            .fold(0, |bits, &bit| 2 * bits + bit as i64);
        let access = match operand.access {
            Access::Read => 0,
            Access::Write => 1,
            Access::Update => 2,
            Access::Merge => 3,
            Access::Within(other) => 4 + other as i64,
        };
        let manner = (first_of_array.unwrap_or(number) as i64) << 32 | access << 4 | manner;
        key = key.and(reference(operand.array, operand.subs).with(manner));
    }
    key
}

#[inline]
fn reference(array: &Darray, subs: &[Sub]) -> Fingerprint {
    let mut key = array.fingerprint();
    for (sub, &lower) in subs.iter().zip(array.lower_bounds()) {
        key = match *sub {
            Sub::At(subscript) => key.with(-1).with(subscript),
            Sub::Span(low, high) => key.with(-2).with(low).with(high),
            Sub::Along { index, scale, offset } => key.with(2 * index as i64).with(scale).with(offset),
            Sub::Around { index, scale, offset, shift, extent } => {
                key.with(2 * index as i64 + 1).with(scale).with(offset).with(shift).with(extent)
            }
        }
        .with(lower);
    }
    key
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many plans one round over `keys` has to make.
    fn misses(site: &mut Site, keys: std::ops::Range<usize>) -> usize {
        let is_missed = |key: &Fingerprint| site.find(*key).is_none().then(|| site.keep(*key, Rc::default())).is_some();
        keys.map(Fingerprint::of).filter(is_missed).count()
    }

    #[test]
    fn a_long_cycle_is_planned_twice_at_most() {
        let mut site = Site::default();
        assert_eq!([(); 3].map(|()| misses(&mut site, 0..300)), [300, 300 - PLANS_PER_SITE, 0]);
    }

    #[test]
    fn plans_that_never_recur_are_not_kept() {
        let mut site = Site::default();
        misses(&mut site, 0..10_000);
        assert_eq!(site.recent.len() + site.recurring.len(), PLANS_PER_SITE);
        assert!(site.dropped.len() <= RECURRING_PLANS);
    }
}
