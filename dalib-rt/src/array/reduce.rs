//! Reductions of replicated variables.

use super::{Binding, Darray, Intent};
use crate::comm::{self, Reduction};
use crate::context;

/// Collective: combines the active processors' values of an unmapped variable, and gives all the same bits.
pub fn all_reduce(data: &Darray, op: Reduction) {
    if context::is_alone() {
        return;
    }
    data.require();
    let length = data.size() as usize * data.element.size;
    let reduce = |start: *mut u8| {
        // SAFETY: `start` is that of a contiguous array of this many bytes, which nothing else uses meanwhile.
        let bytes = unsafe { std::slice::from_raw_parts_mut(start, length) };
        comm::all_reduce(&context::active(), bytes, data.element, op);
    };
    if data.is_contiguous() {
        reduce(data.base());
    } else {
        reduce(Binding::unmapped(data, true, Intent::InOut).array().base());
    }
}
