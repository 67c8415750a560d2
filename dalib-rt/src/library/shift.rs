//! CSHIFT and EOSHIFT.

use std::ops::Range;

use super::arguments::{self, check_conforms, check_length, integer, narrowed, required};
use super::part::{Held, any_spread};
use super::small;
use super::strided::{Block, Shape, each_line};
use super::stripes::{Stripes, line_section};
use crate::abi::{Darray, Element, Kind, assign};

/// A shifted line is two pieces: where each lies in the result, and where in the source unless it is boundary.
pub(super) fn pieces(length: usize, shift: i64, is_circular: bool) -> [(Range<usize>, Option<Range<usize>>); 2] {
    let distance = if is_circular { shift.rem_euclid(length.max(1) as i64) as u64 } else { shift.unsigned_abs() };
    let distance = distance.min(length as u64) as usize;
    let kept = length - distance;
    if is_circular || shift >= 0 {
        [(0..kept, Some(distance..length)), (kept..length, is_circular.then_some(0..distance))]
    } else {
        [(0..distance, None), (distance..length, Some(0..kept))]
    }
}

/// `boundary` is NONE for a circular shift.
fn shifted(array: &Darray, shape: Shape, axis: usize, shift: &Darray, boundary: &Darray) -> Darray {
    let (element, is_circular) = (array.element(), !boundary.is_some());
    let spread = any_spread(&[array, shift, boundary]);
    let edges = |result: &Held| {
        if is_circular { Held::borrowed(**result) } else { result.beside_lines(boundary, axis) }
    };
    if shift.rank() == 0 {
        let pieces = pieces(shape[axis], integer(shift), is_circular);
        if !spread {
            let (result, source) = (Held::fresh(element, &shape), Held::whole(array));
            for (to, from) in pieces {
                let target = result.narrowed(axis, to.clone());
                match from {
                    Some(from) => target.copy_from(&source.narrowed(axis, from)),
                    None => target.copy_from(&edges(&result).narrowed(axis, to)),
                }
            }
            return result.into_array();
        }
        let result = if any_spread(&[array]) {
            Held::like(element, array)
        } else {
            Stripes::balanced(shape, true).allocate(element)
        };
        if !is_circular {
            result.copy_from(&edges(&result));
        }
        for (to, from) in pieces {
            if let Some(from) = from.filter(|from| !from.is_empty()) {
                assign(&narrowed(result.array(), axis, to), &narrowed(array, axis, from));
            }
        }
        return result.into_array();
    }
    let Some(stripes) = (if spread { Stripes::across(array, axis) } else { Some(Stripes::whole(shape)) }) else {
        let result = Stripes::along(shape, axis).allocate(element).into_array();
        for number in 0..shape.without(axis).count() {
            let [target, source, shift, boundary] =
                [&result, array, shift, boundary].map(|whole| line_section(whole, &shape, axis, number));
            assign(&target, &shifted(&source, Shape::of(&[shape[axis]]), 0, &shift, &boundary));
        }
        return result;
    };
    let result = stripes.allocate(element);
    let blocks: [&Block; 4] = [&result, &stripes.hold(array), &result.beside_lines(shift, axis), &edges(&result)];
    each_line(blocks, axis, &mut |_, [target, source, shift, edge]| {
        for (to, from) in pieces(target.count(), shift.integer(0), is_circular) {
            target.slice(to.clone()).copy_from(from.map_or_else(|| edge.slice(to), |from| source.slice(from)));
        }
    });
    result.into_array()
}

fn checked(name: &str, array: &Darray, shift: &Darray, boundary: &Darray, dim: &Darray) -> Darray {
    let shape = required(name, array);
    required(name, shift);
    let axis = arguments::axis(name, dim, shape.len()).unwrap_or(0);
    check_conforms(name, "SHIFT", shift, &shape.without(axis));
    check_conforms(name, "BOUNDARY", boundary, &shape.without(axis));
    check_length(name, "BOUNDARY", boundary, array.element());
    shifted(array, shape, axis, shift, boundary)
}

pub fn cshift(_: Element, array: &Darray, shift: &Darray, dim: &Darray) -> Darray {
    small::shift(array, shift, dim, true).unwrap_or_else(|| checked("CSHIFT", array, shift, &Darray::NONE, dim))
}

pub fn eoshift(_: Element, array: &Darray, shift: &Darray, boundary: &Darray, dim: &Darray) -> Darray {
    if boundary.is_some() {
        return checked("EOSHIFT", array, shift, boundary, dim);
    }
    let element = array.element();
    if element.kind != Kind::Character
        && let Some(result) = small::shift(array, shift, dim, false)
    {
        return result;
    }
    let nothing = Held::fresh(element, &Shape::default());
    if element.kind == Kind::Character {
        nothing.fill(&vec![b' '; element.size]);
    }
    checked("EOSHIFT", array, shift, nothing.array(), dim)
}
