//! SUM and its kin: each processor reduces its own elements, and one collective joins the results.

use super::arguments::{self, TRUE, check_conforms, required};
use super::operator::{Combiner, Operator};
use super::part::{Held, Part, is_cut};
use super::small;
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

/// `add` combines a line of `array`, where a line of the mask is true, into totals that may be one element.
fn reduce(name: &str, combiner: Combiner, [array, dim, mask]: [&Darray; 3], add: &dyn Fn(Line, Line, Line)) -> Darray {
    let add_all = |totals, values: Line| add(totals, values, Line::repeat(TRUE, values.count()));
    if !mask.is_some()
        && let Some(totals) = small::reduce(&combiner, array, dim, add_all)
    {
        return totals;
    }
    let shape = shape_and_mask(name, array, mask);
    let axis = arguments::axis(name, dim, shape.len()).filter(|_| shape.len() > 1);
    let (part, selected) = Part::with_mask(array, mask);
    let fold = |totals: &Block| {
        let totals = spread_results(totals, &part, axis);
        each_run([&totals, &part, &selected], &mut |[totals, values, mask]| add(totals, values, mask));
    };
    let merge = |totals, values| combiner.combine(totals, values);
    let totals = reduce_part(&part, axis, combiner.element(), &|totals| combiner.clear(totals), &fold, &merge);
    combiner.finish(totals.line());
    totals.into_array()
}

pub(super) fn shape_and_mask(name: &str, array: &Darray, mask: &Darray) -> Shape {
    let shape = required(name, array);
    check_conforms(name, "MASK", mask, &shape);
    shape
}

fn reduce_with(name: &str, operator: Operator, array: &Darray, dim: &Darray, mask: &Darray) -> Darray {
    array.require();
    let combiner = Combiner::new(name, operator, array.element());
    reduce(name, combiner, [array, dim, mask], &|totals, values, mask| combiner.combine_where(totals, values, mask))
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
    let add = |totals: Line, values: Line, _| {
        if totals.is_constant() && values.count() > 0 {
            totals.set_integer(0, totals.integer(0) + values.count_true() as i64);
        } else {
            (0..values.count()).for_each(|k| totals.set_integer(k, totals.integer(k) + i64::from(values.is_true(k))));
        }
    };
    reduce("COUNT", Combiner::new("COUNT", Operator::Sum, result), [mask, dim, &Darray::NONE], &add)
}
