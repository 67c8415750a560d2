//! From positions to addresses in this processor's memory.
//!
//! The address of an element is `base()` plus one `offset` for each axis.

use super::Darray;
use crate::context;
use crate::mapping::{AxisMap, Distribution, Fingerprint, Ranks, Sequence};
use crate::view::{RawView, Triplet};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// How many positions below and above its own a processor that holds elements has room for. It is the same on all
/// processors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ghosts {
    pub low: i64,
    pub high: i64,
    /// Whether that room is also free beyond the ends of the axis. In a section, other elements may be there.
    pub beyond_ends: bool,
}

impl Ghosts {
    pub const NONE: Ghosts = Ghosts { low: 0, high: 0, beyond_ends: false };
}

#[derive(Clone, Hash)]
pub(super) enum LocalAxis {
    /// The offset is the position times the stride.
    Dense(Ghosts),
    Packed(Packing),
}

/// An axis whose scattered positions are stored side by side.
#[derive(Clone)]
pub(super) struct Packing {
    /// Of the positions of the array that was allocated.
    ranks: Rc<Ranks>,
    /// Position `i` here is `first + step * i` there.
    pub first: i64,
    pub step: i64,
    /// Whether evenly spaced positions may have uneven ranks.
    is_irregular: bool,
    allocated: Fingerprint,
}

impl Packing {
    pub fn new(map: &AxisMap, owned: Sequence) -> Packing {
        let is_irregular = matches!(map.distribution, Distribution::Indirect(_));
        let allocated = Fingerprint::of((map, owned.first()));
        Packing { ranks: Rc::new(Ranks::new(owned)), first: 0, step: 1, is_irregular, allocated }
    }

    #[inline]
    fn rank(&self, position: i64) -> i64 {
        self.ranks.of(self.first + self.step * position)
    }
}

impl Hash for Packing {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.first, self.step, self.allocated).hash(state);
    }
}

impl Darray {
    #[inline]
    pub(crate) fn base(&self) -> *mut u8 {
        self.view.first
    }

    #[inline]
    fn packing(&self, axis: usize) -> Option<&Packing> {
        match &self.mapped.as_ref()?.axes[axis] {
            LocalAxis::Dense(_) => None,
            LocalAxis::Packed(packing) => Some(packing),
        }
    }

    /// The bytes from one position to the next, unless the axis is packed (split by CYCLIC or INDIRECT).
    #[inline]
    pub(crate) fn dense_stride(&self, axis: usize) -> Option<isize> {
        self.packing(axis).is_none().then_some(self.view.stride[axis])
    }

    pub(crate) fn ghosts(&self, axis: usize) -> Ghosts {
        match self.mapped.as_ref().map(|mapped| &mapped.axes[axis]) {
            Some(LocalAxis::Dense(ghosts)) => *ghosts,
            Some(LocalAxis::Packed(_)) | None => Ghosts::NONE,
        }
    }

    /// In bytes, for a position that is held here or is a ghost.
    #[inline]
    pub(crate) fn offset(&self, axis: usize, position: i64) -> isize {
        let place = self.packing(axis).map_or(position, |packing| packing.rank(position));
        (place as isize).wrapping_mul(self.view.stride[axis])
    }

    /// The offsets of positions. On a packed axis they must come from `AxisMap::owned`, or be `common` to that and
    /// something else.
    pub(crate) fn offsets(&self, axis: usize, positions: &Sequence) -> Sequence {
        let offset = |position| self.offset(axis, position) as i64;
        match self.packing(axis) {
            Some(packing) if packing.is_irregular => positions.iter().map(offset).collect(),
            Some(_) | None => positions.map(offset),
        }
    }

    /// The address of the element at `positions`, which is held here or is a ghost.
    #[inline]
    pub(crate) fn address(&self, positions: &[i64]) -> *mut u8 {
        let offsets = positions.iter().enumerate().map(|(axis, &position)| self.offset(axis, position));
        offsets.fold(self.base(), <*mut u8>::wrapping_offset)
    }

    /// Whether this processor holds any element.
    pub(crate) fn holds_any(&self) -> bool {
        self.mapped.as_ref().map_or_else(|| self.is_some() && self.size() > 0, |mapped| mapped.held.is_some())
    }

    /// The positions held here along an axis; empty on every axis of a mapped array if no element is.
    #[inline]
    pub(crate) fn held(&self, axis: usize) -> Sequence {
        match &self.mapped {
            None => Sequence::all(self.extent(axis)),
            Some(mapped) => mapped.held.as_ref().map_or(Sequence::EMPTY, |held| held[axis].clone()),
        }
    }

    /// Whether this processor holds elements and is the first active one to hold them.
    pub(crate) fn is_primary(&self) -> bool {
        let (me, active) = (context::me(), context::active());
        let first_holder = match self.mapping() {
            None => Some(active.first()),
            Some(mapping) => mapping.coordinates(me).and_then(|c| mapping.holders(&c).find(|&p| active.contains(p))),
        };
        self.holds_any() && first_holder == Some(me)
    }

    /// The elements held here in the order of `held`, with lower bounds of 1. It is `None` if no strides reach them,
    /// which happens only for some sections of CYCLIC(k) and INDIRECT axes, and maybe not on every processor.
    pub(crate) fn held_view(&self) -> Option<RawView> {
        let mut view = self.view;
        for axis in 0..self.rank() {
            let Triplet { first, step, count } = self.offsets(axis, &self.held(axis)).single()?;
            view.first = view.first.wrapping_offset(first as isize);
            (view.lower[axis], view.extent[axis]) = (1, count);
            if count > 1 {
                view.stride[axis] = step as isize;
            }
        }
        Some(view)
    }
}
