//! The expressions of `#if`.

use super::macros::{Macros, word_length};
use crate::limits;

/// With their precedence. An operator comes before any that is a prefix of it.
const OPERATORS: [(&str, u8); 18] = [
    ("||", 1),
    ("&&", 2),
    ("|", 3),
    ("^", 4),
    ("&", 5),
    ("==", 6),
    ("!=", 6),
    ("<<", 8),
    (">>", 8),
    ("<=", 7),
    (">=", 7),
    ("<", 7),
    (">", 7),
    ("+", 9),
    ("-", 9),
    ("*", 10),
    ("/", 10),
    ("%", 10),
];

/// Turns `defined NAME` and `defined(NAME)` into 1 or 0, which must happen before macros are expanded.
pub fn replace_defined(mut text: &str, macros: &Macros) -> Result<String, String> {
    let mut replaced = String::new();
    while let Some(character) = text.chars().next() {
        let (word, rest) = text.split_at(word_length(text).max(character.len_utf8()));
        text = rest;
        if word != "defined" {
            replaced.push_str(word);
            continue;
        }
        let inner = rest.trim_start().strip_prefix('(');
        let operand = inner.unwrap_or(rest).trim_start();
        let name = super::macro_name(operand)?;
        text = &operand[name.len()..];
        if inner.is_some() {
            text = text.trim_start().strip_prefix(')').ok_or("expected `)` after the name that `defined` tests")?;
        }
        replaced.push_str(if macros.is_defined(name) { " 1 " } else { " 0 " });
    }
    Ok(replaced)
}

pub fn evaluate(text: &str) -> Result<bool, String> {
    let mut parser = Parser { rest: text, depth: 0 };
    let value = parser.conditional()?;
    match parser.rest.trim() {
        "" => value.map(|value| value != 0).ok_or_else(|| "this condition divides by zero".into()),
        rest => Err(format!("expected an operator in this condition, found `{rest}`")),
    }
}

/// `None` after a division by zero, which is no error in an operand that is not needed.
type Value = Option<i64>;

type Unary = fn(i64) -> i64;

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl Parser<'_> {
    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Result<(), String> {
        if self.eat(symbol) { Ok(()) } else { Err(format!("expected `{symbol}` in this condition")) }
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Result<Value, String>) -> Result<Value, String> {
        self.depth += 1;
        if self.depth > limits::MACRO_DEPTH {
            return Err(format!("this condition nests deeper than the limit of {}", limits::MACRO_DEPTH));
        }
        let value = parse(self)?;
        self.depth -= 1;
        Ok(value)
    }

    fn conditional(&mut self) -> Result<Value, String> {
        let test = self.binary(1)?;
        if !self.eat("?") {
            return Ok(test);
        }
        let chosen = self.nested(Self::conditional)?;
        self.expect(":")?;
        let other = self.nested(Self::conditional)?;
        Ok(test.and_then(|test| if test != 0 { chosen } else { other }))
    }

    fn binary(&mut self, weakest: u8) -> Result<Value, String> {
        let mut left = self.operand()?;
        loop {
            let next = OPERATORS.into_iter().find(|(symbol, _)| self.rest.trim_start().starts_with(symbol));
            let Some((symbol, precedence)) = next.filter(|&(_, precedence)| precedence >= weakest) else {
                return Ok(left);
            };
            self.eat(symbol);
            let right = self.binary(precedence + 1)?;
            left = left.and_then(|left| combine(symbol, left, right));
        }
    }

    fn operand(&mut self) -> Result<Value, String> {
        if self.eat("(") {
            let value = self.nested(Self::conditional)?;
            return self.expect(")").map(|()| value);
        }
        let unary: [(_, Unary); 4] =
            [("!", |x| i64::from(x == 0)), ("~", |x| !x), ("-", i64::wrapping_neg), ("+", |x| x)];
        if let Some((_, apply)) = unary.into_iter().find(|(symbol, _)| self.eat(symbol)) {
            return Ok(self.nested(Self::operand)?.map(apply));
        }
        let text = self.rest.trim_start();
        let word;
        (word, self.rest) = text.split_at(word_length(text));
        let digits = word.trim_end_matches(['u', 'U', 'l', 'L']);
        let number = match word.as_bytes() {
            [] => return Err("expected a number or a name in this condition".into()),
            [b'0', b'x' | b'X', ..] => i64::from_str_radix(&digits[2..], 16),
            [b'0', ..] => i64::from_str_radix(digits, 8),
            [b'1'..=b'9', ..] => digits.parse(),
            _ => Ok(0),
        };
        number.map(Some).map_err(|_| format!("`{word}` is not an integer"))
    }
}

fn combine(symbol: &str, left: i64, right: Value) -> Value {
    Some(match symbol {
        "||" => i64::from(left != 0 || right? != 0),
        "&&" => i64::from(left != 0 && right? != 0),
        "|" => left | right?,
        "^" => left ^ right?,
        "&" => left & right?,
        "==" => i64::from(left == right?),
        "!=" => i64::from(left != right?),
        "<=" => i64::from(left <= right?),
        ">=" => i64::from(left >= right?),
        "<" => i64::from(left < right?),
        ">" => i64::from(left > right?),
        "<<" => left.wrapping_shl(right? as u32),
        ">>" => left.wrapping_shr(right? as u32),
        "+" => left.wrapping_add(right?),
        "-" => left.wrapping_sub(right?),
        "*" => left.wrapping_mul(right?),
        "/" => left.checked_div(right?)?,
        _ => left.checked_rem(right?)?,
    })
}
