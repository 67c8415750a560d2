//! Tests every subscript and substring against its bounds. This comes before partitioning, so a message names the
//! global index on whichever processor meets it.

use super::{Use, accesses, each_use, is_users, path, require_storage};
use crate::analysis::linear::Linear;
use crate::analysis::usage::has_call;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{expand, parts_mut};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    if !cx.check {
        return;
    }
    expand(body, &mut |mut stmt, out| {
        let span = stmt.span;
        if !accesses::is_watch(&stmt) {
            each_use(cx, &mut stmt, out, &mut |cx, expr, used, out| {
                let start = out.len();
                check(cx, expr, span, out);
                // An element of an absent array may be given to an elemental procedure.
                let is_optional = |id: &VarId| cx.variable(*id).attributes.optional;
                if let (Use::Argument(_, Some(dummy), _), Some(array)) = (used, root(expr).filter(is_optional))
                    && is_optional(&dummy)
                {
                    let is_test = |stmt: &mut Stmt| !matches!(stmt.kind, StmtKind::Let(..));
                    let tests = out.extract_if(start.., is_test).collect();
                    out.push(when(inquire(Inquiry::Present(array), Type::LOGICAL), tests, span));
                }
            });
        }
        out.push(stmt);
    });
}

fn check(cx: &mut Context, expr: &mut Expr, span: Span, out: &mut Block) {
    let (ty, rank) = (expr.ty, expr.rank);
    let Some(designator) = as_designator_mut(expr).filter(|it| is_users(cx, it.variable)) else { return };
    parts_mut(designator, &mut |part| {
        if part.rank == 0 && has_call(part) {
            *part = cx.remember("index", part.clone(), span, out);
        }
    });
    let path = path(cx, designator);
    let is_complete = path.len() > designator.components.len();
    for (position, (whole, name, subscripts)) in path.iter().enumerate() {
        if !subscripts.is_empty() || position + 1 < path.len() || !is_complete {
            out.extend(require_storage(cx, whole, name, span));
            check_subscripts(cx, whole, name, subscripts, span, out);
        }
    }
    if let (Some(substring), Some((whole, name, _)), Type::Character(_)) = (&designator.substring, path.last(), ty)
        && (is_complete || rank == 0)
    {
        let length = match whole.ty {
            Type::Character(Some(length)) => int(length as i64),
            _ => inquire(Inquiry::Length(Box::new(whole.clone())), Type::INDEX),
        };
        let first = convert(substring.first.clone().unwrap_or_else(|| int(1)), Type::INDEX);
        let last = convert(substring.last.clone().unwrap_or_else(|| length.clone()), Type::INDEX);
        let is_within = all_of([at_most(int(1), first.clone()), at_most(last.clone(), length.clone())]);
        let condition = binary(BinaryOp::Or, not(at_most(first.clone(), last.clone())), is_within);
        let message = format!("the substring {{}}:{{}} of `{name}` is outside the bounds 1:{{}}");
        out.push(StmtKind::Require { condition, message, values: vec![first, last, length] }.at(span));
    }
}

fn at_most(left: Expr, right: Expr) -> Expr {
    binary(BinaryOp::LessEqual, left, right)
}

/// `array` is a whole variable or component.
fn check_subscripts(cx: &Context, array: &Expr, name: &str, subscripts: &[Subscript], span: Span, out: &mut Block) {
    for (axis, subscript) in subscripts.iter().enumerate() {
        let (lower, upper) = (cx.lower_of(array, axis), cx.upper_of(array, axis));
        let require = |index: Linear| {
            let values = vec![index.expr(), lower.expr(), upper.expr()];
            let at_least = binary(BinaryOp::GreaterEqual, index.expr(), lower.expr());
            let condition = all_of([at_least, at_most(index.expr(), upper.expr())]);
            let message = format!("index {{}} of `{name}` is outside the bounds {{}}:{{}} of dimension {}", axis + 1);
            StmtKind::Require { condition, message, values }.at(span)
        };
        match subscript {
            Subscript::Index(index) => out.push(require(Linear::of(index))),
            Subscript::Triplet(triplet) if **triplet != Triplet::default() => {
                let first = triplet.first.as_ref().map_or(lower.clone(), Linear::of);
                let step = triplet.step.as_ref().map_or(1.into(), Linear::of);
                let count =
                    Linear::count(first.clone(), triplet.last.as_ref().map_or(upper.clone(), Linear::of), step.clone());
                let ends = vec![require(first.clone()), require(first + (count.clone() - 1) * step)];
                out.push(when(binary(BinaryOp::Greater, count.expr(), int(0)), ends, span));
            }
            Subscript::Triplet(_) | Subscript::Vector(_) => {}
        }
    }
}
