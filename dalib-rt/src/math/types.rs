//! Fortran's numeric types, as traits.

use std::ops::{Add, Div, Mul, Neg, Rem, Sub};

use num_complex::Complex;

/// An integer, a real or a complex.
pub trait Number: Copy + PartialEq {
    /// The type of its absolute value.
    type Magnitude;
    const ZERO: Self;
    const ONE: Self;
    fn magnitude(self) -> Self::Magnitude;
    /// Integers wrap around, here and in `times`.
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn to_whole_power(self, exponent: i64) -> Self;
    fn to_power(self, exponent: Self) -> Self;
}

/// An integer or a real.
pub trait Ordered: Number + PartialOrd {
    fn minus(self, other: Self) -> Self;
    fn remainder(self, divisor: Self) -> Self;
    fn with_sign_of(self, other: Self) -> Self;
}

pub trait Integer: Ordered {
    const BITS: i64;
    fn wide(self) -> i64;
    /// The bits, with zeros above them.
    fn bits(self) -> u64;
    /// Keeps the low bits.
    fn from_bits(bits: u64) -> Self;
}

pub trait Real:
    Ordered
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Rem<Output = Self>
    + Neg<Output = Self>
{
    const DIGITS: i64;
    const MIN_EXPONENT: i64;
    fn double(self) -> f64;
    fn from_double(value: f64) -> Self;
    fn truncated(self) -> Self;
    fn rounded(self) -> Self;
    fn neighbour(self, upward: bool) -> Self;
}

/// By repeated squaring, which unrolls for a constant exponent.
#[inline(always)]
fn raise<T: Number>(mut base: T, mut exponent: u64) -> T {
    if exponent == 0 {
        return T::ONE;
    }
    while exponent & 1 == 0 {
        base = base.times(base);
        exponent >>= 1;
    }
    let mut result = base;
    while exponent > 1 {
        base = base.times(base);
        exponent >>= 1;
        if exponent & 1 == 1 {
            result = result.times(base);
        }
    }
    result
}

macro_rules! integer {
    ($($type:ty: $unsigned:ty),*) => {$(
        impl Number for $type {
            type Magnitude = Self;
            const ZERO: Self = 0;
            const ONE: Self = 1;
            #[inline(always)]
            fn magnitude(self) -> Self { self.wrapping_abs() }
            #[inline(always)]
            fn plus(self, other: Self) -> Self { self.wrapping_add(other) }
            #[inline(always)]
            fn times(self, other: Self) -> Self { self.wrapping_mul(other) }
            #[inline(always)]
            fn to_whole_power(self, exponent: i64) -> Self {
                if exponent < 0 && self != 1 && self != -1 { 0 } else { raise(self, exponent.unsigned_abs()) }
            }
            #[inline(always)]
            fn to_power(self, exponent: Self) -> Self { self.to_whole_power(exponent.wide()) }
        }

        impl Ordered for $type {
            #[inline(always)]
            fn minus(self, other: Self) -> Self { self.wrapping_sub(other) }
            #[inline(always)]
            fn remainder(self, divisor: Self) -> Self { self.wrapping_rem(divisor) }
            #[inline(always)]
            fn with_sign_of(self, other: Self) -> Self { if (self ^ other) < 0 { self.wrapping_neg() } else { self } }
        }

        impl Integer for $type {
            const BITS: i64 = <$type>::BITS as i64;
            #[inline(always)]
            fn wide(self) -> i64 { self.into() }
            #[inline(always)]
            fn bits(self) -> u64 { (self as $unsigned).into() }
            #[inline(always)]
            fn from_bits(bits: u64) -> Self { bits as Self }
        }
    )*};
}

integer!(i8: u8, i16: u16, i32: u32, i64: u64);

// Every supported C ABI passes `_Complex` as it passes a structure of two reals.
unsafe extern "C" {
    safe fn cpowf(base: Complex<f32>, exponent: Complex<f32>) -> Complex<f32>;
    safe fn cpow(base: Complex<f64>, exponent: Complex<f64>) -> Complex<f64>;
}

macro_rules! real {
    ($($type:ty: $complex_power:ident),*) => {$(
        impl Number for $type {
            type Magnitude = Self;
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            #[inline(always)]
            fn magnitude(self) -> Self { self.abs() }
            #[inline(always)]
            fn plus(self, other: Self) -> Self { self + other }
            #[inline(always)]
            fn times(self, other: Self) -> Self { self * other }
            #[inline(always)]
            fn to_whole_power(self, exponent: i64) -> Self {
                let power = raise(self, exponent.unsigned_abs());
                if exponent < 0 { 1.0 / power } else { power }
            }
            #[inline(always)]
            fn to_power(self, exponent: Self) -> Self { self.powf(exponent) }
        }

        impl Ordered for $type {
            #[inline(always)]
            fn minus(self, other: Self) -> Self { self - other }
            #[inline(always)]
            fn remainder(self, divisor: Self) -> Self { self % divisor }
            #[inline(always)]
            fn with_sign_of(self, other: Self) -> Self { self.copysign(other) }
        }

        impl Real for $type {
            const DIGITS: i64 = <$type>::MANTISSA_DIGITS as i64;
            const MIN_EXPONENT: i64 = <$type>::MIN_EXP as i64;
            #[inline(always)]
            fn double(self) -> f64 { self.into() }
            #[inline(always)]
            fn from_double(value: f64) -> Self { value as Self }
            #[inline(always)]
            fn truncated(self) -> Self { self.trunc() }
            #[inline(always)]
            fn rounded(self) -> Self { self.round() }
            #[inline(always)]
            fn neighbour(self, upward: bool) -> Self { if upward { self.next_up() } else { self.next_down() } }
        }

        impl Number for Complex<$type> {
            type Magnitude = $type;
            const ZERO: Self = Complex::new(0.0, 0.0);
            const ONE: Self = Complex::new(1.0, 0.0);
            #[inline(always)]
            fn magnitude(self) -> $type { self.re.hypot(self.im) }
            #[inline(always)]
            fn plus(self, other: Self) -> Self { self + other }
            #[inline(always)]
            fn times(self, other: Self) -> Self { self * other }
            #[inline(always)]
            fn to_whole_power(self, exponent: i64) -> Self {
                let base = if exponent < 0 { super::divide(<Self as Number>::ONE, self) } else { self };
                raise(base, exponent.unsigned_abs())
            }
            #[inline]
            fn to_power(self, exponent: Self) -> Self { $complex_power(self, exponent) }
        }
    )*};
}

real!(f32: cpowf, f64: cpow);
