//! Whole copies of the distributed arrays of a watched loop.

use crate::array::Darray;
use crate::context::{self, Entered};
use crate::schedule::assign;
use std::cell::RefCell;

thread_local! {
    /// For each `Gathered` that lives, the address of each copy and the array that it stands for.
    static ORIGINALS: RefCell<Vec<Vec<(*mut u8, Darray)>>> = const { RefCell::new(Vec::new()) };
}

/// While it lives, each descriptor stands for a whole copy of its array. Dropping it writes the copies back.
pub struct Gathered {
    /// Each with whether it is written.
    descriptors: Vec<(*mut Darray, bool)>,
    alone: Option<Entered>,
}

impl Gathered {
    /// Collective. None if copies cannot stand for the arrays. With `alone`, each processor then works by itself.
    ///
    /// # Safety
    /// The descriptors are distinct, and outlive the result.
    pub unsafe fn new(descriptors: &[(*mut Darray, bool)], alone: bool) -> Option<Gathered> {
        let active = context::active();
        // SAFETY: the caller's promise.
        let arrays: Vec<_> = descriptors.iter().map(|&(it, written)| (unsafe { (*it).clone() }, written)).collect();
        let can_be_copied = |(number, (array, written)): (usize, &(Darray, bool))| {
            let is_shared = |(other, (it, _)): (usize, &(Darray, bool))| other != number && it.may_overlap(array);
            let is_here = |it: &crate::mapping::Mapping| match written {
                true => it.is_confined_to(&active) && !arrays.iter().enumerate().any(is_shared),
                false => it.is_readable_on(&active),
            };
            array.is_some() && is_here(&array.mapping_on(&active))
        };
        if !arrays.iter().enumerate().all(can_be_copied) {
            return None;
        }
        let mut originals = Vec::new();
        for (&(descriptor, _), (array, _)) in descriptors.iter().zip(arrays) {
            let copy = Darray::local(array.element(), &array.bounds()).named(array.name());
            assign(&copy, &array);
            originals.push((copy.base(), array));
            // SAFETY: the caller's promise.
            unsafe { *descriptor = copy };
        }
        ORIGINALS.with_borrow_mut(|all| all.push(originals));
        Some(Gathered { descriptors: descriptors.to_vec(), alone: alone.then(context::enter_alone) })
    }
}

impl Drop for Gathered {
    fn drop(&mut self) {
        self.alone = None;
        let originals = ORIGINALS.with_borrow_mut(Vec::pop).unwrap_or_default();
        for (&(descriptor, written), (_, array)) in self.descriptors.iter().zip(originals) {
            // SAFETY: the promise made to `new`.
            let copy = unsafe { descriptor.replace(array.clone()) };
            if written {
                assign(&array, &copy);
            }
        }
    }
}

pub(super) fn is_gathering() -> bool {
    ORIGINALS.with_borrow(|all| !all.is_empty())
}

/// The array that a descriptor is a whole copy of, or else itself.
pub(super) fn original(array: &Darray) -> Darray {
    let is_copy = |(copy, original): &&(*mut u8, Darray)| {
        array.mapping().is_none() && *copy == array.base() && original.bounds() == array.bounds()
    };
    ORIGINALS.with_borrow(|all| all.iter().flatten().find(is_copy).map_or(array, |(_, original)| original).clone())
}
