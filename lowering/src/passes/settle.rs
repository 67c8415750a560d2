//! Finds the allocatable arrays that always get the same constant bounds. Later passes then know as much about them as
//! about arrays of explicit shape.

use std::collections::BTreeMap;

use crate::analysis::linear::Linear;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::as_variable;
use crate::ir::visit::{each_stmt, expand};
use crate::ir::*;

/// Each round that refutes a guess lowers the procedure again.
const MOST_ROUNDS: usize = 4;

type Guesses = BTreeMap<VarId, Vec<(i64, i64)>>;

pub fn run(cx: &mut Context, body: &mut Block) {
    let mut guesses = Guesses::new();
    each_stmt(body, &mut |stmt| {
        if let StmtKind::Allocate(it) = &stmt.kind
            && let Some(array) = as_variable(&it.object).filter(|&id| cx.is_private(id) && cx.variable(id).rank() > 0)
            && let Some(bounds) = constant_bounds(it)
        {
            guesses.entry(array).or_insert(bounds);
        }
    });
    // An assignment allocates too, with bounds that may follow from those of other arrays.
    for _ in 0..MOST_ROUNDS {
        if guesses.is_empty() {
            return;
        }
        cx.settled.extend(guesses.clone());
        let (mut lowered, tried) = (body.clone(), guesses.clone());
        super::arrays::run(cx, &mut lowered);
        keep_confirmed(cx, &mut guesses, lowered);
        if guesses.len() == tried.len() {
            return;
        }
        cx.settled.retain(|array, _| !tried.contains_key(array));
    }
}

fn keep_confirmed(cx: &Context, guesses: &mut Guesses, mut lowered: Block) {
    expand(&mut lowered, &mut |stmt, out| match &stmt.kind {
        StmtKind::Allocate(it) if as_variable(&it.object).is_some() => {
            guesses.retain(|&array, bounds| {
                as_variable(&it.object) != Some(array) || constant_bounds(it).as_ref() == Some(bounds)
            });
            // Its bounds may call a function that allocates an argument.
            let parts = it.bounds.iter().flat_map(|it| [&it.lower, &it.upper]).chain(&it.length);
            out.extend(parts.map(|part| build::when(part.clone(), Vec::new(), stmt.span)));
        }
        StmtKind::Deallocate { .. } => {}
        _ => out.push(stmt),
    });
    let usage = BlockUsage::direct(cx, &mut lowered);
    guesses.retain(|&array, _| !usage.all.may_reshape(array));
}

/// An empty axis has bounds of its own, so it is left out.
fn constant_bounds(allocation: &Allocation) -> Option<Vec<(i64, i64)>> {
    let constant = |bound: &Expr| Linear::of(bound).as_constant();
    let axis = |it: &Bounds| constant(&it.lower).zip(constant(&it.upper)).filter(|(lower, upper)| lower <= upper);
    allocation.bounds.iter().map(axis).collect()
}
