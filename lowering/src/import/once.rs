//! Calls that global code makes on one processor: those of EXTRINSIC(HPF_SERIAL) procedures, and of outside ones
//! that may have effects of their own. Each becomes an ON block, which tells the others what it has changed.

use crate::analysis::outside::runs_once;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{assign, declare_scalar};
use crate::ir::visit::{Roles, mentions, rewrite};
use crate::ir::*;

pub(super) fn place_calls(cx: &mut Context, body: &mut Block) {
    if cx.program.procedure(cx.procedure).extrinsic == Extrinsic::Global {
        block(cx, body, false);
    }
}

fn on_first(stmt: Stmt) -> Stmt {
    let (span, (new, live, footprint)) = (stmt.span, Default::default());
    let on = On { home: None, resident: Resident::Nothing, new, live, footprint, body: vec![stmt] };
    StmtKind::On(Box::new(on)).at(span)
}

/// In an INDEPENDENT loop an outside call is left to the processor that runs the iteration.
fn block(cx: &mut Context, body: &mut Block, is_independent: bool) {
    for mut stmt in std::mem::take(body) {
        // These may call only pure procedures.
        if matches!(stmt.kind, StmtKind::Where(_) | StmtKind::Forall { .. }) {
            body.push(stmt);
            continue;
        }
        let within = is_independent || matches!(&stmt.kind, StmtKind::Do(it) if it.independent);
        stmt.blocks().into_iter().for_each(|inner| block(cx, inner, within));
        let (span, mut steps) = (stmt.span, Vec::new());
        if !is_independent && !matches!(stmt.kind, StmtKind::Let(..) | StmtKind::Declare(_) | StmtKind::On(_)) {
            lift_functions(cx, &mut stmt, &mut steps);
        }
        let is_once = matches!(&stmt.kind, StmtKind::Call { call, .. }
            if serial_callee(cx, call).is_some() || !is_independent && runs_once(cx, call));
        steps.push(if is_once { on_first(stmt) } else { stmt });
        body.push(if steps.len() == 1 { steps.remove(0) } else { cx.scope(steps, span) });
    }
}

fn serial_callee(cx: &Context, call: &Call) -> Option<ProcId> {
    let Callee::Procedure(id) = call.callee else { return None };
    (cx.program.procedure(id).extrinsic == Extrinsic::Serial).then_some(id)
}

/// Evaluates the scalar functions that must run once before the statement.
fn lift_functions(cx: &mut Context, stmt: &mut Stmt, out: &mut Block) {
    let span = stmt.span;
    stmt.operands(&Roles::default(), &mut |_, operand| {
        let mut whole = None;
        rewrite_calls(operand, &mut |outermost, expr| {
            let ExprKind::Call(call) = &expr.kind else { return };
            let is_once =
                runs_once(cx, call) || serial_callee(cx, call).is_some_and(|id| !cx.program.procedure(id).pure);
            let is_plain = expr.rank == 0
                && expr.ty != Type::Character(None)
                && !cx.holds_addresses(expr.ty)
                && cx.result_of(call).is_none_or(|id| !cx.variable(id).attributes.pointer);
            if !(is_once && is_plain) {
                return;
            }
            let implied_indices = &whole
                .get_or_insert_with(|| BlockUsage::direct(cx, &mut [build::when(outermost.clone(), Vec::new(), span)]))
                .declared;
            if implied_indices.iter().any(|&index| mentions(expr, index)) {
                let name = &cx.program.procedure(cx.interface(call.callee).expect("it is a procedure")).name;
                let message = format!("every processor calls `{name}` here, in an array constructor");
                return cx.warn(span, message, "fill the array in a DO loop to have each call made once");
            }
            let result = cx.scalar_temporary("result", expr.ty);
            let call = std::mem::replace(expr, cx.whole(result));
            out.extend([declare_scalar(result, span), on_first(assign(cx.whole(result), call, span))]);
        });
    });
}

/// Visits each call, inner ones first, with the expression as it was at the start.
fn rewrite_calls(expr: &mut Expr, f: &mut dyn FnMut(&Expr, &mut Expr)) {
    if visit::contains(expr, &mut |part| matches!(part.kind, ExprKind::Call(_))) {
        let outermost = expr.clone();
        rewrite(expr, &mut |part| f(&outermost, part));
    }
}
