//! Checks the IR between passes, in debug builds. A fault here is a bug in the pass that is named.

use super::visit::Role;
use super::*;
use crate::context::Context;

struct Verifier<'a> {
    cx: &'a Context,
    pass: &'a str,
    variables: Vec<VarId>,
    constructs: Vec<ConstructId>,
}

pub fn verify(cx: &Context, body: &mut Block, pass: &str) {
    // Dummies and a host's variables exist from the start.
    let procedure = cx.program.procedure(cx.procedure);
    let variables = procedure.dummies.iter().chain(&cx.captured).copied().collect();
    Verifier { cx, pass, variables, constructs: Vec::new() }.block(body);
}

impl Verifier<'_> {
    fn require(&self, holds: bool, stmt: &Stmt, fault: impl Fn() -> String) {
        assert!(holds, "after the pass `{}`, {} in {stmt:#?}", self.pass, fault());
    }

    fn has_run(&self, pass: &str) -> bool {
        let position = |name: &str| crate::passes::PASSES.iter().position(|it| it.name == name);
        position(pass) <= position(self.pass)
    }

    fn block(&mut self, block: &mut Block) {
        let outer = self.variables.len();
        block.iter_mut().for_each(|stmt| self.stmt(stmt));
        self.variables.truncate(outer);
    }

    fn stmt(&mut self, stmt: &mut Stmt) {
        let outer = (self.variables.len(), self.constructs.len());
        self.variables.extend(stmt.declared());
        let mut exprs = Vec::new();
        stmt.rewrite(&self.cx.roles, &mut |role, expr| exprs.push((role, expr.clone())));
        if self.has_run("arrays") {
            let named = exprs
                .iter()
                .filter_map(|(_, expr)| build::root(expr))
                .chain(stmt.named().into_iter().map(|(id, _)| id));
            for id in named.filter(|&id| self.cx.variable(id).storage == Storage::Automatic) {
                self.require(self.variables.contains(&id), stmt, || {
                    format!("`{}` is not in scope", self.cx.variable(id).name)
                });
            }
        }
        exprs.iter().for_each(|(role, expr)| self.expr(stmt, *role, expr));
        match &stmt.kind {
            StmtKind::Label(_) | StmtKind::Goto(_) => self.require(false, stmt, || "a jump is not structured".into()),
            StmtKind::Exit(id) | StmtKind::Cycle(id) | StmtKind::ExitIfIoFailed(id) => {
                self.require(self.constructs.contains(id), stmt, || "a jump has no target".into());
            }
            StmtKind::Loop(id, _) | StmtKind::Block(id, _) => self.constructs.push(*id),
            StmtKind::Do(it) => self.constructs.push(it.id),
            StmtKind::Assign { target, .. } => {
                self.require(target.rank == 0 || !self.has_run("arrays"), stmt, || "an array is assigned".into())
            }
            StmtKind::Where(_) | StmtKind::Forall { .. } => {
                self.require(!self.has_run("arrays"), stmt, || "a mask remains".into())
            }
            StmtKind::On(_) => self.require(!self.has_run("regions"), stmt, || "an ON block remains".into()),
            StmtKind::Lagged { .. } | StmtKind::Delayed(_) => {
                self.require(!self.has_run("skew"), stmt, || "a lag remains".into())
            }
            _ => {}
        }
        let blocks = stmt.blocks();
        let has_body = !blocks.is_empty();
        blocks.into_iter().for_each(|block| self.block(block));
        if has_body {
            self.variables.truncate(outer.0);
        }
        self.constructs.truncate(outer.1);
    }

    fn expr(&self, stmt: &Stmt, role: Role, expr: &Expr) {
        match &expr.kind {
            ExprKind::Designator(designator) => {
                let rank = self.cx.variable(designator.variable).rank();
                self.require([0, rank].contains(&designator.subscripts.len()), stmt, || {
                    "subscripts do not match a rank".into()
                });
                let is_element =
                    rank > 0 && expr.rank == 0 && role != Role::Shape && self.cx.is_distributed(designator.variable);
                let moves = matches!(&stmt.kind, StmtKind::Parallel(it) if matches!(**it, Parallel::Fetch { .. } | Parallel::Peek { .. } | Parallel::Store { .. }));
                self.require(!(is_element && self.has_run("elements")) || moves, stmt, || {
                    "a distributed element is used in place".into()
                });
            }
            ExprKind::Reduce { .. } | ExprKind::Constructor(_) | ExprKind::Structure(_) => {
                self.require(!self.has_run("arrays"), stmt, || "an array operation remains".into());
            }
            _ => {}
        }
    }
}
