//! Writes out the integer scalars in subscripts that were just set, as in `km1 = k - 1; a(i, km1)`, so that
//! partitioning sees how the subscripts move.

use crate::analysis::linear::Linear;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_designator, as_designator_mut, as_variable};
use crate::ir::visit::{contains, mentions, parts_mut, substitute};
use crate::ir::*;

/// Chains of definitions must not grow without end.
const MOST_TERMS: usize = 6;

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Spmd {
        find_loops(cx, body);
    }
}

fn find_loops(cx: &Context, body: &mut Block) {
    for stmt in body {
        if !matches!(stmt.kind, StmtKind::Do(_)) {
            stmt.blocks().into_iter().for_each(|inner| find_loops(cx, inner));
        } else if BlockUsage::direct(cx, std::slice::from_mut(stmt)).all.named.iter().any(|&it| cx.is_distributed(it)) {
            stmt.blocks().into_iter().for_each(|inner| block(cx, inner, Vec::new()));
        }
    }
}

fn block(cx: &Context, body: &mut Block, mut known: Vec<(VarId, Expr)>) {
    for stmt in body {
        if !known.is_empty() {
            let usage = BlockUsage::of_stmt(cx, stmt);
            known.retain(|(id, value)| usage.is_invariant(cx, &cx.whole(*id)) && usage.is_invariant(cx, value));
        }
        let write_out = |expr: &mut Expr| known.iter().for_each(|(id, value)| substitute(expr, *id, value));
        stmt.rewrite(&cx.roles, &mut |_, expr| {
            if let Some(designator) = as_designator_mut(expr) {
                parts_mut(designator, &mut |subscript| {
                    if is_simple(subscript) {
                        write_out(subscript);
                    }
                });
            }
        });
        stmt.blocks().into_iter().for_each(|inner| block(cx, inner, known.clone()));
        if let StmtKind::Assign { target, value } = &stmt.kind
            && let (Some(id), Type::Integer(_)) = (as_variable(target), target.ty)
            && is_simple(value)
        {
            let mut value = value.clone();
            write_out(&mut value);
            let (terms, usage) = (Linear::of(&value).terms, BlockUsage::of_stmt(cx, stmt));
            let is_plain = |(term, _): &(Expr, i64)| {
                as_designator(term).is_some() && !mentions(term, id) && usage.is_invariant(cx, term)
            };
            if terms.len() <= MOST_TERMS && terms.iter().all(is_plain) {
                known.push((id, Linear::of(&value).expr()));
            }
        }
    }
}

/// It passes no variable to anything.
fn is_simple(expr: &Expr) -> bool {
    !contains(expr, &mut |part| matches!(part.kind, ExprKind::Call(_) | ExprKind::Library(..) | ExprKind::Inquiry(_)))
}
