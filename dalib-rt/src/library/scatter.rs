//! The combining scatters of HPF_LIBRARY. Values meet their element in array element order, so COPY_SCATTER keeps the
//! last on any number of processors.

use super::arguments::{TRUE, check_conforms, check_length, required};
use super::convert::converted;
use super::operator::{Combiner, Operator};
use super::part::{Held, any_spread};
use super::strided::{Block, Line};
use super::stripes::{Router, Sequence, Stripes, processors};
use crate::abi::{Darray, Element, Kind};
use crate::fail;

fn scatter(name: &str, operator: Operator, array: &Darray, base: &Darray, mask: &Darray, indx: &[&Darray]) -> Darray {
    let (shape, base_shape, element) = (required(name, array), required(name, base), base.element());
    if indx.len() != base_shape.len() {
        fail!("{name} has {} index arrays, but its BASE has rank {}", indx.len(), base_shape.len());
    }
    check_conforms(name, "MASK", mask, &shape);
    for index in indx {
        required(name, index);
        check_conforms(name, "an index array", index, &shape);
    }
    if matches!(element.kind, Kind::Character | Kind::Derived(_)) {
        check_length(name, "ARRAY", array, element);
    }
    let combiner = Combiner::new(name, operator, element);
    let spread = any_spread(&[array, base, mask]) || any_spread(indx);
    let stripes = Stripes::balanced(base_shape, spread);
    let result = stripes.allocate(element);
    result.copy_from(&stripes.hold(base));

    let sequence = Sequence::new(shape, spread);
    let source = sequence.hold(array);
    let values = converted(&source, array.element(), element);
    let mask = if mask.is_some() { sequence.hold(mask) } else { Held::borrowed(Block::repeat(TRUE, *values.shape())) };
    let indices: Vec<Held> = indx.iter().map(|index| sequence.hold(index)).collect();
    let indices: Vec<Line> = indices.iter().map(|index| index.line()).collect();
    let (line, mask) = (values.line(), mask.line());
    let target = |k| {
        (0..indices.len()).rev().fold(0, |target, axis| {
            let (index, extent) = (indices[axis].integer(k), base_shape[axis]);
            if !(1..=extent as i64).contains(&index) {
                fail!("{name} has the index {index} for dimension {} of BASE, whose extent is {extent}", axis + 1);
            }
            target * extent + index as usize - 1
        })
    };
    let selected = (0..line.count()).filter(|&k| mask.is_true(k));

    let merge = |totals, values| combiner.combine(totals, values);
    let mut router = Router::new(stripes, &result, &merge);
    if spread && base_shape.count() * processors() <= shape.count() {
        // Combining here first keeps a histogram from sending the whole array to a few owners.
        let partial = Held::fresh(element, &base_shape);
        let partial = partial.line();
        let mut is_reached = vec![false; partial.count()];
        combiner.clear(partial);
        for k in selected {
            let target = target(k);
            is_reached[target] = true;
            combiner.combine(partial.slice(target..target + 1), line.slice(k..k + 1));
        }
        for target in (0..partial.count()).filter(|&target| is_reached[target]) {
            router.post(target, partial.slice(target..target + 1), false);
        }
    } else {
        selected.for_each(|k| router.post(target(k), line.slice(k..k + 1), false));
    }
    router.deliver();
    result.into_array()
}

macro_rules! scatters {
    ($($function:ident $name:literal $operator:ident;)*) => {$(
        pub fn $function(_: Element, array: &Darray, base: &Darray, mask: &Darray, indx: &[&Darray]) -> Darray {
            scatter($name, Operator::$operator, array, base, mask, indx)
        }
    )*};
}

macro_rules! logical_scatters {
    ($($function:ident $name:literal $operator:ident;)*) => {$(
        pub fn $function(_: Element, mask: &Darray, base: &Darray, indx: &[&Darray]) -> Darray {
            scatter($name, Operator::$operator, mask, base, &Darray::NONE, indx)
        }
    )*};
}

scatters! {
    sum_scatter "SUM_SCATTER" Sum;
    product_scatter "PRODUCT_SCATTER" Product;
    maxval_scatter "MAXVAL_SCATTER" Max;
    minval_scatter "MINVAL_SCATTER" Min;
    iall_scatter "IALL_SCATTER" And;
    iany_scatter "IANY_SCATTER" Or;
    iparity_scatter "IPARITY_SCATTER" Xor;
    copy_scatter "COPY_SCATTER" Copy;
}

logical_scatters! {
    all_scatter "ALL_SCATTER" And;
    any_scatter "ANY_SCATTER" Or;
    parity_scatter "PARITY_SCATTER" Xor;
    count_scatter "COUNT_SCATTER" Sum;
}
