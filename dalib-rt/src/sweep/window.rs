//! What the iterations of a crew name of one array, and the part of that which each holder has.
//!
//! References that differ by small offsets, as those of a stencil do, look through one window. It is as much wider than
//! the crew's share as they reach, so an element travels once however many of them name it.

use super::partition::{Crew, Partition};
use super::track::{self, Interval, ORIGIN, Track};
use super::{Access, Operand};
use crate::array::Darray;
use crate::context::Group;
use crate::mapping::{AxisMap, Coordinates, Sequence};
use crate::view::{MAX_RANK, Triplet};

/// How far apart two references may be to share a window, unless the ghost cells are wider.
const NEARBY: i64 = 4;

pub struct Window<'a> {
    pub array: &'a Darray,
    pub access: Access,
    pub tracks: [Track; MAX_RANK],
    pub members: Vec<Member>,
    /// For a window that is written back only, the operand in whose seat it lies.
    pub host: Option<usize>,
}

/// For each axis: the positions spanned, or for one that follows an index, what is added to the counters.
pub type Reach = [Interval; MAX_RANK];

pub struct Member {
    pub operand: usize,
    pub dense: bool,
    pub sparse: bool,
    pub reach: Reach,
}

/// Axes that move together: one that is spanned, or all that follow the same index.
#[derive(Clone, Copy)]
pub struct Strand {
    /// The first of them.
    pub axis: usize,
    pub index: Option<usize>,
    axes: u8,
}

impl Strand {
    pub fn axes(self) -> impl Iterator<Item = usize> + Clone {
        (self.axis..u8::BITS as usize - self.axes.leading_zeros() as usize)
            .filter(move |axis| self.axes >> axis & 1 == 1)
    }

    /// The counters that a share names.
    pub fn wanted(self, reach: &Reach, share: &[Sequence]) -> Sequence {
        match (self.index, reach[self.axis]) {
            (None, span) => track::sequence(span),
            (Some(index), (0, 0)) => share[index].clone(),
            (Some(index), (low, high)) => track::sequence((share[index].first() + low, share[index].last() + high)),
        }
    }
}

/// Counters of a strand that are in bounds, and within which no axis goes round a circle.
#[derive(Clone, Copy)]
pub struct Lap {
    pub counters: Interval,
    /// For each axis of the strand, what stands for its track's `first`.
    pub firsts: [i64; MAX_RANK],
}

/// The counters of a lap whose elements one holder has.
#[derive(Clone)]
pub struct Cut {
    pub strand: Strand,
    pub lap: Lap,
    /// Counted from the lap's first.
    pub counters: Sequence,
}

/// The windows of all operands that are present.
pub fn windows<'a>(operands: &[Operand<'a>], partition: &Partition) -> Vec<Window<'a>> {
    let mut windows: Vec<Window> = Vec::with_capacity(operands.len());
    for (number, &Operand { array, subs, access, dense, sparse }) in operands.iter().enumerate() {
        if !array.is_some() {
            continue;
        }
        let (mut tracks, mut reach) = ([Track::SPAN; MAX_RANK], [(0, 0); MAX_RANK]);
        for (axis, &sub) in subs.iter().enumerate() {
            (tracks[axis], reach[axis]) = Track::new(array, axis, sub, partition.indices);
        }
        let is_alike = |window: &&mut Window| {
            access == Access::Read && window.access == Access::Read && std::ptr::eq(window.array, array)
        };
        let mut alike = windows.iter_mut().filter(is_alike);
        match alike.find_map(|window| window.reach_of(&tracks, reach, partition).map(|reach| (window, reach))) {
            Some((window, reach)) => window.members.push(Member { operand: number, dense, sparse, reach }),
            None => {
                let (access, host) =
                    if let Access::Within(host) = access { (Access::Write, Some(host)) } else { (access, None) };
                let members = vec![Member { operand: number, dense, sparse, reach }];
                windows.push(Window { array, access, tracks, members, host })
            }
        }
    }
    windows
}

impl Window<'_> {
    /// The reach of another reference within this window, if it is near enough to share it.
    fn reach_of(&self, tracks: &[Track], mut reach: Reach, partition: &Partition) -> Option<Reach> {
        let (first, whole) = (&self.members[0].reach, self.reach());
        for (axis, (mine, other)) in self.tracks.iter().zip(tracks).enumerate().take(self.array.rank()) {
            let ghosts = self.array.ghosts(axis);
            let is_near = |distance: i64| distance.abs() <= 2 * NEARBY.max(ghosts.low).max(ghosts.high);
            let (distance, (low, high)) = (other.first - mine.first, reach[axis]);
            let fits = match mine.index {
                _ if (mine.index, mine.step, mine.circle) != (other.index, other.step, other.circle) => false,
                Some(index) => {
                    reach[axis] = (distance / mine.step, distance / mine.step);
                    distance == 0 || (distance % mine.step == 0 && is_near(distance) && partition.deals_blocks(index))
                }
                None => {
                    let touches = low <= whole[axis].1 + 1 && whole[axis].0 <= high + 1;
                    let are_filled = low <= high && first[axis].0 <= first[axis].1;
                    touches && are_filled && is_near(low - first[axis].0) && is_near(high - first[axis].1)
                }
            };
            if !fits {
                return None;
            }
        }
        self.strands().all(|strand| strand.axes().all(|axis| reach[axis] == reach[strand.axis])).then_some(reach)
    }

    /// Of all members together.
    pub fn reach(&self) -> Reach {
        joint_reach(self.members.iter()).expect("a window has a member")
    }

    pub fn strands(&self) -> impl Iterator<Item = Strand> + Clone + '_ {
        let tracks = &self.tracks[..self.array.rank()];
        tracks.iter().enumerate().filter_map(|(axis, &Track { index, .. })| {
            let moves_along = |other: &usize| *other == axis || (index.is_some() && tracks[*other].index == index);
            let axes = (0..tracks.len()).filter(moves_along).fold(0_u8, |axes, other| axes | 1 << other);
            (axes.trailing_zeros() as usize == axis).then_some(Strand { axis, index, axes })
        })
    }

    /// `None` if one part has all of the axis.
    pub fn split(&self, axis: usize) -> Option<&AxisMap> {
        self.array.mapping().map(|mapping| &mapping.axes()[axis]).filter(|map| map.is_split())
    }

    /// The part of the array that a processor has.
    pub fn part_of(&self, processor: usize) -> Option<Coordinates> {
        self.array.mapping().map_or(Some(ORIGIN), |mapping| mapping.coordinates(processor))
    }

    pub fn holders(&self, part: &Coordinates, active: &Group) -> Vec<usize> {
        match self.array.mapping() {
            Some(mapping) => mapping.holders(part).filter(|&holder| active.contains(holder)).collect(),
            None => active.to_vec(),
        }
    }

    pub fn supplier(&self, part: &Coordinates, reader: usize, active: &Group) -> Option<usize> {
        self.array.mapping().map_or(Some(reader), |mapping| mapping.supplier(part, reader, active))
    }

    pub fn for_each_lap(&self, strand: Strand, counters: Interval, mut visit: impl FnMut(&Lap)) {
        self.refine(Lap { counters, firsts: [0; MAX_RANK] }, strand.axes(), &mut visit);
    }

    fn refine(&self, mut lap: Lap, mut axes: impl Iterator<Item = usize> + Clone, visit: &mut dyn FnMut(&Lap)) {
        let Some(axis) = axes.next() else { return visit(&lap) };
        for (first, counters) in self.tracks[axis].laps(self.array.extent(axis)) {
            if let Some(counters) = track::overlap(lap.counters, counters) {
                lap.firsts[axis] = first;
                self.refine(Lap { counters, ..lap }, axes.clone(), visit);
            }
        }
    }

    fn cuts(&self, strand: Strand, wanted: &Sequence, part: &Coordinates) -> Vec<Cut> {
        let mut cuts = Vec::new();
        if wanted.is_empty() {
            return cuts;
        }
        self.for_each_lap(strand, track::ends(wanted), |&lap| {
            let (low, high) = lap.counters;
            let count = high - low + 1;
            let mut counters = track::shifted(wanted, -low).common(&Sequence::all(count));
            for (axis, map) in strand.axes().filter_map(|axis| Some((axis, self.split(axis)?))) {
                let step = self.tracks[axis].step;
                let positions = Triplet { first: lap.firsts[axis] + step * low, step, count };
                counters = counters.common(&map.section(positions).owned(part[axis]));
            }
            if !counters.is_empty() {
                cuts.push(Cut { strand, lap, counters });
            }
        });
        cuts
    }

    fn touches(&self, member: &Member, share: &[Sequence], part: &Coordinates) -> bool {
        self.strands().all(|strand| !self.cuts(strand, &strand.wanted(&member.reach, share), part).is_empty())
    }

    /// Whether a share is sure to use some of a part of the array.
    pub fn needs(&self, share: &[Sequence], part: &Coordinates) -> bool {
        self.members.iter().any(|member| !member.sparse && self.touches(member, share, part))
    }

    /// What a share names of a part of the array, as products of one cut for each strand.
    pub fn blocks(&self, share: &[Sequence], part: &Coordinates) -> Vec<Vec<Cut>> {
        // Only members that touch the part count, or a five-point stencil would fetch corners.
        let touches = |member: &&Member| self.members.len() == 1 || self.touches(member, share, part);
        let Some(reach) = joint_reach(self.members.iter().filter(touches)) else { return Vec::new() };
        let mut blocks = vec![Vec::with_capacity(self.array.rank())];
        for strand in self.strands() {
            let mut cuts = self.cuts(strand, &strand.wanted(&reach, share), part);
            let Some(last) = cuts.pop() else { return Vec::new() };
            let with = |block: &Vec<Cut>, cut: &Cut| block.iter().chain([cut]).cloned().collect();
            let others: Vec<_> = cuts.iter().flat_map(|cut| blocks.iter().map(move |block| with(block, cut))).collect();
            blocks.iter_mut().for_each(|block| block.push(last.clone()));
            blocks.extend(others);
        }
        blocks
    }

    /// The positions of a block's first element.
    pub fn corner(&self, block: &[Cut]) -> Vec<i64> {
        let mut positions = vec![0; self.array.rank()];
        for Cut { strand, lap, counters } in block {
            for axis in strand.axes() {
                positions[axis] = lap.firsts[axis] + self.tracks[axis].step * (lap.counters.0 + counters.first());
            }
        }
        positions
    }

    /// Parts of the array among which are all that a share names.
    pub fn parts_near(&self, share: &[Sequence]) -> Vec<Coordinates> {
        let (reach, mut choices) = (self.reach(), Vec::new());
        for strand in self.strands() {
            let wanted = strand.wanted(&reach, share);
            if wanted.is_empty() {
                return Vec::new();
            }
            for (axis, map) in strand.axes().filter_map(|axis| Some((axis, self.split(axis)?))) {
                let mut owners = Vec::new();
                self.for_each_lap(strand, track::ends(&wanted), |lap| {
                    let counters = wanted.common(&track::sequence(lap.counters));
                    if !counters.is_empty() {
                        track::add_owners(map, lap.firsts[axis], self.tracks[axis].step, &counters, &mut owners);
                    }
                });
                choices.push((axis, owners));
            }
        }
        track::combinations(ORIGIN, &choices).collect()
    }

    /// Crews among which are all that name some of a part of the array.
    pub fn crews_near(&self, part: &Coordinates, partition: &Partition) -> Vec<Crew> {
        let reach = self.reach();
        let mut reaching = Vec::new();
        for strand in self.strands().filter(|strand| strand.axes().any(|axis| self.split(axis).is_some())) {
            let (low, high) = reach[strand.axis];
            let last = strand.index.map_or(0, |index| partition.indices[index].count - 1);
            let cuts = self.cuts(strand, &track::sequence((low, high + last)), part);
            if cuts.is_empty() {
                return Vec::new();
            }
            let iterations = |cut: &Cut| {
                let counters = track::shifted(&cut.counters, cut.lap.counters.0);
                if (low, high) == (0, 0) {
                    return counters;
                }
                track::sequence(((counters.first() - high).max(0), (counters.last() - low).min(last)))
            };
            reaching.extend(strand.index.map(|index| (index, cuts.iter().map(iterations).collect::<Vec<_>>())));
        }
        partition.crews_near(|index| reaching.iter().find(|(along, _)| *along == index).map(|(_, all)| &all[..]))
    }
}

fn joint_reach<'a>(members: impl Iterator<Item = &'a Member>) -> Option<Reach> {
    members.map(|member| member.reach).reduce(|a, b| std::array::from_fn(|axis| track::hull(a[axis], b[axis])))
}
