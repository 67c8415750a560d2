//! Tests that what a statement uses is allocated, associated or present. This comes before array statements become
//! loops, which would run no iterations for an array without storage.

use super::{Use, each_use, is_users, path, require_storage};
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::Role;
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    if !cx.check {
        return;
    }
    for mut stmt in std::mem::take(body) {
        match &mut stmt.kind {
            // A FORALL may have no iterations; the test of its subscripts finds what it lacks.
            StmtKind::Forall { .. } | StmtKind::Declare(_) | StmtKind::Let(..) => {}
            StmtKind::Where(_) => masked(cx, &mut stmt, body),
            _ => {
                statement(cx, &mut stmt, false, body);
                stmt.blocks().into_iter().for_each(|block| run(cx, block));
            }
        }
        body.push(stmt);
    }
}

fn masked(cx: &mut Context, stmt: &mut Stmt, out: &mut Block) {
    statement(cx, stmt, true, out);
    stmt.blocks().into_iter().flatten().for_each(|inner| masked(cx, inner, out));
}

fn statement(cx: &mut Context, stmt: &mut Stmt, is_masked: bool, out: &mut Block) {
    let span = stmt.span;
    let allocates = matches!(&stmt.kind, StmtKind::Assign { target, value } if target.rank == value.rank && !is_masked);
    each_use(cx, stmt, out, &mut |cx, expr, used, out| {
        let Some(designator) = as_designator(expr) else { return };
        let id = designator.variable;
        if !is_users(cx, id) || cx.attached.contains(&id) || cx.is_carrier(cx.variable(id).ty) {
            return;
        }
        let (may_be_absent, may_be_empty) = match used {
            Use::Value(Role::Reshape) => (false, true),
            Use::Value(Role::Write) => (false, allocates && cx.indirection(expr).1),
            Use::Value(_) => (false, false),
            Use::Argument(_, dummy, _) => {
                let it = dummy.map(|dummy| cx.variable(dummy).attributes).unwrap_or_default();
                (it.optional, it.optional || it.pointer || it.allocatable)
            }
            Use::Library(_, is_optional) => (is_optional, is_optional),
            Use::Status => (true, true),
        };
        if cx.variable(id).attributes.optional && !(may_be_absent && designator.is_whole()) {
            let condition = inquire(Inquiry::Present(id), Type::LOGICAL);
            let message = format!("the optional argument `{}` is not present", cx.variable(id).name);
            out.push(StmtKind::Require { condition, message, values: Vec::new() }.at(span));
        }
        let mut path = path(cx, designator);
        if may_be_empty && cx.indirection(expr) != (false, false) {
            path.pop();
        }
        // An element is tested with its subscripts.
        if expr.rank > 0 || path.iter().all(|(.., subscripts)| subscripts.is_empty()) || cx.indirection(expr).0 {
            out.extend(path.iter().filter_map(|(whole, name, _)| require_storage(cx, whole, name, span)));
        }
    });
}
