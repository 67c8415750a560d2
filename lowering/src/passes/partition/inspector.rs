//! Inspectors: the part of a loop that works out the subscripts of one irregular reference.

use std::collections::BTreeSet;

use super::Nest;
use crate::analysis::linear::Linear;
use crate::analysis::usage::{BlockUsage, Variables, has_call};
use crate::context::Context;
use crate::ir::build::{as_designator, as_variable};
use crate::ir::visit::{any_stmt, each_expr, expand};
use crate::ir::*;

pub(super) struct Slice {
    pub body: Block,
    /// The earlier gathers whose elements it needs.
    pub gathers: Vec<Handle>,
    /// What it reads and does not set itself.
    inputs: Variables,
    /// What it asks the bounds of.
    shapes: Variables,
}

#[derive(Default)]
struct Needed {
    variables: Variables,
    parts: BTreeSet<Part>,
}

/// A variable, and the component of it, if any.
type Part = (VarId, Option<usize>);

fn part(designator: &Designator) -> Part {
    (designator.variable, designator.components.first().map(|it| it.index))
}

impl Needed {
    /// Whether the target is a component of a structure of which only other components are needed.
    fn spares(&self, target: &Expr) -> bool {
        as_designator(target).map(part).is_some_and(|(variable, component)| {
            component.is_some() && [component, None].iter().all(|&it| !self.parts.contains(&(variable, it)))
        })
    }
}

fn parallel(stmt: &Stmt) -> Option<&Parallel> {
    if let StmtKind::Parallel(parallel) = &stmt.kind { Some(parallel) } else { None }
}

pub(super) fn remove_notes(body: &mut Block) {
    expand(body, &mut |stmt, out| {
        out.extend(Some(stmt).filter(|it| !matches!(parallel(it), Some(Parallel::Note { .. }))))
    });
}

/// None if the subscripts depend on what the loop stores in arrays, or on the gathered elements themselves.
pub(super) fn slice(cx: &Context, nest: &Nest, body: &Block, gather: Handle, all: &[(Handle, VarId)]) -> Option<Slice> {
    let mut needed = Needed::default();
    let (mut body, usage) = loop {
        let mut kept = keep(cx, body, gather, &needed);
        let usage = BlockUsage::of(cx, &mut kept);
        let mut parts = needed.parts.clone();
        each_expr(&mut kept, &cx.roles, &mut |_, expr| parts.extend(as_designator(expr).map(part)));
        parts.extend(usage.of_callees.named.iter().map(|&id| (id, None)));
        if usage.all.named.is_subset(&needed.variables) && parts == needed.parts {
            break (kept, usage);
        }
        needed.variables.extend(usage.all.named);
        needed.parts = parts;
    };
    let is_scratch = |id: &VarId| {
        let is_local = cx.variable(*id).rank() == 0
            || nest.private.contains(id)
            || nest.usage.declared.contains(id) && !cx.view_of.contains_key(id);
        is_local && nest.reduction(*id).is_none() && !nest.merged.contains(id)
    };
    // A loop that one processor runs in order may carry scalars, which a trial run would use up.
    if !usage.all.written.iter().all(is_scratch) || nest.chain.is_empty() {
        return None;
    }
    let mut uses = |handle: Handle| {
        any_stmt(&mut body, &|it| matches!(parallel(it), Some(Parallel::Next { gather, .. }) if *gather == handle))
    };
    let used: Vec<(Handle, VarId)> = all.iter().copied().filter(|(handle, _)| uses(*handle)).collect();
    if used.iter().any(|(handle, _)| *handle >= gather) {
        return None;
    }
    let mut inputs = &(&usage.all.read - &usage.all.written) - &usage.declared;
    inputs.extend(used.iter().map(|(_, array)| array));
    let shapes = &usage.all.named - &usage.declared;
    Some(Slice { body, gathers: used.into_iter().map(|(handle, _)| handle).collect(), inputs, shapes })
}

/// The gather's note, the statements that set what is needed, and the control flow around them.
fn keep(cx: &Context, block: &Block, gather: Handle, needed: &Needed) -> Block {
    let mut kept = Vec::new();
    for stmt in block {
        let mut stmt = stmt.clone();
        let inner: Vec<Block> =
            stmt.blocks().into_iter().map(|block| keep(cx, &std::mem::take(block), gather, needed)).collect();
        let own = BlockUsage::of_stmt(cx, &mut stmt);
        let is_wanted = match (&stmt.kind, parallel(&stmt)) {
            (_, Some(Parallel::Note { gather: noted, .. })) => *noted == gather,
            (StmtKind::Exit(_) | StmtKind::Cycle(_), _) => true,
            (StmtKind::Release(variable), _) => needed.variables.contains(variable),
            (StmtKind::Assign { target, value }, _)
                if !has_call(target) && !has_call(value) && needed.spares(target) =>
            {
                false
            }
            _ => {
                inner.iter().any(|block| !block.is_empty())
                    || own.all.written.union(&own.declared).any(|id| needed.variables.contains(id))
            }
        };
        stmt.blocks().into_iter().zip(inner).for_each(|(block, inner)| *block = inner);
        kept.extend(is_wanted.then_some(stmt));
    }
    kept
}

impl Slice {
    /// Whether the inspector would note the same subscripts, on the same processors, each time round a loop.
    pub fn is_invariant(&self, cx: &Context, around: &BlockUsage, sweep: &Sweep, views: &[VarId]) -> bool {
        let is_fixed = |id: VarId| !around.declared.contains(&id) && !around.all.may_reshape(id);
        let is_steady = |reach: &Reach| match reach {
            Reach::At(index) => around.is_invariant(cx, index),
            Reach::Span(first, second) | Reach::Along { scale: first, offset: second, .. } => {
                around.is_invariant(cx, first) && around.is_invariant(cx, second)
            }
            Reach::Around { scale, offset, shift, extent, .. } => {
                [scale, offset, shift, extent].into_iter().all(|it| around.is_invariant(cx, it))
            }
        };
        let is_unchanged = |&id: &VarId| match views.iter().position(|&view| view == id).map(|at| &sweep.operands[at]) {
            Some(operand) => {
                is_fixed(operand.array)
                    && !around.all.may_write(cx, operand.array)
                    && operand.reach.iter().all(is_steady)
            }
            None => !around.declared.contains(&id) && !around.all.may_write(cx, id),
        };
        // An assignment that allocates its target anew gives it the shape of the sweep, and so the same blocks.
        let is_renewed_alike = |home: VarId, reach: &[Reach]| {
            let is_own_bound = |(term, _): &(Expr, i64)| matches!(&term.kind, ExprKind::Inquiry(Inquiry::Lower(array, _)) if as_variable(array) == Some(home));
            let walks_all = |it: &Reach| matches!(it, Reach::Along { offset, .. } if matches!(&Linear::of(offset).terms[..], [term] if is_own_bound(term)));
            let is_distributed = matches!(
                cx.variable(home).mapping.as_ref().map(|it| &it.placement),
                Some(Placement::Distribute { .. })
            );
            is_distributed
                && !around.declared.contains(&home)
                && !around.all.reshaped.contains(&home)
                && reach.iter().all(walks_all)
        };
        let is_home_steady = sweep.home.as_ref().is_none_or(|(home, reach)| {
            is_fixed(*home) && reach.iter().all(is_steady) || is_renewed_alike(*home, reach)
        });
        is_home_steady
            && sweep.ranges.iter().flatten().all(|bound| around.is_invariant(cx, bound))
            && self.inputs.iter().all(is_unchanged)
            && self.shapes.iter().all(|&id| !around.all.may_reshape(id))
    }
}
