//! The decimal digits of a real, rounded from its exact value.

use std::io::Write;

use crate::io::options::Round;

/// No double has more significant digits than this.
const EXACT_DIGITS: usize = 770;

/// The last digit to keep.
#[derive(Clone, Copy)]
pub enum Cut {
    Significant(i64),
    /// After the point; a negative count rounds to tens, hundreds and so on.
    Decimals(i64),
}

/// `0.d1d2... * 10^exponent`, where d1 is not 0. Zero has no digits.
pub struct Digits {
    digits: Vec<u8>,
    pub exponent: i64,
}

impl Digits {
    /// Of a finite value; its sign matters to directed rounding only.
    pub fn new(value: f64, cut: Cut, round: Round) -> Digits {
        let to_even = matches!(round, Round::Processor | Round::Nearest);
        let exact = 1..EXACT_DIGITS as i64;
        match cut {
            _ if value == 0.0 => Digits { digits: Vec::new(), exponent: 0 },
            Cut::Significant(count) if to_even && exact.contains(&count) => Digits::significant(value, count as usize),
            Cut::Decimals(count) if to_even && exact.contains(&count) => Digits::decimals(value, count as usize),
            Cut::Significant(count) => Digits::significant(value, EXACT_DIGITS).rounded(count, round, value < 0.0),
            Cut::Decimals(count) => {
                let all = Digits::significant(value, EXACT_DIGITS);
                let kept = all.exponent + count;
                all.rounded(kept, round, value < 0.0)
            }
        }
    }

    fn print(text: std::fmt::Arguments) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(32);
        bytes.write_fmt(text).expect("a vector takes any text");
        bytes
    }

    fn significant(value: f64, count: usize) -> Digits {
        let mut digits = Digits::print(format_args!("{:.*e}", count - 1, value.abs()));
        if count > 1 {
            digits.remove(1);
        }
        let power = &digits[count + 1..];
        let size = power.iter().filter(|c| c.is_ascii_digit()).fold(0, |size, c| size * 10 + i64::from(c - b'0'));
        let exponent = if power[0] == b'-' { 1 - size } else { 1 + size };
        digits.truncate(count);
        Digits { digits, exponent }
    }

    fn decimals(value: f64, count: usize) -> Digits {
        let mut digits = Digits::print(format_args!("{:.*}", count, value.abs()));
        let point = digits.len() - count - 1;
        digits.remove(point);
        let zeros = digits.iter().take_while(|&&c| c == b'0').count();
        digits.drain(..zeros);
        Digits { digits, exponent: point as i64 - zeros as i64 }
    }

    fn rounded(mut self, kept: i64, round: Round, negative: bool) -> Digits {
        let next = self.at(kept);
        let beyond = self.digits.iter().skip((kept + 1).max(0) as usize).any(|&c| c != b'0');
        let inexact = beyond || next != b'0';
        let away = match round {
            Round::Zero => false,
            Round::Up => inexact && !negative,
            Round::Down => inexact && negative,
            Round::Compatible => next >= b'5',
            Round::Nearest | Round::Processor => next > b'5' || next == b'5' && (beyond || self.at(kept - 1) % 2 == 1),
        };
        self.digits.truncate(kept.max(0) as usize);
        if away {
            while self.digits.pop_if(|c| *c == b'9').is_some() {}
            match self.digits.last_mut() {
                Some(last) => *last += 1,
                None => {
                    self.digits.push(b'1');
                    self.exponent += 1 - kept.min(0);
                }
            }
        }
        self
    }

    pub fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }

    /// Counted from 0 at the first digit; there are zeros on both sides.
    pub fn at(&self, position: i64) -> u8 {
        usize::try_from(position).ok().and_then(|position| self.digits.get(position)).copied().unwrap_or(b'0')
    }
}
