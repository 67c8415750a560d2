//! Reading, checking and setting the arguments of library procedures.

use super::part::{Held, is_spread};
use super::strided::{Line, Shape};
use crate::abi::{Darray, Element, Select, Triplet, assign};
use crate::fail;

/// Stands for an absent MASK.
pub const TRUE: &[u8] = &[1];

pub fn shape_of(array: &Darray) -> Shape {
    Shape::new(array.rank(), |axis| array.extent(axis) as usize)
}

/// The shape of an argument that is not optional.
pub fn required(name: &str, array: &Darray) -> Shape {
    if !array.is_some() {
        fail!("an argument of {name} is not allocated, associated or present");
    }
    shape_of(array)
}

/// An argument that is present and not a scalar must have this shape.
pub fn check_conforms(name: &str, keyword: &str, argument: &Darray, shape: &Shape) {
    if argument.is_some() && argument.rank() > 0 && *shape_of(argument) != **shape {
        fail!("{keyword} of {name} has shape {:?}, but must have shape {:?}", &*shape_of(argument), &**shape);
    }
}

/// An argument that is present must have elements of this length.
pub fn check_length(name: &str, keyword: &str, argument: &Darray, element: Element) {
    if argument.is_some() && argument.element().size != element.size {
        fail!("{keyword} of {name} is {}, but must be {element}", argument.element());
    }
}

pub fn integer(scalar: &Darray) -> i64 {
    Held::whole(scalar).line().integer(0)
}

pub fn optional_integer(scalar: &Darray) -> Option<i64> {
    scalar.is_some().then(|| integer(scalar))
}

pub fn integers(vector: &Darray) -> Vec<i64> {
    let held = Held::whole(vector);
    let line = held.line();
    (0..line.count()).map(|k| line.integer(k)).collect()
}

/// False when absent.
pub fn flag(scalar: &Darray) -> bool {
    scalar.is_some() && integer(scalar) != 0
}

pub fn text(scalar: &Darray) -> Vec<u8> {
    Held::whole(scalar).line().bytes(0).to_vec()
}

/// The axis that an optional DIM names.
pub fn axis(name: &str, dim: &Darray, rank: usize) -> Option<usize> {
    let dim = optional_integer(dim)?;
    if !(1..=rank as i64).contains(&dim) {
        fail!("DIM of {name} is {dim}, but must be from 1 to {rank}");
    }
    Some(dim as usize - 1)
}

/// The axes that an ORDER names.
pub fn permutation(name: &str, order: &Darray, rank: usize) -> Shape {
    let order = integers(order);
    if order.len() != rank || !(1..=rank as i64).all(|dim| order.contains(&dim)) {
        fail!("ORDER of {name} is {order:?}, but must be a permutation of 1 to {rank}");
    }
    Shape::new(rank, |axis| order[axis] as usize - 1)
}

/// The section at some positions, counted from 0, along one axis.
pub fn narrowed(array: &Darray, axis: usize, positions: std::ops::Range<usize>) -> Darray {
    let select = |k| {
        let (start, count) = if k == axis { (positions.start, positions.len() as i64) } else { (0, array.extent(k)) };
        Select::Range(Triplet { first: array.lower(k) + start as i64, step: 1, count })
    };
    array.section(&(0..array.rank()).map(select).collect::<Vec<_>>())
}

/// Has `write` set the first `count` elements of a scalar or vector, if it is present.
pub fn store(name: &str, variable: &Darray, count: usize, write: &dyn Fn(Line)) {
    if !variable.is_some() {
        return;
    }
    let size = shape_of(variable).count();
    if size < count {
        fail!("an argument of {name} has {size} elements, but needs {count}");
    }
    if !is_spread(variable) && variable.is_local() {
        return write(Held::whole(variable).line().slice(0..count));
    }
    let target = if variable.rank() == 0 { variable.clone() } else { narrowed(variable, 0, 0..count) };
    let values = Held::fresh(variable.element(), &shape_of(&target));
    write(values.line());
    assign(&target, values.array());
}

/// Logical variables take 0 and 1.
pub fn store_integers(name: &str, variable: &Darray, values: &[i64]) {
    store(name, variable, values.len(), &|line| {
        values.iter().enumerate().for_each(|(k, &value)| line.set_integer(k, value))
    });
}

pub fn store_reals(name: &str, variable: &Darray, values: &[f64]) {
    store(name, variable, values.len(), &|line| {
        values.iter().enumerate().for_each(|(k, &value)| line.set_real(k, value))
    });
}

pub fn store_texts(name: &str, variable: &Darray, values: &[&[u8]]) {
    store(name, variable, values.len(), &|line| {
        for (k, value) in values.iter().enumerate() {
            let mut padded = value.to_vec();
            padded.resize(line.size(), b' ');
            line.slice(k..k + 1).fill(&padded);
        }
    });
}

/// An unmapped integer result of that shape.
pub fn integer_result(element: Element, shape: &[usize], values: &[i64]) -> Darray {
    let result = Held::fresh(element, &Shape::of(shape));
    values.iter().enumerate().for_each(|(k, &value)| result.line().set_integer(k, value));
    result.into_array()
}
