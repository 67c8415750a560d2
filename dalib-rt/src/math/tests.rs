//! The expected values are what gfortran prints.

use super::*;
use crate::element::C64;
use crate::text::Text;

#[test]
fn signs_and_rounding() {
    assert_eq!([rem(-7, 3), modulo(-7, 3), modulo(7, -3), rem(i32::MIN, -1)], [-1, 2, -2, 0]);
    assert_eq!([sign(3, -1), sign(-3, 0), dim(2, 5), dim(5, 2), max(1, 2), min(1, 2)], [-3, 3, 0, 3, 2, 1]);
    assert_eq!([nint(2.5), nint(-2.5), nint(0.499_999_97_f32), floor(-0.5), ceiling(-0.5)], [3, -3, 0, -1, 0]);
    assert_eq!(modulo(-5.5, 2.0), 0.5);
    assert!(modulo(4.0_f64, -2.0).is_sign_negative());
}

#[test]
fn powers_and_complex_numbers() {
    let (z, w) = (C64::new(1.5, -2.0), C64::new(0.3, 4.0));
    assert_eq!([powi(2, -1), powi(-1, -3), powi(-1, -2), powi(0, 0), power(3, 6)], [0, -1, 1, 1, 729]);
    assert_eq!(powi(1.1, -7), 0.5131581182307065);
    assert_eq!(powi(z, -7), C64::new(1.6031259033599996e-3, 3.381447884800002e-4));
    assert_eq!(divide(z, w), C64::new(-0.4692355500310752, -0.41019266625233064));
    assert_eq!(divide(C64::new(1e300, 1e300), C64::new(1e300, 1e300)), C64::new(1.0, 0.0));
    assert!(abs(power(z, w) - C64::new(-52.12553443471594, -13.053707874855613)) < 1e-13);
    assert!(abs(asin(z) - C64::new(0.6065115181997549, -1.6224941488715938)) < 1e-15);
    assert_eq!(sqrt(cmplx(-4.0_f32, -0.0)), cmplx(0.0, -2.0));
}

#[test]
fn special_functions() {
    let values: [(f64, f64); 4] = [
        (gamma(1.1), 0.9513507698668732),
        (bessel_j1(1.1), 0.470902394866293),
        (erfc_scaled(1.1), 0.4017304606364951),
        (erfc_scaled(20.0), 2.817434874105132e-2),
    ];
    for (actual, expected) in values {
        assert!((actual / expected - 1.0).abs() < 1e-15, "{actual} is not {expected}");
    }
}

#[test]
fn the_model_of_reals() {
    let x = 0.1_f32;
    assert_eq!([spacing(x), rrspacing(x), set_exponent(x, 3)], [7.450581e-9, 13421773.0, 6.4]);
    assert_eq!([nearest(x, -1.0), fraction(x), scale(x, 2)], [9.9999994e-2, 0.8, 0.4]);
    assert_eq!([exponent(x), exponent(0.0), exponent(f32::from_bits(1))], [-3, 0, -148]);
    assert_eq!(spacing(0.0), f64::MIN_POSITIVE);
}

#[test]
fn bits() {
    let n = -100;
    assert_eq!([ishftc(n, 3, 5), ishftc(n, -3, 32), ishft(n, -3)], [-121, -1610612749, 536870899]);
    assert_eq!([ibits(n, 2, 7), dshiftl(n, 5, 4), shifta(n, 3), ishft(n, 32)], [103, -1600, -13, 0]);
    assert_eq!([leadz(1_i8), leadz(0_i16), trailz(0), popcnt(-1_i8), poppar(7)], [7, 16, 32, 8, 1]);
    assert_eq!([ilen(4), ilen(-4), ilen(0), ilen(-1), mvbits(7, 2, 2, 6, 0)], [3, 2, 0, 0, 5]);
    assert_eq!([ibits(-1_i64, 0, 64), ishftc(i64::MIN, 1, 64)], [-1, 1]);
}

#[test]
fn characters() {
    let text = Text::literal;
    // SAFETY: literals are always alive.
    unsafe {
        assert_eq!([index(text(b"abab"), text(b"ab"), true), index(text(b"ab"), text(b""), true)], [3, 3]);
        assert_eq!([index(text(b"a"), text(b"ab"), false), scan(text(b"fortran"), text(b"tr"), true)], [0, 5]);
        assert_eq!([verify(text(b"abba"), text(b"a"), false), len_trim(text(b" a  "))], [2, 2]);
        assert_eq!([adjustl(text(b" a  ")).0, adjustr(text(b" a  ")).0], [b"a   ", b"   a"]);
        assert_eq!([max(text(b"z"), text(b"abcd")).0, repeat(text(b"xy"), 2).0], [b"z   ", b"xyxy"]);
        assert_eq!(iachar(achar(200).text()), 200);
    }
}
