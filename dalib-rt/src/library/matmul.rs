//! MATMUL. One operand stays where it is, and the other comes to it in panels. If the inner axis of the first is cut
//! among processors, their partial products are summed on the owners of the result.

use super::arguments::{narrowed, required};
use super::convert::converted;
use super::matrix::Matrix;
use super::multiply::multiply;
use super::operator::{Combiner, Operator};
use super::part::{Held, Part, is_cut, is_spread};
use super::small;
use super::strided::{Block, Shape};
use super::stripes::{Router, Stripes, processors};
use crate::abi::{Darray, Element, Kind};
use crate::fail;

/// Narrower panels would starve the local product, and wider ones would only take memory.
const PANEL: std::ops::RangeInclusive<usize> = 32..=512;

#[derive(Clone, Copy)]
struct Operand<'a> {
    array: &'a Darray,
    shape: Shape,
    /// The axis that is summed over.
    inner: usize,
}

impl Operand<'_> {
    /// The axis that the result has too. A vector has none.
    fn outer(&self) -> Option<usize> {
        (self.shape.len() == 2).then(|| 1 - self.inner)
    }
}

/// Adds the product of local pieces of the operands to `c`.
fn add_product(element: Element, c: &Block, operands: [Operand; 2], [a, b]: [&Block; 2]) {
    let [a, b] =
        [(a, operands[0]), (b, operands[1])].map(|(block, operand)| converted(block, operand.array.element(), element));
    let orient = |matrix: Matrix| if operands[0].outer().is_none() { matrix.transposed() } else { matrix };
    multiply(element, orient(c.matrix()), orient(a.matrix()), b.matrix());
}

fn distributed(element: Element, operands: [Operand; 2], shape: Shape) -> Darray {
    // The larger stays; of equals, one whose products need no summing.
    let merit = |Operand { array, shape, inner }: Operand| (is_spread(array), shape.count(), !is_cut(array, inner));
    let staying = usize::from(merit(operands[1]) > merit(operands[0]));
    let (fixed, moving) = (operands[staying], operands[1 - staying]);
    let result_axis = |side: usize| operands[side].outer().map(|_| side.min(shape.len() - 1));
    let (fixed_axis, moving_axis) = (result_axis(staying), result_axis(1 - staying));
    let part = Part::of(fixed.array);

    let is_summed = is_cut(part.home(), fixed.inner) || fixed_axis.is_none();
    let stripes = Stripes::balanced(shape, true);
    let result = if is_summed {
        stripes.allocate(element)
    } else {
        Held::aligned(element, &shape, part.home(), &|home| fixed_axis.filter(|_| home != fixed.inner))
    };
    let sum =
        Combiner::new("MATMUL", if element.kind == Kind::Logical { Operator::Or } else { Operator::Sum }, element);
    let merge = |totals, values| sum.combine(totals, values);

    let length = moving_axis.map_or(1, |axis| shape[axis]);
    let width = length.div_ceil(processors()).clamp(*PANEL.start(), *PANEL.end());
    for start in (0..length).step_by(width) {
        let range = start..length.min(start + width);
        let section =
            moving.outer().map_or_else(|| moving.array.clone(), |axis| narrowed(moving.array, axis, range.clone()));
        let panel = Held::beside(&section, part.home(), &|home| (home == fixed.inner).then_some(moving.inner));
        let pieces: [&Block; 2] = if staying == 0 { [&part, &panel] } else { [&panel, &part] };
        if !is_summed {
            if part.shape().count() > 0 {
                add_product(
                    element,
                    &moving_axis.map_or(*result, |axis| result.narrowed(axis, range)),
                    operands,
                    pieces,
                );
            }
            continue;
        }
        let mut router = Router::new(stripes, &result, &merge);
        if part.is_primary() && part.shape().count() > 0 {
            let outer = |axis| fixed.outer().filter(|_| Some(axis) == fixed_axis);
            let local_shape =
                Shape::new(shape.len(), |axis| outer(axis).map_or(range.len(), |outer| part.shape()[outer]));
            let partial = Held::fresh(element, &local_shape);
            add_product(element, &partial, operands, pieces);
            let position = |axis, k| outer(axis).map_or(start + k, |outer| part.position(outer, k));
            router.post_block(&partial, &shape, &position, 0..shape.count(), false);
        }
        router.deliver();
    }
    result.into_array()
}

pub fn matmul(result: Element, matrix_a: &Darray, matrix_b: &Darray) -> Darray {
    if let Some(product) = small::matmul(result, matrix_a, matrix_b) {
        return product;
    }
    let (left, right) = (required("MATMUL", matrix_a), required("MATMUL", matrix_b));
    if !matches!((left.len(), right.len()), (1 | 2, 2) | (2, 1)) || left[left.len() - 1] != right[0] {
        fail!("MATMUL cannot multiply arrays of shapes {:?} and {:?}", &*left, &*right);
    }
    let operands = [
        Operand { array: matrix_a, shape: left, inner: left.len() - 1 },
        Operand { array: matrix_b, shape: right, inner: 0 },
    ];
    let rows = left.without(left.len() - 1);
    let shape = if right.len() == 2 { rows.with(rows.len(), right[1]) } else { rows };
    if is_spread(matrix_a) || is_spread(matrix_b) {
        return distributed(result, operands, shape);
    }
    let product = Held::fresh(result, &shape);
    add_product(result, &product, operands, [&Held::whole(matrix_a), &Held::whole(matrix_b)]);
    product.into_array()
}
