//! The old values that a FORALL reads while it assigns new ones.

use super::arguments::integer;
use crate::array::Darray;
use crate::element::Element;

/// A copy with these lower bounds. It has the array's own mapping, even where that names inactive processors.
pub fn snapshot(_result: Element, array: &Darray, lower: &[&Darray]) -> Darray {
    array.copied_where_held().rebased(&lower.iter().map(|bound| integer(bound)).collect::<Vec<_>>())
}
