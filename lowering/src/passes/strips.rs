//! A nest that reads across the columns of an array, as TRANSPOSE does, runs in narrow strips, so that each cache
//! line that it loads is used up before it is evicted. No hardware follows that order, so each strip fetches the next.

use crate::analysis::linear::Linear;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_designator, as_int, elemental, int, step_of};
use crate::ir::visit::{any_stmt, each_expr, expand, mentions, substitute};
use crate::ir::*;

/// Columns a power of two apart share a cache set, which has at least this many ways.
const WIDTH: i64 = 8;
/// Each row of a strip is in a page of its own, and the pages of this many stay at hand.
const LENGTH: i64 = 32;

pub fn run(cx: &mut Context, body: &mut Block) {
    expand(body, &mut |mut stmt, out| {
        let usage = is_transposing(cx, &mut stmt).then(|| BlockUsage::of_stmt(cx, &mut stmt));
        let (Some(usage), StmtKind::Do(outer)) = (usage, &mut stmt.kind) else { return out.push(stmt) };
        let Some(Stmt { kind: StmtKind::Do(inner), .. }) = outer.body.last_mut() else { return out.push(stmt) };
        let bounds = [&outer.control, &inner.control].map(|it| [&it.first, &it.last]);
        if !bounds.as_flattened().iter().all(|bound| usage.is_invariant(cx, bound)) {
            return out.push(stmt);
        }
        let span = stmt.span;
        let (strips, bands) =
            (cut(cx, &mut inner.control, "strip", WIDTH), cut(cx, &mut outer.control, "band", LENGTH));
        let fetches = fetches(cx, &usage, inner, outer.control.index);
        outer.body.splice(0..0, fetches.into_iter().map(|element| StmtKind::Prefetch(element, WIDTH).at(span)));
        for control in [strips, bands] {
            stmt = StmtKind::Do(Box::new(cx.generated_loop(control, false, vec![stmt]))).at(span);
        }
        out.push(stmt);
    });
}

fn is_transposing(cx: &Context, stmt: &mut Stmt) -> bool {
    let is_free =
        |it: &Do| it.origin == Origin::Generated && it.independent && as_int(&step_of(&it.control)) == Some(1);
    let StmtKind::Do(outer) = &mut stmt.kind else { return false };
    let is_candidate = is_free(outer) && outer.body.iter().rev().skip(1).all(|it| matches!(it.kind, StmtKind::Let(..)));
    let across = outer.control.index;
    let Some(Stmt { kind: StmtKind::Do(inner), .. }) = outer.body.last_mut().filter(|_| is_candidate) else {
        return false;
    };
    let span = Linear::of(&inner.control.last) - Linear::of(&inner.control.first);
    let is_plain = !any_stmt(&mut inner.body, &|it| !matches!(it.kind, StmtKind::Assign { .. } | StmtKind::Let(..)));
    let (index, mut crosses) = (inner.control.index, false);
    each_expr(&mut inner.body, &cx.roles, &mut |_, expr| crosses |= crosses_columns(expr, index, across));
    is_free(inner) && span.as_constant().is_none_or(|it| it >= 4 * WIDTH) && is_plain && crosses
}

/// Whether it is a reference with the outer index in its first subscript, and the inner one in a later one.
fn crosses_columns(expr: &Expr, inner: VarId, outer: VarId) -> bool {
    let uses = |subscript: &Subscript, index: VarId| matches!(subscript, Subscript::Index(it) if mentions(it, index));
    let Some([first, later @ ..]) = as_designator(expr).map(|it| &it.subscripts[..]) else { return false };
    uses(first, outer) && !uses(first, inner) && later.iter().any(|it| uses(it, inner))
}

/// Leaves the loop one part of its range, and returns the loop over the parts.
fn cut(cx: &mut Context, control: &mut LoopControl, name: &str, length: i64) -> LoopControl {
    let (whole, index) = (control.clone(), cx.scalar_temporary(name, Type::INDEX));
    let start = Linear::of(&cx.whole(index));
    (control.first, control.last) = (start.expr(), (start + (length - 1)).min(Linear::of(&whole.last)).expr());
    LoopControl { index, step: Some(int(length)), ..whole }
}

/// For each array, the elements of the next strip that one iteration of the outer loop asks for.
fn fetches(cx: &Context, usage: &BlockUsage, inner: &mut Do, outer: VarId) -> Vec<Expr> {
    let (index, next) = (inner.control.index, Linear::of(&inner.control.first) + WIDTH);
    let is_affine = |subscript: &Subscript| {
        let Subscript::Index(subscript) = subscript else { return false };
        let is_known =
            |term: &Expr| usage.is_invariant(cx, term) || [index, outer].map(Some).contains(&build::as_variable(term));
        Linear::of(subscript).terms.iter().all(|(term, _)| is_known(term))
    };
    let mut found: Vec<Expr> = Vec::new();
    each_expr(&mut inner.body, &cx.roles, &mut |_, expr| {
        let Some(designator) = as_designator(expr).filter(|it| it.components.is_empty()) else { return };
        let is_plain = !matches!(expr.ty, Type::Character(_)) && designator.subscripts.iter().all(is_affine);
        let is_new = found.iter().all(|it| build::root(it) != Some(designator.variable));
        if is_plain && is_new && mentions(expr, index) && mentions(expr, outer) {
            // The columns that are crossed take turns.
            let turn = elemental("iand", vec![build::convert(cx.whole(outer), Type::INDEX), int(WIDTH - 1)]);
            let at = next.clone() + if crosses_columns(expr, index, outer) { Linear::of(&turn) } else { 0.into() };
            let mut element = expr.clone();
            substitute(&mut element, index, &build::convert(at.expr(), cx.variable(index).ty));
            found.push(element);
        }
    });
    found
}
