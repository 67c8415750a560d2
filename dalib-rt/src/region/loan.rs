//! Distributed data that a block needs on its own processors.

use crate::array::{Darray, Intent};
use crate::context::{self, Group};
use crate::fail;
use crate::schedule::assign;
use crate::view::{Bounds, Select, Triplet};
use std::rc::Rc;

/// A section of an array, moved to the processors of a block unless it is there.
pub struct Loan {
    /// With the array's own indices; `NONE` if nothing has moved.
    copy: Darray,
    /// Within the array's bounds.
    section: Vec<Select>,
    intent: Intent,
    /// The bounds that the block must leave the array with, as the processors outside it cannot learn of others.
    fixed_bounds: Option<Vec<Bounds>>,
}

/// The indices of `select` that are within `lower..=upper`, ascending.
fn clip(select: Select, (lower, upper): (i64, i64)) -> Triplet {
    let Triplet { first, step, count } = match select {
        Select::At(first) => Triplet { first, step: 1, count: 1 },
        Select::Range(range) => range,
    };
    let (least, step) = if step < 0 { (first + (count - 1) * step, -step) } else { (first, step) };
    let skipped = ((lower - least).max(0) + step - 1) / step;
    Triplet::new(least + skipped * step, upper.min(least + (count - 1) * step), step)
}

impl Loan {
    /// Collective. No `selects` means the whole array.
    pub fn prepare(array: &Darray, selects: &[Select], group: &Group, intent: Intent) -> Loan {
        let active = context::active();
        let may_be_assigned = selects.is_empty() && intent != Intent::In && group.len() < active.len();
        let fixed_bounds = may_be_assigned.then(|| array.bounds());
        let unmoved = Loan { copy: Darray::NONE, section: Vec::new(), intent, fixed_bounds };
        let is_there = |part: &Darray| {
            part.mapping().is_none_or(|mapping| match intent {
                Intent::In => mapping.is_readable_on(group),
                Intent::Out | Intent::InOut => mapping.is_confined_to(group),
            })
        };
        if group.len() == active.len() || is_there(array) {
            return unmoved;
        }
        let range = |(axis, bounds @ (lower, upper))| {
            selects.get(axis).map_or(Triplet::new(lower, upper, 1), |&select| clip(select, bounds))
        };
        let ranges: Vec<Triplet> = array.bounds().into_iter().enumerate().map(range).collect();
        let section: Vec<Select> = ranges.iter().copied().map(Select::Range).collect();
        let part = array.section(&section);
        // What the active processors lack cannot be lent. The block fails if it really needs such an element.
        if part.size() == 0 || is_there(&part) || !part.mapping().is_some_and(|own| own.is_readable_on(&active)) {
            return unmoved;
        }
        let hull: Vec<_> = ranges.iter().map(|r| Select::Range(Triplet::new(r.first, r.at(r.count - 1), 1))).collect();
        let mapping = Rc::new(array.section(&hull).mapping_on(&active).moved_to(group));
        let lower: Vec<i64> = ranges.iter().map(|range| range.first).collect();
        let copy = Darray::with_mapping(array.name(), array.element(), mapping, array.shadows()).rebased(&lower);
        assign(&copy.section(&section), &part);
        Loan { copy, section, ..unmoved }
    }

    /// Puts the copy, if there is one, in the array's place, or back again.
    pub fn swap(&mut self, array: &mut Darray) {
        if self.fixed_bounds.as_ref().is_some_and(|bounds| *bounds != array.bounds()) {
            fail!(
                "an assignment in this ON block gives the distributed array {} another shape; allocate it before the block",
                array.name()
            );
        }
        if self.copy.is_some() {
            std::mem::swap(&mut self.copy, array);
        }
    }

    /// Collective: writes the copy back, unless it was only read.
    pub fn restore(&self, array: &Darray) {
        if self.goes_back() {
            assign(&self.part_of(array), &self.part());
        }
    }

    pub(super) fn goes_back(&self) -> bool {
        self.copy.is_some() && self.intent != Intent::In
    }

    pub(super) fn part(&self) -> Darray {
        self.part_of(&self.copy)
    }

    pub(super) fn part_of(&self, array: &Darray) -> Darray {
        array.section(&self.section)
    }
}
