//! A serial version makes no mappings, so the runtime cannot object to them. These checks let a run on one processor
//! report the same directives as a run on several.

use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::expand;
use crate::ir::*;

/// What must hold, the message if it does not, and the values in the message.
type Demand = (Expr, String, Vec<Expr>);

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Spmd || cx.program.procedure(cx.procedure).extrinsic != Extrinsic::Global {
        return;
    }
    expand(body, &mut |stmt, out| {
        let placed = match &stmt.kind {
            StmtKind::Declare(it) if !matches!(cx.variable(it.variable).shape, Shape::Deferred(_)) => {
                it.placement.as_ref().map(|placement| (it.variable, placement))
            }
            StmtKind::Allocate(it) if it.stat.is_none() => as_variable(&it.object).zip(it.placement.as_ref()),
            StmtKind::Remap { variable, placement, .. } => Some((*variable, &**placement)),
            _ => None,
        };
        let is_entry = matches!(stmt.kind, StmtKind::Declare(_));
        let demands = placed.and_then(|(id, placement)| demands(cx, id, placement, is_entry)).unwrap_or_default();
        let span = stmt.span;
        out.push(stmt);
        if !demands.is_empty() {
            let require = |(condition, message, values)| StmtKind::Require { condition, message, values }.at(span);
            let is_only = on_indices(BinaryOp::Equal, inquire(Inquiry::NumberOfProcessors, Type::INTEGER), int(1));
            out.push(when(is_only, demands.into_iter().map(require).collect(), span));
        }
    });
}

/// None where they cannot be told. A template has only the expressions of its declaration, which hold on entry.
fn bounds(cx: &Context, id: VarId, is_entry: bool) -> Option<Vec<(Linear, Linear)>> {
    let (variable, whole) = (cx.variable(id), cx.whole(id));
    match &variable.shape {
        _ if variable.attributes.optional => None,
        Shape::AssumedSize(..) => None,
        Shape::Explicit(bounds) if variable.class == Class::Template => {
            let is_current = is_entry && variable.owner == Some(cx.procedure) && variable.storage == Storage::Automatic;
            let value = |bound: &Expr| (is_current || as_int(bound).is_some()).then(|| Linear::of(bound));
            bounds.iter().map(|it| value(&it.lower).zip(value(&it.upper))).collect()
        }
        _ => Some((0..whole.rank).map(|axis| (cx.lower_of(&whole, axis), cx.upper_of(&whole, axis))).collect()),
    }
}

fn at_least(value: &Linear, least: &Linear) -> Expr {
    match (value.clone() - least.clone()).as_constant() {
        Some(gap) => logical(gap >= 0),
        None => binary(BinaryOp::GreaterEqual, value.expr(), least.expr()),
    }
}

fn demands(cx: &Context, id: VarId, placement: &Placement, is_entry: bool) -> Option<Vec<Demand>> {
    let (name, own) = (&cx.variable(id).name, bounds(cx, id, is_entry)?);
    let mut demands = Vec::new();
    match placement {
        Placement::Distribute { formats, onto } => {
            for (format, (lower, upper)) in formats.iter().zip(&own) {
                let extent = (upper.clone() - lower.clone() + 1).max(0.into());
                let demand = of_format(format, extent, onto.is_some());
                demands.extend(
                    demand.map(|(holds, fault, values)| (holds, format!("DISTRIBUTE {name}: {fault}"), values)),
                );
            }
        }
        Placement::Align { target, subscripts } => {
            let (whole, target_name) = (cx.whole(*target), &cx.variable(*target).name);
            if cx.indirection(&whole) != (false, false) {
                let exists = inquire(Inquiry::Allocated(Box::new(whole)), Type::LOGICAL);
                demands.push((exists, format!("ALIGN {name}: the target is not allocated"), Vec::new()));
            }
            let is_empty = not(all_of(own.iter().map(|(lower, upper)| at_least(upper, lower))));
            // The runtime lets an alignee reach beyond its target where the target's template has room.
            let target_placement = cx.variable(*target).mapping.as_ref().map(|it| &it.placement);
            let may_have_room = matches!(target_placement, Some(Placement::Align { .. } | Placement::Inherit));
            for (number, (subscript, (low, high))) in (1..).zip(subscripts.iter().zip(bounds(cx, *target, is_entry)?)) {
                if may_have_room && !matches!(subscript, AlignSubscript::Fixed(_)) {
                    continue;
                }
                for index in extremes(subscript, &own, &low) {
                    let fits = [at_least(&index, &low), at_least(&high, &index)];
                    let fault = format!("is outside the bounds {{}}:{{}} of dimension {number} of {target_name}");
                    demands.extend(fits.iter().any(|it| *it != logical(true)).then(|| {
                        let holds = binary(BinaryOp::Or, is_empty.clone(), all_of(fits));
                        (
                            holds,
                            format!("ALIGN {name}: subscript {{}} {fault}"),
                            vec![index.expr(), low.expr(), high.expr()],
                        )
                    }));
                }
            }
        }
        Placement::Inherit => {}
    }
    demands.retain(|(holds, ..)| *holds != logical(true));
    Some(demands)
}

fn of_format(format: &DistFormat, extent: Linear, has_onto: bool) -> Option<Demand> {
    let reduced = |op, table: &Expr| {
        let kind = ExprKind::Reduce { op, array: Box::new(table.clone()), mask: None };
        Linear::of(&scalar(kind, table.ty))
    };
    Some(match format {
        DistFormat::Block(Some(size)) => {
            let fault = "BLOCK({}) on 1 processor cannot hold {} elements";
            (at_least(&Linear::of(size), &extent), fault.into(), vec![Linear::of(size).expr(), extent.expr()])
        }
        DistFormat::Cyclic(Some(size)) => {
            let fault = "the block size is {}, but it must be positive";
            (at_least(&Linear::of(size), &1.into()), fault.into(), vec![Linear::of(size).expr()])
        }
        DistFormat::GenBlock(sizes) => {
            let (total, fault) =
                (reduced(Reduction::Sum, sizes), "the sizes of GEN_BLOCK add up to {}, but the axis has {} elements");
            (at_least(&total, &extent), fault.into(), vec![total.expr(), extent.expr()])
        }
        // An arrangement may number its processors from anywhere.
        DistFormat::Indirect(owners) if !has_onto => {
            let (last, fault) =
                (reduced(Reduction::Max, owners), "INDIRECT names processor {}, outside the bounds 1:1");
            (at_least(&1.into(), &last), fault.into(), vec![last.expr()])
        }
        DistFormat::Collapsed | DistFormat::Block(None) | DistFormat::Cyclic(None) | DistFormat::Indirect(_) => {
            return None;
        }
    })
}

/// The first and the last subscript that an alignee with these bounds has on one axis of its target.
fn extremes(subscript: &AlignSubscript, own: &[(Linear, Linear)], target_lower: &Linear) -> Vec<Linear> {
    match subscript {
        AlignSubscript::Replicated => Vec::new(),
        AlignSubscript::Fixed(index) => vec![Linear::of(index)],
        AlignSubscript::Affine { axis, scale, offset } => {
            let (lower, upper) = own[*axis].clone();
            [lower, upper].map(|end| end * Linear::of(scale) + Linear::of(offset)).to_vec()
        }
        AlignSubscript::Matched { axis, first, step } => {
            let (lower, upper) = own[*axis].clone();
            let first = first.as_ref().map_or(target_lower.clone(), Linear::of);
            vec![first.clone(), first + (upper - lower) * step.as_ref().map_or(1.into(), Linear::of)]
        }
    }
}
