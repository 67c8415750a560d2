//! Marks the reductions of innermost DO loops, so that they can use vectors as those of array statements do.

use crate::analysis::accumulations;
use crate::context::Context;
use crate::ir::visit::any_stmt;
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    block(cx, body, &[]);
}

/// `declared` are the REDUCTION variables of the loops around the block.
fn block(cx: &Context, body: &mut Block, declared: &[(VarId, Reduction)]) {
    for stmt in body {
        let StmtKind::Do(it) = &mut stmt.kind else {
            stmt.blocks().into_iter().for_each(|inner| block(cx, inner, declared));
            continue;
        };
        let declared = [declared, &it.reductions].concat();
        if any_stmt(&mut it.body, &|it| !super::kernels::is_straight(it)) {
            block(cx, &mut it.body, &declared);
        } else {
            accumulations::mark(cx, &mut it.body, &declared);
        }
    }
}
