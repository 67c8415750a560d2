//! Splits a parallel loop that cannot be divided as a whole, so that each loop within it gets a nest of its own, and
//! communicates once for all the outer iterations.

use super::Nest;
use crate::analysis::usage::{Activity, BlockUsage, FirstUse, first_use};
use crate::context::Context;
use crate::ir::visit::{any_stmt, each_stmt};
use crate::ir::*;

/// Two or more nests that do the same.
pub(super) fn split(cx: &mut Context, stmt: &Stmt) -> Option<Block> {
    let mut doubted = [stmt.clone()];
    let usage = BlockUsage::of(cx, &mut doubted);
    let is_plain = usage.of_callees.written.is_empty() && !usage.of_callees.does(Activity::Parallel);
    let has_own_order = |it: &Stmt| {
        matches!(it.kind, StmtKind::On(_) | StmtKind::Lagged { .. } | StmtKind::Delayed(_) | StmtKind::Release(_))
    };
    if !is_plain || !usage.all.named.iter().any(|&it| cx.is_distributed(it)) || any_stmt(&mut doubted, &has_own_order) {
        return None;
    }
    // A work array that is missing from NEW would do no harm in the whole loop, but would in its parts.
    each_stmt(&mut doubted, &mut |stmt| {
        if let StmtKind::Do(it) = &mut stmt.kind {
            it.independent &= it.origin == Origin::Generated;
        }
    });
    let [doubted] = doubted;
    let StmtKind::Do(outermost) = &stmt.kind else { return None };
    let nest = Nest::new(cx, doubted, outermost.new.clone());
    let (mut loops, mut rest) = (Vec::new(), vec![stmt.clone()]);
    for _ in &nest.chain {
        let Stmt { kind: StmtKind::Do(mut it), span } = rest.pop()? else { return None };
        rest = std::mem::take(&mut it.body);
        loops.push((it, span));
    }
    let whole = BlockUsage::of(cx, &mut rest);
    let has_loops = rest.iter().any(|it| matches!(it.kind, StmtKind::Do(_)));
    if loops.is_empty() || !has_loops || !whole.jumps.is_empty() || !usage.all.reshaped.is_empty() {
        return None;
    }

    let (mut parts, mut part) = (Vec::new(), Vec::new());
    while !rest.is_empty() {
        part.push(rest.remove(0));
        let is_loop = |it: Option<&Stmt>| it.is_some_and(|it| matches!(it.kind, StmtKind::Do(_)));
        if rest.is_empty()
            || (is_loop(part.last()) || is_loop(rest.first())) && are_apart(cx, &nest, &mut part, &mut rest)
        {
            parts.push(std::mem::take(&mut part));
        }
    }
    let mut enclose = |body: Block| {
        loops.iter().rev().fold(body, |body, (it, span)| {
            vec![StmtKind::Do(Box::new(Do { id: cx.construct(), body, ..(**it).clone() })).at(*span)]
        })
    };
    (parts.len() > 1).then(|| parts.into_iter().flat_map(&mut enclose).collect())
}

/// Whether nothing that an iteration has to itself goes from the first part to the second.
fn are_apart(cx: &Context, nest: &Nest, first: &mut Block, second: &mut Block) -> bool {
    let (earlier, later) = (BlockUsage::of(cx, first), BlockUsage::of(cx, second));
    let mut shared = earlier.all.written.iter().copied().filter(|id| later.all.named.contains(id));
    earlier.declared.is_disjoint(&later.all.named)
        && shared.all(|id| match cx.variable(id).rank() {
            _ if nest.reduction(id).is_some() => true,
            0 => first_use(cx, second, id) != FirstUse::Read && !nest.is_live(cx, id),
            _ => !nest.private.contains(&id),
        })
}
