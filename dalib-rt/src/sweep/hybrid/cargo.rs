//! What a chunk names of one operand, and how that is packed for another processor.
//!
//! The packed form follows from the chunk's ranges alone, so both ends work it out and no letter describes it.

use super::chunks::Chunk;
use crate::sweep::{Access, Operand, Sub};
use crate::view::{Bounds, MAX_RANK, RawView, Triplet};

#[derive(Clone)]
pub struct Cargo {
    pub access: Access,
    pub element_size: usize,
    /// What is named along each axis, and the array's bounds there. An absent array has none.
    axes: Option<Vec<(Sub, Bounds)>>,
}

fn index_of(sub: Sub) -> Option<usize> {
    match sub {
        Sub::Along { index, .. } | Sub::Around { index, .. } => Some(index),
        Sub::At(_) | Sub::Span(..) => None,
    }
}

impl Cargo {
    pub fn of(&Operand { array, subs, access, .. }: &Operand) -> Cargo {
        let bounds = |axis| (array.lower(axis), array.lower(axis) + array.extent(axis) - 1);
        let axes = array.is_some().then(|| subs.iter().enumerate().map(|(axis, &sub)| (sub, bounds(axis))).collect());
        Cargo { access, element_size: array.element().size, axes }
    }

    fn axes(&self) -> impl Iterator<Item = (usize, Sub, Bounds)> + '_ {
        self.axes.iter().flatten().enumerate().map(|(axis, &(sub, bounds))| (axis, sub, bounds))
    }

    /// The first axis that moves in step with this one: in `a(i, i)` the two make a single run of elements.
    fn leader(&self, axis: usize, sub: Sub) -> usize {
        let moves_alike = |other: Sub| index_of(sub).is_some() && index_of(other) == index_of(sub);
        self.axes().find(|&(_, other, _)| moves_alike(other)).map_or(axis, |(leader, ..)| leader)
    }

    /// Whether every chunk names the same elements.
    pub fn is_common(&self) -> bool {
        self.axes().all(|(_, sub, _)| index_of(sub).is_none())
    }

    /// The view on a chunk, from that on its tile.
    pub fn narrowed(&self, mut view: RawView, chunk: &Chunk) -> RawView {
        for (axis, sub, _) in self.axes() {
            if let Some(index) = index_of(sub) {
                view.first = view.first.wrapping_offset(chunk.starts[index] as isize * view.stride[axis]);
                view.extent[axis] = chunk.ranges[index].count;
            }
        }
        view
    }

    /// The view of a packed copy at `first`, and the bytes that it takes.
    pub fn packed(&self, ranges: &[Triplet], first: *mut u8) -> (RawView, usize) {
        let Some(axes) = &self.axes else { return (RawView::NULL, 0) };
        let (mut view, mut bytes) = (RawView { first, rank: axes.len(), ..RawView::NULL }, self.element_size);
        for (axis, sub, (lower, upper)) in self.axes() {
            let (low, high) = match sub {
                Sub::At(subscript) => (subscript.max(lower), subscript.min(upper)),
                Sub::Span(low, high) => (low.max(lower), high.min(upper)),
                Sub::Along { index, .. } | Sub::Around { index, .. } => (0, ranges[index].count - 1),
            };
            (view.lower[axis], view.extent[axis]) = (low, if high < low { 0 } else { high - low + 1 });
            if self.leader(axis, sub) == axis {
                view.stride[axis] = bytes as isize;
                bytes *= view.extent[axis] as usize;
            }
        }
        (view, bytes)
    }

    pub fn bytes(&self, ranges: &[Triplet]) -> usize {
        self.packed(ranges, std::ptr::null_mut()).1
    }

    /// Calls `visit` with the address in `home`, the offset in the packed copy and the length of each run of bytes.
    /// Elements beyond the array's bounds, which a mask guards, are left out: `home` may have no memory for them.
    pub fn for_each_run(&self, ranges: &[Triplet], home: &RawView, mut visit: impl FnMut(*mut u8, usize, usize)) {
        let (packed, bytes) = self.packed(ranges, std::ptr::null_mut());
        if bytes == 0 {
            return;
        }
        let (mut origin, mut strides) = (home.first, [0; MAX_RANK]);
        let (mut starts, mut ends) = ([0; MAX_RANK], [1; MAX_RANK]);
        for (axis, sub, bounds) in self.axes() {
            let leader = self.leader(axis, sub);
            origin = origin.wrapping_offset((packed.lower[axis] - home.lower[axis]) as isize * home.stride[axis]);
            strides[leader] += home.stride[axis];
            if leader == axis {
                ends[axis] = packed.extent[axis];
            }
            if let Sub::Along { index, scale, offset } = sub {
                let Triplet { first, step, .. } = ranges[index];
                let (start, end) = places_within(scale * first + offset, scale * step, bounds);
                (starts[leader], ends[leader]) = (starts[leader].max(start), ends[leader].min(end));
            }
        }
        if starts.iter().zip(&ends).any(|(start, end)| start >= end) {
            return;
        }
        let mut length = self.element_size;
        if strides[0] == length as isize {
            length *= (ends[0] - starts[0]) as usize;
            ends[0] = starts[0] + 1;
        }
        let mut at = starts;
        loop {
            let offset = |strides: &[isize]| at.iter().zip(strides).map(|(&at, stride)| at as isize * stride).sum();
            visit(origin.wrapping_offset(offset(&strides)), offset(&packed.stride) as usize, length);
            let Some(axis) = (0..MAX_RANK).find(|&axis| at[axis] + 1 < ends[axis]) else { return };
            at[..axis].copy_from_slice(&starts[..axis]);
            at[axis] += 1;
        }
    }
}

/// The first place, and the one after the last, at which `first + place * step` is within the bounds.
fn places_within(first: i64, step: i64, (lower, upper): Bounds) -> (i64, i64) {
    let (to_near, to_far) = if step > 0 { (lower - first, upper - first) } else { (first - upper, first - lower) };
    (-(-to_near).div_euclid(step.abs()), to_far.div_euclid(step.abs()) + 1)
}
