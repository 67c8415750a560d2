//! Values from the characters of their fields.

use crate::io::options::{Blank, Modes, Round};
use crate::io::value::{store_integer, store_text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Malformed,
    Overflow,
}

/// The characters that count: leading blanks never do, and the others are dropped or are zeros.
fn significant(field: &[u8], blank: Blank) -> std::iter::Peekable<impl Iterator<Item = u8>> {
    let field = field.iter().skip_while(|&&c| c == b' ');
    field.filter_map(move |&c| if c == b' ' { (blank == Blank::Zero).then_some(b'0') } else { Some(c) }).peekable()
}

fn is_sign(c: &u8) -> bool {
    matches!(c, b'+' | b'-')
}

/// In any radix but ten the digits give the bits, the sign bit among them.
pub fn integer(into: &mut [u8], field: &[u8], radix: u32, blank: Blank) -> Result<(), Flaw> {
    let mut text = significant(field, blank);
    let negative = text.next_if(is_sign) == Some(b'-');
    if field.last().is_some_and(is_sign) {
        return Err(Flaw::Malformed);
    }
    let all_bits = (1u128 << (8 * into.len().min(8))) - 1;
    let limit = if radix == 10 { all_bits / 2 + u128::from(negative) } else { all_bits };
    let mut size = 0;
    for c in text {
        size = size * u128::from(radix) + u128::from(char::from(c).to_digit(radix).ok_or(Flaw::Malformed)?);
        if size > limit {
            return Err(Flaw::Overflow);
        }
    }
    store_integer(into, if negative { (size as i64).wrapping_neg() } else { size as i64 });
    Ok(())
}

fn not_finite(word: &[u8]) -> Option<f64> {
    match word.to_ascii_uppercase().trim_ascii() {
        b"INF" | b"INFINITY" => Some(f64::INFINITY),
        b"NAN" | [b'N', b'A', b'N', b'(', .., b')'] => Some(f64::NAN),
        _ => None,
    }
}

/// The last `decimals` digits are the fraction if the field has no point.
pub fn real(into: &mut [u8], field: &[u8], decimals: usize, modes: &Modes) -> Result<(), Flaw> {
    let mut text = significant(field, modes.blank);
    let negative = text.next_if(is_sign) == Some(b'-') && text.peek().is_some();
    let mut number = String::with_capacity(field.len() + 8);
    let mut fraction = None;
    while let Some(c) = text.next_if(|&c| c.is_ascii_digit() || c == modes.point() && fraction.is_none()) {
        if c.is_ascii_digit() {
            number.push(char::from(c));
            fraction = fraction.map(|count| count + 1);
        } else {
            fraction = Some(0);
        }
    }
    let power = match text.peek().map(u8::to_ascii_uppercase) {
        None => -i64::from(modes.scale),
        Some(b'I' | b'N') => {
            let word = field.trim_ascii_start();
            let value = not_finite(&word[usize::from(is_sign(&word[0]))..]).ok_or(Flaw::Malformed)?;
            store_real(into, value, negative);
            return Ok(());
        }
        Some(b'E' | b'D' | b'Q') => exponent(text.skip(1))?,
        Some(b'+' | b'-') => exponent(text)?,
        Some(_) => return Err(Flaw::Malformed),
    };
    let power = power - fraction.unwrap_or(decimals as i64);
    store_real(into, convert(number, power, into.len() == 4, negative, modes.round)?, negative);
    Ok(())
}

fn exponent(text: impl Iterator<Item = u8>) -> Result<i64, Flaw> {
    let mut text = text.peekable();
    let negative = text.next_if(is_sign) == Some(b'-');
    text.peek().ok_or(Flaw::Malformed)?;
    let mut size = 0i64;
    for c in text {
        size = (size * 10 + i64::from(char::from(c).to_digit(10).ok_or(Flaw::Malformed)?)).min(1 << 40);
    }
    Ok(if negative { -size } else { size })
}

/// `digits * 10^power`, rounded once to the precision asked for.
fn convert(mut digits: String, power: i64, single: bool, negative: bool, round: Round) -> Result<f64, Flaw> {
    use std::cmp::Ordering::{Greater, Less};
    use std::fmt::Write;
    let count = digits.len();
    let Some(first) = digits.find(|c| c != '0') else { return Ok(0.0) };
    write!(digits, "e{power}").expect("a string takes any text");
    let nearest = if single { digits.parse::<f32>().map(f64::from) } else { digits.parse() };
    let nearest = nearest.map_err(|_| Flaw::Malformed)?;
    let away = match round {
        Round::Processor | Round::Nearest | Round::Compatible => return Ok(nearest),
        Round::Zero => false,
        Round::Up => !negative,
        Round::Down => negative,
    };
    let error = match format!("{nearest:.770e}").split_once('e') {
        _ if nearest == 0.0 => Less,
        None => Greater,
        Some((mantissa, exponent)) => {
            let mantissa = mantissa.replace('.', "");
            let got = (exponent.parse::<i64>().map_err(|_| Flaw::Malformed)?, mantissa.trim_end_matches('0'));
            got.cmp(&(power + (count - first) as i64 - 1, digits[first..count].trim_end_matches('0')))
        }
    };
    Ok(match (error, away, single) {
        (Less, true, true) => (nearest as f32).next_up().into(),
        (Less, true, false) => nearest.next_up(),
        (Greater, false, true) => (nearest as f32).next_down().into(),
        (Greater, false, false) => nearest.next_down(),
        _ => nearest,
    })
}

fn store_real(into: &mut [u8], size: f64, negative: bool) {
    let value = if negative { -size } else { size };
    store_integer(into, if into.len() == 4 { (value as f32).to_bits().into() } else { value.to_bits() as i64 });
}

pub fn logical(into: &mut [u8], field: &[u8]) -> Result<(), Flaw> {
    let text = field.trim_ascii_start();
    match text.strip_prefix(b".").unwrap_or(text).first() {
        Some(b'T' | b't') => store_integer(into, 1),
        Some(b'F' | b'f') => store_integer(into, 0),
        _ => return Err(Flaw::Malformed),
    }
    Ok(())
}

/// A field wider than the variable gives its last characters.
pub fn character(into: &mut [u8], field: &[u8]) {
    store_text(into, &field[field.len().saturating_sub(into.len())..]);
}
