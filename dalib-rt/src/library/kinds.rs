//! SELECTED_INT_KIND and SELECTED_REAL_KIND, for arguments that are known only at run time.

use super::arguments::{integer, integer_result, optional_integer};
use crate::abi::{Darray, Element};

/// Each kind with its decimal range.
const INTEGERS: [(i64, i64); 4] = [(1, 2), (2, 4), (4, 9), (8, 18)];
/// Each kind with its decimal precision and range.
const REALS: [(i64, i64, i64); 2] = [(4, 6, 37), (8, 15, 307)];

pub fn selected_int_kind(result: Element, r: &Darray) -> Darray {
    let wanted = integer(r);
    let kind = INTEGERS.iter().find(|&&(_, range)| range >= wanted).map_or(-1, |&(kind, _)| kind);
    integer_result(result, &[], &[kind])
}

pub fn selected_real_kind(result: Element, p: &Darray, r: &Darray, radix: &Darray) -> Darray {
    let [p, r] = [p, r].map(|wanted| optional_integer(wanted).unwrap_or(0));
    let (_, best_precision, best_range) = REALS[REALS.len() - 1];
    let kind = match REALS.iter().find(|&&(_, precision, range)| precision >= p && range >= r) {
        _ if optional_integer(radix).is_some_and(|radix| radix != 2) => -5,
        Some(&(kind, ..)) => kind,
        None => -i64::from(p > best_precision) - 2 * i64::from(r > best_range),
    };
    integer_result(result, &[], &[kind])
}
