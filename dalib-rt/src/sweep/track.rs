//! One subscript as a function from counters to positions on its axis.

use super::Sub;
use crate::array::Darray;
use crate::mapping::{AxisMap, Coordinates, Distribution, Sequence};
use crate::view::{MAX_RANK, Triplet};

/// From the first to the last, both included.
pub type Interval = (i64, i64);

/// Counter `n` names position `first + step * n`, unless that has gone round a circle. Without an index, the counters
/// are the positions themselves.
#[derive(Clone, Copy, Debug)]
pub struct Track {
    pub index: Option<usize>,
    pub first: i64,
    pub step: i64,
    pub circle: Option<Circle>,
}

/// The `length` positions from `origin`, `scale` apart, to which a circular shift keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Circle {
    origin: i64,
    scale: i64,
    length: i64,
}

impl Track {
    pub const SPAN: Track = Track { index: None, first: 0, step: 1, circle: None };

    /// With the positions that it spans, or `(0, 0)` if it follows an index.
    pub fn new(array: &Darray, axis: usize, sub: Sub, indices: &[Triplet]) -> (Track, Interval) {
        let (lower, extent) = (array.lower(axis), array.extent(axis));
        let span = |low: i64, high: i64| {
            let low = low.saturating_sub(lower).clamp(0, extent);
            (Track::SPAN, (low, high.saturating_sub(lower).clamp(low - 1, extent - 1)))
        };
        let along = |index: usize, scale: i64, offset: i64, circle| {
            let Triplet { first, step, .. } = indices[index];
            (Track { index: Some(index), first: scale * first + offset - lower, step: scale * step, circle }, (0, 0))
        };
        match sub {
            Sub::At(subscript) => span(subscript, subscript),
            Sub::Span(low, high) => span(low, high),
            Sub::Along { index, scale, offset } => along(index, scale, offset, None),
            Sub::Around { index, scale, offset, shift, extent: length } => {
                // The shorter way round is the one that may stay within the ghost cells.
                let shift = shift % length.max(1);
                let shift = if 2 * shift.abs() > length { shift - shift.signum() * length } else { shift };
                along(index, scale, offset + scale * shift, Some(Circle { origin: offset - lower, scale, length }))
            }
        }
    }

    /// The counters whose positions are within `low..=high`, going straight on from `first`.
    pub fn counters_within(&self, first: i64, (low, high): Interval) -> Interval {
        let (least, most) = if self.step > 0 { (low - first, high - first) } else { (first - high, first - low) };
        match self.step.abs() {
            1 => (least, most),
            step => (-(-least).div_euclid(step), most.div_euclid(step)),
        }
    }

    /// For each time round the circle: what stands for `first`, and the counters that are on it and within `extent`.
    pub fn laps(&self, extent: i64) -> impl Iterator<Item = (i64, Interval)> {
        let (turns, period, (low, high)) = match self.circle {
            Some(circle) => (-1..2, circle.scale * circle.length, circle.ends()),
            None => (0..1, 0, (0, extent - 1)),
        };
        turns.map(move |turn| {
            let first = self.first - turn * period;
            (first, self.counters_within(first, (low.max(0), high.min(extent - 1))))
        })
    }
}

impl Circle {
    fn ends(&self) -> Interval {
        ordered(self.origin, self.origin + self.scale * (self.length - 1))
    }

    /// Whether going past one end of the circle is going past that end of the axis, by as much.
    pub fn is_whole_axis(&self, extent: i64) -> bool {
        let (low, high) = self.ends();
        self.scale.abs() * self.length == extent && low >= 0 && high < extent
    }
}

pub fn ordered(a: i64, b: i64) -> Interval {
    (a.min(b), a.max(b))
}

pub fn overlap(a: Interval, b: Interval) -> Option<Interval> {
    Some((a.0.max(b.0), a.1.min(b.1))).filter(|(low, high)| low <= high)
}

pub fn hull(a: Interval, b: Interval) -> Interval {
    (a.0.min(b.0), a.1.max(b.1))
}

pub fn sequence((low, high): Interval) -> Sequence {
    Triplet { first: low, step: 1, count: high - low + 1 }.into()
}

pub fn ends(counters: &Sequence) -> Interval {
    (counters.first(), counters.last())
}

pub fn shifted(counters: &Sequence, by: i64) -> Sequence {
    if by == 0 { counters.clone() } else { counters.map(|counter| counter + by) }
}

/// The runs of the first period.
pub fn first_period(counters: &Sequence) -> impl Iterator<Item = Triplet> {
    counters.runs().take(counters.pattern().len())
}

/// For a cyclic map: whether positions `distance` apart always lie at the same place in blocks of the same owner.
pub fn is_whole_rounds(map: &AxisMap, distance: i64) -> bool {
    matches!(map.distribution, Distribution::Cyclic(width) if distance * map.cells.step % (width * map.processors as i64) == 0)
}

/// Adds coordinates among which are the owners of the positions `first + step * n` for the `counters`. Those that
/// are out of bounds count as the nearer end. It avoids naming all coordinates where it cheaply can.
pub fn add_owners(map: &AxisMap, first: i64, step: i64, counters: &Sequence, owners: &mut Vec<usize>) {
    let (low, high) = ordered(first + step * counters.first(), first + step * counters.last());
    let last_position = map.extent() - 1;
    match map.distribution {
        Distribution::Cyclic(width)
            if low >= 0 && high <= last_position && is_whole_rounds(map, step * counters.shift()) =>
        {
            for run in first_period(counters) {
                let block = |place: i64| map.cells.at(first + step * run.at(place)) / width;
                let last = if is_whole_rounds(map, step * run.step) { 0 } else { run.count - 1 };
                let (low, high) = ordered(block(0), block(last));
                owners.extend((low..=high).take(map.processors).map(|block| block as usize % map.processors));
            }
        }
        _ => owners.extend(map.candidates(low.clamp(0, last_position), high.clamp(0, last_position))),
    }
    owners.sort_unstable();
    owners.dedup();
}

/// Every way to choose one coordinate for each of some axes. The other axes keep those of `start`.
pub fn combinations(start: Coordinates, choices: &[(usize, Vec<usize>)]) -> impl Iterator<Item = Coordinates> {
    (0..choices.iter().map(|(_, coordinates)| coordinates.len()).product()).map(move |mut number: usize| {
        let mut chosen = start;
        for (axis, coordinates) in choices {
            chosen[*axis] = coordinates[number % coordinates.len()];
            number /= coordinates.len();
        }
        chosen
    })
}

pub const ORIGIN: Coordinates = [0; MAX_RANK];
