//! NORM2.

use super::arguments::{self, required};
use super::part::{Held, Part};
use super::reduce::{reduce_part, spread_results};
use super::strided::{Block, Line, each_run};
use crate::abi::{Darray, Element};

/// Blue's method: squares are summed in three ranges, each scaled by a power of two so that it neither overflows nor
/// underflows. The sums simply add, so they can be joined in any order.
type Sums = [f64; 3];

const SMALL: f64 = f64::from_bits((1023 - 511) << 52);
const LARGE: f64 = f64::from_bits((1023 + 486) << 52);
const SCALE: f64 = f64::from_bits((1023 + 538) << 52);

fn add_square([small, middle, large]: Sums, x: f64) -> Sums {
    match x.abs() {
        x if x < SMALL => [small + (x * SCALE).powi(2), middle, large],
        x if x > LARGE => [small, middle, large + (x / SCALE).powi(2)],
        x => [small, middle + x * x, large],
    }
}

pub fn norm2(result: Element, x: &Darray, dim: &Darray) -> Darray {
    let rank = required("NORM2", x).len();
    let axis = arguments::axis("NORM2", dim, rank).filter(|_| rank > 1);
    let part = Part::of(x);
    let fold = |sums: &Block| {
        each_run([&spread_results(sums, &part, axis), &part], &mut |[sums, values]| {
            if sums.is_constant() && values.count() > 0 {
                sums.write(0, (0..values.count()).map(|k| values.real(k)).fold(sums.read(0), add_square));
            } else {
                (0..values.count()).for_each(|k| sums.write(k, add_square(sums.read(k), values.real(k))));
            }
        });
    };
    let merge = |totals: Line, others: Line| {
        for k in 0..totals.count() {
            let (a, b): (Sums, Sums) = (totals.read(k), others.read(k));
            totals.write(k, [a[0] + b[0], a[1] + b[1], a[2] + b[2]]);
        }
    };
    let clear = |sums: Line| sums.fill(&[0; size_of::<Sums>()]);
    let sums = reduce_part(&part, axis, Element::character(size_of::<Sums>()), &clear, &fold, &merge);
    let norms = Held::like(result, sums.array());
    each_run([&norms, &sums], &mut |[norms, sums]| {
        for k in 0..sums.count() {
            let [small, middle, large]: Sums = sums.read(k);
            norms.set_real(k, (small.sqrt() / SCALE).hypot(middle.sqrt()).hypot(large.sqrt() * SCALE));
        }
    });
    norms.into_array()
}
