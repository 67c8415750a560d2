//! The innermost loop of an array statement becomes a loop over slices, cut once for each column. Slices tell
//! LLVM what Fortran knows, that the operands do not overlap.

use crate::analysis::dependence::{Overlap, overlap};
use crate::analysis::linear::Linear;
use crate::analysis::references::{Reference, references};
use crate::analysis::strides::is_strided;
use crate::analysis::usage::{BlockUsage, has_call};
use crate::context::Context;
use crate::ir::build::{as_int, convert, step_of};
use crate::ir::visit::{Role, any_stmt, contains, each_expr, each_stmt, substitute};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    each_stmt(body, &mut |stmt| {
        let is_other = |it: &Stmt| {
            !matches!(
                it.kind,
                StmtKind::Assign { .. } | StmtKind::Accumulate { .. } | StmtKind::If { .. } | StmtKind::Let(..)
            )
        };
        if let StmtKind::Do(it) = &mut stmt.kind
            && it.origin == Origin::Generated
            && it.independent
            && as_int(&step_of(&it.control)) == Some(1)
            && !any_stmt(&mut it.body, &is_other)
            && let Some(kernel) = kernel(cx, it, stmt.span)
        {
            stmt.kind = StmtKind::Kernel(Box::new(kernel));
        }
    });
}

fn kernel(cx: &mut Context, it: &mut Do, span: Span) -> Option<Kernel> {
    let (roles, control) = (cx.roles.clone(), it.control.clone());
    let (mut calls, mut guarded) = (false, Vec::new());
    each_expr(&mut it.body, &roles, &mut |_, expr| {
        calls |= has_call(expr);
        if let ExprKind::Elemental("merge", operands) = &expr.kind {
            guarded.extend_from_slice(&operands[..2]);
        }
    });
    if calls {
        return None;
    }
    let usage = BlockUsage::of(cx, &mut it.body);
    let mut all = references(&mut it.body, &roles, &|_| true);
    all.retain(|reference| reference.role != Role::Shape);

    let loops = [control.clone()];
    let is_fixed = |term: &Expr| usage.is_invariant(cx, term);
    let is_exclusive = |reference: &Reference| {
        let conflicts = |other: &Reference| {
            let is_written = all.iter().any(|it| it.role.writes() && (is_same(it, reference) || is_same(it, other)));
            is_written
                && !is_same(reference, other)
                && overlap(cx, (&reference.expr, &loops), (&other.expr, &loops), &is_fixed) != Overlap::Never
        };
        !all.iter().any(conflicts)
    };
    // A slice must lie within its array, which only a reference that every iteration makes proves.
    let is_certain = |it: &Reference| {
        !it.position.conditional && !guarded.iter().any(|value| contains(value, &mut |part| *part == it.expr))
    };
    let mut chosen: Vec<&Reference> = Vec::new();
    for reference in all.iter().filter(|it| is_certain(it) && walks_a_column(cx, &usage, it, control.index)) {
        if !chosen.iter().any(|known| is_same(known, reference)) && is_exclusive(reference) {
            chosen.push(reference);
        }
    }
    let mut reduces = false;
    each_stmt(&mut it.body, &mut |stmt| reduces |= matches!(stmt.kind, StmtKind::Accumulate { .. }));
    if chosen.is_empty() && !reduces {
        return None;
    }

    let position = cx.scalar_temporary("at", Type::INDEX);
    let mut slices = Vec::new();
    for reference in chosen {
        let name = cx.variable(reference.variable()).name.clone();
        let variable = cx.temporary(&format!("{name}_run"), reference.expr.ty, Shape::Deferred(1));
        let same: Vec<&Reference> = all.iter().filter(|it| is_same(it, reference)).collect();
        let element = cx.element(variable, [cx.whole(position)]);
        each_expr(&mut it.body, &roles, &mut |_, expr| {
            if same.iter().any(|it| it.expr == *expr) {
                *expr = element.clone();
            }
        });
        let mut start = reference.expr.clone();
        substitute(&mut start, control.index, &control.first);
        slices.push(Slice { variable, start, written: same.iter().any(|it| it.role.writes()) });
    }

    let mut body = std::mem::take(&mut it.body);
    let index = (Linear::of(&control.first) + Linear::of(&cx.whole(position))).expr();
    body.insert(0, StmtKind::Let(control.index, convert(index, cx.variable(control.index).ty)).at(span));
    drop_unused_values(cx, &mut body);
    Some(Kernel { position, count: (Linear::of(&control.last) - Linear::of(&control.first) + 1).expr(), slices, body })
}

fn drop_unused_values(cx: &Context, body: &mut Block) {
    for at in (0..body.len()).rev() {
        if let StmtKind::Let(variable, _) = body[at].kind
            && !BlockUsage::direct(cx, &mut body[at + 1..]).all.named.contains(&variable)
        {
            body.remove(at);
        }
    }
}

fn is_same(first: &Reference, second: &Reference) -> bool {
    let (a, b) = (first.designator(), second.designator());
    let same_subscript = |pair: (&Subscript, &Subscript)| matches!(pair, (Subscript::Index(a), Subscript::Index(b)) if Linear::of(a) == Linear::of(b));
    a.variable == b.variable
        && (a.subscripts.len(), &a.components, &a.substring) == (b.subscripts.len(), &b.components, &b.substring)
        && a.subscripts.iter().zip(&b.subscripts).all(same_subscript)
}

/// Whether successive iterations name successive elements in memory.
fn walks_a_column(cx: &Context, usage: &BlockUsage, reference: &Reference, index: VarId) -> bool {
    let designator = reference.designator();
    let steps_by = |(axis, subscript): (usize, &Subscript)| {
        let Subscript::Index(subscript) = subscript else { return false };
        Linear::of(subscript).affine_in(index).is_some_and(|(scale, offset)| {
            scale.as_constant() == Some(i64::from(axis == 0)) && usage.is_invariant(cx, &offset.expr())
        })
    };
    !designator.subscripts.is_empty()
        && designator.components.is_empty()
        && !matches!(reference.expr.ty, Type::Character(_) | Type::Derived(_))
        && !is_strided(cx, designator.variable)
        && designator.subscripts.iter().enumerate().all(steps_by)
}
