//! The functions of C's mathematical library, which gfortran calls too.

use std::ffi::c_int;

use super::types::{Integer, Real};
use crate::element::{C32, C64};

/// Declares a generic function for each row, and a trait with one C function for each of the listed types.
macro_rules! family {
    ($trait:ident for $types:tt: $($name:ident $arguments:tt = $functions:tt)*) => {
        pub trait $trait: Copy {
            $(family!(@method $name $arguments);)*
        }
        $(family!(@function $trait $name $arguments);)*
        family!(@implement $trait $types $($name $arguments $functions)*);
    };
    (@method $name:ident ($($argument:ident),*)) => {
        fn $name($($argument: Self),*) -> Self;
    };
    (@function $trait:ident $name:ident ($($argument:ident),*)) => {
        #[inline(always)]
        pub fn $name<T: $trait>($($argument: T),*) -> T {
            T::$name($($argument),*)
        }
    };
    (@implement $trait:ident [] $($rest:tt)*) => {};
    (@implement $trait:ident [$type:ident $($types:ident)*]
        $($name:ident ($($argument:ident),*) [$function:tt $($functions:tt)*])*) => {
        impl $trait for $type {
            $(#[inline(always)]
            fn $name($($argument: Self),*) -> Self {
                family!(@call $type $function $($argument)*)
            })*
        }
        family!(@implement $trait [$($types)*] $($name ($($argument),*) [$($functions)*])*);
    };
    // A name in parentheses is Rust's method. It reaches the same C function, but the optimiser knows it.
    (@call $type:ident ($method:ident) $($argument:ident)*) => {
        $type::$method($($argument),*)
    };
    (@call $type:ident $function:ident $($argument:ident)*) => {{
        // Every supported C ABI passes `_Complex` as it passes a structure of two reals.
        unsafe extern "C" {
            safe fn $function($($argument: $type),*) -> $type;
        }
        $function($($argument),*)
    }};
}

family! { Analytic for [f32 f64 C32 C64]:
    sqrt(x) = [(sqrt) (sqrt) csqrtf csqrt]
    exp(x) = [(exp) (exp) cexpf cexp]
    log(x) = [(ln) (ln) clogf clog]
    sin(x) = [(sin) (sin) csinf csin]
    cos(x) = [(cos) (cos) ccosf ccos]
    tan(x) = [(tan) (tan) ctanf ctan]
    asin(x) = [(asin) (asin) casinf casin]
    acos(x) = [(acos) (acos) cacosf cacos]
    atan(x) = [(atan) (atan) catanf catan]
    sinh(x) = [(sinh) (sinh) csinhf csinh]
    cosh(x) = [(cosh) (cosh) ccoshf ccosh]
    tanh(x) = [(tanh) (tanh) ctanhf ctanh]
    asinh(x) = [asinhf asinh casinhf casinh]
    acosh(x) = [acoshf acosh cacoshf cacosh]
    atanh(x) = [atanhf atanh catanhf catanh]
}

family! { Special for [f32 f64]:
    log10(x) = [(log10) (log10)]
    atan2(y, x) = [(atan2) (atan2)]
    hypot(x, y) = [(hypot) (hypot)]
    erf(x) = [erff erf]
    erfc(x) = [erfcf erfc]
    gamma(x) = [tgammaf tgamma]
    log_gamma(x) = [lgammaf lgamma]
}

// Not every C library has these for singles.
unsafe extern "C" {
    safe fn jn(order: c_int, x: f64) -> f64;
    safe fn yn(order: c_int, x: f64) -> f64;
}

#[inline]
pub fn bessel_jn<T: Real>(n: impl Integer, x: T) -> T {
    T::from_double(jn(n.wide() as c_int, x.double()))
}

#[inline]
pub fn bessel_yn<T: Real>(n: impl Integer, x: T) -> T {
    T::from_double(yn(n.wide() as c_int, x.double()))
}

#[inline]
pub fn bessel_j0<T: Real>(x: T) -> T {
    bessel_jn(0, x)
}

#[inline]
pub fn bessel_j1<T: Real>(x: T) -> T {
    bessel_jn(1, x)
}

#[inline]
pub fn bessel_y0<T: Real>(x: T) -> T {
    bessel_yn(0, x)
}

#[inline]
pub fn bessel_y1<T: Real>(x: T) -> T {
    bessel_yn(1, x)
}

/// exp(x²) erfc(x), also where erfc(x) alone would underflow.
#[inline]
pub fn erfc_scaled<T: Real>(x: T) -> T {
    let x = x.double();
    T::from_double(if x < 12.0 {
        let square = x * x;
        // The square's rounding error would be magnified by exp.
        let correction = if square.is_finite() { 1.0 + x.mul_add(x, -square) } else { 1.0 };
        square.exp() * erfc(x) * correction
    } else {
        // The asymptotic series, whose twentieth term is far below the last bit here.
        let series = (1..=20).rev().fold(1.0, |tail, k| 1.0 - f64::from(2 * k - 1) / (2.0 * x * x) * tail);
        series / x * (std::f64::consts::FRAC_2_SQRT_PI / 2.0)
    })
}
