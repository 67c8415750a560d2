//! Where this processor keeps a window: in the array's own storage and ghost cells, or in scratch memory.

use super::Access;
use super::frame::{Piece, SCRATCH, ScratchSpace, operand_slot};
use super::tiles::{Steps, TileView};
use super::track::{self, Interval};
use super::window::{Cut, Member, Strand, Window};
use crate::array::Ghosts;
use crate::element::{Element, Kind};
use crate::mapping::{AxisMap, Coordinates, Distribution, Ranks, Sequence};
use crate::schedule::Selection;
use crate::view::{MAX_RANK, Triplet};

pub enum Seat {
    InPlace {
        /// For each axis, the position in storage of counter 0. Beyond the ends it goes straight on, into ghost cells.
        firsts: [i64; MAX_RANK],
        uses_ghosts: bool,
    },
    Scratch {
        start: usize,
        /// For the first axis of each strand: the counters kept, and the bytes from one to the next.
        strands: Vec<Option<(Ranks, isize)>>,
    },
}

impl Seat {
    /// Seats a window for this processor's share, and sets the views of its members.
    pub fn new(
        window: &Window,
        share: &[Sequence],
        part: Option<&Coordinates>,
        space: &mut ScratchSpace,
        views: &mut [TileView],
    ) -> Seat {
        let mut serves = |seat: &Seat| {
            window.members.iter().all(|member| {
                views[member.operand] = seat.view(window, member, share);
                views[member.operand].is_usable(stride_unit(window.array.element()), member.dense)
            })
        };
        if let Some(seat) = part.and_then(|part| Seat::in_place(window, share, part)).filter(&mut serves) {
            return seat;
        }
        let (reach, mut bytes) = (window.reach(), window.array.element().size);
        let mut strands: Vec<_> = (0..window.array.rank()).map(|_| None).collect();
        for strand in window.strands() {
            let wanted = strand.wanted(&reach, share);
            let count = wanted.len() as usize;
            strands[strand.axis] = Some((Ranks::new(wanted), bytes as isize));
            bytes = bytes.saturating_mul(count);
        }
        let seat = Seat::Scratch { start: space.reserve(bytes), strands };
        for member in &window.members {
            views[member.operand] = seat.view(window, member, share);
        }
        seat
    }

    fn in_place(window: &Window, share: &[Sequence], part: &Coordinates) -> Option<Seat> {
        let (array, reach) = (window.array, window.reach());
        if !array.holds_any() {
            return None;
        }
        let (mut firsts, mut uses_ghosts) = (window.tracks.map(|track| track.first), false);
        for strand in window.strands() {
            let wanted = strand.wanted(&reach, share);
            if wanted.is_empty() {
                return None;
            }
            let (mut laps, mut only_lap, mut in_bounds) = (0, firsts, None::<Interval>);
            window.for_each_lap(strand, track::ends(&wanted), |lap| {
                (laps, only_lap) = (laps + 1, lap.firsts);
                in_bounds = Some(in_bounds.map_or(lap.counters, |others| track::hull(others, lap.counters)));
            });
            let in_bounds = in_bounds?;
            for axis in strand.axes() {
                let track = &window.tracks[axis];
                if laps == 1 {
                    firsts[axis] = only_lap[axis];
                }
                if let Some(map) = window.split(axis).filter(|map| !map.is_block_like()) {
                    let is_straight = laps == 1 && in_bounds == track::ends(&wanted);
                    let positions = |run: Triplet| Triplet {
                        first: firsts[axis] + track.step * run.first,
                        step: track.step * run.step,
                        count: run.count,
                    };
                    let repeats = wanted.shift() == 0 || track::is_whole_rounds(map, track.step * wanted.shift());
                    let is_strided = |run| is_strided_here(window, axis, map, part[axis], positions(run));
                    (is_straight && repeats && track::first_period(&wanted).all(is_strided)).then_some(())?;
                    continue;
                }
                let ghosts = if window.access == Access::Read { array.ghosts(axis) } else { Ghosts::NONE };
                if let Some(circle) = track.circle.filter(|_| laps > 1) {
                    (ghosts.beyond_ends && circle.is_whole_axis(array.extent(axis))).then_some(())?;
                }
                let position = |counter: i64| firsts[axis] + track.step * counter;
                let (low, high) = track::ordered(position(in_bounds.0), position(in_bounds.1));
                let (first_held, last_held) = track::ends(&array.held(axis));
                (low >= first_held - ghosts.low && high <= last_held + ghosts.high).then_some(())?;
                uses_ghosts |= low < first_held || high > last_held;
            }
        }
        Some(Seat::InPlace { firsts, uses_ghosts })
    }

    /// Whether the window is nothing but elements that this processor holds, where it holds them.
    pub fn is_own(&self) -> bool {
        matches!(self, Seat::InPlace { uses_ghosts: false, .. })
    }

    /// Whether a block that this processor holds is in the window without being copied.
    pub fn has_in_place(&self, block: &[Cut]) -> bool {
        match self {
            Seat::InPlace { firsts, .. } => {
                block.iter().all(|cut| cut.strand.axes().all(|axis| cut.lap.firsts[axis] == firsts[axis]))
            }
            Seat::Scratch { .. } => false,
        }
    }

    fn origin(&self, window: &Window) -> (usize, isize) {
        match self {
            Seat::InPlace { .. } => (operand_slot(window.members[0].operand), 0),
            Seat::Scratch { start, .. } => (SCRATCH, *start as isize),
        }
    }

    /// What a counter of a strand adds to an element's address.
    fn offset(&self, window: &Window, strand: Strand, counter: i64) -> isize {
        match self {
            Seat::InPlace { firsts, .. } => stored_offset(window, strand, firsts, counter),
            Seat::Scratch { strands, .. } => strands[strand.axis]
                .as_ref()
                .map_or(0, |(ranks, stride)| stride.wrapping_mul(ranks.of(counter) as isize)),
        }
    }

    /// Where a block lies in the window.
    pub fn piece(&self, window: &Window, block: &[Cut]) -> Piece {
        let (slot, start) = self.origin(window);
        piece(window, block, slot, start, |cut, counter| self.offset(window, cut.strand, counter))
    }

    fn view(&self, window: &Window, member: &Member, share: &[Sequence]) -> TileView {
        let size = window.array.element().size;
        let (slot, start) = self.origin(window);
        let mut view = TileView::new(slot, start, window.array.rank(), size);
        for strand in window.strands() {
            let (low, high) = member.reach[strand.axis];
            let offset = |counter: i64| self.offset(window, strand, counter + low);
            // Where there is only one element any stride will do, so it is the one that is always allowed.
            let stride = |run: Triplet| match run.count {
                ..=1 => size as isize,
                _ => offset(run.at(1)).wrapping_sub(offset(run.first)),
            };
            let (lower, run) = match strand.index {
                None => (window.array.lower(strand.axis) + low, Triplet { first: 0, step: 1, count: high - low + 1 }),
                Some(index) => (0, share[index].runs().next().expect("a share has iterations")),
            };
            let first = offset(run.first);
            view.start = view.start.wrapping_add(first);
            view.shape.stride[strand.axis] = stride(run);
            for axis in strand.axes() {
                (view.shape.lower[axis], view.shape.extent[axis]) = (lower, run.count);
                view.follows[axis] = strand.index;
            }
            if let Some(index) = strand.index.filter(|&index| share[index].single().is_none()) {
                let counters = &share[index];
                let runs =
                    track::first_period(counters).map(|run| (offset(run.first).wrapping_sub(first), stride(run)));
                let shift = offset(run.first + counters.shift()).wrapping_sub(first);
                view.steps.push(Steps { strand, index, runs: runs.collect(), shift });
            }
        }
        view
    }
}

/// A typed view counts strides in these, which the component of an array of structures may not allow.
pub fn stride_unit(element: Element) -> usize {
    if element.kind == Kind::Character { 1 } else { element.size.max(1) }
}

/// Whether some positions of an axis that is not in blocks are all held at `coordinate`, evenly spaced in memory.
fn is_strided_here(window: &Window, axis: usize, map: &AxisMap, coordinate: usize, positions: Triplet) -> bool {
    let in_one_block = match map.distribution {
        Distribution::Cyclic(width) => {
            map.cells.at(positions.first) / width == map.cells.at(positions.at(positions.count - 1)) / width
        }
        _ => false,
    };
    if in_one_block || positions.count == 1 || track::is_whole_rounds(map, positions.step) {
        return map.owner(positions.first) == coordinate;
    }
    let offset = |place: i64| window.array.offset(axis, positions.at(place));
    (0..positions.count).all(|place| map.owner(positions.at(place)) == coordinate)
        && (2..positions.count).all(|place| offset(place) - offset(place - 1) == offset(1) - offset(0))
}

fn stored_offset(window: &Window, strand: Strand, firsts: &[i64], counter: i64) -> isize {
    let offsets =
        strand.axes().map(|axis| window.array.offset(axis, firsts[axis] + window.tracks[axis].step * counter));
    offsets.fold(0, isize::wrapping_add)
}

/// Where a block that this processor holds lies in the array's storage.
pub fn stored_piece(window: &Window, block: &[Cut]) -> Piece {
    let offset = |cut: &Cut, counter| stored_offset(window, cut.strand, &cut.lap.firsts, counter);
    piece(window, block, operand_slot(window.members[0].operand), 0, offset)
}

fn piece(window: &Window, block: &[Cut], slot: usize, start: isize, offset: impl Fn(&Cut, i64) -> isize) -> Piece {
    let offsets = |cut: &Cut| {
        let offset = |counter: i64| offset(cut, cut.lap.counters.0 + counter) as i64;
        let mut maps = cut.strand.axes().filter_map(|axis| window.split(axis));
        // Evenly spaced positions of an INDIRECT axis need not be evenly spaced in memory.
        if maps.any(|map| matches!(map.distribution, Distribution::Indirect(_))) {
            cut.counters.iter().map(offset).collect()
        } else {
            cut.counters.map(offset)
        }
    };
    let axes = block.iter().map(offsets).chain([track::sequence((start as i64, start as i64))]).collect();
    Piece { slot, selection: Selection { axes, size: window.array.element().size } }
}
