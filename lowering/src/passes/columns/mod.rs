//! An element of a distributed array that starts a sequence for an array dummy, as in `call scale(n, a(1, j))`, is
//! made a section where the dummy is sure to end within that column or plane. Only its owner is then concerned.
//!
//! Where that depends on values, as on a leading dimension, a test before the loop picks a version.

mod sizes;

use hpfc_frontend::typed::LibraryParameter;

use super::aliases::drop_directives;
use crate::analysis::layout::is_divided;
use crate::analysis::linear::Linear;
use crate::analysis::references::{Position, each_placed, harmless, present_bounds, value_range};
use crate::analysis::usage::{BlockUsage, has_call};
use crate::context::Context;
use crate::ir::build::{as_designator, as_int, binary, int, root, scalar};
use crate::ir::visit::{contains, each_stmt};
use crate::ir::*;
pub use sizes::find_used_bounds;

static OVERRUN: LibraryProcedure = LibraryProcedure {
    name: "column_overrun",
    parameters: &[LibraryParameter {
        name: "room",
        intent: Intent::In,
        optional: false,
        repeats: false,
        retained: false,
    }],
    effect: LibraryEffect::Pure,
};

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Serial {
        return;
    }
    let usage = steady_usage(cx, body);
    each_stmt(body, &mut |stmt| narrow(cx, stmt, &mut |element, size| section(cx, &usage, element, size)));
    add_tests(cx, body);
}

/// Whether this pass made the statement. Its first block is the version that copies whole arrays.
pub fn is_overrun_test(stmt: &Stmt) -> bool {
    let mut is_test = |part: &Expr| matches!(part.kind, ExprKind::Library(it, _) if it.name == OVERRUN.name);
    matches!(&stmt.kind, StmtKind::If { condition, .. } if contains(condition, &mut is_test))
}

/// Dummies are declared in the body, and keep their values unless it writes them.
fn steady_usage(cx: &Context, body: &mut Block) -> BlockUsage {
    let mut usage = BlockUsage::of(cx, body);
    usage.declared.retain(|&id| !cx.is_dummy(id));
    usage
}

fn each_call(cx: &Context, stmt: &mut Stmt, f: &mut dyn FnMut(&mut Call)) {
    stmt.rewrite(&cx.roles, &mut |_, expr| {
        if let ExprKind::Call(call) = &mut expr.kind {
            f(call);
        }
    });
    if let StmtKind::Call { call, .. } = &mut stmt.kind {
        f(call);
    }
}

/// Replaces each element that starts a sequence of known size by what `section_for` makes of it.
fn narrow(cx: &Context, stmt: &mut Stmt, section_for: &mut dyn FnMut(&Expr, Linear) -> Option<Expr>) {
    each_call(cx, stmt, &mut |call| {
        let Some(interface) = cx.interface(call.callee) else { return };
        let dummies = &cx.program.procedure(interface).dummies;
        for (position, &dummy) in dummies.iter().enumerate() {
            let Some(Argument::Value(actual)) = call.arguments.get(position) else { continue };
            if actual.rank > 0 || !root(actual).is_some_and(|it| cx.is_distributed(it)) || cx.is_mapped(dummy) {
                continue;
            }
            let is_alike = cx.variable(dummy).ty == actual.ty && !matches!(actual.ty, Type::Character(_));
            let size = sizes::size(cx, dummy, dummies, &call.arguments).filter(|_| is_alike);
            if let Some(section) = size.and_then(|size| section_for(actual, size)) {
                call.arguments[position] = Argument::Value(section);
            }
        }
    })
}

fn add_tests(cx: &mut Context, body: &mut Block) {
    for stmt in body {
        let least_room = matches!(stmt.kind, StmtKind::Do(_)).then(|| narrowed_loop(cx, stmt)).flatten();
        let Some((narrowed, room, calls)) = least_room else {
            stmt.blocks().into_iter().for_each(|inner| add_tests(cx, inner));
            continue;
        };
        let (mut then, mut otherwise) = (vec![stmt.clone()], vec![narrowed]);
        drop_directives(&mut then);
        add_tests(cx, &mut otherwise);
        cx.tested_calls.extend(calls);
        let overrun = scalar(ExprKind::Library(&OVERRUN, vec![Some(harmless(cx, room.expr()))]), Type::INDEX);
        stmt.kind = StmtKind::If { condition: binary(BinaryOp::Greater, overrun, int(0)), then, otherwise };
    }
}

/// The loop with sections, a number that is not negative if all of them are long enough, and the statements changed.
fn narrowed_loop(cx: &Context, stmt: &mut Stmt) -> Option<(Stmt, Linear, Vec<Span>)> {
    let mut has_any = false;
    each_stmt(std::slice::from_mut(stmt), &mut |it| {
        narrow(cx, it, &mut |_, _| {
            has_any = true;
            None
        })
    });
    let mut narrowed = [has_any.then(|| stmt.clone())?];
    let (usage, mut rooms, mut calls) = (BlockUsage::of_stmt(cx, stmt), Vec::new(), Vec::new());
    each_placed(&mut narrowed, &mut Position::default(), &mut |inner, Position { loops, .. }| {
        let span = inner.span;
        narrow(cx, inner, &mut |element, size| {
            let (section, needs) = section_if_long(cx, element, size)?;
            let least =
                |room: Linear| Some(value_range(room, loops)?.0).filter(|it| usage.is_invariant(cx, &it.expr()));
            let needs: Vec<Linear> = needs.into_iter().map(least).collect::<Option<_>>()?;
            needs.iter().all(|it| it.as_constant().is_none_or(|room| room >= 0)).then_some(())?;
            rooms.extend(needs);
            calls.push(span);
            Some(section)
        })
    });
    let [narrowed] = narrowed;
    Some((narrowed, rooms.into_iter().reduce(Linear::min)?, calls))
}

/// The rest of the column, or for a size that is a product the plane, and what must not be negative for it to do.
fn section_if_long(cx: &Context, element: &Expr, size: Linear) -> Option<(Expr, Vec<Linear>)> {
    let designator = as_designator(element).filter(|it| it.components.is_empty() && !has_call(element))?;
    let array = cx.whole(designator.variable);
    let is_product = contains(
        &size.expr(),
        &mut |part| matches!(&part.kind, ExprKind::Binary(BinaryOp::Multiply, a, b) if as_int(a).or(as_int(b)).is_none()),
    );
    let (mut subscripts, mut needs, mut count) = (designator.subscripts.clone(), Vec::new(), Linear::from(1));
    for axis in 0..if is_product { 2 } else { 1 } {
        let Subscript::Index(first) =
            subscripts.get(axis).filter(|_| !is_divided(cx, designator.variable, axis))?.clone()
        else {
            return None;
        };
        let Bounds { lower, upper } = present_bounds(&array, axis);
        let upper = cx.upper_of(&array, axis).as_constant().map_or(Linear::of(&upper), Linear::from);
        count = count * (upper - Linear::of(&first) + 1);
        needs.extend((is_product && axis == 0).then(|| Linear::of(&lower) - Linear::of(&first)));
        subscripts[axis] = Subscript::Triplet(Box::new(Triplet { first: Some(first), last: None, step: None }));
    }
    needs.push(count - size);
    Some((Expr { span: element.span, ..cx.section(designator.variable, subscripts) }, needs))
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
