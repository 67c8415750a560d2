//! The map of one array axis: an affine alignment in front of a distribution.

use super::arithmetic::{ceiling_div, gcd, solve};
use super::{Distribution, Sequence};
use crate::view::Triplet;
use std::ops::Range;

/// Position `i` lies in cell `cells.at(i)`, which `distribution` deals to one of `processors` coordinates.
///
/// An axis that is not split, for whatever reason, is `Collapsed` over one processor.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AxisMap {
    pub cells: Triplet,
    pub distribution: Distribution,
    pub processors: usize,
    /// A step along this axis of the grid moves this far in the grid's list of processors.
    pub grid_stride: usize,
}

impl AxisMap {
    pub fn collapsed(extent: i64) -> AxisMap {
        let cells = Triplet { first: 0, step: 1, count: extent };
        AxisMap { cells, distribution: Distribution::Collapsed, processors: 1, grid_stride: 1 }
    }

    #[inline]
    pub fn extent(&self) -> i64 {
        self.cells.count
    }

    #[inline]
    pub fn is_split(&self) -> bool {
        self.processors > 1
    }

    /// Whether each processor holds consecutive positions.
    pub fn is_block_like(&self) -> bool {
        match self.distribution {
            Distribution::Collapsed | Distribution::Block(_) | Distribution::GenBlock(_) => true,
            Distribution::Cyclic(_) | Distribution::Indirect(_) => false,
        }
    }

    /// The coordinate that holds a position within the extent.
    #[inline]
    pub fn owner(&self, position: i64) -> usize {
        self.distribution.owner(self.cells.at(position), self.processors)
    }

    /// Whether two maps that give a processor the same positions also cut them into the same runs.
    pub fn has_runs_of(&self, other: &AxisMap) -> bool {
        let phase = |map: &AxisMap| match map.distribution {
            Distribution::Cyclic(1) => Some((1, 0, 0, 0)),
            Distribution::Cyclic(width) => Some((width, map.processors, map.cells.first % width, map.cells.step)),
            Distribution::Collapsed
            | Distribution::Block(_)
            | Distribution::GenBlock(_)
            | Distribution::Indirect(_) => None,
        };
        self == other || phase(self).is_some_and(|mine| Some(mine) == phase(other))
    }

    /// The map of a section whose positions are all within the extent.
    pub fn section(&self, positions: Triplet) -> AxisMap {
        AxisMap { cells: compose(self.cells, positions), ..self.clone() }
    }

    /// Coordinates outside this range hold none of the positions from `first` to `last`, which are within the extent.
    pub fn candidates(&self, first: i64, last: i64) -> Range<usize> {
        if !self.is_block_like() && first != last {
            return 0..self.processors;
        }
        let (a, b) = (self.owner(first), self.owner(last));
        a.min(b)..a.max(b) + 1
    }

    /// Each coordinate that holds some of `positions`, with those that it holds.
    pub fn split(&self, positions: &Sequence) -> Vec<(usize, Sequence)> {
        if positions.is_empty() {
            return Vec::new();
        }
        self.candidates(positions.first(), positions.last())
            .map(|coordinate| (coordinate, self.owned(coordinate).common(positions)))
            .filter(|(_, part)| !part.is_empty())
            .collect()
    }

    /// The coordinates that hold at least one position, ascending.
    pub fn occupied(&self) -> Vec<usize> {
        if self.extent() == 0 {
            return Vec::new();
        }
        self.candidates(0, self.extent() - 1).filter(|&coordinate| !self.owned(coordinate).is_empty()).collect()
    }

    /// The positions that a coordinate holds.
    pub fn owned(&self, coordinate: usize) -> Sequence {
        let c = coordinate as i64;
        match &self.distribution {
            Distribution::Collapsed => Sequence::all(self.extent()),
            Distribution::Block(width) => self.positions_in(c * width, (c + 1) * width).into(),
            Distribution::GenBlock(starts) => self.positions_in(starts[coordinate], starts[coordinate + 1]).into(),
            Distribution::Cyclic(width) => self.owned_in_turns(c * width, *width),
            Distribution::Indirect(owners) => self.positions_of(&owners.cells[coordinate]),
        }
    }

    /// The positions whose cells are in `start..end`.
    fn positions_in(&self, start: i64, end: i64) -> Triplet {
        let Triplet { first, step, count } = self.cells;
        let (low, high) = match step {
            1 => (start - first, end - first),
            2.. => (ceiling_div(start - first, step), ceiling_div(end - first, step)),
            _ => (ceiling_div(first - end + 1, -step), ceiling_div(first - start + 1, -step)),
        };
        let low = low.clamp(0, count);
        Triplet { first: low, step: 1, count: high.clamp(low, count) - low }
    }

    /// The positions whose cells are in `start..start + width`, modulo a round of all processors.
    fn owned_in_turns(&self, start: i64, width: i64) -> Sequence {
        let Triplet { first, step, count } = self.cells;
        if count == 0 {
            return Sequence::EMPTY;
        }
        let round = width * self.processors as i64;
        let divisor = gcd(round, step);
        let period = (round / divisor).min(count);
        let last = self.cells.at(period - 1);
        let rounds = first.min(last) / round..first.max(last) / round + 1;
        // One period is found block by block, or cell by cell of one block, whichever is shorter.
        let mut runs: Vec<Triplet> = if rounds.end - rounds.start <= width / divisor + 1 {
            rounds.map(|k| self.positions_in(k * round + start, k * round + start + width)).collect()
        } else {
            (start + (first - start).rem_euclid(divisor)..start + width)
                .step_by(divisor as usize)
                .filter_map(|cell| solve(step, cell - first, round))
                .map(|first| Triplet { first, step: 1, count: 1 })
                .collect()
        };
        runs.iter_mut().for_each(|run| run.count = run.count.min(period - run.first));
        runs.retain(|run| run.count > 0);
        runs.sort_unstable_by_key(|run| run.first);
        Sequence::periodic(runs, period, count)
    }

    /// The positions that lie in the given ascending cells.
    fn positions_of(&self, cells: &[i64]) -> Sequence {
        let Triplet { first, step, count } = self.cells;
        let last = self.cells.at(count - 1);
        let spanned = cells.partition_point(|&c| c < first.min(last))..cells.partition_point(|&c| c <= first.max(last));
        let mut positions: Vec<i64> = cells[spanned]
            .iter()
            .filter(|&cell| (cell - first) % step == 0)
            .map(|cell| (cell - first) / step)
            .filter(|position| (0..count).contains(position))
            .collect();
        if step < 0 {
            positions.reverse();
        }
        positions.into_iter().collect()
    }
}

/// The members of `outer` at the places `inner`.
pub(super) fn compose(outer: Triplet, inner: Triplet) -> Triplet {
    match inner.count {
        ..=0 => Triplet { first: 0, step: 1, count: 0 },
        1 => Triplet { first: outer.at(inner.first), step: outer.step, count: 1 },
        count => Triplet { first: outer.at(inner.first), step: outer.step * inner.step, count },
    }
}
