//! A processor's share cut into products of triplets, and the view of an operand on each.
//!
//! Shares are periodic, so only the tiles of one period are listed, however many there are.

use super::window::Strand;
use crate::mapping::Sequence;
use crate::view::{MAX_RANK, RawView, Triplet};

#[derive(Default)]
pub struct Tiles {
    count: usize,
    indices: Vec<Tiling>,
}

/// The runs of one index.
struct Tiling {
    values: Triplet,
    counters: Sequence,
    runs: usize,
    /// The last run may be cut short.
    last_count: i64,
    /// How many tiles go by until this index moves on to its next run.
    dwell: usize,
}

/// One run of an index.
struct Turn {
    period: i64,
    within_period: usize,
    count: i64,
}

impl Tiles {
    pub fn new(indices: &[Triplet], share: &[Sequence]) -> Tiles {
        let mut count = 1;
        let tiling = |(&values, counters): (&Triplet, &Sequence)| {
            let pattern = counters.pattern();
            let per_period: i64 = pattern.iter().map(|run| run.count).sum();
            let periods = (counters.len() - 1) / per_period;
            let (mut within_period, mut last_count) = (0, counters.len() - periods * per_period);
            while last_count > pattern[within_period].count {
                last_count -= pattern[within_period].count;
                within_period += 1;
            }
            let (runs, dwell) = (periods as usize * pattern.len() + within_period + 1, count);
            count *= runs;
            Tiling { values, counters: counters.clone(), runs, last_count, dwell }
        };
        let indices = indices.iter().zip(share).map(tiling).collect();
        Tiles { count, indices }
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    fn turn(&self, tile: usize, index: usize) -> Turn {
        let Tiling { ref counters, runs, last_count, dwell, .. } = self.indices[index];
        // Divisions would be most of the cost of a small tile.
        let run = match runs {
            1 => 0,
            _ if runs == self.count => tile,
            _ => tile / dwell % runs,
        };
        let pattern = counters.pattern();
        let (period, within_period) =
            if pattern.len() == 1 { (run, 0) } else { (run / pattern.len(), run % pattern.len()) };
        let count = if run + 1 == runs { last_count } else { pattern[within_period].count };
        Turn { period: period as i64, within_period, count }
    }

    pub fn range(&self, tile: usize, index: usize) -> Triplet {
        let Tiling { values, counters, .. } = &self.indices[index];
        let Turn { period, within_period, count } = self.turn(tile, index);
        let run = counters.pattern()[within_period];
        Triplet { first: values.at(run.first + period * counters.shift()), step: values.step * run.step, count }
    }
}

/// An operand as the loop sees it.
pub struct TileView {
    pub slot: usize,
    pub element_size: usize,
    /// The offset and the shape on the first tile.
    pub start: isize,
    pub shape: RawView,
    /// The index that each axis follows.
    pub follows: [Option<usize>; MAX_RANK],
    /// For each index that has several runs.
    pub steps: Vec<Steps>,
}

pub struct Steps {
    pub strand: Strand,
    pub index: usize,
    /// For each run of a period: how far it is from the first in memory, and its stride.
    pub runs: Vec<(isize, isize)>,
    /// How far each period is from the one before.
    pub shift: isize,
}

impl TileView {
    pub fn new(slot: usize, start: isize, rank: usize, element_size: usize) -> TileView {
        let shape = RawView { rank, ..RawView::NULL };
        TileView { slot, element_size, start, shape, follows: [None; MAX_RANK], steps: Vec::new() }
    }

    /// Whether all strides are multiples of `unit`, and if `dense`, those of axis 0 are one element.
    pub fn is_usable(&self, unit: usize, dense: bool) -> bool {
        let first_tile = self.shape.stride[..self.shape.rank].iter().copied().enumerate();
        let others = self.steps.iter().flat_map(|steps| steps.runs.iter().map(|run| (steps.strand.axis, run.1)));
        first_tile.chain(others).all(|(axis, stride)| {
            stride == self.element_size as isize || (!(dense && axis == 0) && stride % unit as isize == 0)
        })
    }

    #[inline]
    pub fn on_tile(&self, base: *mut u8, tiles: &Tiles, tile: usize) -> RawView {
        let mut view = RawView { first: base.wrapping_offset(self.start), ..self.shape };
        for steps in &self.steps {
            let Turn { period, within_period, count } = tiles.turn(tile, steps.index);
            let (offset, stride) = steps.runs[within_period];
            view.first = view.first.wrapping_offset(offset + period as isize * steps.shift);
            view.stride[steps.strand.axis] = stride;
            steps.strand.axes().for_each(|axis| view.extent[axis] = count);
        }
        view
    }
}
