//! The question that generated code asks before it takes two names for two arrays.

use super::arguments::integer_result;
use crate::array::Darray;
use crate::element::Element;

/// 1 if the arrays may have an element in common, else 0.
pub fn storage_overlap(result: Element, first: &Darray, second: &Darray) -> Darray {
    integer_result(result, &[], &[first.may_overlap(second).into()])
}
