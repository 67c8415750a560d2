//! The number theory behind closed-form intersections.

pub fn gcd(a: i64, b: i64) -> i64 {
    let (mut a, mut b) = (a.abs(), b.abs());
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// Of positive numbers; `i64::MAX` stands for anything larger.
pub fn lcm(a: i64, b: i64) -> i64 {
    (a / gcd(a, b)).saturating_mul(b)
}

/// For a positive divisor.
pub fn ceiling_div(a: i64, b: i64) -> i64 {
    -(-a).div_euclid(b)
}

/// The least `x >= 0` with `a * x = b` modulo `modulus`.
pub fn solve(a: i64, b: i64, modulus: i64) -> Option<i64> {
    let (mut remainder, mut next_remainder) = (a.rem_euclid(modulus), modulus);
    let (mut factor, mut next_factor) = (1, 0);
    while next_remainder != 0 {
        let quotient = remainder / next_remainder;
        (remainder, next_remainder) = (next_remainder, remainder - quotient * next_remainder);
        (factor, next_factor) = (next_factor, factor - quotient * next_factor);
    }
    (b % remainder == 0)
        .then(|| (i128::from(factor) * i128::from(b / remainder)).rem_euclid(i128::from(modulus / remainder)) as i64)
}
