//! Arithmetic, rounding and comparison.

use num_complex::Complex;

use super::types::{Integer, Number, Ordered, Real};

/// What MAX and MIN take.
pub trait Comparable {
    type Extreme;
    fn greater(self, other: Self) -> Self::Extreme;
    fn lesser(self, other: Self) -> Self::Extreme;
}

// Fortran leaves the result open for a NaN, so these are written as the vector instructions work.
impl<T: Ordered> Comparable for T {
    type Extreme = T;

    #[inline(always)]
    fn greater(self, other: T) -> T {
        if other > self { other } else { self }
    }

    #[inline(always)]
    fn lesser(self, other: T) -> T {
        if other < self { other } else { self }
    }
}

#[inline(always)]
pub fn max<T: Comparable>(a: T, b: T) -> T::Extreme {
    a.greater(b)
}

#[inline(always)]
pub fn min<T: Comparable>(a: T, b: T) -> T::Extreme {
    a.lesser(b)
}

#[inline(always)]
pub fn abs<T: Number>(a: T) -> T::Magnitude {
    a.magnitude()
}

#[inline(always)]
pub fn sign<T: Ordered>(a: T, b: T) -> T {
    a.with_sign_of(b)
}

#[inline(always)]
pub fn dim<T: Ordered>(x: T, y: T) -> T {
    if x <= y { T::ZERO } else { x.minus(y) }
}

/// MOD.
#[inline(always)]
pub fn rem<T: Ordered>(a: T, p: T) -> T {
    a.remainder(p)
}

#[inline(always)]
pub fn modulo<T: Ordered>(a: T, p: T) -> T {
    let rest = a.remainder(p);
    if rest == T::ZERO {
        T::ZERO.with_sign_of(p)
    } else if (a < T::ZERO) != (p < T::ZERO) {
        rest.plus(p)
    } else {
        rest
    }
}

#[inline(always)]
pub fn power<T: Number>(x: T, y: T) -> T {
    x.to_power(y)
}

#[inline(always)]
pub fn powi<T: Number>(x: T, n: i64) -> T {
    x.to_whole_power(n)
}

#[inline(always)]
pub fn dprod(x: f32, y: f32) -> f64 {
    f64::from(x) * f64::from(y)
}

#[inline(always)]
pub fn aint<T: Real>(a: T) -> T {
    a.truncated()
}

#[inline(always)]
pub fn anint<T: Real>(a: T) -> T {
    a.rounded()
}

#[inline(always)]
pub fn nint<T: Real>(a: T) -> i64 {
    a.rounded().double() as i64
}

#[inline(always)]
pub fn floor<T: Real>(a: T) -> i64 {
    a.double().floor() as i64
}

#[inline(always)]
pub fn ceiling<T: Real>(a: T) -> i64 {
    a.double().ceil() as i64
}

#[inline(always)]
pub fn isnan<T: Real>(x: T) -> bool {
    x.double().is_nan()
}

#[inline(always)]
pub fn cmplx<T: Real>(re: T, im: T) -> Complex<T> {
    Complex::new(re, im)
}

#[inline(always)]
pub fn aimag<T: Real>(z: Complex<T>) -> T {
    z.im
}

#[inline(always)]
pub fn conjg<T: Real>(z: Complex<T>) -> Complex<T> {
    Complex::new(z.re, -z.im)
}

/// Smith's method, which does not overflow on the way to a result that fits.
#[inline(always)]
pub fn divide<T: Real>(z: Complex<T>, w: Complex<T>) -> Complex<T> {
    if w.re.double().abs() < w.im.double().abs() {
        let ratio = w.re / w.im;
        let divisor = w.re * ratio + w.im;
        Complex::new((z.re * ratio + z.im) / divisor, (z.im * ratio - z.re) / divisor)
    } else {
        let ratio = w.im / w.re;
        let divisor = w.im * ratio + w.re;
        Complex::new((z.im * ratio + z.re) / divisor, (z.im - z.re * ratio) / divisor)
    }
}

#[inline(always)]
pub fn is_iostat_end(status: impl Integer) -> bool {
    status.wide() == -1
}

#[inline(always)]
pub fn is_iostat_eor(status: impl Integer) -> bool {
    status.wide() == -2
}
