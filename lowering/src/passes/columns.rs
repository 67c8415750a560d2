//! An element of a distributed array that starts a sequence for an array dummy, as in `call scale(n, a(1, j))`, is
//! made a section where the dummy is sure to end within that column or plane. Only its owner is then concerned.

use crate::analysis::layout::is_divided;
use crate::analysis::linear::Linear;
use crate::analysis::usage::{BlockUsage, has_call};
use crate::context::Context;
use crate::ir::build::{as_designator, as_variable, convert, root};
use crate::ir::visit::{contains, each_stmt, rewrite};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Serial {
        return;
    }
    let mut usage = BlockUsage::of(cx, body);
    // Dummies are declared in the body, and keep their values unless it writes them.
    usage.declared.retain(|&id| !cx.is_dummy(id));
    each_stmt(body, &mut |stmt| {
        stmt.rewrite(&cx.roles, &mut |_, expr| {
            if let ExprKind::Call(call) = &mut expr.kind {
                narrow(cx, &usage, call);
            }
        });
        if let StmtKind::Call { call, .. } = &mut stmt.kind {
            narrow(cx, &usage, call);
        }
    });
}

fn narrow(cx: &Context, usage: &BlockUsage, call: &mut Call) {
    let Some(interface) = cx.interface(call.callee) else { return };
    let dummies = &cx.program.procedure(interface).dummies;
    for (position, &dummy) in dummies.iter().enumerate() {
        let Some(Argument::Value(actual)) = call.arguments.get(position) else { continue };
        if actual.rank > 0 || !root(actual).is_some_and(|it| cx.is_distributed(it)) || cx.is_mapped(dummy) {
            continue;
        }
        let is_alike = cx.variable(dummy).ty == actual.ty && !matches!(actual.ty, Type::Character(_));
        let size = size(cx, dummy, dummies, &call.arguments).filter(|_| is_alike);
        if let Some(section) = size.and_then(|size| section(cx, usage, actual, size)) {
            call.arguments[position] = Argument::Value(section);
        }
    }
}

/// The number of elements of an explicit-shape dummy, in the caller's terms.
fn size(cx: &Context, dummy: VarId, dummies: &[VarId], arguments: &[Argument]) -> Option<Linear> {
    let Shape::Explicit(bounds) = &cx.variable(dummy).shape else { return None };
    let actual = |part: &Expr| match arguments.get(dummies.iter().position(|&it| Some(it) == as_variable(part))?) {
        Some(Argument::Value(actual)) if !has_call(actual) => Some(actual),
        _ => None,
    };
    let in_caller = |bound: &Expr| {
        let is_foreign = &mut |part: &Expr| root(part).is_some() && actual(part).is_none();
        let mut value = Some(bound.clone()).filter(|it| !has_call(it) && !contains(it, is_foreign))?;
        rewrite(&mut value, &mut |part| {
            if let Some(actual) = actual(part) {
                *part = convert(actual.clone(), part.ty);
            }
        });
        Some(Linear::of(&value))
    };
    let extents: Vec<Linear> =
        bounds.iter().map(|it| Some(in_caller(&it.upper)? - in_caller(&it.lower)? + 1)).collect::<Option<_>>()?;
    // Old programs write a last extent of 1 for `*`.
    extents.last().filter(|&last| *last != 1.into())?;
    extents.into_iter().reduce(|product, extent| product * extent)
}

/// The section from the element to the end of the fewest undivided axes that hold so many elements.
fn section(cx: &Context, usage: &BlockUsage, element: &Expr, size: Linear) -> Option<Expr> {
    let designator = as_designator(element).filter(|it| it.components.is_empty())?;
    let Shape::Explicit(bounds) = &cx.variable(designator.variable).shape else { return None };
    let (mut subscripts, mut stride) = (designator.subscripts.clone(), Linear::from(1));
    for (axis, Bounds { lower, upper }) in bounds.iter().enumerate() {
        let Subscript::Index(first) = subscripts.get(axis)?.clone() else { return None };
        let is_steady = usage.is_invariant(cx, lower) && usage.is_invariant(cx, upper);
        if is_divided(cx, designator.variable, axis) || !is_steady || has_call(&first) {
            return None;
        }
        subscripts[axis] = build::range(first.clone(), upper.clone());
        stride = stride * (Linear::of(upper) - Linear::of(&first) + 1);
        if (stride.clone() - size.clone() + 1).is_positive() {
            return Some(Expr { span: element.span, ..cx.section(designator.variable, subscripts) });
        }
        if Linear::of(&first) != Linear::of(lower) {
            return None;
        }
    }
    None
}
