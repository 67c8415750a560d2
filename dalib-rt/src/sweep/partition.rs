//! Who runs which iterations.
//!
//! The processors that run the same iterations are a *crew*. A crew is named by the coordinates of its members on those
//! axes of the home that follow an index, and its *share* is a product of one sequence of counters for each index.

use super::track::{self, ORIGIN, Track};
use super::{Home, Sub};
use crate::array::Darray;
use crate::context::{self, Group};
use crate::mapping::{AxisMap, Coordinates, Format, Mapping, Sequence};
use crate::view::Triplet;
use std::rc::Rc;

pub type Crew = Coordinates;

pub struct Partition<'a> {
    pub indices: &'a [Triplet],
    pub active: Group,
    /// Without one, all active processors are one crew.
    mapping: Option<Rc<Mapping>>,
    /// The split axes that follow an index.
    dealt: Vec<(usize, Track)>,
    /// The other split axes, with the coordinates that take part.
    fixed: Vec<(usize, Vec<usize>)>,
}

impl<'a> Partition<'a> {
    /// There is at least one iteration.
    pub fn new(indices: &'a [Triplet], home: Home) -> Partition<'a> {
        let everyone = Partition { indices, active: context::active(), mapping: None, dealt: vec![], fixed: vec![] };
        match home {
            _ if context::is_alone() => everyone,
            // The references to an absent or unallocated array may all be guarded.
            Home::Owner(array, _) if !array.is_some() => everyone.spread(),
            Home::Owner(array, subs) => match array.mapping() {
                None => everyone,
                Some(mapping) => everyone.on_owners(array, mapping, subs).unwrap_or_else(|| everyone.spread()),
            },
            Home::Spread => everyone.spread(),
        }
    }

    /// `None` if some iteration has no active owner.
    fn on_owners(&self, array: &Darray, mapping: &Rc<Mapping>, subs: &[Sub]) -> Option<Partition<'a>> {
        if mapping.is_empty() {
            return None;
        }
        let (mut dealt, mut fixed) = (Vec::new(), Vec::new());
        for (axis, map) in mapping.axes().iter().enumerate().filter(|(_, map)| map.is_split()) {
            let (track, (low, high)) = Track::new(array, axis, subs[axis], self.indices);
            if track.index.is_some() {
                dealt.push((axis, track));
            } else if low < high {
                fixed.push((axis, map.section(Triplet::new(low, high, 1)).occupied()));
            } else {
                fixed.push((axis, vec![map.owner(low.min(map.extent() - 1))]));
            }
        }
        let partition =
            Partition { mapping: Some(mapping.clone()), dealt, fixed, active: self.active.clone(), ..*self };
        let is_staffed = |crew: Crew| partition.members(&crew).next().is_some() || partition.share(&crew).is_none();
        let all_are_active = context::is_global() || mapping.template().group == self.active;
        (all_are_active || partition.crews_near(|_| None).into_iter().all(is_staffed)).then_some(partition)
    }

    fn spread(&self) -> Partition<'a> {
        let index = self.indices.len().checked_sub(1);
        let count = index.map_or(1, |index| self.indices[index].count);
        let mapping = Mapping::spread(&[count], &[Format::Block], &self.active);
        let (dealt, fixed) = match index {
            Some(_) => (vec![(0, Track { index, ..Track::SPAN })], vec![]),
            None => (vec![], vec![(0, vec![0])]),
        };
        Partition { indices: self.indices, active: self.active.clone(), mapping: Some(Rc::new(mapping)), dealt, fixed }
    }

    /// The axes of the home that deal out an index.
    fn dealers(&self, index: usize) -> impl Iterator<Item = (usize, &AxisMap, &Track)> {
        let dealt = self.dealt.iter().filter(move |(_, track)| track.index == Some(index));
        dealt.filter_map(|(axis, track)| Some((*axis, &self.mapping.as_ref()?.axes()[*axis], track)))
    }

    /// Whether every crew has consecutive counters of this index.
    pub fn deals_blocks(&self, index: usize) -> bool {
        self.dealers(index).all(|(_, map, _)| map.is_block_like())
    }

    pub fn crew_of(&self, processor: usize) -> Option<Crew> {
        let Some(mapping) = &self.mapping else { return Some(ORIGIN) };
        let mut crew = mapping.coordinates(processor)?;
        for (axis, coordinates) in &self.fixed {
            coordinates.binary_search(&std::mem::take(&mut crew[*axis])).ok()?;
        }
        Some(crew)
    }

    /// In the same order on every processor.
    pub fn members(&self, crew: &Crew) -> impl Iterator<Item = usize> + use<'_, 'a> {
        let crew = *crew;
        let owners = self.mapping.iter().flat_map(move |mapping| {
            track::combinations(crew, &self.fixed).flat_map(|coordinates| mapping.holders(&coordinates))
        });
        let everyone = self.active.iter().take_while(|_| self.mapping.is_none());
        owners.filter(|&processor| self.active.contains(processor)).chain(everyone)
    }

    /// The member that sends what the crew has written to a holder outside it.
    pub fn writer(&self, crew: &Crew, holder: usize) -> Option<usize> {
        self.members(crew).nth(holder.checked_rem(self.members(crew).count())?)
    }

    /// `None` if the crew has no iteration.
    pub fn share(&self, crew: &Crew) -> Option<Vec<Sequence>> {
        let of_index = |(index, &Triplet { count, .. }): (usize, &Triplet)| {
            let dealt = self.dealers(index).map(|(axis, map, track)| dealt_to(crew[axis], map, track, count));
            Some(dealt.reduce(|a, b| a.common(&b)).unwrap_or(Sequence::all(count))).filter(|dealt| !dealt.is_empty())
        };
        self.indices.iter().enumerate().map(of_index).collect()
    }

    /// Crews among which are all that have some of the `wanted` counters of each index; `None` stands for any.
    pub fn crews_near<'b>(&self, wanted: impl Fn(usize) -> Option<&'b [Sequence]>) -> Vec<Crew> {
        let mut choices = Vec::new();
        for (index, triplet) in self.indices.iter().enumerate() {
            let all = [Sequence::all(triplet.count)];
            for (axis, map, track) in self.dealers(index) {
                let mut owners = Vec::new();
                for counters in wanted(index).unwrap_or(&all) {
                    track::add_owners(map, track.first, track.step, counters, &mut owners);
                }
                choices.push((axis, owners));
            }
        }
        track::combinations(ORIGIN, &choices).collect()
    }
}

/// The counters below `count` that one axis deals to a coordinate. Those out of bounds go with the nearer end.
fn dealt_to(coordinate: usize, map: &AxisMap, track: &Track, count: i64) -> Sequence {
    let last_position = map.extent() - 1;
    let (low, high) = track.counters_within(track.first, (0, last_position));
    let start = low.clamp(0, count);
    let end = (high + 1).clamp(start, count);
    let positions = Triplet { first: track.first + track.step * start, step: track.step, count: end - start };
    let inside = if end > start { map.section(positions).owned(coordinate) } else { Sequence::EMPTY };
    if end - start == count {
        return inside;
    }
    let beyond = |first: i64, end: i64| {
        let position = (track.first + track.step * first).clamp(0, last_position);
        (first < end && map.owner(position) == coordinate).then_some(Triplet { first, step: 1, count: end - first })
    };
    let inside = inside.runs().map(|run| Triplet { first: run.first + start, ..run });
    let runs: Vec<Triplet> = beyond(0, start).into_iter().chain(inside).chain(beyond(end, count)).collect();
    match runs[..] {
        [first, .., last] if map.is_block_like() => track::sequence((first.first, last.at(last.count - 1))),
        _ => Sequence::from_runs(runs),
    }
}
