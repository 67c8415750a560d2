//! A stencil in three dimensions or more finds all its operands in the cache but those of the foremost plane. Its
//! columns are too short for the hardware to see that one stream among the others, so the kernel asks for it ahead.

use std::collections::BTreeMap;

use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::{WRAPPED, as_designator, as_int};
use crate::ir::visit::{contains, each_stmt};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    // How far along the last axis each view of a tile is shifted.
    let (mut operands, mut shifts) = (Vec::new(), BTreeMap::new());
    each_stmt(body, &mut |stmt| match &mut stmt.kind {
        StmtKind::Parallel(parallel) => match &**parallel {
            Parallel::Sweep(sweep) => {
                operands = sweep.operands.iter().map(|it| it.reach.last().map_or(0, shift)).collect()
            }
            Parallel::Tiles { views, .. } => shifts.extend(views.iter().copied().zip(operands.iter().copied())),
            _ => {}
        },
        StmtKind::Kernel(kernel) => {
            let planes: Vec<_> = kernel.slices.iter().map(|it| plane(cx, &it.start, &shifts)).collect();
            for (at, &(array, own)) in planes.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref()?))) {
                let others = || planes.iter().flatten().filter(|it| it.0 == array).map(|it| it.1);
                kernel.slices[at].is_foremost =
                    others().max() == Some(own) && others().min() < Some(own) && !planes[..at].contains(&planes[at]);
            }
        }
        _ => {}
    });
}

fn shift(reach: &Reach) -> i64 {
    match reach {
        Reach::At(offset) | Reach::Along { offset, .. } => Linear::of(offset).constant,
        Reach::Around { offset, shift, .. } => Linear::of(offset).constant.wrapping_add(Linear::of(shift).constant),
        Reach::Span(..) => 0,
    }
}

/// The array of an element, and a number that orders the planes that one nest names.
fn plane(cx: &Context, element: &Expr, shifts: &BTreeMap<VarId, i64>) -> Option<(VarId, i64)> {
    let designator = as_designator(element)?;
    let [_, _, .., Subscript::Index(last)] = &designator.subscripts[..] else { return None };
    let mut plane = Linear::of(last).constant.wrapping_add(shifts.get(&designator.variable).copied().unwrap_or(0));
    contains(last, &mut |part| {
        if let ExprKind::Elemental(WRAPPED, operands) = &part.kind {
            plane = plane.wrapping_add(as_int(&operands[1]).unwrap_or(0));
        }
        false
    });
    Some((cx.view_of.get(&designator.variable).copied().unwrap_or(designator.variable), plane))
}
