//! SUM with DIM under `--reproducible`.

use super::arguments;
use super::part::{Held, Part};
use super::reduce::{reduce_part, shape_and_mask, spread_results};
use super::strided::{Block, Line, each_run};
use crate::abi::{C32, C64, Darray, Element, Kind};
use crate::tally::{Bins, Tally, Term};

pub fn reproducible_sum(result: Element, array: &Darray, dim: &Darray, mask: &Darray) -> Darray {
    match (result.kind, result.size) {
        (Kind::Complex, 8) => sum::<C32, 2>(array, dim, mask),
        (Kind::Complex, _) => sum::<C64, 2>(array, dim, mask),
        (_, 4) => sum::<f32, 1>(array, dim, mask),
        _ => sum::<f64, 1>(array, dim, mask),
    }
}

fn sum<T: Term<PARTS> + Default, const PARTS: usize>(array: &Darray, dim: &Darray, mask: &Darray) -> Darray {
    let rank = shape_and_mask("SUM", array, mask).len();
    let axis = arguments::axis("SUM", dim, rank).filter(|_| rank > 1);
    let (part, selected) = Part::with_mask(array, mask);
    let fold = |tallies: &Block| {
        each_run([&spread_results(tallies, &part, axis), &part, &selected], &mut |[tallies, values, mask]| {
            let term = |k: usize| if mask.is_true(k) { values.read(k) } else { T::default() };
            if tallies.is_constant() && values.count() > 0 {
                tallies.write(0, tallies.read::<Tally<PARTS>>(0).plus_all(values.count(), term));
            } else {
                (0..values.count()).for_each(|k| tallies.write(k, tallies.read::<Tally<PARTS>>(k).plus(term(k))));
            }
        });
    };
    let merge = |totals: Line, others: Line| {
        for k in 0..totals.count() {
            let (mine, theirs): ([Bins; PARTS], [Bins; PARTS]) = (totals.read(k), others.read(k));
            totals.write::<[Bins; PARTS]>(k, std::array::from_fn(|part| mine[part].merged(theirs[part])));
        }
    };
    let element = Tally::<PARTS>::ELEMENT;
    let empty = vec![0; element.size];
    let tallies = reduce_part(&part, axis, element, &|tallies| tallies.fill(&empty), &fold, &merge);
    let totals = Held::like(array.element(), tallies.array());
    each_run([&totals, &tallies], &mut |[totals, tallies]| {
        (0..tallies.count()).for_each(|k| totals.write(k, tallies.read::<Tally<PARTS>>(k).total::<T>()));
    });
    totals.into_array()
}
