//! The data that procedures called in a partitioned loop reach by themselves, not as arguments.

use super::replicas::merge_changes;
use crate::array::{Binding, Darray, Intent};
use crate::schedule::assign;

/// While it lives, each processor may change its own copy of an unmapped variable. Dropping it is collective, and
/// gives every change to all; of two changes to one element, the later processor's stays.
pub struct Watched {
    variable: Darray,
    before: Darray,
}

impl Watched {
    /// # Safety
    /// The variable outlives the result.
    pub unsafe fn new(variable: &Darray) -> Watched {
        if !variable.is_some() || crate::context::is_alone() {
            return Watched { variable: Darray::NONE, before: Darray::NONE };
        }
        let before = Darray::local(variable.element(), &variable.bounds());
        assign(&before, variable);
        Watched { variable: variable.clone(), before }
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        // SAFETY: the promise made to `new`.
        unsafe { merge_changes(&self.variable, &self.before) };
    }
}

/// While it lives, a descriptor stands for a whole copy of its array, which is only read.
pub struct Replicated {
    descriptor: *mut Darray,
    original: Darray,
}

impl Replicated {
    /// Collective.
    ///
    /// # Safety
    /// The descriptor outlives the result.
    pub unsafe fn new(descriptor: *mut Darray) -> Replicated {
        // SAFETY: the caller's promise.
        let original = unsafe { descriptor.replace(Binding::unmapped(&*descriptor, true, Intent::In).array()) };
        Replicated { descriptor, original }
    }
}

impl Drop for Replicated {
    fn drop(&mut self) {
        // SAFETY: the promise made to `new`.
        unsafe { *self.descriptor = std::mem::take(&mut self.original) };
    }
}
