//! Executable statements.

use std::collections::HashSet;

use super::declaration::written_type;
use super::expression::{self, keyword};
use crate::ast::*;
use crate::span::Span;
use crate::syntax::parsed::Parsed;
use crate::syntax::{Fallible, fail};

fn only_statement(kind: StmtKind, span: Span) -> Vec<Stmt> {
    vec![Stmt { label: None, kind, span }]
}

fn one_arm(condition: Expr, action: StmtKind, span: Span) -> Box<If> {
    let arm = Arm { span: condition.span, condition: Some(condition), body: only_statement(action, span) };
    Box::new(If { name: None, arms: vec![arm], end: End { label: None, span } })
}

pub fn logical_if(condition: Expr, action: StmtKind, span: Span) -> Box<Parsed> {
    Box::new(Parsed::Action(StmtKind::If(one_arm(condition, action, span))))
}

pub fn masked(mask: Expr, action: StmtKind, span: Span) -> Fallible<Box<StmtKind>> {
    if matches!(action, StmtKind::PointerAssign { .. }) {
        return fail(span, "WHERE cannot govern a pointer assignment");
    }
    Ok(Box::new(StmtKind::Where(one_arm(mask, action, span))))
}

pub fn forall(header: ForallHeader, action: StmtKind, span: Span) -> Box<StmtKind> {
    let (body, end) = (only_statement(action, span), End { label: None, span });
    Box::new(StmtKind::Forall(Box::new(Forall { name: None, header, independent: None, body, end })))
}

pub fn call(procedure: Expr, args: Vec<Arg>) -> Fallible<Box<StmtKind>> {
    match args.iter().find(|arg| matches!(arg.value, ArgValue::Star | ArgValue::Triplet(_))) {
        Some(arg) => fail(arg.span, "expected an expression, or `*` and a label"),
        None => Ok(Box::new(StmtKind::Call { procedure, args })),
    }
}

pub fn allocate(mut args: Vec<Arg>, span: Span) -> Fallible<Box<StmtKind>> {
    // `type :: object` has the shape of a triplet without an upper bound.
    let mut type_spec = None;
    if let Some(first) = args.first_mut()
        && let ArgValue::Triplet(triplet) = &mut first.value
        && let Triplet { lower: Some(written), upper: None, stride: Some(object) } = std::mem::take(&mut **triplet)
    {
        type_spec = Some(written_type(written)?);
        first.value = ArgValue::Expr(object);
    }
    let (objects, options) = objects_and_options(args, span)?;
    Ok(Box::new(StmtKind::Allocate { type_spec, objects, options }))
}

pub fn deallocate(args: Vec<Arg>, span: Span) -> Fallible<Box<StmtKind>> {
    let (objects, options) = objects_and_options(args, span)?;
    Ok(Box::new(StmtKind::Deallocate { objects, options }))
}

fn objects_and_options(args: Vec<Arg>, span: Span) -> Fallible<(Vec<Expr>, Vec<Arg>)> {
    let (objects, options): (Vec<_>, Vec<_>) = args.into_iter().partition(|arg| arg.keyword.is_none());
    if objects.is_empty() {
        return fail(span, "expected at least one variable between the parentheses");
    }
    check_specifiers(&options)?;
    Ok((objects.into_iter().map(expression::value).collect::<Fallible<_>>()?, options))
}

fn check_specifiers(specifiers: &[Arg]) -> Fallible<()> {
    let mut seen = HashSet::new();
    for specifier in specifiers {
        let Some(name) = keyword(specifier) else { return fail(specifier.span, "this specifier needs a keyword") };
        if !seen.insert(name) {
            return fail(specifier.span, format!("{}= is given twice", name.to_uppercase()));
        }
        if matches!(specifier.value, ArgValue::Triplet(_) | ArgValue::AlternateReturn(_)) {
            return fail(specifier.span, "expected an expression");
        }
    }
    Ok(())
}

fn transfers_data(kind: IoKind) -> bool {
    matches!(kind, IoKind::Read | IoKind::Write)
}

pub fn io(kind: IoKind, mut specifiers: Vec<Arg>, items: Vec<Expr>, span: Span) -> Fallible<Box<StmtKind>> {
    let by_position: &[&str] = if transfers_data(kind) { &["unit", "fmt"] } else { &["unit"] };
    for (specifier, name) in specifiers.iter_mut().zip(by_position) {
        specifier.keyword.get_or_insert_with(|| Name { text: name.to_string(), span: specifier.span });
    }
    check_specifiers(&specifiers)?;
    if specifiers.is_empty() {
        return fail(span, "expected a unit between the parentheses");
    }
    let takes_items = transfers_data(kind) || specifiers.iter().any(|specifier| keyword(specifier) == Some("iolength"));
    match items.first() {
        Some(item) if !takes_items => fail(item.span, "only READ, WRITE, PRINT and INQUIRE(IOLENGTH=) take a list"),
        _ => Ok(Box::new(StmtKind::Io(Io { kind, specifiers, items }))),
    }
}

/// `PRINT format, items`, `READ format, items` or `REWIND unit`.
pub fn short_io(kind: IoKind, first: Arg, items: Vec<Expr>, span: Span) -> Fallible<Box<StmtKind>> {
    let default_unit = transfers_data(kind).then_some(Arg { keyword: None, value: ArgValue::Star, span });
    io(kind, default_unit.into_iter().chain([expression::positional(first)?]).collect(), items, span)
}
