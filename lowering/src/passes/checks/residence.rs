//! Tests RESIDENT. The tests ask the descriptors alone, so they hold as well in a loop that has dropped its ON
//! directives.

use super::{Use, each_use};
use crate::analysis::usage::{BlockUsage, has_call};
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::Role;
use crate::ir::*;

/// The promises of the innermost ON block, or of the procedure's own active processors.
struct Scope<'a> {
    /// `None` for the procedure.
    resident: Option<&'a Resident>,
    group: Handle,
    is_used: bool,
}

/// A promise covers what the block's procedures use too, so those test it.
pub fn find_promised(cx: &mut Context, functions: &mut [Function]) {
    if !cx.check {
        return;
    }
    for function in functions {
        cx.procedure = function.procedure;
        visit::each_stmt(&mut function.body, &mut |stmt| {
            if let StmtKind::On(on) = &mut stmt.kind {
                let named = BlockUsage::of(cx, &mut on.body).of_callees.named;
                cx.promised_to_callees.extend(named.into_iter().filter(|&id| on.resident.covers(id)));
            }
        });
    }
}

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.check && cx.version == Version::Spmd {
        within(cx, None, body, Span::default());
    }
}

fn within(cx: &mut Context, resident: Option<&Resident>, body: &mut Block, span: Span) {
    let mut scope = Scope { resident, group: cx.handle(), is_used: false };
    block(cx, &mut scope, body);
    if scope.is_used {
        body.insert(0, Check::Promise { group: scope.group, home: None }.at(span));
    }
}

fn block(cx: &mut Context, scope: &mut Scope, body: &mut Block) {
    for mut stmt in std::mem::take(body) {
        match &mut stmt.kind {
            StmtKind::On(on) => within(cx, Some(&on.resident), &mut on.body, stmt.span),
            StmtKind::Forall { controls, mask, body: inner, .. } => {
                body.extend(for_all(cx, scope, (controls, mask), inner, stmt.span));
            }
            StmtKind::Where(_) => masked(cx, scope, &mut stmt, body),
            StmtKind::Declare(_) | StmtKind::Let(..) => {}
            _ => {
                statement(cx, scope, &mut stmt, body);
                stmt.blocks().into_iter().for_each(|inner| block(cx, scope, inner));
            }
        }
        body.push(stmt);
    }
}

fn masked(cx: &mut Context, scope: &mut Scope, stmt: &mut Stmt, out: &mut Block) {
    statement(cx, scope, stmt, out);
    stmt.blocks().into_iter().flatten().for_each(|inner| masked(cx, scope, inner, out));
}

/// A nest of its own for the tests of a FORALL's first assignment. Later ones may use subscripts that it changes.
fn for_all(
    cx: &mut Context,
    scope: &mut Scope,
    (controls, mask): (&[LoopControl], &Option<Expr>),
    body: &mut Block,
    span: Span,
) -> Block {
    let mut tests = Vec::new();
    if let Some(first @ Stmt { kind: StmtKind::Assign { .. }, .. }) = body.first_mut() {
        statement(cx, scope, first, &mut tests);
    }
    if tests.is_empty() {
        return tests;
    }
    let tests = mask.iter().fold(tests, |tests, mask| vec![when(mask.clone(), tests, span)]);
    controls.iter().fold(tests, |body, control| {
        vec![StmtKind::Do(Box::new(cx.generated_loop(control.clone(), true, body))).at(span)]
    })
}

fn statement(cx: &mut Context, scope: &mut Scope, stmt: &mut Stmt, out: &mut Block) {
    let span = stmt.span;
    each_use(cx, stmt, out, &mut |cx, expr, used, out| {
        let Some(Designator { variable, subscripts, .. }) = as_designator(expr) else { return };
        let written = match used {
            Use::Value(Role::Shape | Role::Reshape) | Use::Library(_, true) | Use::Status => return,
            Use::Value(role) | Use::Library(role, _) => role.writes(),
            // The callee may leave the copies that are elsewhere alone.
            Use::Argument(.., role) => role == Role::Write,
        };
        let is_promised = scope.resident.map_or(cx.promised_to_callees.contains(variable), |it| it.covers(*variable))
            || cx.program.promises.is_resident(*variable, span);
        let is_regular = !has_call(expr) && !subscripts.iter().any(|it| matches!(it, Subscript::Vector(_)));
        if is_promised && is_regular && cx.is_distributed(*variable) && !cx.attached.contains(variable) {
            let section = Designator { subscripts: subscripts.clone(), ..Designator::whole(*variable) };
            out.push(Check::RequireResident { group: scope.group, section, written }.at(span));
            scope.is_used = true;
        }
    });
}
