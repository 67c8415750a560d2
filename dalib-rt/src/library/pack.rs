//! PACK and UNPACK. Each processor counts its share of the mask, and the running totals say where its elements go.

use super::arguments::{check_conforms, check_length, narrowed, required};
use super::part::{Held, any_spread};
use super::small;
use super::strided::{Line, Shape};
use super::stripes::{Router, Sequence, Stripes, running_totals};
use crate::abi::{Darray, Element, Format, Placement};
use crate::{context, fail};

/// `packed` has room for exactly the selected values.
pub(super) fn compress(packed: Line, values: Line, mask: Line) {
    // Copying whether selected or not avoids a branch that cannot be predicted.
    let (mut filled, mut k) = (0, 0);
    while filled < packed.count() {
        packed.set(filled, values, k);
        filled += usize::from(mask.is_true(k));
        k += 1;
    }
}

pub fn pack(_: Element, array: &Darray, mask: &Darray, vector: &Darray) -> Darray {
    if !vector.is_some()
        && let Some(result) = small::pack(array, mask)
    {
        return result;
    }
    let (shape, element) = (required("PACK", array), array.element());
    required("PACK", mask);
    check_conforms("PACK", "MASK", mask, &shape);
    check_length("PACK", "VECTOR", vector, element);
    let spread = any_spread(&[array, mask, vector]);
    let sequence = Sequence::new(shape, spread);
    let (values, mask) = (sequence.hold(array), sequence.hold(mask));
    let mine = mask.line().count_true();
    let starts = spread.then(|| running_totals(mine));
    let selected = starts.as_ref().map_or(mine, |starts| starts[starts.len() - 1]);
    let length = if vector.is_some() { vector.extent(0) as usize } else { selected };
    if length < selected {
        fail!("MASK of PACK selects {selected} elements, but VECTOR has only {length}");
    }
    let stripes = Stripes::balanced(Shape::of(&[length]), spread);
    let result = stripes.allocate(element);
    if vector.is_some() {
        result.copy_from(&stripes.hold(vector));
    }
    if let Some(starts) = starts {
        let packed = Held::fresh(element, &Shape::of(&[mine]));
        compress(packed.line(), values.line(), mask.line());
        let mut router = Router::copying(stripes, &result);
        router.post(starts[context::position()], packed.line(), false);
        router.deliver();
    } else {
        compress(result.line().slice(0..mine), values.line(), mask.line());
    }
    result.into_array()
}

pub fn unpack(_: Element, vector: &Darray, mask: &Darray, field: &Darray) -> Darray {
    let (length, shape, element) = (required("UNPACK", vector)[0], required("UNPACK", mask), vector.element());
    required("UNPACK", field);
    check_conforms("UNPACK", "FIELD", field, &shape);
    check_length("UNPACK", "FIELD", field, element);
    let spread = any_spread(&[vector, mask, field]);
    let sequence = Sequence::new(shape, spread);
    let (mask, field) = (sequence.hold(mask), sequence.hold(field));
    let mask = mask.line();
    let starts = spread.then(|| running_totals(mask.count_true()));
    let selected = starts.as_ref().map_or_else(|| mask.count_true(), |starts| starts[starts.len() - 1]);
    if length < selected {
        fail!("MASK of UNPACK selects {selected} elements, but VECTOR has only {length}");
    }
    let values = match starts {
        Some(starts) => {
            let counts: Vec<i64> = starts.windows(2).map(|pair| (pair[1] - pair[0]) as i64).collect();
            let counts = super::arguments::integer_result(Element::integer(8), &[counts.len()], &counts);
            Held::moved(&narrowed(vector, 0, 0..selected), Placement::Distribute(&[Format::GenBlock(&counts)], None))
        }
        None => Held::whole(vector),
    };
    sequence.build(element, &mut |result| {
        result.copy_from(field.line());
        let values = values.line();
        (0..mask.count()).filter(|&k| mask.is_true(k)).enumerate().for_each(|(next, k)| result.set(k, values, next));
    })
}
