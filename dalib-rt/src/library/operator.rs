//! The operators of reductions, scans and scatters. The loops here are the only ones compiled for each type.

use super::strided::Line;
use crate::element::{C32, C64, Element, Kind};
use crate::fail;
use crate::math::{Number, Real, isnan};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Sum,
    Product,
    Max,
    Min,
    /// Of bits or of logicals, as are the next two.
    And,
    Or,
    Xor,
    /// The value that comes in replaces the total.
    Copy,
}

/// An operator on one type.
#[derive(Clone, Copy)]
pub struct Combiner {
    operator: Operator,
    element: Element,
    kernel: fn(Line, Line, Option<Line>),
}

/// The identity of MAX and MIN on reals is a NaN that no arithmetic makes. It tells "no value", which ends as ∓HUGE,
/// from "only NaNs" and from an infinity.
const NO_SINGLE: u32 = 0x7fc5_a5a5;
const NO_DOUBLE: u64 = 0x7ffa_5a5a_5a5a_5a5a;

#[inline(always)]
fn accumulate<T: Copy>(totals: Line, values: Line, mask: Option<Line>, operator: impl Fn(T, T) -> T) {
    let count = values.count();
    let step = |totals: Line, values: Line, k| totals.write(k, operator(totals.read(k), values.read(k)));
    if totals.is_constant() && count > 0 {
        let mut total = totals.read(0);
        match mask {
            None => match values.dense::<T>() {
                Some(values) => (0..count).for_each(|k| total = operator(total, values.read(k))),
                None => (0..count).for_each(|k| total = operator(total, values.read(k))),
            },
            Some(mask) => (0..count).for_each(|k| {
                let next = operator(total, values.read(k));
                total = if mask.is_true(k) { next } else { total };
            }),
        }
        totals.write(0, total);
    } else if let (Some(totals), Some(values), None) = (totals.dense::<T>(), values.dense::<T>(), mask) {
        (0..count).for_each(|k| step(totals, values, k));
    } else {
        (0..count).filter(|&k| mask.is_none_or(|mask| mask.is_true(k))).for_each(|k| step(totals, values, k));
    }
}

/// A total is a NaN only until it meets a number, and from then on a plain comparison will do.
#[inline(always)]
fn extreme<T: Real>(
    totals: Line,
    values: Line,
    mask: Option<Line>,
    is_better: impl Fn(&T, &T) -> bool,
    is_nothing: impl Fn(T) -> bool,
) {
    let (mut k, count) = (0, values.count());
    while k < count && (!totals.is_constant() || isnan(totals.read::<T>(0))) {
        let (total, value) = (totals.read(k), values.read(k));
        if mask.is_none_or(|mask| mask.is_true(k)) && (is_better(&value, &total) || isnan(total) && !is_nothing(value))
        {
            totals.write(k, value);
        }
        k += 1;
    }
    if k < count {
        let mut best = totals.read(0);
        for k in (k..count).filter(|&k| mask.is_none_or(|mask| mask.is_true(k))) {
            let value = values.read(k);
            best = if is_better(&value, &best) { value } else { best };
        }
        totals.write(0, best);
    }
}

fn replace(totals: Line, values: Line, mask: Option<Line>, is_better: fn(&[u8], &[u8]) -> bool) {
    for k in 0..values.count() {
        if mask.is_none_or(|mask| mask.is_true(k)) && is_better(values.bytes(k), totals.bytes(k)) {
            totals.set(k, values, k);
        }
    }
}

impl Combiner {
    pub fn new(name: &str, operator: Operator, element: Element) -> Combiner {
        use Operator::*;
        let undefined = || -> ! { fail!("{name} is not defined for {element}") };
        macro_rules! kernel {
            ($type:ty, $operator:expr) => {
                |totals, values, mask| accumulate::<$type>(totals, values, mask, $operator)
            };
        }
        macro_rules! integer {
            ($type:ty) => {
                match operator {
                    Sum => kernel!($type, Number::plus),
                    Product => kernel!($type, Number::times),
                    Max => kernel!($type, Ord::max),
                    Min => kernel!($type, Ord::min),
                    And => kernel!($type, |a, b| a & b),
                    Or => kernel!($type, |a, b| a | b),
                    Xor => kernel!($type, |a, b| a ^ b),
                    Copy => undefined(),
                }
            };
        }
        macro_rules! real {
            ($type:ty, $nothing:expr) => {
                match operator {
                    Sum => kernel!($type, Number::plus),
                    Product => kernel!($type, Number::times),
                    Max => {
                        |totals, values, mask| extreme(totals, values, mask, <$type>::gt, |x| x.to_bits() == $nothing)
                    }
                    Min => {
                        |totals, values, mask| extreme(totals, values, mask, <$type>::lt, |x| x.to_bits() == $nothing)
                    }
                    And | Or | Xor | Copy => undefined(),
                }
            };
        }
        let kernel: fn(Line, Line, Option<Line>) = match (element.kind, element.size, operator) {
            (_, _, Copy) => |totals, values, mask| replace(totals, values, mask, |_, _| true),
            (Kind::Character, _, Max) => |totals, values, mask| replace(totals, values, mask, |new, old| new > old),
            (Kind::Character, _, Min) => |totals, values, mask| replace(totals, values, mask, |new, old| new < old),
            (Kind::Integer | Kind::Logical, 1, _) => integer!(i8),
            (Kind::Integer | Kind::Logical, 2, _) => integer!(i16),
            (Kind::Integer | Kind::Logical, 4, _) => integer!(i32),
            (Kind::Integer | Kind::Logical, 8, _) => integer!(i64),
            (Kind::Real, 4, _) => real!(f32, NO_SINGLE),
            (Kind::Real, 8, _) => real!(f64, NO_DOUBLE),
            (Kind::Complex, 8, Sum) => kernel!(C32, Number::plus),
            (Kind::Complex, 16, Sum) => kernel!(C64, Number::plus),
            (Kind::Complex, 8, Product) => kernel!(C32, Number::times),
            (Kind::Complex, 16, Product) => kernel!(C64, Number::times),
            _ => undefined(),
        };
        Combiner { operator, element, kernel }
    }

    pub fn element(&self) -> Element {
        self.element
    }

    /// Combines each selected value into its total, first to last. The totals may be one element, and may overlap the
    /// values.
    pub fn combine_where(&self, totals: Line, values: Line, mask: Line) {
        assert!(totals.count() == values.count() && mask.count() == values.count() && totals.size() == values.size());
        if !mask.is_constant() {
            (self.kernel)(totals, values, Some(mask));
        } else if mask.count() > 0 && mask.is_true(0) {
            (self.kernel)(totals, values, None);
        }
    }

    pub fn combine(&self, totals: Line, values: Line) {
        assert!(totals.count() == values.count() && totals.size() == values.size());
        (self.kernel)(totals, values, None);
    }

    /// Sets totals to the identity.
    pub fn clear(&self, totals: Line) {
        let Element { kind, size } = self.element;
        if totals.count() == 0 || size == 0 {
            return;
        }
        let first = totals.slice(0..1);
        first.field(0, 1).with_stride(1, size).fill(&[0]);
        match (kind, self.operator) {
            (Kind::Real, Operator::Max | Operator::Min) if size == 4 => first.write(0, NO_SINGLE),
            (Kind::Real, Operator::Max | Operator::Min) => first.write(0, NO_DOUBLE),
            (Kind::Real, Operator::Product) => first.set_real(0, 1.0),
            (Kind::Complex, Operator::Product) => first.field(0, size / 2).set_real(0, 1.0),
            (Kind::Integer, Operator::Product) | (Kind::Logical, Operator::And) => first.set_integer(0, 1),
            (Kind::Integer, Operator::And) => first.set_integer(0, -1),
            (Kind::Integer, Operator::Max) => first.set_integer(0, i64::MIN >> (64 - 8 * size)),
            (Kind::Integer, Operator::Min) => first.set_integer(0, i64::MAX >> (64 - 8 * size)),
            (Kind::Character, Operator::Min) => first.fill(&vec![u8::MAX; size]),
            _ => {}
        }
        totals.slice(1..totals.count()).copy_from(first.with_stride(0, totals.count() - 1));
    }

    /// Gives totals that no value has reached the value that Fortran defines for them.
    pub fn finish(&self, line: Line) {
        let sign = match (self.element.kind, self.operator) {
            (Kind::Real, Operator::Max) => -1.0,
            (Kind::Real, Operator::Min) => 1.0,
            _ => return,
        };
        for k in 0..line.count() {
            if line.size() == 4 && line.read::<u32>(k) == NO_SINGLE {
                line.write(k, sign as f32 * f32::MAX);
            } else if line.size() == 8 && line.read::<u64>(k) == NO_DOUBLE {
                line.write(k, sign * f64::MAX);
            }
        }
    }
}
