//! Mapped components of structures. A structure is plain bytes, so it holds the address of the component's
//! descriptor, which is null until the component is first named.

use super::Darray;
use crate::mapping::{Align, Placement};

/// The component's descriptor, which starts as not allocated.
///
/// # Safety
/// `slot` is a live component that only this module's functions have set.
#[inline]
pub unsafe fn attach_component(slot: *mut *mut Darray) -> *mut Darray {
    // SAFETY: the caller's promise.
    unsafe {
        if (*slot).is_null() {
            *slot = Box::into_raw(Box::new(Darray::NONE));
        }
        *slot
    }
}

/// # Safety
/// As for `attach_component`, and no other structure uses the descriptor again.
pub unsafe fn free_component(slot: *mut *mut Darray) {
    // SAFETY: the caller's promise; the descriptor came from a `Box`.
    unsafe {
        let descriptor = slot.replace(std::ptr::null_mut());
        if !descriptor.is_null() {
            drop(Box::from_raw(descriptor));
        }
    }
}

/// Gives a bitwise copy of a structure its own descriptor, and unless it `is_pointer`, its own elements. Collective.
///
/// # Safety
/// As for `attach_component`.
pub unsafe fn unshare_component(slot: *mut *mut Darray, is_pointer: bool) {
    // SAFETY: the caller's promise.
    let Some(shared) = (unsafe { (*slot).as_ref() }) else { return };
    let own = if is_pointer || !shared.is_some() { shared.clone() } else { shared.duplicate() };
    // SAFETY: the caller's promise.
    unsafe { *slot = Box::into_raw(Box::new(own)) };
}

impl Darray {
    /// A copy with the same bounds, on the same processors.
    fn duplicate(&self) -> Darray {
        let bounds: Vec<_> = (0..self.rank()).map(|axis| (self.lower(axis), self.upper(axis))).collect();
        let alike: Vec<_> = (0..self.rank()).map(|axis| Align::Affine { axis, scale: 1, offset: 0 }).collect();
        let copy = Darray::new(self.name, self.element, &bounds, Placement::Align(self, &alike), self.shadows());
        crate::schedule::assign(&copy, self);
        copy
    }
}
