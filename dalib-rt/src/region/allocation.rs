//! Unmapped allocatables that an ON block may have allocated or freed.

use super::Region;
use super::publication::{pack, unpack};
use crate::array::Darray;
use crate::context::{self, Group};
use crate::element::Element;
use crate::storage::{allocate_bytes, free_bytes};
use crate::view::RawView;
use crate::{comm, fail};

impl Region {
    /// Collective, and waits for the block: gives the processors outside `group` the allocation that its first has.
    ///
    /// # Safety
    /// The view is null, or a whole allocation that it alone owns.
    pub unsafe fn publish_allocation(&mut self, group: &Group, view: &mut RawView, element: Element) {
        let outside = context::active().iter().filter(|&processor| !group.contains(processor)).collect::<Vec<_>>();
        let party: Group = std::iter::once(group.first()).chain(outside).collect();
        if party.len() == 1 || !party.is_member() {
            return;
        }
        let mut bytes = Vec::new();
        if group.is_member() && !view.first.is_null() {
            let bounds = (0..view.rank).flat_map(|axis| [view.lower[axis], view.extent[axis]]);
            bytes.extend(std::iter::once(view.rank as i64).chain(bounds).flat_map(i64::to_le_bytes));
            pack(&Darray::wrap(*view, element), &mut bytes);
        }
        comm::broadcast_vec(&party, 0, &mut bytes);
        if !group.is_member() {
            self.settle(&Darray::wrap(*view, element));
            // SAFETY: the caller's promise.
            unsafe { adopt(&bytes, view, element) };
        }
    }
}

/// No bytes stand for no allocation. Storage of the right shape is kept, since pointers may name it.
unsafe fn adopt(mut bytes: &[u8], view: &mut RawView, element: Element) {
    let old = std::mem::replace(view, RawView { rank: view.rank, ..RawView::NULL });
    if !bytes.is_empty() {
        let mut word = || {
            let (word, rest) = bytes.split_first_chunk().expect("the bounds arrive whole");
            bytes = rest;
            i64::from_le_bytes(*word)
        };
        view.rank = word() as usize;
        let mut length = element.size;
        for axis in 0..view.rank {
            (view.lower[axis], view.extent[axis], view.stride[axis]) = (word(), word(), length as isize);
            length *= view.extent[axis] as usize;
        }
        let fits = !old.first.is_null() && old.extent == view.extent;
        view.first = if fits { old.first } else { allocate_bytes(length, false) };
        if view.first.is_null() {
            fail!("there is not enough memory for an array that this block has allocated");
        }
        unpack(&Darray::wrap(*view, element), &mut bytes);
    }
    if view.first != old.first {
        // SAFETY: the caller's promise, and the view no longer names it.
        unsafe { free_bytes(old.first) };
    }
}
