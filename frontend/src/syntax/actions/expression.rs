//! Expressions and constants.

use crate::ast::{Arg, ArgValue, BinaryOp, Expr, ExprKind, Label, Name, UnaryOp};
use crate::span::Span;
use crate::syntax::token::Quoted;
use crate::syntax::{Fallible, fail};

pub fn unbox<T>(items: impl IntoIterator<Item = Box<T>>) -> Vec<T> {
    items.into_iter().map(|item| *item).collect()
}

pub fn label(digits: &str, span: Span) -> Fallible<Label> {
    match digits.parse() {
        Ok(value @ 1..=99_999) => Ok(Label { value, span }),
        _ => fail(span, "a label is a number from 1 to 99999"),
    }
}

pub fn name(name: Name) -> Expr {
    Expr { kind: ExprKind::Name(name.text), span: name.span }
}

pub fn integer(value: u128, span: Span) -> Expr {
    Expr { kind: ExprKind::Integer { value, kind: None }, span }
}

fn digits(text: &str, span: Span) -> Fallible<u128> {
    text.parse().or_else(|_| fail(span, "this integer is too large for any kind"))
}

fn kind_parameter(text: Option<&str>, span: Span) -> Fallible<Option<Box<Expr>>> {
    let Some(text) = text else { return Ok(None) };
    let kind = if text.starts_with(|c: char| c.is_ascii_lowercase()) {
        Expr { kind: ExprKind::Name(text.to_owned()), span }
    } else {
        integer(text.parse().or_else(|_| fail(span, format!("`{text}` is neither a kind number nor a name")))?, span)
    };
    Ok(Some(Box::new(kind)))
}

fn split_kind(text: &str, span: Span) -> Fallible<(&str, Option<Box<Expr>>)> {
    let parts = text.split_once('_');
    Ok((parts.map_or(text, |(value, _)| value), kind_parameter(parts.map(|(_, kind)| kind), span)?))
}

pub fn number(text: &str, span: Span) -> Fallible<Expr> {
    let (text, kind) = split_kind(text, span)?;
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(Expr { kind: ExprKind::Integer { value: digits(text, span)?, kind }, span });
    }
    let double = text.contains('d');
    if double && kind.is_some() {
        return fail(span, "a constant with a D exponent cannot also have a kind");
    }
    Ok(Expr { kind: ExprKind::Real { digits: text.replace('d', "e"), double, kind }, span })
}

pub fn logical(text: &str, span: Span) -> Fallible<Expr> {
    let (text, kind) = split_kind(text, span)?;
    Ok(Expr { kind: ExprKind::Logical { value: text == ".true.", kind }, span })
}

pub fn quoted(Quoted { marker, bytes }: Quoted, span: Span) -> Fallible<Expr> {
    let (radix, base) = match marker {
        "b" => (2, "binary"),
        "o" => (8, "octal"),
        "z" | "x" => (16, "hexadecimal"),
        "h" => return Ok(Expr { kind: ExprKind::Hollerith(bytes.to_vec()), span }),
        _ => {
            let kind = kind_parameter(marker.strip_suffix('_'), span)?;
            return Ok(Expr { kind: ExprKind::Character { bytes: bytes.to_vec(), kind }, span });
        }
    };
    let digits = String::from_utf8_lossy(bytes).replace(' ', "");
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return fail(span, format!("expected {base} digits between the quotes"));
    }
    let value = u128::from_str_radix(&digits, radix).or_else(|_| fail(span, "this constant has more than 128 bits"))?;
    Ok(Expr { kind: ExprKind::Boz(value), span })
}

pub fn unary(operator: UnaryOp, start: Span, operand: Expr) -> Expr {
    Expr { span: start.to(operand.span), kind: ExprKind::Unary(operator, Box::new(operand)) }
}

pub fn binary(operator: BinaryOp, left: Expr, right: Expr) -> Expr {
    Expr { span: left.span.to(right.span), kind: ExprKind::Binary(operator, Box::new(left), Box::new(right)) }
}

pub fn apply(base: Expr, args: Vec<Arg>, end: Span) -> Expr {
    Expr { span: base.span.to(end), kind: ExprKind::Apply(Box::new(base), args) }
}

pub fn component(base: Expr, name: Name) -> Expr {
    Expr { span: base.span.to(name.span), kind: ExprKind::Component(Box::new(base), name) }
}

/// An expression in parentheses, or a complex constant.
pub fn parenthesised(items: Vec<Expr>, span: Span) -> Fallible<Expr> {
    if let Some(item) = items.iter().find(|item| matches!(item.kind, ExprKind::ImpliedDo(..))) {
        return fail(item.span, "an implied DO cannot stand in an expression; an array constructor is `[...]`");
    }
    let mut items = items.into_iter().map(Box::new);
    let kind = match (items.next(), items.next(), items.next()) {
        (Some(inner), None, _) => ExprKind::Paren(inner),
        (Some(real), Some(imaginary), None) => ExprKind::Complex(real, imaginary),
        _ => return fail(span, "a list in parentheses is not an expression; an array constructor is `[...]`"),
    };
    Ok(Expr { kind, span })
}

/// Refuses the stars that only some statements allow.
pub fn ordinary(args: Vec<Arg>) -> Fallible<Vec<Arg>> {
    match args.iter().find(|arg| matches!(arg.value, ArgValue::Star | ArgValue::AlternateReturn(_))) {
        Some(star) => fail(star.span, "expected an expression, found `*`"),
        None => Ok(args),
    }
}

/// The value of an argument that must be an expression, whatever its keyword.
pub fn value(arg: Arg) -> Fallible<Expr> {
    match arg.value {
        ArgValue::Expr(value) => Ok(value),
        ArgValue::Triplet(_) | ArgValue::Star | ArgValue::AlternateReturn(_) => {
            fail(arg.span, "expected an expression")
        }
    }
}

pub fn positional(arg: Arg) -> Fallible<Arg> {
    match &arg.keyword {
        Some(keyword) => fail(keyword.span, format!("`{}=` has no meaning here", keyword.text)),
        None => Ok(arg),
    }
}

pub fn keyword(arg: &Arg) -> Option<&str> {
    arg.keyword.as_ref().map(|keyword| keyword.text.as_str())
}

/// The name, if the argument is nothing else.
pub fn bare_name(arg: &Arg) -> Option<Name> {
    match &arg.value {
        ArgValue::Expr(Expr { kind: ExprKind::Name(text), span }) if arg.keyword.is_none() => {
            Some(Name { text: text.clone(), span: *span })
        }
        _ => None,
    }
}

/// The parts of `name` or `name(args)`.
pub fn split_call(written: Expr) -> Option<(String, Option<Vec<Arg>>)> {
    match written.kind {
        ExprKind::Name(name) => Some((name, None)),
        ExprKind::Apply(base, args) => match base.kind {
            ExprKind::Name(name) => Some((name, Some(args))),
            _ => None,
        },
        _ => None,
    }
}

pub fn is_colon(value: &ArgValue) -> bool {
    matches!(value, ArgValue::Triplet(triplet) if **triplet == Default::default())
}
