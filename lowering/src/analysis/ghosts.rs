//! How many ghost cells each array gets: enough for its stencils, also in the procedures that it is passed to.

use super::layout::{AxisLayout, axis_layout};
use super::linear::Linear;
use super::strides::associations;
use crate::context::Context;
use crate::ir::build::{as_int, root};
use crate::ir::visit::each_stmt;
use crate::ir::*;

/// A reference further than this from the home is a move between processors, not a stencil.
pub const WIDEST: i64 = 8;

pub fn analyse(cx: &mut Context, functions: &mut [Function]) {
    for id in (0..cx.program.variables.len() as u32).map(VarId) {
        let shadow = cx.variable(id).mapping.as_ref().map(|mapping| mapping.shadow.clone()).unwrap_or_default();
        shadow.into_iter().enumerate().for_each(|(axis, widths)| _ = widen(cx, id, axis, widths));
    }

    let mut sharing: Vec<(VarId, Expr)> = associations(cx, functions);
    for &attached in &cx.attached {
        let model = cx.view_of[&attached];
        sharing.extend([(attached, cx.whole(model)), (model, cx.whole(attached))]);
    }
    for function in functions {
        each_stmt(&mut function.body, &mut |stmt| match &stmt.kind {
            StmtKind::PointerAssign { pointer: to, target: from } | StmtKind::MoveAlloc { from, to } => {
                sharing.extend(root(to).map(|to| (to, from.clone())));
            }
            StmtKind::Parallel(parallel) => {
                if let Parallel::Sweep(sweep) = &**parallel {
                    note_stencils(cx, sweep);
                }
            }
            _ => {}
        });
    }

    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (user, source) in &sharing {
            let (Some(widths), Some(source)) = (cx.ghosts.get(user).cloned(), build::as_designator(source)) else {
                continue;
            };
            let is_kept = |axis: &usize| !matches!(source.subscripts.get(*axis), Some(Subscript::Index(_)));
            for (axis, widths) in (0..cx.variable(source.variable).rank()).filter(is_kept).zip(widths) {
                changed |= widen(cx, source.variable, axis, widths);
            }
        }
    }
}

fn note_stencils(cx: &mut Context, sweep: &Sweep) {
    let Some((_, home)) = &sweep.home else { return };
    for operand in sweep.operands.iter().filter(|operand| operand.access == Access::Read) {
        for (axis, reach) in operand.reach.iter().enumerate() {
            if let Some(distance) = home.iter().find_map(|home| distance(reach, home)) {
                note_distance(cx, operand.array, axis, distance);
            }
        }
    }
}

/// Makes room for a reference that is so far from its loop's home.
pub fn note_distance(cx: &mut Context, array: VarId, axis: usize, distance: i64) {
    if distance.abs() <= WIDEST {
        widen(cx, array, axis, ((-distance).max(0), distance.max(0)));
    }
}

/// How far the reference is from the home, if the two arrays start alike.
fn distance(reach: &Reach, home: &Reach) -> Option<i64> {
    let Reach::Along { index: home_index, scale: home_scale, offset: home_offset } = home else { return None };
    let (scale, offset, shift) = match reach {
        Reach::Along { index, scale, offset } if index == home_index => (scale, offset, 0),
        Reach::Around { index, scale, offset, shift, .. } if index == home_index => {
            (scale, offset, as_int(shift)? * as_int(scale)?)
        }
        _ => return None,
    };
    let gap = Linear::of(offset) - Linear::of(home_offset);
    let are_bounds = gap.terms.iter().all(|(term, _)| matches!(term.kind, ExprKind::Inquiry(Inquiry::Lower(..))));
    // A lower bound that is not known is most likely 1.
    let bounds: i64 = gap.terms.iter().map(|(_, factor)| factor).sum();
    (scale == home_scale && are_bounds).then_some(gap.constant + bounds + shift)
}

fn widen(cx: &mut Context, array: VarId, axis: usize, (below, above): (i64, i64)) -> bool {
    if (below, above) == (0, 0) || !matches!(axis_layout(cx, array, axis), AxisLayout::Blocks | AxisLayout::Unknown) {
        return false;
    }
    let rank = cx.variable(array).rank();
    let widths = &mut cx.ghosts.entry(array).or_insert_with(|| vec![(0, 0); rank])[axis];
    let wider = (widths.0.max(below), widths.1.max(above));
    std::mem::replace(widths, wider) != wider
}
