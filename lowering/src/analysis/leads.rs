//! Which element of each array should start a cache line. A stencil leaves out the first rows, and its vectors would
//! otherwise all straddle two lines.

use std::collections::BTreeMap;

use super::linear::Linear;
use super::strides::associations;
use crate::context::Context;
use crate::ir::build::{as_designator, as_variable};
use crate::ir::*;

/// For each array, the depth of the deepest kernel that stores to it, and how many elements of a column it skips.
type Deepest = BTreeMap<VarId, (usize, i64)>;

pub fn analyse(cx: &mut Context, functions: &mut [Function]) {
    let mut deepest = Deepest::new();
    functions.iter_mut().for_each(|function| block(cx, &mut function.body, 0, &mut deepest));
    for (dummy, actual) in associations(cx, functions) {
        if let (Some(&(depth, lead)), Some(array)) = (deepest.get(&dummy), as_variable(&actual)) {
            // A call is likely to be in a loop.
            note(&mut deepest, array, (depth + 1, lead));
        }
    }
    cx.leads = deepest.into_iter().map(|(array, (_, lead))| (array, lead)).filter(|it| it.1 > 0).collect();
}

fn note(deepest: &mut Deepest, array: VarId, found: (usize, i64)) {
    let known = deepest.entry(array).or_default();
    *known = found.max(*known);
}

fn block(cx: &Context, body: &mut Block, depth: usize, deepest: &mut Deepest) {
    for stmt in body {
        if let StmtKind::Kernel(kernel) = &stmt.kind {
            for start in kernel.slices.iter().filter(|it| it.written).filter_map(|it| as_designator(&it.start)) {
                let array = cx.view_of.get(&start.variable).copied().unwrap_or(start.variable);
                let [Subscript::Index(row), _, ..] = &start.subscripts[..] else { continue };
                let lead = (Linear::of(row) - cx.lower_of(&cx.whole(array), 0)).as_constant();
                note(deepest, array, (depth, lead.unwrap_or(0)));
            }
        }
        let depth = depth + usize::from(matches!(stmt.kind, StmtKind::Do(_) | StmtKind::Loop(..)));
        stmt.blocks().into_iter().for_each(|inner| block(cx, inner, depth, deepest));
    }
}
