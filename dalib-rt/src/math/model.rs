//! Reals taken apart into a fraction and an exponent. A double holds every single exactly, so it serves both.

use std::ffi::c_int;

use super::types::{Integer, Real};

unsafe extern "C" {
    safe fn frexp(x: f64, exponent: &mut c_int) -> f64;
    safe fn scalbn(x: f64, exponent: c_int) -> f64;
}

/// Infinities and NaN have no such parts, and give NaN and HUGE(0).
#[inline]
fn parts(x: impl Real) -> (f64, i64) {
    if !x.double().is_finite() {
        return (f64::NAN, i32::MAX.into());
    }
    let mut exponent = 0;
    (frexp(x.double(), &mut exponent), exponent.into())
}

#[inline]
fn scaled<T: Real>(x: f64, exponent: i64) -> T {
    T::from_double(scalbn(x, exponent.clamp(c_int::MIN.into(), c_int::MAX.into()) as c_int))
}

#[inline]
pub fn exponent(x: impl Real) -> i64 {
    parts(x).1
}

#[inline]
pub fn fraction<T: Real>(x: T) -> T {
    T::from_double(parts(x).0)
}

#[inline]
pub fn scale<T: Real>(x: T, i: impl Integer) -> T {
    scaled(x.double(), i.wide())
}

#[inline]
pub fn set_exponent<T: Real>(x: T, i: impl Integer) -> T {
    scaled(parts(x).0, i.wide())
}

#[inline]
pub fn rrspacing<T: Real>(x: T) -> T {
    scaled(parts(x).0.abs(), T::DIGITS)
}

#[inline]
pub fn spacing<T: Real>(x: T) -> T {
    let (fraction, exponent) = parts(x);
    if fraction.is_nan() {
        return T::from_double(fraction);
    }
    let least = T::MIN_EXPONENT - 1;
    scaled(1.0, if x == T::ZERO { least } else { least.max(exponent - T::DIGITS) })
}

#[inline]
pub fn nearest<T: Real>(x: T, s: impl Real) -> T {
    x.neighbour(s.double().is_sign_positive())
}
