//! The plans of recent sweeps, found by structure, so that arrays made anew at each call find theirs too.

use super::plan::Plan;
use super::{Access, Home, Operand, Sub};
use crate::array::Darray;
use crate::comm::endpoint::WordMap;
use crate::context;
use crate::element::Kind;
use crate::mapping::Fingerprint;
use crate::view::Triplet;
use std::cell::RefCell;
use std::rc::Rc;

/// Enough for the levels of a multigrid cycle or of a recursion.
const PLANS_PER_SITE: usize = 32;

#[derive(Default)]
struct Site {
    plans: Vec<(Fingerprint, Rc<Plan>)>,
    /// How many plans have been made here; the oldest makes way for the next.
    made: usize,
}

thread_local! {
    static SITES: RefCell<WordMap<Site>> = RefCell::default();
}

/// The plan of a sweep, and whether this is the first sweep at its site.
pub fn plan(site: u32, indices: &[Triplet], home: Home, operands: &[Operand]) -> (Rc<Plan>, bool) {
    let key = key(indices, home, operands);
    SITES.with_borrow_mut(|sites| {
        let site = sites.entry(site.into()).or_default();
        if let Some((_, plan)) = site.plans.iter().find(|(known, _)| *known == key) {
            return (plan.clone(), false);
        }
        let plan = Rc::new(Plan::new(indices, home, operands));
        match site.plans.get_mut(site.made % PLANS_PER_SITE) {
            Some(oldest) => *oldest = (key, plan.clone()),
            None => site.plans.push((key, plan.clone())),
        }
        site.made += 1;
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
        let manner =
            [operand.dense, is_text, operand.array.is_some()].iter().fold(0, |bits, &bit| 2 * bits + bit as i64);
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
