//! SCHEDULE(HYBRID): finds the sweep that the clause balances, or tells the user why there is none.

use super::home::Placed;
use super::operands::{self, Service};
use super::{Enclosing, Nest, Refusal, block, parallelism, partition, sweep_of, unroll};
use crate::analysis::layout::is_divided;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::visit::each_stmt;
use crate::ir::*;

/// The outermost clause in a statement.
pub(super) fn clause(stmt: &mut Stmt) -> Option<Hybrid> {
    let mut found = None;
    each_stmt(std::slice::from_mut(stmt), &mut |stmt| {
        if let (None, StmtKind::Do(it)) = (&found, &stmt.kind) {
            found = it.hybrid.clone();
        }
    });
    found
}

/// Partitions a loop that has or holds the clause. `None` leaves it to the loops within.
pub(super) fn divide(
    cx: &mut Context,
    mut stmt: Stmt,
    hybrid: Hybrid,
    enclosing: &mut Vec<Enclosing>,
) -> Option<Block> {
    let mut unrolled = stmt.clone();
    match &mut unrolled.kind {
        StmtKind::Do(it) if it.independent => unroll::stencils(cx, it),
        _ => return None,
    }
    let refusal = match partition(cx, unrolled, true, enclosing) {
        Ok(mut statements) => {
            let usage = BlockUsage::of_stmt(cx, &mut stmt);
            balance(cx, sweep_of(&mut statements).expect("a partitioned loop is a sweep"), hybrid, &usage);
            return Some(statements);
        }
        Err(refusal) => refusal,
    };
    let StmtKind::Do(it) = &mut stmt.kind else { return None };
    let hybrid = it.hybrid.take()?;
    match refusal {
        Refusal::Obstacle(reason) => warn(cx, &hybrid, &reason),
        Refusal::Pointless if hand_down(&mut it.body, &hybrid) => {}
        Refusal::Pointless => warn(cx, &hybrid, "its iterations do not each belong to one processor"),
    }
    let mut statements = vec![stmt];
    block(cx, &mut statements, enclosing);
    Some(statements)
}

/// Gives the clause to the independent loops of a body, and returns whether there are any.
fn hand_down(body: &mut Block, hybrid: &Hybrid) -> bool {
    let mut found = false;
    for stmt in body {
        if let StmtKind::Do(inner) = &mut stmt.kind
            && inner.independent
            && (inner.origin == Origin::Source || hybrid.is_on_forall)
        {
            inner.hybrid.get_or_insert_with(|| hybrid.clone());
            found = true;
        }
    }
    found
}

fn warn(cx: &mut Context, hybrid: &Hybrid, reason: &str) {
    let message = format!("SCHEDULE(HYBRID) cannot move this loop's iterations, because {reason}");
    cx.warn(hybrid.span, message, "the loop is scheduled statically; a CYCLIC distribution may spread its work");
}

fn balance(cx: &mut Context, sweep: &mut Sweep, mut hybrid: Hybrid, usage: &BlockUsage) {
    if let Some(reason) = what_pins(cx, sweep) {
        return warn(cx, &hybrid, &reason);
    }
    if hybrid.chunk.take_if(|chunk| !usage.is_invariant(cx, chunk)).is_some() {
        let message = "this chunk is ignored, because the loop is balanced together with the one around it";
        cx.warn(hybrid.span, message.into(), "put the clause on the outer loop, or make the chunk a constant");
    }
    sweep.hybrid = Some(hybrid);
}

/// What keeps a sweep's iterations with their owners.
fn what_pins(cx: &Context, sweep: &mut Sweep) -> Option<String> {
    let name = |id: VarId| &cx.variable(id).name;
    let mut reason = None;
    for stmt in &sweep.body {
        let StmtKind::Parallel(parallel) = &stmt.kind else { continue };
        match **parallel {
            Parallel::Inspect { array, .. } => {
                reason = Some(format!("its reference to `{}` is irregular", name(array)))
            }
            Parallel::EndScatter(_) => reason = Some("it stores to an array by an irregular reference".into()),
            _ => {}
        }
    }
    let unsendable = sweep.operands.iter().find(|operand| cx.holds_addresses(cx.variable(operand.array).ty));
    let replicated = sweep.home.as_ref().filter(|(home, _)| has_replicas(cx, *home));
    reason
        .or(unsendable
            .map(|it| format!("the pointer or allocatable components of `{}` cannot be sent", name(it.array))))
        .or(replicated
            .map(|(home, _)| format!("each runs on all the processors that hold a copy of `{}`", name(*home))))
        .or(sweep.ranges.is_empty().then(|| "they do not each belong to one processor".into()))
        .or(has_ordered_index(sweep).then(|| "an array assignment in it overwrites what it reads".into()))
}

fn has_replicas(cx: &Context, array: VarId) -> bool {
    let Some(Placement::Align { target, subscripts }) = cx.variable(array).mapping.as_ref().map(|it| &it.placement)
    else {
        return false;
    };
    let is_copied = |(axis, it)| matches!(it, &AlignSubscript::Replicated) && is_divided(cx, *target, axis);
    subscripts.iter().enumerate().any(is_copied)
}

/// The loops whose iterations must run in order, as some of their statements run behind the others.
fn ordered_loops(body: &mut [Stmt]) -> Vec<ConstructId> {
    let mut loops = Vec::new();
    each_stmt(body, &mut |stmt| match &stmt.kind {
        StmtKind::Lagged { behind, .. } => loops.push(*behind),
        StmtKind::Delayed(it) => loops.push(it.behind),
        _ => {}
    });
    loops
}

fn has_ordered_index(sweep: &mut Sweep) -> bool {
    let (ordered, mut counts, mut found) = (ordered_loops(&mut sweep.body), Vec::new(), false);
    each_stmt(&mut sweep.body, &mut |stmt| match &stmt.kind {
        StmtKind::Parallel(parallel) => {
            if let Parallel::Tiles { ranges, .. } = &**parallel {
                counts.extend(ranges.iter().map(|range| range.count));
            }
        }
        StmtKind::Do(it) if ordered.contains(&it.id) => {
            found |= counts.iter().any(|&count| visit::mentions(&it.control.last, count));
        }
        _ => {}
    });
    found
}

/// Makes more loops of the chain indices of the sweep than the home needs, so that a chunk can be part of a column.
pub(super) fn refine(cx: &Context, nest: &Nest, placed: Placed) -> Placed {
    let ordered = ordered_loops(&mut [nest.stmt.clone()]);
    let merges = |indices: &[LoopControl]| {
        let plan = operands::plan(cx, nest, indices, &[]).ok()?;
        parallelism::results(cx, &mut nest.clone(), indices).ok()?;
        let is_regular = plan.services.iter().all(|service| matches!(service, Service::Operand(_)));
        is_regular.then(|| plan.operands.iter().filter(|operand| operand.access == Access::Merge).count())
    };
    let Some(merged) = merges(&placed.indices) else { return placed };
    let to_depth = |depth: usize| -> Vec<LoopControl> {
        let is_index = |(level, it): &(usize, &Do)| {
            *level < depth && !ordered.contains(&it.id) || placed.indices.contains(&it.control)
        };
        nest.chain.iter().enumerate().filter(is_index).map(|(_, it)| it.control.clone()).collect()
    };
    let mut finest_first = (1..=nest.chain.len()).rev().map(to_depth);
    let Some(indices) = finest_first.find(|indices| merges(indices).is_some_and(|it| it <= merged)) else {
        return placed;
    };
    let Placed { indices: before, mut home } = placed;
    for reach in home.iter_mut().flat_map(|(_, reach)| reach) {
        if let Reach::Along { index, .. } | Reach::Around { index, .. } = reach {
            *index = indices.iter().position(|it| *it == before[*index]).expect("no index is dropped");
        }
    }
    Placed { indices, home }
}
