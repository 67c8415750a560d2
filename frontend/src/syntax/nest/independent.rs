//! Attaches INDEPENDENT to its loop, and rewrites the non-standard forms into standard ones.

use std::collections::HashSet;

use super::Nester;
use crate::ast::*;
use crate::span::Span;
use crate::syntax::parsed::{IndependentDirective, Opening, Parsed};
use crate::syntax::{Fallible, fail};

impl Nester {
    /// Refuses a waiting INDEPENDENT unless `next` is its loop, or may stand before that.
    pub(super) fn check_pending_independent(&mut self, next: &Parsed, span: Span) -> Fallible<()> {
        let fits = matches!(
            next,
            Parsed::Action(StmtKind::Forall(_))
                | Parsed::Format(_)
                | Parsed::Open(
                    _,
                    Opening::Do { control: LoopControl::Counted(_) | LoopControl::Concurrent(_), .. }
                        | Opening::Forall(_)
                        | Opening::On { begin: false, .. }
                )
        );
        let Some(directive) = self.independent.take_if(|_| !fits) else { return Ok(()) };
        let error = directive.independent.span.error("INDEPENDENT must come just before a counted DO or a FORALL");
        Err(Box::new(error.with_label(span.secondary("this is neither"))))
    }
}

/// A DO or FORALL.
struct Loop<'a> {
    variables: Vec<&'a str>,
    independent: &'a mut Option<Independent>,
    body: &'a mut Vec<Stmt>,
}

impl<'a> Loop<'a> {
    fn of(statement: &'a mut Stmt) -> Option<Self> {
        let (ranges, independent, body) = match &mut statement.kind {
            StmtKind::Do(it) => (ranges(&it.control), &mut it.independent, &mut it.body),
            StmtKind::Forall(it) => (&it.header.ranges[..], &mut it.independent, &mut it.body),
            _ => return None,
        };
        Some(Self { variables: ranges.iter().map(|range| range.variable.text.as_str()).collect(), independent, body })
    }
}

fn ranges(control: &LoopControl) -> &[LoopRange] {
    match control {
        LoopControl::Counted(range) => std::slice::from_ref(range),
        LoopControl::Concurrent(header) => &header.ranges,
        LoopControl::Forever | LoopControl::While(_) => &[],
    }
}

pub fn attach(directive: IndependentDirective, statement: &mut Stmt) -> Fallible<()> {
    let IndependentDirective { independent, loops, on } = directive;
    if loops.is_empty() {
        if let Some(outermost) = Loop::of(statement) {
            *outermost.independent = Some(independent);
        }
    } else {
        let mut found = HashSet::new();
        mark_named(statement, &loops, &independent, true, &mut found);
        if let Some(missing) = loops.iter().find(|name| !found.contains(&name.text)) {
            return fail(missing.span, format!("no loop of this nest has the variable `{}`", missing.text));
        }
    }
    if let (Some((on, span)), Some(outermost)) = (on, Loop::of(statement)) {
        place_on(on, span, outermost.body);
    }
    Ok(())
}

/// NEW and REDUCTION hold for each loop named; the schedule is that of the whole nest.
fn mark_named(
    statement: &mut Stmt,
    names: &[Name],
    clauses: &Independent,
    mut outermost: bool,
    found: &mut HashSet<String>,
) {
    let Some(Loop { variables, independent, body }) = Loop::of(statement) else { return };
    if variables.iter().any(|variable| names.iter().any(|name| name.text == *variable)) {
        found.extend(variables.into_iter().map(str::to_owned));
        let hybrid = clauses.hybrid.clone().filter(|_| outermost);
        independent.get_or_insert_with(|| Independent { hybrid, ..clauses.clone() });
        outermost = false;
    }
    body.iter_mut().for_each(|inner| mark_named(inner, names, clauses, outermost, found));
}

/// Wraps `body` in the ON, or goes further in while the nest is perfect and independent and the home depends on it.
fn place_on(mut on: On, span: Span, body: &mut Vec<Stmt>) {
    let (Home::Of(home) | Home::Processors(home)) = &mut on.home;
    if let [only, rest @ ..] = &mut body[..]
        && rest.iter().all(|statement| statement.kind == StmtKind::Continue)
        && let Some(inner) = Loop::of(only)
        && inner.independent.is_some()
        && mentions(home, &|name| inner.variables.contains(&name))
    {
        return place_on(on, span, inner.body);
    }
    let mut inner_variables = HashSet::new();
    collect_loop_variables(body, &mut inner_variables);
    if let ExprKind::Apply(_, subscripts) = &mut home.kind {
        for subscript in subscripts {
            if argument_mentions(subscript, &|name| inner_variables.contains(name)) {
                subscript.value = ArgValue::Triplet(Box::default());
            }
        }
    }
    on.body = std::mem::take(body);
    body.push(Stmt { label: None, kind: StmtKind::On(Box::new(on)), span });
}

fn collect_loop_variables(body: &mut [Stmt], variables: &mut HashSet<String>) {
    for statement in body {
        if let Some(inner) = Loop::of(statement) {
            variables.extend(inner.variables.into_iter().map(str::to_owned));
            collect_loop_variables(inner.body, variables);
        } else if let StmtKind::If(branches) = &mut statement.kind {
            branches.arms.iter_mut().for_each(|arm| collect_loop_variables(&mut arm.body, variables));
        }
    }
}

fn mentions(expr: &Expr, is_wanted: &dyn Fn(&str) -> bool) -> bool {
    match &expr.kind {
        ExprKind::Name(name) => is_wanted(name),
        ExprKind::Apply(base, args) => {
            mentions(base, is_wanted) || args.iter().any(|arg| argument_mentions(arg, is_wanted))
        }
        ExprKind::Component(inner, _) | ExprKind::Paren(inner) | ExprKind::Unary(_, inner) => {
            mentions(inner, is_wanted)
        }
        ExprKind::Binary(_, left, right) | ExprKind::Complex(left, right) => {
            mentions(left, is_wanted) || mentions(right, is_wanted)
        }
        ExprKind::Constructor { items, .. } | ExprKind::ImpliedDo(items, _) => {
            items.iter().any(|item| mentions(item, is_wanted))
        }
        ExprKind::Integer { .. }
        | ExprKind::Real { .. }
        | ExprKind::Logical { .. }
        | ExprKind::Character { .. }
        | ExprKind::Hollerith(_)
        | ExprKind::Boz(_) => false,
    }
}

fn argument_mentions(arg: &Arg, is_wanted: &dyn Fn(&str) -> bool) -> bool {
    match &arg.value {
        ArgValue::Expr(value) => mentions(value, is_wanted),
        ArgValue::Triplet(triplet) => [&triplet.lower, &triplet.upper, &triplet.stride]
            .into_iter()
            .flatten()
            .any(|part| mentions(part, is_wanted)),
        ArgValue::Star | ArgValue::AlternateReturn(_) => false,
    }
}
