//! Tells the runtime of each read and write in a watched loop, and in the procedures that such a loop may call.

use std::collections::BTreeSet;

use hpfc_frontend::typed::LibraryParameter;

use super::proof::asserted_indices;
use super::{Use, each_use};
use crate::analysis::usage::{BlockUsage, has_call};
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{Role, each_stmt};
use crate::ir::*;

const VALUE: LibraryParameter =
    LibraryParameter { name: "value", intent: Intent::In, optional: false, repeats: false, retained: false };

/// As these have an effect, no pass divides or reorders a loop that holds them.
const fn procedure(name: &'static str, parameters: &'static [LibraryParameter]) -> LibraryProcedure {
    LibraryProcedure { name, parameters, effect: LibraryEffect::System }
}

pub(super) static WATCH_LOOP: LibraryProcedure = procedure("watch_loop", &[VALUE]);
pub(super) static WATCH_VARIABLE: LibraryProcedure = procedure("watch_variable", &[VALUE, VALUE, VALUE]);
pub(super) static WATCH_ITERATION: LibraryProcedure =
    procedure("watch_iteration", &[LibraryParameter { repeats: true, ..VALUE }]);
pub(super) static WATCH_END: LibraryProcedure = procedure("watch_end", &[]);
static WATCH_WITHIN: LibraryProcedure = procedure("watch_within", &[VALUE, VALUE]);
static WATCH_READ: LibraryProcedure = procedure("watch_read", &[VALUE]);
static WATCH_WRITE: LibraryProcedure = procedure("watch_write", &[VALUE]);

pub(super) fn watch(procedure: &'static LibraryProcedure, arguments: Vec<Expr>, span: Span) -> Stmt {
    StmtKind::Library(procedure, arguments.into_iter().map(Some).collect()).at(span)
}

pub(super) fn is_watch(stmt: &Stmt) -> bool {
    matches!(stmt.kind, StmtKind::Library(procedure, _) if procedure.name.starts_with("watch_"))
}

/// Notes the procedures that an INDEPENDENT loop may reach.
pub fn find_callees(cx: &mut Context, functions: &mut [Function]) {
    if !cx.check {
        return;
    }
    let callees = |cx: &Context, block: &mut [Stmt]| {
        let known = |callee| match callee {
            Callee::Procedure(id) => BTreeSet::from([id]),
            Callee::Dummy(_) => cx.effects.passed.clone(),
        };
        BlockUsage::direct(cx, block).callees.into_iter().flat_map(known).collect::<Vec<_>>()
    };
    let mut pending = Vec::new();
    for function in functions.iter_mut() {
        each_stmt(&mut function.body, &mut |stmt| {
            if asserted_indices(stmt).is_some() {
                pending.extend(callees(cx, std::slice::from_mut(stmt)));
            }
        });
    }
    while let Some(id) = pending.pop() {
        if cx.called_in_loops.insert(id)
            && let Some(function) = functions.iter_mut().find(|it| it.procedure == id)
        {
            pending.extend(callees(cx, &mut function.body));
        }
    }
}

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.check {
        let is_called = cx.version == Version::Serial && cx.called_in_loops.contains(&cx.procedure);
        block(cx, body, is_called, false);
    }
}

/// `in_loop` says that a loop of this procedure is being watched.
fn block(cx: &mut Context, body: &mut Block, is_called: bool, mut in_loop: bool) {
    for mut stmt in std::mem::take(body) {
        in_loop |= matches!(stmt.kind, StmtKind::Library(procedure, _) if *procedure == WATCH_ITERATION);
        let is_test = is_watch(&stmt) || matches!(stmt.kind, StmtKind::Require { .. } | StmtKind::Parallel(_));
        if (is_called || in_loop) && !is_test {
            let span = stmt.span;
            each_use(cx, &mut stmt, body, &mut |cx, expr, used, out| note(cx, expr, used, in_loop, span, out));
        }
        stmt.blocks().into_iter().for_each(|inner| block(cx, inner, is_called, in_loop));
        body.push(stmt);
    }
}

fn note(cx: &Context, expr: &Expr, used: Use, in_loop: bool, span: Span, out: &mut Block) {
    let Some(id) = root(expr) else { return };
    let variable = cx.variable(id);
    let is_own = cx.is_private(id) && !cx.view_of.contains_key(&id);
    let is_unseen = is_own && (!in_loop && !cx.holds_addresses(variable.ty) || variable.span == Span::default());
    let is_data = variable.class == Class::Data && !variable.attributes.constant && !cx.attached.contains(&id);
    if is_unseen || !is_data || cx.is_distributed(id) || cx.is_carrier(variable.ty) || has_call(expr) {
        return;
    }
    if matches!(variable.shape, Shape::AssumedSize(..)) && expr.rank == 0 && !variable.attributes.optional {
        out.push(watch(&WATCH_WITHIN, vec![cx.whole(id), expr.clone()], span));
    }
    let role = match used {
        Use::Value(role) | Use::Library(role, false) => role,
        // A procedure of the program tells of its own uses.
        Use::Argument(callee, dummy, role) => {
            let is_foreign = matches!(callee, Callee::Procedure(id) if cx.program.procedure(id).body.is_none());
            let is_copied = dummy.is_some_and(|it| cx.variable(it).attributes.value);
            if expr.rank == 0 && !variable.attributes.optional && (is_foreign || is_copied) {
                role.min(Role::Read)
            } else {
                return;
            }
        }
        Use::Library(_, true) | Use::Status => return,
    };
    match role {
        Role::Read => out.push(watch(&WATCH_READ, vec![expr.clone()], span)),
        Role::Write | Role::Update => out.push(watch(&WATCH_WRITE, vec![expr.clone()], span)),
        Role::Shape | Role::Reshape => {}
    }
}
