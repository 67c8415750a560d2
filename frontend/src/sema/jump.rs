//! Labels, and every way of leaving a statement for another.

use super::build::*;
use super::{Checked, Checker};
use crate::ast::{self, DeclKind, StmtKind as Syntax};
use crate::span::Span;
use crate::typed::*;

/// Labels that the front end makes are above those that a program can write.
const WRITTEN_LABELS: u32 = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ConstructKind {
    Plain,
    Loop,
    Concurrent,
    /// With a label for its end, if it is the last thing in a loop's body.
    On(Option<Label>),
    TaskRegion,
}

pub(super) struct Construct<'a> {
    name: Option<&'a str>,
    pub id: ConstructId,
    pub kind: ConstructKind,
    /// The variables that it counts with.
    pub indices: Vec<VarId>,
    pub temporaries: Vec<VarId>,
    pub is_exited: bool,
    /// A statement that leaves it early.
    pub left_by: Option<Span>,
    /// In a loop, the ON directive that ends its body, and the labels of the end of that body.
    pub last_on: Option<(&'a ast::On, Vec<u32>)>,
}

/// Where a label stands, and within how many constructs.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub label: Label,
    pub depth: usize,
}

fn bodies(stmt: &ast::Stmt) -> Vec<&[ast::Stmt]> {
    match &stmt.kind {
        Syntax::If(construct) | Syntax::Where(construct) => construct.arms.iter().map(|it| &it.body[..]).collect(),
        Syntax::Select(construct) => construct.cases.iter().map(|it| &it.body[..]).collect(),
        Syntax::Do(construct) => vec![&construct.body],
        Syntax::Forall(construct) => vec![&construct.body],
        Syntax::Block { scope, .. } => vec![&scope.body],
        Syntax::On(on) => vec![&on.body],
        Syntax::Associate { body, .. } | Syntax::Resident { body, .. } | Syntax::TaskRegion { body, .. } => vec![body],
        _ => Vec::new(),
    }
}

impl<'a> Checker<'a> {
    /// Notes a body's labels, formats and ASSIGN statements.
    pub(super) fn survey(&mut self, scope: &'a ast::Scope) {
        self.survey_formats(scope);
        let mut waiting: Vec<_> = scope.body.iter().collect();
        while let Some(stmt) = waiting.pop() {
            self.body
                .all_labels
                .extend([stmt.label, super::stmt::label_after(stmt)].into_iter().flatten().map(|it| it.value));
            match &stmt.kind {
                Syntax::Do(construct) => self.body.all_labels.extend(construct.end.label.map(|it| it.value)),
                Syntax::AssignLabel { label, variable } => {
                    self.body.assigned.entry(&variable.text).or_default().push(*label)
                }
                Syntax::Block { scope, .. } => self.survey_formats(scope),
                _ => {}
            }
            waiting.extend(bodies(stmt).into_iter().flatten());
        }
    }

    fn survey_formats(&mut self, scope: &'a ast::Scope) {
        for decl in &scope.decls {
            if let DeclKind::Format { label, text } = &decl.kind {
                self.body.formats.insert(label.value, text);
                if let Some(fault) = super::format::fault(text) {
                    self.error(decl.span, fault);
                }
            }
        }
    }

    pub(super) fn fresh_label(&mut self) -> Label {
        self.body.last_id += 1;
        Label(WRITTEN_LABELS + self.body.last_id)
    }

    pub(super) fn fresh_construct(&mut self) -> ConstructId {
        self.body.last_id += 1;
        ConstructId(self.body.last_id)
    }

    pub(super) fn place_label(&mut self, label: Option<ast::Label>, out: &mut Block) {
        out.extend(label.map(|it| statement(StmtKind::Label(Label(it.value)), it.span)));
    }

    /// Lets the statements that `check` adds jump to some labels.
    pub(super) fn with_labels(
        &mut self,
        labels: &[ast::Label],
        out: &mut Block,
        check: impl FnOnce(&mut Self, &mut Block),
    ) {
        let places: Vec<_> = labels.iter().map(|it| (it.value, Label(it.value))).collect();
        self.with_places(&places, out, check);
    }

    /// The same, for written labels that stand for other ones.
    pub(super) fn with_places(
        &mut self,
        places: &[(u32, Label)],
        out: &mut Block,
        check: impl FnOnce(&mut Self, &mut Block),
    ) {
        let depth = self.body.constructs.len();
        for &(written, label) in places {
            self.body.visible.entry(written).or_default().push(Place { label, depth });
        }
        check(self, out);
        for (written, _) in places {
            self.body.visible.get_mut(written).and_then(Vec::pop);
        }
    }

    pub(super) fn in_construct<T>(
        &mut self,
        name: Option<&'a ast::Name>,
        kind: ConstructKind,
        indices: Vec<VarId>,
        check: impl FnOnce(&mut Self) -> T,
    ) -> (T, Construct<'a>) {
        let (name, id) = (name.map(|it| it.text.as_str()), self.fresh_construct());
        let construct = Construct {
            name,
            id,
            kind,
            indices,
            temporaries: Vec::new(),
            is_exited: false,
            left_by: None,
            last_on: None,
        };
        self.body.constructs.push(construct);
        let result = check(self);
        (result, self.body.constructs.pop().expect("constructs nest"))
    }

    /// Checks a jump out of the constructs from `depth` on.
    fn leave(&mut self, depth: usize, span: Span) -> Checked<()> {
        for position in (depth..self.body.constructs.len()).rev() {
            let construct = &mut self.body.constructs[position];
            construct.left_by.get_or_insert(span);
            let (what, why) = match construct.kind {
                ConstructKind::Plain | ConstructKind::Loop => continue,
                ConstructKind::Concurrent => ("a DO CONCURRENT loop", "its iterations run in no set order"),
                ConstructKind::On(_) => (
                    "an ON block",
                    "only some processors would take the jump; set a variable, and test it after the block",
                ),
                ConstructKind::TaskRegion => ("a task region", "every processor must reach END TASK_REGION"),
            };
            return Err(self.report(span.error(format!("a jump cannot leave {what}")).with_note(why)));
        }
        Ok(())
    }

    pub(super) fn goto(&mut self, written: ast::Label) -> Checked<Stmt> {
        let ast::Label { value, span } = written;
        let Some(&Place { label, depth }) = self.body.visible.get(&value).and_then(|it| it.last()) else {
            let message = if self.body.formats.contains_key(&value) {
                format!("the label {value} is on a FORMAT, which cannot be jumped to")
            } else if self.body.all_labels.contains(&value) {
                self.warn(span, format!("the label {value} is inside a construct; Fortran 77 allows no jump into one"));
                self.body.entered.insert(Label(value));
                return Ok(statement(StmtKind::Goto(Label(value)), span));
            } else {
                format!("no statement has the label {value}")
            };
            return self.fail(span, message);
        };
        self.leave(depth, span)?;
        Ok(statement(StmtKind::Goto(label), span))
    }

    /// Jumps to the label that goes with the selector's value.
    pub(super) fn dispatch(
        &mut self,
        selector: &Expr,
        targets: impl Iterator<Item = (i64, ast::Label)>,
        otherwise: Block,
        span: Span,
    ) -> Checked<Stmt> {
        let selector =
            if kind_of(selector.ty) < 4 { self.convert(selector.clone(), Type::INTEGER)? } else { selector.clone() };
        let branches = self.each(targets, |this, (value, label)| {
            Ok((compare(BinaryOp::Equal, selector.clone(), value), vec![this.goto(label)?]))
        })?;
        Ok(statement(StmtKind::If { branches, otherwise }, span))
    }

    pub(super) fn arithmetic_if(
        &mut self,
        value: &ast::Expr,
        labels: [ast::Label; 3],
        span: Span,
        out: &mut Block,
    ) -> Checked<Stmt> {
        let value =
            self.scalar(value, |ty| matches!(ty, Type::Integer(_) | Type::Real(_)), "an integer or a real scalar")?;
        let value = self.evaluated_once(value, "tested", out);
        let mut jumps = self.each(labels, |this, label| Ok(vec![this.goto(label)?]))?;
        let otherwise = jumps.pop().unwrap_or_default();
        let tests = [BinaryOp::Less, BinaryOp::Equal].map(|op| compare(op, value.clone(), 0));
        Ok(statement(StmtKind::If { branches: tests.into_iter().zip(jumps).collect(), otherwise }, span))
    }

    fn label_variable(&mut self, name: &ast::Name) -> Checked<Expr> {
        let variable = self.data_variable(name).map(|id| self.whole(id, name.span))?;
        if variable.rank == 0 && matches!(variable.ty, Type::Integer(4 | 8)) {
            Ok(variable)
        } else {
            self.mismatch(&variable, "an integer scalar")
        }
    }

    pub(super) fn assign_label(&mut self, label: ast::Label, variable: &ast::Name, span: Span) -> Checked<Stmt> {
        if !self.body.all_labels.contains(&label.value) && !self.body.formats.contains_key(&label.value) {
            return self.fail(label.span, format!("no statement has the label {}", label.value));
        }
        let variable = self.label_variable(variable)?;
        self.assign(variable, integer(label.value.into(), label.span), span)
    }

    /// The labels that ASSIGN gives a variable anywhere in the body.
    pub(super) fn assigned_labels(&self, variable: &str) -> Vec<ast::Label> {
        let mut labels = self.body.assigned.get(variable).cloned().unwrap_or_default();
        labels.sort_by_key(|it| it.value);
        labels.dedup_by_key(|it| it.value);
        labels
    }

    pub(super) fn assigned_goto(&mut self, variable: &ast::Name, listed: &[ast::Label], span: Span) -> Checked<Stmt> {
        let selector = self.label_variable(variable)?;
        let mut targets = listed.to_vec();
        if targets.is_empty() {
            targets = self.assigned_labels(&variable.text);
            targets.retain(|it| self.body.visible.get(&it.value).is_some_and(|places| !places.is_empty()));
        }
        if targets.is_empty() {
            return self.fail(
                variable.span,
                format!("no ASSIGN gives `{}` a label that can be reached from here", variable.text),
            );
        }
        let otherwise = vec![error_stop("the variable of this GO TO holds none of its labels", span)];
        self.dispatch(&selector, targets.into_iter().map(|it| (it.value.into(), it)), otherwise, span)
    }

    /// The position of the construct that an EXIT or a CYCLE means.
    fn construct_named(&mut self, name: Option<&ast::Name>, verb: &str, span: Span) -> Checked<usize> {
        let is_loop = |it: &Construct| matches!(it.kind, ConstructKind::Loop | ConstructKind::Concurrent);
        let found =
            self.body.constructs.iter().rposition(|it| name.map_or(is_loop(it), |name| it.name == Some(&name.text)));
        match (found, name) {
            (Some(position), Some(name)) if verb == "CYCLE" && !is_loop(&self.body.constructs[position]) => {
                self.fail(name.span, format!("`{}` is not a loop", name.text))
            }
            (Some(position), _) => Ok(position),
            (None, Some(name)) => {
                self.fail(name.span, format!("no construct around this {verb} is called `{}`", name.text))
            }
            (None, None) => self.fail(span, format!("this {verb} is not in a loop")),
        }
    }

    pub(super) fn exit(&mut self, name: Option<&ast::Name>, span: Span) -> Checked<Stmt> {
        let position = self.construct_named(name, "EXIT", span)?;
        self.leave(position, span)?;
        let construct = &mut self.body.constructs[position];
        construct.is_exited = true;
        Ok(statement(StmtKind::Exit(construct.id), span))
    }

    pub(super) fn cycle(&mut self, name: Option<&ast::Name>, span: Span) -> Checked<Stmt> {
        let position = self.construct_named(name, "CYCLE", span)?;
        if let Some(&Construct { kind: ConstructKind::On(Some(end)), .. }) = self.body.constructs.get(position + 1) {
            self.leave(position + 2, span)?;
            return Ok(statement(StmtKind::Goto(end), span));
        }
        self.leave(position + 1, span)?;
        Ok(statement(StmtKind::Cycle(self.body.constructs[position].id), span))
    }

    pub(super) fn return_statement(&mut self, alternate: Option<&ast::Expr>, span: Span) -> Checked<Stmt> {
        self.leave(0, span)?;
        let has_stars = self.current().owner.is_some_and(|id| self.program.procedure(id).alternate_returns);
        let alternate = alternate.map(|it| self.integer(it)).transpose()?;
        if let Some(number) = alternate.as_ref().filter(|_| !has_stars && !self.current().has_entries) {
            return self.fail(number.span, "this procedure has no alternate returns");
        }
        let alternate = alternate.filter(|_| has_stars).map(|it| self.convert(it, Type::INTEGER)).transpose()?;
        Ok(statement(StmtKind::Return(alternate), span))
    }
}
