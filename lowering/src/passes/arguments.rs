//! Array arguments that cannot be passed as they lie: distributed ones for a dummy with no mapping, and strided
//! ones for a dummy that takes a sequence of elements.

use crate::analysis::effects::spmd_callee;
use crate::analysis::layout::is_divided;
use crate::analysis::outside::{may_take_sequence, outside_callee};
use crate::analysis::strides::is_contiguous;
use crate::context::Context;
use crate::ir::build::{as_designator, as_designator_mut, as_variable, root};
use crate::ir::visit::{Role, rewrite};
use crate::ir::*;

/// Looks at one argument, and returns the `Bind` that it needs.
type Binder = fn(&mut Context, Callee, usize, Option<VarId>, Role, &mut Expr) -> Option<StmtKind>;

/// An element that starts a sequence for an array dummy can reach the rest of its array. Naming the whole array
/// lets the passes that move data see that.
pub fn widen_sequences(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Spmd {
        each_argument(cx, body, bind_sequence);
    }
}

pub fn run(cx: &mut Context, body: &mut Block) {
    each_argument(cx, body, bind_array);
    visit::each_stmt(body, &mut |stmt| {
        if let StmtKind::Bind { actual, .. } = &stmt.kind
            && !(cx.tested_calls.contains(&stmt.span) && as_variable(actual).is_some())
        {
            warn_of_gathering(cx, actual, stmt.span);
        }
    });
}

fn bind_sequence(
    cx: &mut Context,
    callee: Callee,
    position: usize,
    dummy: Option<VarId>,
    role: Role,
    actual: &mut Expr,
) -> Option<StmtKind> {
    let is_library = outside_callee(cx, callee).is_some_and(|it| may_take_sequence(it, position));
    let is_array =
        dummy.map_or(is_library || matches!(callee, Callee::Dummy(_)), |dummy| cx.variable(dummy).rank() > 0);
    let array = as_designator(actual)
        .filter(|it| actual.rank == 0 && !it.subscripts.is_empty() && it.components.is_empty())?
        .variable;
    // For a dummy procedure with no interface, only an element of a replicated array is taken to start a sequence.
    if !is_array || dummy.is_none() && !is_library && cx.is_mapped(array) || cx.variable(array).attributes.constant {
        return None;
    }
    let (variable, bind) = bind(cx, cx.whole(array), cx.is_mapped(array), role);
    as_designator_mut(actual)?.variable = variable;
    Some(bind)
}

fn bind_array(
    cx: &mut Context,
    callee: Callee,
    _position: usize,
    dummy: Option<VarId>,
    role: Role,
    actual: &mut Expr,
) -> Option<StmtKind> {
    let array = root(actual).filter(|_| actual.rank > 0)?;
    let declared = dummy.map(|dummy| cx.variable(dummy));
    let is_local = cx.interface(callee).is_some_and(|id| cx.program.procedure(id).extrinsic == Extrinsic::Local);
    let takes_descriptor = spmd_callee(cx, callee).is_some() && declared.is_some_and(|it| it.mapping.is_some());
    if takes_descriptor
        || is_local && cx.is_distributed(array)
        || declared.is_some_and(|it| matches!(it.shape, Shape::Deferred(_)))
    {
        return None;
    }
    let contiguous = !declared.is_some_and(|it| matches!(it.shape, Shape::Assumed(_)));
    if !cx.is_distributed(array) && (!contiguous || is_contiguous(cx, actual)) {
        return None;
    }
    let (variable, bind) = bind(cx, actual.clone(), contiguous, role);
    *actual = cx.whole(variable);
    Some(bind)
}

pub(super) fn bind(cx: &mut Context, actual: Expr, contiguous: bool, role: Role) -> (VarId, StmtKind) {
    let array = root(&actual).expect("only a variable is bound");
    let variable = cx.temporary(&cx.variable(array).name.clone(), actual.ty, Shape::Deferred(actual.rank));
    cx.view_of.insert(variable, array);
    if !contiguous && !crate::analysis::strides::is_dense(cx, &actual) {
        cx.strided.insert(variable);
    }
    (variable, StmtKind::Bind { variable, actual, contiguous, written: role.writes() })
}

fn each_argument(cx: &mut Context, block: &mut Block, binder: Binder) {
    for mut stmt in std::mem::take(block) {
        let (span, version) = (stmt.span, cx.version);
        if matches!(stmt.kind, StmtKind::Where(_) | StmtKind::Forall { .. }) {
            block.push(stmt);
            continue;
        }
        // In a partitioned loop every array is local, and calls go to serial versions.
        if matches!(&stmt.kind, StmtKind::Parallel(it) if matches!(**it, Parallel::Tiles { .. })) {
            cx.version = Version::Serial;
        }
        stmt.blocks().into_iter().for_each(|block| each_argument(cx, block, binder));
        cx.version = version;

        let mut after = Vec::new();
        let is_whole_statement = matches!(stmt.kind, StmtKind::Let(..) | StmtKind::PointerAssign { .. });
        let roles = cx.roles.clone();
        stmt.operands(&roles, &mut |_, operand| {
            let outermost: *const Expr = operand;
            rewrite(operand, &mut |expr| {
                let stays = expr.rank > 0 || is_whole_statement && std::ptr::eq(expr, outermost);
                let ExprKind::Call(call) = &mut expr.kind else { return };
                let mut releases = bind_arguments(cx, call, binder, span, block);
                let is_written = releases.iter().any(|(_, written)| *written);
                if is_written && !stays {
                    // What the function stores must be back in place before the rest of the statement runs.
                    *expr = cx.remember("result", expr.clone(), span, block);
                    block.extend(releases.drain(..).map(|(release, _)| release));
                }
                after.extend(releases.into_iter().map(|(release, _)| release));
            });
        });
        if let StmtKind::Call { call, .. } = &mut stmt.kind {
            after.extend(bind_arguments(cx, call, binder, span, block).into_iter().map(|(release, _)| release));
        }
        block.push(stmt);
        block.append(&mut after);
    }
}

/// Returns each `Release`, and whether it copies back.
fn bind_arguments(cx: &mut Context, call: &mut Call, binder: Binder, span: Span, out: &mut Block) -> Vec<(Stmt, bool)> {
    let dummies = cx.interface(call.callee).map(|id| cx.program.procedure(id).dummies.clone()).unwrap_or_default();
    let mut releases = Vec::new();
    for (position, argument) in call.arguments.iter_mut().enumerate() {
        let Argument::Value(actual) = argument else { continue };
        let dummy = dummies.get(position).copied();
        let is_input = dummy.is_some_and(|dummy| cx.variable(dummy).intent == Some(Intent::In));
        let role = if is_input { Role::Read } else { cx.roles.argument(call.callee, position) };
        let Some(bind) = binder(cx, call.callee, position, dummy, role, actual) else { continue };
        if let StmtKind::Bind { variable, written, .. } = &bind {
            releases.push((StmtKind::Release(*variable).at(span), *written));
        }
        out.push(bind.at(span));
    }
    releases
}

fn warn_of_gathering(cx: &mut Context, actual: &Expr, span: Span) {
    let Some(Designator { variable, subscripts, .. }) = as_designator(actual) else { return };
    let spans =
        |axis: usize| is_divided(cx, *variable, axis) && !matches!(subscripts.get(axis), Some(Subscript::Index(_)));
    if cx.variable(*variable).span != Span::default() && (0..cx.variable(*variable).rank()).any(spans) {
        let message = format!("every processor gets a copy of `{}` for this call", cx.variable(*variable).name);
        cx.warn(
            span,
            message,
            "pass the array or a section of it to a dummy that has a DISTRIBUTE, ALIGN or INHERIT directive",
        );
    }
}
