//! A loop over blocks whose width changes from one pass to the next, as in the stages of an FFT, gets versions for
//! the narrow widths. Their inner loops are too short for vectors, but once they are unrolled the outer loop is not.

use crate::analysis::linear::Linear;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_designator, as_int, as_variable, binary, number, step_of};
use crate::ir::visit::{any_stmt, each_expr, each_stmt, substitute};
use crate::ir::*;

const WIDTHS: [i64; 4] = [1, 2, 4, 8];
/// Keeps the copies small.
const MOST_STATEMENTS: usize = 24;

pub fn run(cx: &mut Context, body: &mut Block) {
    block(cx, body, false);
}

fn block(cx: &mut Context, body: &mut Block, is_repeated: bool) {
    for stmt in body {
        let Some(width) = width(cx, stmt, is_repeated) else {
            let repeats = is_repeated || matches!(stmt.kind, StmtKind::Do(_) | StmtKind::Loop(..));
            stmt.blocks().into_iter().for_each(|inner| block(cx, inner, repeats));
            continue;
        };
        let general = stmt.clone();
        for value in WIDTHS.into_iter().rev().map(|value| number(value, cx.variable(width).ty)) {
            let mut then = vec![general.clone()];
            each_stmt(&mut then, &mut |it| it.operands(&cx.roles, &mut |_, expr| substitute(expr, width, &value)));
            let condition = binary(BinaryOp::Equal, cx.whole(width), value);
            stmt.kind = StmtKind::If { condition, then, otherwise: vec![stmt.clone()] };
        }
    }
}

/// The variable that counts the iterations of the innermost loops, if the statement is a loop over such blocks.
fn width(cx: &Context, stmt: &mut Stmt, is_repeated: bool) -> Option<VarId> {
    let StmtKind::Do(outer) = &mut stmt.kind else { return None };
    let (mut counts, mut size, mut is_plain) = (Vec::new(), 0, true);
    each_stmt(&mut outer.body, &mut |stmt| {
        size += 1;
        match &mut stmt.kind {
            StmtKind::Do(it) if as_int(&step_of(&it.control)) == Some(1) => {
                counts.push(Linear::of(&it.control.last) - Linear::of(&it.control.first) + 1);
                is_plain &= !any_stmt(&mut it.body, &|it| matches!(it.kind, StmtKind::Do(_)));
            }
            StmtKind::Block(..) | StmtKind::Declare(_) => {}
            _ => is_plain &= super::kernels::is_straight(stmt),
        }
    });
    let Linear { constant: 0, terms } = counts.first().filter(|_| is_plain && size <= MOST_STATEMENTS)? else {
        return None;
    };
    let [(term, 1)] = &terms[..] else { return None };
    let (width, index) = (as_variable(term)?, outer.control.index);
    // Blocks follow each other at a multiple of their width.
    let mut is_blocked = as_int(&step_of(&outer.control)).is_none();
    each_expr(&mut outer.body, &cx.roles, &mut |_, expr| {
        if let Some([Subscript::Index(subscript)]) = as_designator(expr).map(|it| &it.subscripts[..]) {
            let scale = Linear::of(subscript).affine_in(index).map(|(scale, _)| scale);
            is_blocked |=
                is_repeated && scale.is_some_and(|it| it.terms.iter().any(|(it, factor)| it == term && *factor > 1));
        }
    });
    let usage = BlockUsage::of_stmt(cx, stmt);
    (is_blocked && usage.callees.is_empty() && usage.is_invariant(cx, term)).then_some(width)
}
