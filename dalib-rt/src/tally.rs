//! Floating-point sums that do not depend on the order of their terms, for `--reproducible`.
//!
//! The range of exponents is cut into fixed bins of 40 bits, and each term into one integer digit for each bin. A
//! tally adds the digits of the three highest bins that any term reaches, with no carry between them, and drops the
//! rest. Neither a term's digits nor the bins kept depend on the order, so the total does not.

use crate::element::{C32, C64, Element, Kind};

const BINS: usize = 3;
const BIN_BITS: i32 = 40;

/// The exponent of the last bit of the highest bin, when `top` is 0. The lowest then ends where doubles do.
const LOWEST: i32 = -1074 + 2 * BIN_BITS;

/// Terms are taken in batches of this many, which stay in the cache between the two passes over them.
const BATCH: usize = 256;

/// Adding one of these rounds to the unit of a bin, and leaves the digit in the low bits.
const ROUNDERS: [f64; BINS] = [1.5 * power(52), 1.5 * power(52 - BIN_BITS), 1.5 * power(52 - 2 * BIN_BITS)];

const fn power(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// The sum of reals. All zero bytes is the empty one.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(8))]
pub(crate) struct Bins {
    /// The highest bin first.
    digits: [i128; BINS],
    top: i64,
    /// The sum of the terms that are not finite.
    beyond: f64,
}

impl Bins {
    #[inline(always)]
    fn exponent(&self) -> i32 {
        LOWEST + self.top as i32 * BIN_BITS
    }

    #[cold]
    fn raise(&mut self, top: i64) {
        let (old, by) = (self.digits, (top - self.top) as usize);
        self.digits = std::array::from_fn(|bin| bin.checked_sub(by).map_or(0, |from| old[from]));
        self.top = top;
    }

    /// At most `BATCH` terms. Both passes use vectors.
    #[inline(always)]
    fn add(&mut self, terms: &[f64]) {
        let largest = terms.iter().fold(0, |largest, term| largest.max((term.to_bits() >> 52) as u32 & 0x7ff));
        if largest == 0x7ff {
            return self.add_with_infinities(terms);
        }
        // Every term is below 2^(largest - 1022), which must be at most half the unit of the bin above.
        let top = i64::from((largest as i32 - 1022 - LOWEST).max(0) / BIN_BITS);
        if top > self.top {
            self.raise(top);
        }
        let (scale, mut sums) = (power(-self.exponent()), [0_i64; BINS]);
        for term in terms {
            let mut rest = term * scale;
            for (sum, rounder) in sums.iter_mut().zip(ROUNDERS) {
                let rounded = rest + rounder;
                *sum = sum.wrapping_add(rounded.to_bits().cast_signed());
                rest -= rounded - rounder;
            }
        }
        let old = self.digits;
        self.digits = std::array::from_fn(|bin| {
            let bias = ROUNDERS[bin].to_bits().cast_signed().wrapping_mul(terms.len() as i64);
            old[bin] + i128::from(sums[bin].wrapping_sub(bias))
        });
    }

    /// Finite terms no longer matter.
    #[cold]
    fn add_with_infinities(&mut self, terms: &[f64]) {
        self.beyond += terms.iter().filter(|term| !term.is_finite()).sum::<f64>();
    }

    pub fn merged(mut self, mut other: Bins) -> Bins {
        let top = self.top.max(other.top);
        self.raise(top);
        other.raise(top);
        let (mine, theirs) = (self.digits, other.digits);
        Bins { digits: std::array::from_fn(|bin| mine[bin] + theirs[bin]), top, beyond: self.beyond + other.beyond }
    }

    /// Rounded to nearest.
    fn total(self) -> f64 {
        let Bins { digits: [high, middle, low], beyond, .. } = self;
        if beyond != 0.0 {
            // Which NaN a sum of them gives depends on the order.
            return if beyond.is_nan() { f64::NAN } else { beyond };
        }
        let upper = (high << BIN_BITS) + middle + (low >> BIN_BITS);
        let low = low & ((1 << BIN_BITS) - 1);
        // Where the last bin does not fit, all that matters of it is whether it is zero.
        let (units, exponent) = match upper.unsigned_abs() >> 80 {
            0 => (upper << BIN_BITS | low, self.exponent() - 2 * BIN_BITS),
            _ => (upper | i128::from(low != 0), self.exponent() - BIN_BITS),
        };
        units as f64 * power(exponent / 2) * power(exponent - exponent / 2)
    }
}

/// A number that is summed as `PARTS` reals.
pub trait Term<const PARTS: usize>: Copy {
    fn parts(self) -> [f64; PARTS];
    fn of_parts(parts: [f64; PARTS]) -> Self;
}

macro_rules! terms {
    ($($real:ty, $complex:ty);*) => {$(
        impl Term<1> for $real {
            #[inline(always)]
            fn parts(self) -> [f64; 1] {
                [self.into()]
            }

            fn of_parts([value]: [f64; 1]) -> Self {
                value as $real
            }
        }

        impl Term<2> for $complex {
            #[inline(always)]
            fn parts(self) -> [f64; 2] {
                [self.re.into(), self.im.into()]
            }

            fn of_parts([re, im]: [f64; 2]) -> Self {
                Self::new(re as $real, im as $real)
            }
        }
    )*};
}
terms!(f32, C32; f64, C64);

/// Tells tallies from the program's own structures.
pub(crate) const KIND: Kind = Kind::Derived(1);

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Tally<const PARTS: usize>([Bins; PARTS]);

impl<const PARTS: usize> Tally<PARTS> {
    pub const EMPTY: Self = Tally([Bins { digits: [0; BINS], top: 0, beyond: 0.0 }; PARTS]);
    pub const ELEMENT: Element = Element { kind: KIND, size: size_of::<Self>() };

    #[inline(always)]
    #[must_use]
    pub fn plus(mut self, term: impl Term<PARTS>) -> Self {
        self.0.iter_mut().zip(term.parts()).for_each(|(bins, part)| bins.add(&[part]));
        self
    }

    /// Adds `term(0)`, `term(1)`..., calling each once and in order.
    #[inline(always)]
    #[must_use]
    pub fn plus_all<T: Term<PARTS>>(mut self, count: usize, mut term: impl FnMut(usize) -> T) -> Self {
        let mut batch = [[std::mem::MaybeUninit::<f64>::uninit(); BATCH]; PARTS];
        for start in (0..count).step_by(BATCH) {
            let length = BATCH.min(count - start);
            for at in 0..length {
                batch.iter_mut().zip(term(start + at).parts()).for_each(|(parts, part)| _ = parts[at].write(part));
            }
            for (bins, parts) in self.0.iter_mut().zip(&batch) {
                // SAFETY: the loop above has written the first `length` of them.
                bins.add(unsafe { std::slice::from_raw_parts(parts.as_ptr().cast(), length) });
            }
        }
        self
    }

    pub fn total<T: Term<PARTS>>(self) -> T {
        T::of_parts(self.0.map(Bins::total))
    }
}

#[cfg(test)]
mod tests {
    use super::{Bins, Tally};
    use crate::array::tests::model::Dice;

    fn sum(terms: &[f64]) -> f64 {
        Tally::EMPTY.plus_all(terms.len(), |at| terms[at]).total()
    }

    #[test]
    fn any_order_and_grouping_gives_the_same_bits() {
        for seed in 0..60 {
            let mut dice = Dice(seed);
            let mut below = |limit: usize| dice.roll(0, limit as i64 - 1) as usize;
            let (middle, spread) = (below(2040), [1, 50, 300][seed as usize % 3]);
            let mut terms: Vec<f64> = (0..1 + below(700))
                .map(|_| {
                    let exponent = (middle + below(spread)).min(2030) as u64;
                    // Short fractions make ties.
                    let fraction = (below(1 << 30) as u64) << below(23);
                    f64::from_bits((below(2) as u64) << 63 | exponent << 52 | fraction)
                })
                .collect();
            let expected = sum(&terms);
            for at in 1..terms.len() {
                terms.swap(at, below(at + 1));
            }
            let part = |terms: &[f64]| terms.iter().fold(Tally::EMPTY, |tally, &term| tally.plus(term)).0[0];
            let grouped = terms.chunks(1 + below(40)).map(part).fold(Bins::default(), Bins::merged);
            assert_eq!(grouped.total().to_bits(), expected.to_bits(), "seed {seed}");
        }
    }

    #[test]
    fn one_term_is_its_own_total() {
        for exponent in 0..2047_u64 {
            for fraction in [0, 1, 0x5_5555_5555_5555, (1 << 52) - 1] {
                let term = f64::from_bits(exponent << 52 | fraction);
                assert_eq!([sum(&[term]), sum(&[-term])], [term, -term]);
            }
        }
    }

    #[test]
    fn totals_are_rounded_once() {
        assert_eq!(sum(&[1e16, 1.0, -1e16]), 1.0);
        assert_eq!(sum(&[0.1; 1000]), 100.0);
        assert_eq!(sum(&[1.0, f64::EPSILON / 2.0, f64::EPSILON / 1024.0]), 1.0 + f64::EPSILON);
        assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
        assert_eq!(sum(&[f64::MAX, f64::MAX]), f64::INFINITY);
        assert_eq!(sum(&[1.0, f64::NEG_INFINITY]), f64::NEG_INFINITY);
        assert!(sum(&[f64::INFINITY, 1.0, f64::NEG_INFINITY]).is_nan());
        assert_eq!(sum(&[]), 0.0);
    }
}
