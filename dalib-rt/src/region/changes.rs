//! The elements that one of several concurrent tasks has changed. Only those go back, so that tasks may set different
//! parts of one variable.

use crate::array::Darray;
use crate::element::{Element, Kind};
use crate::schedule::assign;
use std::ops::Range;

/// The runs of bytes in which two values differ. Components and substrings may be set by different tasks.
pub fn changed_runs<'a>(
    before: &'a [u8],
    after: &'a [u8],
    element: Element,
) -> impl Iterator<Item = Range<usize>> + 'a {
    let unit = match element.kind {
        Kind::Integer | Kind::Real | Kind::Complex | Kind::Logical => element.size,
        Kind::Character | Kind::Derived(_) => 1,
    };
    let differs = move |&start: &usize| before[start..start + unit] != after[start..start + unit];
    let mut end = 0;
    std::iter::from_fn(move || {
        let byte = end + before[end..].iter().zip(&after[end..]).position(|(old, new)| old != new)?;
        let start = byte - byte % unit;
        end = (start..after.len()).step_by(unit).find(|place| !differs(place)).unwrap_or(after.len());
        Some(start..end)
    })
}

/// Collective: the values of `source` in fresh storage with the mapping of `model`.
pub fn copy_like(model: &Darray, source: &Darray) -> Darray {
    let copy = Darray::with_mapping(model.name(), model.element(), model.mapping_on(&crate::context::active()), &[]);
    assign(&copy, source);
    copy
}

/// Collective: gives `target` the elements in which `after` differs from `before`, which is a `copy_like` of it.
pub fn merge(target: &Darray, before: &Darray, after: &Darray) {
    let (merged, after) = (copy_like(target, target), copy_like(target, after));
    // SAFETY: the three are separate arrays of one layout, which nothing else uses meanwhile.
    let (bytes, before, after) = unsafe { (&mut *merged.own_bytes(), &*before.own_bytes(), &*after.own_bytes()) };
    changed_runs(before, after, target.element()).for_each(|run| bytes[run.clone()].copy_from_slice(&after[run]));
    assign(target, &merged);
}
