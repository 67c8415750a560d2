//! TRANSPOSE, SPREAD, RESHAPE and TRANSFER.

use super::arguments::{self, check_length, integer, integers, narrowed, optional_integer, permutation, required};
use super::part::{Held, Part, any_spread, is_spread};
use super::small;
use super::strided::Shape;
use super::stripes::{Router, Stripes};
use crate::abi::{Darray, Element};
use crate::fail;
use crate::view::MAX_RANK;

/// Axis `k` of the result is axis `order[k]` of `array`. Its elements stay on their processors.
fn rearranged(array: &Darray, order: &Shape) -> Darray {
    let part = Part::of(array);
    let shape = Shape::new(order.len(), |axis| array.extent(order[axis]) as usize);
    let result =
        Held::aligned(array.element(), &shape, part.home(), &|home| order.iter().position(|&axis| axis == home));
    result.copy_from(&part.permuted(order));
    result.into_array()
}

fn inverse(order: &Shape) -> Shape {
    let mut inverse = *order;
    order.iter().enumerate().for_each(|(k, &axis)| inverse[axis] = k);
    inverse
}

/// As HPF extends it: axis `k` of an array of any rank becomes axis `order(k)`, and by default they are reversed.
pub fn transpose(_: Element, matrix: &Darray, order: &Darray) -> Darray {
    if !order.is_some()
        && let Some(result) = small::transpose(matrix)
    {
        return result;
    }
    let rank = required("TRANSPOSE", matrix).len();
    let order = if order.is_some() {
        inverse(&permutation("TRANSPOSE", order, rank))
    } else {
        Shape::new(rank, |axis| rank - 1 - axis)
    };
    rearranged(matrix, &order)
}

pub fn spread(_: Element, source: &Darray, dim: &Darray, ncopies: &Darray) -> Darray {
    if let Some(result) = small::spread(source, dim, ncopies) {
        return result;
    }
    let source_shape = required("SPREAD", source);
    let axis = arguments::axis("SPREAD", dim, source_shape.len() + 1).unwrap_or(0);
    let shape = source_shape.with(axis, integer(ncopies).max(0) as usize);
    let result = Stripes::balanced(shape, is_spread(source)).allocate(source.element());
    result.copy_from(&result.beside_lines(source, axis));
    result.into_array()
}

pub fn reshape(_: Element, source: &Darray, shape: &Darray, pad: &Darray, order: &Darray) -> Darray {
    if !order.is_some()
        && let Some(result) = small::reshape(source, shape)
    {
        return result;
    }
    let available = required("RESHAPE", source).count();
    check_length("RESHAPE", "PAD", pad, source.element());
    let extents = integers(shape);
    let count = extents.iter().try_fold(1_i64, |count, &extent| count.checked_mul(extent).filter(|_| extent >= 0));
    let Some(count) = count.filter(|_| (1..=MAX_RANK).contains(&extents.len())).map(|count| count as usize) else {
        fail!("SHAPE of RESHAPE is {extents:?}, which no array can have");
    };
    if available < count && (!pad.is_some() || arguments::shape_of(pad).count() == 0) {
        fail!("RESHAPE needs {count} elements, but SOURCE has {available} and there is nothing to pad it with");
    }
    let order = order.is_some().then(|| permutation("RESHAPE", order, extents.len()));
    let filled = Shape::new(extents.len(), |axis| extents[order.map_or(axis, |order| order[axis])] as usize);
    let stripes = Stripes::balanced(filled, any_spread(&[source, pad]));
    let result = stripes.allocate(source.element());
    let mut router = Router::copying(stripes, &result);
    router.pour(source, 0..count.min(available));
    if available < count {
        router.pour(pad, available..count);
    }
    router.deliver();
    match order {
        Some(order) => rearranged(result.array(), &inverse(&order)),
        None => result.into_array(),
    }
}

pub fn transfer(result: Element, source: &Darray, mold: &Darray, size: &Darray) -> Darray {
    let element = if result.size == 0 && mold.is_some() { mold.element() } else { result };
    if mold.rank() == 0
        && !size.is_some()
        && let Some(result) = small::transfer(element, source)
    {
        return result;
    }
    let mut shape = required("TRANSFER", source);
    let unit = source.element().size;
    let available = shape.count() * unit;
    let count = match optional_integer(size) {
        Some(size) if size < 0 => fail!("SIZE of TRANSFER is {size}, but must not be negative"),
        Some(size) => Some(size as usize),
        None => (mold.rank() > 0).then(|| if element.size == 0 { 0 } else { available.div_ceil(element.size) }),
    };
    let result = Held::fresh(element, &Shape::of(count.as_slice()));
    let length = available.min(count.unwrap_or(1) * element.size);
    if length == 0 {
        return result.into_array();
    }
    // Every processor gets the result, so only the elements that it needs are fetched.
    let mut needed = None;
    if is_spread(source) {
        let elements = length.div_ceil(unit);
        for axis in (0..shape.len()).rev() {
            shape[axis] = shape[axis].min(elements.div_ceil(shape[..axis].iter().product()));
            needed = Some(narrowed(needed.as_ref().unwrap_or(source), axis, 0..shape[axis]));
        }
    }
    let whole = Held::whole(needed.as_ref().unwrap_or(source));
    match whole.as_line().filter(|line| line.is_dense()) {
        Some(line) => result.line().as_bytes().slice(0..length).copy_from(line.as_bytes().slice(0..length)),
        None => {
            let packed = Held::fresh(source.element(), &shape);
            packed.copy_from(&whole);
            result.line().as_bytes().slice(0..length).copy_from(packed.line().as_bytes().slice(0..length));
        }
    }
    result.into_array()
}
