//! A nest that reads across the columns of an array, as TRANSPOSE does, runs in narrow strips, so that each cache
//! line that it loads is used up before it is evicted.

use crate::analysis::linear::Linear;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_designator, as_int, int, step_of};
use crate::ir::visit::{any_stmt, each_expr, expand, mentions};
use crate::ir::*;

/// Columns a power of two apart share a cache set, which has at least this many ways.
const WIDTH: i64 = 8;

pub fn run(cx: &mut Context, body: &mut Block) {
    expand(body, &mut |mut stmt, out| {
        let span = stmt.span;
        let is_free =
            |it: &Do| it.origin == Origin::Generated && it.independent && as_int(&step_of(&it.control)) == Some(1);
        let StmtKind::Do(outer) = &mut stmt.kind else { return out.push(stmt) };
        let is_candidate =
            is_free(outer) && outer.body.iter().rev().skip(1).all(|it| matches!(it.kind, StmtKind::Let(..)));
        let across = outer.control.index;
        let Some(Stmt { kind: StmtKind::Do(inner), .. }) = outer.body.last_mut().filter(|_| is_candidate) else {
            return out.push(stmt);
        };
        let is_short = (Linear::of(&inner.control.last) - Linear::of(&inner.control.first))
            .as_constant()
            .is_some_and(|it| it < 4 * WIDTH);
        let is_plain =
            !any_stmt(&mut inner.body, &|it| !matches!(it.kind, StmtKind::Assign { .. } | StmtKind::Let(..)));
        if !is_free(inner) || is_short || !is_plain || !crosses_columns(cx, inner, across) {
            return out.push(stmt);
        }
        let whole = inner.control.clone();
        let usage = BlockUsage::of_stmt(cx, &mut stmt);
        if !(usage.is_invariant(cx, &whole.first) && usage.is_invariant(cx, &whole.last)) {
            return out.push(stmt);
        }
        let index = cx.scalar_temporary("strip", Type::INDEX);
        let start = Linear::of(&cx.whole(index));
        if let Some(Stmt { kind: StmtKind::Do(inner), .. }) = stmt.blocks().remove(0).last_mut() {
            (inner.control.first, inner.control.last) =
                (start.expr(), (start + (WIDTH - 1)).min(Linear::of(&whole.last)).expr());
        }
        let strips = LoopControl { index, step: Some(int(WIDTH)), ..whole };
        out.push(StmtKind::Do(Box::new(cx.generated_loop(strips, false, vec![stmt]))).at(span));
    });
}

/// Whether some reference has the outer index in its first subscript, and the inner one in a later one.
fn crosses_columns(cx: &Context, inner: &mut Do, outer: VarId) -> bool {
    let (index, mut found) = (inner.control.index, false);
    each_expr(&mut inner.body, &cx.roles, &mut |_, expr| {
        let uses =
            |subscript: &Subscript, index: VarId| matches!(subscript, Subscript::Index(it) if mentions(it, index));
        if let Some([first, later @ ..]) = as_designator(expr).map(|it| &it.subscripts[..]) {
            found |= uses(first, outer) && !uses(first, index) && later.iter().any(|it| uses(it, index));
        }
    });
    found
}
