//! Which parts of a sweep can go ahead while the results of an earlier balanced loop are on their way.

use super::Sweep;
use super::hybrid::returns;
use crate::schedule::{Schedule, Selection};
use std::ops::Range;

/// More than any tile has, and safe to add to.
const ALL: i64 = i64::MAX / 2;

/// Waits for what a schedule reads or overwrites.
pub(super) fn wait_for_schedule(schedule: &Schedule, bases: &[*mut u8]) {
    schedule.selections().iter().for_each(|(slot, selection)| returns::wait_for(bases[*slot], selection));
}

impl Sweep {
    /// The memory that some places of an index name in a tile.
    fn named(&self, tile: usize, index: Option<usize>, places: Range<i64>) -> Vec<(*mut u8, Selection)> {
        let of_operand = |(operand, plan): (usize, &super::tiles::TileView)| {
            let mut view = self.raw_view(tile, operand);
            for axis in (0..view.rank).filter(|&axis| index.is_some() && plan.follows[axis] == index) {
                view.first = view.first.wrapping_offset(places.start as isize * view.stride[axis]);
                view.extent[axis] = places.end - places.start;
            }
            (view.first, Selection::viewed(&view, plan.element_size))
        };
        self.plan.views.iter().enumerate().map(of_operand).collect()
    }

    /// Waits for all that a tile names.
    #[inline]
    pub fn wait_for_tile(&self, tile: usize) {
        if returns::is_any_due() {
            self.named(tile, None, 0..0).iter().for_each(|(base, selection)| returns::wait_for(*base, selection));
        }
    }

    /// Waits for what an index names in a tile, up to and with its place `last`. Returns the first place that would
    /// have to wait, which is beyond all if none would.
    #[inline]
    pub fn ready(&self, tile: usize, index: usize, last: i64) -> i64 {
        if returns::is_any_due() { self.first_unready(tile, index, last) } else { ALL }
    }

    #[inline(never)]
    fn first_unready(&self, tile: usize, index: usize, last: i64) -> i64 {
        let count = self.range(tile, index).count;
        let (mut ready, mut unready) = ((last + 1).clamp(1, count), count);
        self.named(tile, Some(index), 0..ready).iter().for_each(|(base, part)| returns::wait_for(*base, part));
        let is_due = |places| self.named(tile, Some(index), places).iter().any(|(it, part)| returns::is_due(*it, part));
        if !is_due(ready..count) {
            return ALL;
        }
        while unready - ready > 1 {
            let middle = ready.midpoint(unready);
            if is_due(ready..middle) { unready = middle } else { ready = middle }
        }
        ready
    }
}
