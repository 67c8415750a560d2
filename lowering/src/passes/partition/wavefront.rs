//! Which loops of a nest with dependences can be cut into pieces that run as a wavefront.

use super::Nest;
use crate::analysis::dependence::{Overlap, overlap, paired_subscripts};
use crate::analysis::linear::Linear;
use crate::analysis::references::Reference;
use crate::analysis::usage::{BlockUsage, FirstUse, first_use};
use crate::context::Context;
use crate::ir::build::{as_int, step_of};
use crate::ir::visit::{any_stmt, control_parts};
use crate::ir::*;

/// One of the perfectly nested loops that may be cut.
pub(super) struct Loop {
    pub control: LoopControl,
    /// Its iterations depend on earlier ones.
    pub ordered: bool,
}

/// The most loops, from the outermost on, within which no dependence goes forwards in one and backwards in another.
/// Empty if the iterations must run one after another.
pub(super) fn band(cx: &Context, nest: &Nest) -> Vec<Loop> {
    let mut loops = perfect_loops(cx, nest);
    let pairs = dependent_pairs(cx, nest);
    while loops.len() > 1 {
        if has_private_scalars(cx, nest, &mut loops)
            && let Some(band) = permutable(cx, nest, &loops, &pairs)
        {
            return band;
        }
        loops.pop();
    }
    Vec::new()
}

fn perfect_loops(cx: &Context, nest: &Nest) -> Vec<Do> {
    let (mut loops, mut current) = (Vec::new(), Some(nest.outermost().clone()));
    while let Some(mut it) = current {
        let id = it.id;
        let mut is_regular = BlockUsage::direct(cx, &mut it.body).jumps.iter().all(|&target| target == id)
            && !any_stmt(&mut it.body, &|stmt| matches!(stmt.kind, StmtKind::Exit(target) if target == id));
        control_parts(&it.control, &mut |bound| is_regular &= nest.usage.is_invariant(cx, bound));
        if !is_regular {
            break;
        }
        current =
            if let [Stmt { kind: StmtKind::Do(inner), .. }] = &it.body[..] { Some((**inner).clone()) } else { None };
        loops.push(it);
    }
    loops
}

/// Whether no scalar but a reduction goes from one iteration to another, or out of the nest.
fn has_private_scalars(cx: &Context, nest: &Nest, loops: &mut [Do]) -> bool {
    let indices: Vec<VarId> = loops.iter().map(|it| it.control.index).collect();
    let Some(innermost) = loops.last_mut() else { return false };
    let mut scalars = nest
        .usage
        .all
        .written
        .difference(&nest.usage.declared)
        .copied()
        .filter(|&id| cx.variable(id).rank() == 0 && nest.reduction(id).is_none() && !nest.private.contains(&id));
    scalars.all(|id| {
        !nest.is_live(cx, id) && (indices.contains(&id) || first_use(cx, &mut innermost.body, id) != FirstUse::Read)
    })
}

pub(super) fn may_meet(cx: &Context, nest: &Nest, first: &Reference, second: &Reference) -> bool {
    let is_fixed = |term: &Expr| nest.usage.is_invariant(cx, term);
    overlap(cx, (&first.expr, &first.position.loops), (&second.expr, &second.position.loops), &is_fixed)
        != Overlap::Never
}

fn dependent_pairs<'a>(cx: &Context, nest: &'a Nest) -> Vec<(&'a Reference, &'a Reference)> {
    let writes = nest.references.iter().filter(|it| it.role.writes());
    let pairs = writes.flat_map(|write| nest.references.iter().map(move |other| (write, other)));
    pairs.filter(|(write, other)| may_meet(cx, nest, write, other)).collect()
}

fn permutable(cx: &Context, nest: &Nest, loops: &[Do], pairs: &[(&Reference, &Reference)]) -> Option<Vec<Loop>> {
    let mut band: Vec<Loop> = loops.iter().map(|it| Loop { control: it.control.clone(), ordered: false }).collect();
    // No dependence crosses the iterations of the chain's loops.
    let rest = band.get_mut(nest.chain.len()..).unwrap_or_default();
    for &(write, other) in pairs {
        let signs: Vec<Option<i64>> = rest.iter().map(|it| direction(cx, nest, &it.control, write, other)).collect();
        let moving: Vec<Option<i64>> = signs.iter().copied().filter(|&sign| sign != Some(0)).collect();
        if moving.len() > 1 && !moving.iter().all(|&sign| sign.is_some() && sign == moving[0]) {
            return None;
        }
        rest.iter_mut().zip(signs).for_each(|(it, sign)| it.ordered |= sign != Some(0));
    }
    // The stages of a wave write back whole sections, which must not meet.
    let mut unseparated = band.iter().filter(|it| !separates_stores(cx, nest, it.control.index));
    let is_safe = unseparated.next().is_none_or(|it| it.ordered) && unseparated.next().is_none();
    is_safe.then_some(band)
}

/// The scale and offset of a subscript that moves with this index alone.
pub(super) fn affine(cx: &Context, nest: &Nest, subscript: &Subscript, index: VarId) -> Option<(i64, Linear)> {
    let Subscript::Index(subscript) = subscript else { return None };
    let (scale, offset) = Linear::of(subscript).affine_in(index)?;
    let scale = scale.as_constant().filter(|&scale| scale != 0)?;
    nest.usage.is_invariant(cx, &offset.expr()).then_some((scale, offset))
}

/// Whether the second reference reaches an element in a later iteration (1), an earlier one (-1) or the same (0).
fn direction(cx: &Context, nest: &Nest, control: &LoopControl, first: &Reference, second: &Reference) -> Option<i64> {
    paired_subscripts(cx, first.designator(), second.designator()).into_iter().find_map(|(a, b)| {
        let (a, b) = (affine(cx, nest, a, control.index)?, affine(cx, nest, b, control.index)?);
        match (a.1 - b.1).as_constant().filter(|_| a.0 == b.0)? {
            0 => Some(0),
            gap => Some(gap.signum() * a.0.signum() * as_int(&step_of(control))?.signum()),
        }
    })
}

/// Whether each array that the nest writes has an axis on which all its stores have one subscript, in this index.
fn separates_stores(cx: &Context, nest: &Nest, index: VarId) -> bool {
    let writes = || nest.references.iter().filter(|it| it.role.writes());
    let along = |it: &Reference, axis: usize| affine(cx, nest, it.designator().subscripts.get(axis)?, index);
    writes().all(|write| {
        (0..write.designator().subscripts.len()).any(|axis| {
            let own = along(write, axis);
            own.is_some() && writes().filter(|it| it.variable() == write.variable()).all(|it| along(it, axis) == own)
        })
    })
}
