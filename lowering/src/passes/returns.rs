//! Lets the statements after a balanced loop run while the results of its lent chunks are still on their way.
//!
//! A sweep waits for them at its end, so the sweeps after it that do not need them move inside it.

use crate::analysis::dependence::may_share_storage;
use crate::analysis::usage::{Activity, BlockUsage};
use crate::context::Context;
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    for mut stmt in std::mem::take(body) {
        stmt.blocks().into_iter().for_each(|block| run(cx, block));
        let can_overlap = body.last_mut().is_some_and(|earlier| can_overlap(cx, earlier, &mut stmt));
        match body.last_mut().and_then(as_sweep).filter(|_| can_overlap) {
            Some(balanced) => balanced.body.push(stmt),
            None => body.push(stmt),
        }
    }
}

fn as_sweep(stmt: &mut Stmt) -> Option<&mut Sweep> {
    let StmtKind::Parallel(parallel) = &mut stmt.kind else { return None };
    if let Parallel::Sweep(sweep) = &mut **parallel { Some(sweep) } else { None }
}

fn can_overlap(cx: &Context, earlier: &mut Stmt, later: &mut Stmt) -> bool {
    let Some(balanced) = as_sweep(earlier).filter(|it| it.hybrid.is_some() && as_sweep(later).is_some()) else {
        return false;
    };
    let usage = BlockUsage::of_stmt(cx, later).all;
    let mut awaited = balanced.operands.iter().filter(|operand| operand.access != Access::Read);
    let is_needed = |operand: &Operand| usage.named.iter().any(|&named| may_share_storage(cx, named, operand.array));
    balanced.watched.is_empty()
        && balanced.replicated.is_empty()
        && !usage.does(Activity::Stop)
        && !awaited.any(is_needed)
}
