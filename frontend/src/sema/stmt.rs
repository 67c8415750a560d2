//! Bodies and their statements.

use std::collections::{HashMap, HashSet};

use super::build::*;
use super::jump::{Construct, Place};
use super::scope::{Space, Symbol};
use super::{Checked, Checker};
use crate::ast::{self, DeclKind, StmtKind as Syntax};
use crate::span::Span;
use crate::typed::*;

/// What is known of the body being checked.
#[derive(Default)]
pub(super) struct Body<'a> {
    /// The constructs around the current statement, outermost first.
    pub constructs: Vec<Construct<'a>>,
    /// For each label that a jump from here may name, its places, innermost last.
    pub visible: HashMap<u32, Vec<Place>>,
    /// The labels that a jump reaches from outside their construct.
    pub entered: HashSet<Label>,
    pub all_labels: HashSet<u32>,
    pub formats: HashMap<u32, &'a [u8]>,
    /// The labels that ASSIGN gives each variable.
    pub assigned: HashMap<&'a str, Vec<ast::Label>>,
    pub last_id: u32,
    /// The construct that forbids side effects here: "a FORALL".
    pub pure_construct: Option<&'static str>,
    /// The ENTRY at which this copy of the body starts.
    entry: Option<(&'a str, Label)>,
}

impl<'a> Checker<'a> {
    pub(super) fn check_body(&mut self, id: ProcId) {
        let unit = &self.units[&id];
        let (syntax, entry, Some(scope)) = (unit.syntax, unit.entry, unit.scope) else { return };
        self.body = Body::default();
        let body = self.within(scope, |this| {
            this.survey(&syntax.scope);
            this.body.all_labels.extend(syntax.end.label.map(|it| it.value));
            let mut body = Vec::new();
            if let Some(name) = entry {
                let start = this.fresh_label();
                this.body.entry = Some((&name.text, start));
                body.push(statement(StmtKind::Goto(start), name.span));
            }
            this.scope_body(&syntax.scope, syntax.end, &mut body);
            this.settle_labels(&mut body);
            body
        });
        self.procedure_mut(id).body = Some(body);
    }

    /// The initial values, statement functions and statements of the current scope.
    pub(super) fn scope_body(&mut self, scope: &'a ast::Scope, end: ast::End, out: &mut Block) {
        self.initialize_scope();
        let mut labels: Vec<_> = end.label.into_iter().collect();
        for decl in &scope.decls {
            let DeclKind::StatementFunction { label, name, dummies, value } = &decl.kind else { continue };
            let is_own = self.current().own(Space::Ordinary, &name.text).is_some();
            match self.lookup(&name.text, name.span) {
                Ok(Some(Symbol::Variable(id))) if !is_own && self.variable(id).rank() > 0 => {
                    labels.extend(label);
                    self.place_label(*label, out);
                    out.extend(self.assignment_statement(&element(name, dummies), value, decl.span));
                }
                Ok(_) => self.define_statement_function(name, dummies, value),
                Err(_) => {}
            }
        }
        self.with_labels(&labels, out, |this, out| {
            this.statements(&scope.body, out);
            this.place_label(end.label, out);
        });
    }

    pub(super) fn block(&mut self, stmts: &'a [ast::Stmt]) -> Block {
        let mut block = Vec::new();
        self.statements(stmts, &mut block);
        block
    }

    pub(super) fn statements(&mut self, stmts: &'a [ast::Stmt], out: &mut Block) {
        let labels: Vec<_> = stmts.iter().flat_map(|it| [it.label, label_after(it)]).flatten().collect();
        self.with_labels(&labels, out, |this, out| {
            for stmt in stmts {
                this.place_label(stmt.label, out);
                _ = this.statement(stmt, out);
                this.place_label(label_after(stmt), out);
            }
        });
    }

    pub(super) fn statement(&mut self, stmt: &'a ast::Stmt, out: &mut Block) -> Checked<()> {
        let span = stmt.span;
        let checked = match &stmt.kind {
            Syntax::Assign { target, value } => self.assignment_statement(target, value, span)?,
            Syntax::PointerAssign { target, value } => self.pointer_assignment(target, value, span)?,
            Syntax::Call { procedure, args } => return self.call_statement(procedure, args, span, out),
            Syntax::If(construct) => return self.if_construct(construct, span, out),
            Syntax::Select(construct) => return self.select_case(construct, span, out),
            Syntax::Do(construct) => return self.do_construct(construct, span, out),
            Syntax::Where(construct) => self.where_construct(construct, None, span)?,
            Syntax::Forall(construct) => self.forall(construct, span)?,
            Syntax::Block { name, scope, .. } => self.block_construct(name.as_ref(), scope, span),
            Syntax::Associate { name, bindings, body, .. } => {
                self.associate_construct(name.as_ref(), bindings, body, span)?
            }
            Syntax::Continue => return Ok(()),
            Syntax::Exit(name) => self.exit(name.as_ref(), span)?,
            Syntax::Cycle(name) => self.cycle(name.as_ref(), span)?,
            Syntax::Goto(label) => self.goto(*label)?,
            Syntax::ComputedGoto { targets, selector } => {
                let selector = self.integer(selector)?;
                let selector = self.evaluated_once(selector, "selector", out);
                self.dispatch(&selector, (1..).zip(targets.iter().copied()), Vec::new(), span)?
            }
            Syntax::AssignLabel { label, variable } => self.assign_label(*label, variable, span)?,
            Syntax::AssignedGoto { variable, targets } => self.assigned_goto(variable, targets, span)?,
            Syntax::ArithmeticIf { value, negative, zero, positive } => {
                self.arithmetic_if(value, [*negative, *zero, *positive], span, out)?
            }
            Syntax::Return(alternate) => self.return_statement(alternate.as_ref(), span)?,
            Syntax::Stop { error, code } => {
                if !error {
                    self.forbid_side_effect(span, || "STOP".to_string())?;
                }
                let code = code.as_ref().map(|it| self.stop_code(it)).transpose()?;
                action(Action::Stop { code, error: *error }, span)
            }
            Syntax::Pause(code) => self.pause(code.as_ref(), span)?,
            Syntax::Entry { name, .. } => match self.body.entry {
                Some((own, start)) if own == name.text => statement(StmtKind::Label(start), span),
                _ if self.current().owner == self.program.main => {
                    return self.fail(span, "a main program cannot have an ENTRY");
                }
                _ => return Ok(()),
            },
            Syntax::Allocate { type_spec, objects, options } => {
                return self.allocate(type_spec.as_deref(), objects, options, span, out);
            }
            Syntax::Deallocate { objects, options } => return self.deallocate(objects, options, span, out),
            Syntax::Nullify(pointers) => {
                for pointer in self.each(pointers, Self::pointer_variable)? {
                    let target = node(ExprKind::Null, pointer.ty, pointer.rank, span);
                    out.push(action(Action::PointerAssign { pointer, target }, span));
                }
                return Ok(());
            }
            Syntax::Io(io) => return self.io_statement(io, span, out),
            Syntax::Remap(directive) => return self.remap(directive, span, out),
            Syntax::On(on) => self.on_block(on, span)?,
            Syntax::Resident { objects, body } => {
                let (resident, start, mut covered) = (self.resident(objects), out.len(), Vec::new());
                self.statements(body, out);
                super::walk::statements(&out[start..], &mut |stmt| covered.push(stmt.span));
                self.program.promises.resident.extend(resident.map(|resident| (resident, covered)));
                return Ok(());
            }
            Syntax::TaskRegion { independent, body, .. } => self.task_region(*independent, body, span),
        };
        out.push(checked);
        Ok(())
    }

    fn stop_code(&mut self, syntax: &ast::Expr) -> Checked<Expr> {
        self.scalar(syntax, |ty| is_integer(ty) || is_character(ty), "an integer or a character scalar")
    }

    /// Nobody can answer many processors at once, so PAUSE only says that it was reached.
    fn pause(&mut self, code: Option<&ast::Expr>, span: Span) -> Checked<Stmt> {
        self.forbid_side_effect(span, || "PAUSE".to_string())?;
        let code = code.map(|it| self.stop_code(it)).transpose()?;
        self.warn(span, "PAUSE writes to standard error and goes on without waiting");
        let items = [text(b"PAUSE ".to_vec(), span)].into_iter().chain(code).map(ListItem::Value).collect();
        let io =
            Io { unit: Some(integer(0, span)), format: Format::ListDirected, items, ..super::io::plain(IoVerb::Write) };
        Ok(action(Action::Io(Box::new(io)), span))
    }

    /// A scalar for the statements being made, private to each iteration and ON block around them.
    pub(super) fn temporary(&mut self, name: &str, span: Span, ty: Type) -> VarId {
        let id = self.unlisted_variable(name, span, ty);
        let scope = self.unit_scope();
        self.scope_mut(scope).locals.push(id);
        self.body.constructs.iter_mut().for_each(|it| it.temporaries.push(id));
        id
    }

    /// A scalar that several tests can name without doing its work again.
    pub(super) fn evaluated_once(&mut self, value: Expr, name: &str, out: &mut Block) -> Expr {
        if as_whole(&value).is_some()
            || matches!(value.kind, ExprKind::Constant(_))
            || value.ty == Type::Character(None)
        {
            return value;
        }
        let span = value.span;
        let id = self.temporary(name, span, value.ty);
        out.push(assignment(self.whole(id, span), value, span));
        self.whole(id, span)
    }
}

/// The label on the END of a construct that does not repeat, which stands for the place after it.
pub(super) fn label_after(stmt: &ast::Stmt) -> Option<ast::Label> {
    match &stmt.kind {
        Syntax::If(construct) | Syntax::Where(construct) => construct.end.label,
        Syntax::Select(construct) => construct.end.label,
        Syntax::Forall(construct) => construct.end.label,
        Syntax::Block { end, .. } | Syntax::Associate { end, .. } | Syntax::TaskRegion { end, .. } => end.label,
        _ => None,
    }
}

/// `name(subscripts)`, which the parser took for the start of a statement function.
fn element(name: &ast::Name, subscripts: &[ast::Name]) -> ast::Expr {
    let named = |name: &ast::Name| ast::Expr { kind: ast::ExprKind::Name(name.text.clone()), span: name.span };
    let args =
        subscripts.iter().map(|it| ast::Arg { keyword: None, value: ast::ArgValue::Expr(named(it)), span: it.span });
    ast::Expr { kind: ast::ExprKind::Apply(Box::new(named(name)), args.collect()), span: name.span }
}
