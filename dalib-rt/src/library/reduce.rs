//! SUM and its kin: each processor reduces its own elements, and one collective joins the results.

use super::arguments::{self, check_conforms, required};
use super::operator::{Combiner, Operator};
use super::part::{Held, Part, is_cut};
use super::strided::{Block, Line, Shape, each_run};
use super::stripes::{Router, Stripes};
use crate::abi::{Darray, Element};
use crate::{comm, context};

/// Joins two lines of partial results, in either order.
pub(super) type Merge<'a> = &'a dyn Fn(Line, Line);

/// Reduces along `axis`, or along all. `clear` makes results empty, and `fold` adds this processor's elements to its
/// results, which have the shape of `part` without the reduced axes.
pub(super) fn reduce_part(
    part: &Part,
    axis: Option<usize>,
    element: Element,
    clear: &dyn Fn(Line),
    fold: &dyn Fn(&Block),
    merge: Merge,
) -> Held {
    let folded = |results: Held, takes_part: bool| {
        each_run([&results], &mut |[line]| clear(line));
        if takes_part {
            fold(&results);
        }
        results
    };
    let local_shape = axis.map_or(Shape::default(), |axis| part.shape().without(axis));
    if !part.is_spread() {
        return folded(Held::fresh(element, &local_shape), true);
    }
    if let Some(axis) = axis.filter(|&axis| !is_cut(part.home(), axis)) {
        let shape = arguments::shape_of(part.home()).without(axis);
        let follows = |home| (home != axis).then(|| home - usize::from(home > axis));
        return folded(Held::aligned(element, &shape, part.home(), &follows), true);
    }
    let partial = folded(Held::fresh(element, &local_shape), part.is_primary());
    let Some(axis) = axis else {
        let mut bytes = partial.line().bytes(0).to_vec();
        if element.size > 0 {
            let join = |left: &mut [u8], right: &[u8]| merge(Line::one(left), Line::repeat(right, 1));
            comm::all_reduce_with(&context::active(), &mut bytes, element.size, &join);
        }
        partial.fill(&bytes);
        return partial;
    };
    let shape = arguments::shape_of(part.home()).without(axis);
    let stripes = Stripes::balanced(shape, true);
    let results = folded(stripes.allocate(element), false);
    let mut router = Router::new(stripes, &results, merge);
    if part.is_primary() {
        let position = |kept: usize, k| part.position(kept + usize::from(kept >= axis), k);
        router.post_block(&partial, &shape, &position, 0..shape.count(), false);
    }
    router.deliver();
    results
}

/// The results that `fold` gets, each repeated over the elements of `part` that it is made from.
pub(super) fn spread_results(results: &Block, part: &Part, axis: Option<usize>) -> Block {
    axis.map_or_else(|| results.conformed(*part.shape()), |axis| results.spread(axis, part.shape()[axis]))
}

/// `values` sees the elements of `array` and of the mask, and gives those to combine and the mask for them.
fn reduce(
    name: &str,
    combiner: Combiner,
    array: &Darray,
    dim: &Darray,
    mask: &Darray,
    values: &dyn Fn([Block; 2]) -> [Block; 2],
) -> Darray {
    let shape = shape_and_mask(name, array, mask);
    let axis = arguments::axis(name, dim, shape.len()).filter(|_| shape.len() > 1);
    let (part, selected) = Part::with_mask(array, mask);
    let [values, selected] = values([*part, *selected]);
    let fold = |totals: &Block| {
        let totals = spread_results(totals, &part, axis);
        each_run([&totals, &values, &selected], &mut |[totals, values, mask]| {
            combiner.combine_where(totals, values, mask)
        });
    };
    let merge = |totals, values| combiner.combine(totals, values);
    let totals = reduce_part(&part, axis, combiner.element(), &|totals| combiner.clear(totals), &fold, &merge);
    combiner.finish(&totals);
    totals.into_array()
}

pub(super) fn shape_and_mask(name: &str, array: &Darray, mask: &Darray) -> Shape {
    let shape = required(name, array);
    check_conforms(name, "MASK", mask, &shape);
    shape
}

fn reduce_with(name: &str, operator: Operator, array: &Darray, dim: &Darray, mask: &Darray) -> Darray {
    required(name, array);
    reduce(name, Combiner::new(name, operator, array.element()), array, dim, mask, &|blocks| blocks)
}

macro_rules! reductions {
    ($($function:ident $name:literal $operator:ident),*) => {$(
        pub fn $function(_: Element, array: &Darray, dim: &Darray, mask: &Darray) -> Darray {
            reduce_with($name, Operator::$operator, array, dim, mask)
        }
    )*};
}

reductions!(sum "SUM" Sum, product "PRODUCT" Product, maxval "MAXVAL" Max, minval "MINVAL" Min);
reductions!(iall "IALL" And, iany "IANY" Or, iparity "IPARITY" Xor);

pub fn all(_: Element, mask: &Darray, dim: &Darray) -> Darray {
    reduce_with("ALL", Operator::And, mask, dim, &Darray::NONE)
}

pub fn any(_: Element, mask: &Darray, dim: &Darray) -> Darray {
    reduce_with("ANY", Operator::Or, mask, dim, &Darray::NONE)
}

pub fn parity(_: Element, mask: &Darray, dim: &Darray) -> Darray {
    reduce_with("PARITY", Operator::Xor, mask, dim, &Darray::NONE)
}

pub fn count(result: Element, mask: &Darray, dim: &Darray) -> Darray {
    let one = arguments::integer_result(result, &[], &[1]);
    let one = Held::whole(&one);
    let combiner = Combiner::new("COUNT", Operator::Sum, result);
    reduce("COUNT", combiner, mask, dim, &Darray::NONE, &|[mask, _]| [one.conformed(*mask.shape()), mask])
}
