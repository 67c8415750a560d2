//! Short ways for the plain uses of the intrinsics on unmapped vectors and matrices.
//!
//! Such calls sit in inner loops, where setting up the general way would cost many times the work. Each function gives
//! `None` for any other arguments, wrong ones included.

use super::matrix::{Matrix, line_of};
use super::multiply::multiply;
use super::operator::Combiner;
use super::pack::compress;
use super::shift::pieces;
use super::strided::Line;
use crate::abi::{Darray, Element};
use crate::view::MAX_RANK;

#[inline]
fn fresh(element: Element, extents: &[usize]) -> Darray {
    let mut bounds = [(1, 0); MAX_RANK];
    bounds.iter_mut().zip(extents).for_each(|(bounds, &extent)| bounds.1 = extent as i64);
    Darray::local(element, &bounds[..extents.len()])
}

/// The axis that DIM names, or the first if it is absent.
#[inline]
fn axis(dim: &Darray, rank: usize) -> Option<usize> {
    let dim = if dim.is_some() { line_of(dim)?.integer(0) } else { 1 };
    (1..=rank as i64).contains(&dim).then(|| dim as usize - 1)
}

/// Reduces a matrix along DIM. `fold` adds a column to its totals, which may be one element.
#[inline]
pub fn reduce(combiner: &Combiner, array: &Darray, dim: &Darray, fold: impl Fn(Line, Line)) -> Option<Darray> {
    let matrix = Matrix::of(array).filter(|_| array.rank() == 2 && dim.is_some())?;
    let axis = axis(dim, 2)?;
    let result = fresh(combiner.element(), &[array.extent(1 - axis) as usize]);
    let totals = Matrix::over(&result).column(0);
    combiner.clear(totals);
    for k in 0..matrix.columns() {
        fold(if axis == 0 { totals.slice(k..k + 1).with_stride(0, matrix.rows()) } else { totals }, matrix.column(k));
    }
    combiner.finish(totals);
    Some(result)
}

/// MAXLOC and its kin, without DIM, MASK or BACK.
#[inline]
pub fn locate(element: Element, array: &Darray, search: impl FnOnce(Line) -> Option<usize>) -> Option<Darray> {
    let found = search(line_of(array)?);
    let result = fresh(element, &[array.rank()]);
    if let Some(mut rest) = found {
        let subscripts = Matrix::over(&result).column(0);
        for (axis, &extent) in array.extents().iter().enumerate() {
            subscripts.set_integer(axis, (rest % extent as usize) as i64 + 1);
            rest /= extent as usize;
        }
    }
    Some(result)
}

/// With a scalar SHIFT. Where `is_circular` is false, what is shifted in is zero.
#[inline]
pub fn shift(array: &Darray, shift: &Darray, dim: &Darray, is_circular: bool) -> Option<Darray> {
    let (source, axis) = (Matrix::of(array)?, axis(dim, array.rank())?);
    let shift = line_of(shift).filter(|_| shift.rank() == 0)?.integer(0);
    let (rows, columns) = (source.rows(), source.columns());
    let result = fresh(array.element(), &[rows, columns][..array.rank()]);
    let section = |matrix: Matrix, range| {
        if axis == 0 { matrix.section(range, 0..columns) } else { matrix.section(0..rows, range) }
    };
    for (to, from) in pieces(array.extent(axis) as usize, shift, is_circular) {
        if let Some(from) = from {
            section(Matrix::over(&result), to).copy_from(section(source, from));
        }
    }
    Some(result)
}

#[inline]
pub fn transpose(array: &Darray) -> Option<Darray> {
    // A wider matrix must be copied in bands to stay in the cache.
    let source = Matrix::of(array).filter(|source| array.rank() == 2 && source.columns() <= 64)?;
    let result = fresh(array.element(), &[source.columns(), source.rows()]);
    Matrix::over(&result).copy_from(source.transposed());
    Some(result)
}

#[inline]
pub fn spread(vector: &Darray, dim: &Darray, ncopies: &Darray) -> Option<Darray> {
    let (line, axis) = (line_of(vector).filter(|_| vector.rank() == 1)?, axis(dim, 2)?);
    let copies = Matrix::new(line, line_of(ncopies)?.integer(0).max(0) as usize, 0);
    let source = if axis == 0 { copies.transposed() } else { copies };
    let result = fresh(vector.element(), &[source.rows(), source.columns()]);
    Matrix::over(&result).copy_from(source);
    Some(result)
}

/// Without ORDER, and from a source that needs no padding.
#[inline]
pub fn reshape(source: &Darray, shape: &Darray) -> Option<Darray> {
    let (values, shape) = (line_of(source)?, line_of(shape).filter(|shape| (1..=MAX_RANK).contains(&shape.count()))?);
    let (mut extents, mut count) = ([0; MAX_RANK], 1_usize);
    for (axis, extent) in extents.iter_mut().enumerate().take(shape.count()) {
        *extent = shape.integer(axis).try_into().ok()?;
        count = count.checked_mul(*extent).filter(|&count| count <= values.count())?;
    }
    let result = fresh(source.element(), &extents[..shape.count()]);
    line_of(&result)?.copy_from(values.slice(0..count));
    Some(result)
}

/// Without VECTOR.
#[inline]
pub fn pack(array: &Darray, mask: &Darray) -> Option<Darray> {
    let (values, mask) = (line_of(array)?, line_of(mask).filter(|_| mask.extents() == array.extents())?);
    let result = fresh(array.element(), &[mask.count_true()]);
    compress(line_of(&result)?, values, mask);
    Some(result)
}

/// To a scalar.
#[inline]
pub fn transfer(element: Element, source: &Darray) -> Option<Darray> {
    let bytes = line_of(source).filter(|line| line.is_dense())?.as_bytes();
    let result = fresh(element, &[]);
    let length = element.size.min(bytes.count());
    line_of(&result)?.as_bytes().slice(0..length).copy_from(bytes.slice(0..length));
    Some(result)
}

/// Of operands that have the result's type.
#[inline]
pub fn matmul(element: Element, left: &Darray, right: &Darray) -> Option<Darray> {
    let (a, b) = (Matrix::of(left)?, Matrix::of(right)?);
    let orient = |matrix: Matrix| if left.rank() == 1 { matrix.transposed() } else { matrix };
    let (a, extents) = (orient(a), 2 - left.rank()..right.rank());
    if extents.is_empty() || a.columns() != b.rows() || left.element() != element || right.element() != element {
        return None;
    }
    let result = fresh(element, &[a.rows(), b.columns()][extents]);
    multiply(element, orient(Matrix::over(&result)), a, b);
    Some(result)
}
