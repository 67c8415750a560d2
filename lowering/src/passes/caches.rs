//! A loop that has elements broadcast one at a time keeps copies of their surroundings, so that a walk through an
//! array takes one message for some hundreds of them.

use crate::analysis::usage::{Activity, BlockUsage, Variables};
use crate::context::Context;
use crate::ir::build::root;
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    for mut stmt in std::mem::take(body) {
        if matches!(stmt.kind, StmtKind::Do(_) | StmtKind::Loop(..)) {
            let mut fetched = Variables::new();
            each_access(&mut stmt, &mut |access| {
                if let Parallel::Fetch { element, cache: None, .. } = access {
                    fetched.extend(root(element));
                }
            });
            fetched.retain(|&array| can_be_cached(cx, &stmt, array));
            for array in fetched {
                let handle = cx.handle();
                body.push(Parallel::DeclareCache(handle).at(stmt.span));
                each_access(&mut stmt, &mut |access| match access {
                    Parallel::Fetch { element, cache, .. } | Parallel::Store { element, cache, .. }
                        if root(element) == Some(array) =>
                    {
                        *cache = Some(handle)
                    }
                    _ => {}
                });
            }
        }
        stmt.blocks().into_iter().for_each(|inner| run(cx, inner));
        body.push(stmt);
    }
}

/// The parallel statements within this one that all its processors run.
fn each_access(stmt: &mut Stmt, f: &mut dyn FnMut(&mut Parallel)) {
    match &mut stmt.kind {
        StmtKind::Parallel(parallel) => f(parallel),
        StmtKind::Region { .. } => {}
        _ => stmt.blocks().into_iter().flatten().for_each(|inner| each_access(inner, f)),
    }
}

/// Whether every processor knows of each change that the loop makes to the array, and knows the value.
fn can_be_cached(cx: &Context, repetition: &Stmt, array: VarId) -> bool {
    let (mut rest, mut is_peeked) = (repetition.clone(), false);
    each_access(&mut rest, &mut |access| match access {
        Parallel::Peek { element, .. } => is_peeked |= root(element) == Some(array),
        Parallel::Store { element, .. } if root(element) == Some(array) => *access = Parallel::SettleAll,
        _ => {}
    });
    let BlockUsage { all, declared, .. } = BlockUsage::of_stmt(cx, &mut rest);
    let ty = cx.variable(array).ty;
    !(is_peeked
        || declared.contains(&array)
        || all.may_write(cx, array)
        || all.does(Activity::Local)
        || all.does(Activity::Outside)
        || all.does(Activity::Components)
        || matches!(ty, Type::Character(_))
        || cx.holds_addresses(ty))
}
