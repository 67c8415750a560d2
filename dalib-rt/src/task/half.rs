//! One processor's half of a transfer between tasks.

use super::envelope::Route;
use crate::array::Darray;
use crate::context::{self, Group};
use crate::mapping::{Fingerprint, Sequence};
use crate::schedule::{Cache, Copier, Selection, incoming, outgoing};
use std::cell::RefCell;
use std::rc::Rc;

#[derive(Clone, Copy, Hash)]
pub enum Direction {
    Out,
    In,
}

/// Where the bytes of one piece are, from the base of an array.
pub struct Cut {
    pub bytes: usize,
    place: Place,
}

enum Place {
    Contiguous(isize),
    Scattered(Rc<Copier>),
}

thread_local! {
    static HALVES: RefCell<Cache<Vec<(usize, Cut)>>> = RefCell::new(Cache::new());
    static WHOLES: RefCell<Cache<Cut>> = RefCell::new(Cache::new());
}

/// The length of an array that is whole on this processor, and lies in array element order from its base.
#[inline(always)]
pub fn contiguous_bytes(array: &Darray) -> Option<usize> {
    let mut bytes = array.element().size;
    for axis in 0..array.rank() {
        array.dense_stride(axis).filter(|&stride| stride == bytes as isize || array.extent(axis) == 1)?;
        bytes = bytes.saturating_mul(array.extent(axis) as usize);
    }
    array.mapping().is_none_or(|map| array.holds_any() && !map.axes().iter().any(|a| a.is_split())).then_some(bytes)
}

impl Cut {
    fn new(selection: &Selection, direction: Direction) -> Cut {
        let place = match (selection.contiguous(), direction) {
            (Some(offset), _) => Place::Contiguous(offset),
            (None, Direction::Out) => Place::Scattered(Rc::new(Copier::pack(selection))),
            (None, Direction::In) => Place::Scattered(Rc::new(Copier::unpack(selection))),
        };
        Cut { bytes: selection.bytes(), place }
    }

    /// All of an array that is whole on this processor, in array element order.
    #[inline]
    pub fn whole(array: &Darray, direction: Direction) -> Cut {
        match contiguous_bytes(array) {
            Some(bytes) => Cut { bytes, place: Place::Contiguous(0) },
            None => Cut::scattered_whole(array, direction),
        }
    }

    fn scattered_whole(array: &Darray, direction: Direction) -> Cut {
        let build = || {
            array.require_resident(&Group::one(context::me()));
            Cut::new(&Selection::held(array), direction)
        };
        let key = array.fingerprint().with(direction as i64);
        let cut = WHOLES.with_borrow_mut(|wholes| wholes.get(key, build, Cut::weight));
        let place = match &cut.place {
            Place::Contiguous(offset) => Place::Contiguous(*offset),
            Place::Scattered(copier) => Place::Scattered(copier.clone()),
        };
        Cut { bytes: cut.bytes, place }
    }

    fn weight(&self) -> usize {
        match &self.place {
            Place::Contiguous(_) => 1,
            Place::Scattered(copier) => copier.weight(),
        }
    }

    /// The address of the piece, if it needs no packing.
    #[inline]
    pub fn in_place(&self, base: *mut u8) -> Option<*mut u8> {
        match self.place {
            Place::Contiguous(offset) => Some(base.wrapping_offset(offset)),
            Place::Scattered(_) => None,
        }
    }

    /// Appends the piece to `packed`.
    ///
    /// # Safety
    /// The cut was made outwards, for the array that is alive at `base`.
    #[inline]
    pub unsafe fn pack(&self, base: *mut u8, packed: &mut Vec<u8>) {
        packed.reserve(self.bytes);
        // SAFETY: the caller's promise; the room is reserved, and all of it is written.
        unsafe {
            let end = packed.as_mut_ptr().add(packed.len());
            match &self.place {
                Place::Contiguous(offset) => end.copy_from_nonoverlapping(base.wrapping_offset(*offset), self.bytes),
                Place::Scattered(copier) => copier.run(end, base),
            }
            packed.set_len(packed.len() + self.bytes);
        }
    }

    /// # Safety
    /// The cut was made inwards, for the array that is alive at `base`, and `packed` is no part of that.
    #[inline]
    pub unsafe fn unpack(&self, base: *mut u8, packed: &[u8]) {
        assert_eq!(packed.len(), self.bytes, "both ends cut a message alike");
        // SAFETY: the caller's promise, and the length is right.
        unsafe {
            match &self.place {
                Place::Contiguous(at) => {
                    base.wrapping_offset(*at).copy_from_nonoverlapping(packed.as_ptr(), self.bytes)
                }
                Place::Scattered(copier) => copier.run(base, packed.as_ptr()),
            }
        }
    }
}

/// The pieces of `array`, which has the route's mapping for this end, by ascending peer.
pub fn half(array: &Darray, route: &Route, tasks: [&Group; 2], direction: Direction) -> Rc<Vec<(usize, Cut)>> {
    let [senders, receivers] = tasks;
    let key = Fingerprint::of((tasks, direction)).and(array.fingerprint());
    let key = key.and(route.source.fingerprint()).and(route.landing.fingerprint());
    let build = || {
        let mut cuts = Vec::new();
        let add =
            |peer, positions: &[Sequence]| cuts.push((peer, Cut::new(&Selection::of(array, positions), direction)));
        match direction {
            Direction::Out => {
                array.require_resident(senders);
                outgoing(context::me(), (&route.source, senders), (&route.landing, receivers), add);
            }
            Direction::In => {
                array.require_resident(receivers);
                incoming(context::me(), (&route.source, senders), &route.landing, add);
            }
        }
        cuts.sort_by_key(|&(peer, _)| peer);
        cuts
    };
    HALVES.with_borrow_mut(|halves| halves.get(key, build, |cuts| cuts.iter().map(|(_, cut)| cut.weight()).sum()))
}
