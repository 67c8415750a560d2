//! Executable statements and constructs.

use super::frame::{Executable, Frame, FrameKind, Part, opening_construct};
use super::units::misplaced;
use super::{Nester, check_name, independent};
use crate::ast::*;
use crate::span::Span;
use crate::syntax::parsed::{Construct, Opening};
use crate::syntax::{Fallible, fail};

impl Nester {
    /// Checks that an executable statement can stand here, and ends the specification part.
    pub(super) fn begin_execution(&mut self, span: Span) -> Fallible<()> {
        self.ensure_unit(span);
        let in_interface =
            self.stack.iter().rev().nth(1).is_some_and(|frame| frame.construct() == Construct::Interface);
        let Some(frame) = self.stack.last_mut() else { return Ok(()) };
        let (start, construct) = (frame.span, frame.construct());
        match &mut frame.kind {
            FrameKind::Unit(unit) => match unit.part {
                Part::Contains => fail(span, "only procedures can follow CONTAINS"),
                _ if in_interface => fail(span, "an interface body cannot hold executable statements"),
                _ if matches!(construct, Construct::Module | Construct::BlockData) => {
                    fail(span, format!("a {} cannot hold executable statements", construct.keyword()))
                }
                Part::Specification => {
                    unit.part = Part::Execution(span);
                    Ok(())
                }
                Part::Execution(_) => Ok(()),
            },
            FrameKind::Executable(select) if construct == Construct::Select && select.cases.is_empty() => {
                fail(span, "expected CASE after SELECT CASE")
            }
            FrameKind::Executable(_) => Ok(()),
            FrameKind::Interface(_) | FrameKind::Type { .. } | FrameKind::Enum(_) => {
                misplaced(span, start, construct.keyword())
            }
        }
    }

    /// The WHERE or FORALL that limits what the next statement may be.
    fn array_construct(&self) -> Option<Construct> {
        let mut constructs = self.stack.iter().rev().map(Frame::construct);
        let innermost = constructs.find(|construct| !matches!(construct, Construct::On | Construct::Resident));
        innermost.filter(|construct| matches!(construct, Construct::Where | Construct::Forall))
    }

    fn check_array_construct(&self, fits_where: bool, fits_forall: bool, span: Span) -> Fallible<()> {
        match self.array_construct() {
            Some(Construct::Where) if !fits_where => fail(span, "a WHERE construct holds only assignments and WHEREs"),
            Some(Construct::Forall) if !fits_where && !fits_forall => {
                fail(span, "a FORALL construct holds only assignments, WHEREs and FORALLs")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn action(&mut self, statement: Stmt) -> Fallible<()> {
        self.ensure_unit(statement.span);
        let Some(mut statement) = self.statement_function(statement) else { return Ok(()) };
        let fits_where = matches!(statement.kind, StmtKind::Assign { .. } | StmtKind::Where(_));
        let fits_forall = matches!(statement.kind, StmtKind::PointerAssign { .. } | StmtKind::Forall(_));
        self.begin_execution(statement.span)?;
        self.check_array_construct(fits_where, fits_forall, statement.span)?;
        if let Some(directive) = self.independent.take() {
            independent::attach(*directive, &mut statement)?;
        }
        self.append(statement);
        Ok(())
    }

    /// Adds a whole statement to what is open, which ends any ON or RESIDENT that governs only it.
    fn append(&mut self, mut statement: Stmt) {
        loop {
            let end = End { label: None, span: statement.span };
            match self.top() {
                Some(FrameKind::Unit(unit)) => unit.scope.body.push(statement),
                Some(FrameKind::Executable(executable)) => executable.current_body().push(statement),
                // It was refused when it began.
                _ => {}
            }
            match self.stack.pop_if(|frame| frame.governs_one_statement()) {
                Some(Frame { span, name, kind: FrameKind::Executable(directive) }) => {
                    statement = construct(*directive, name, span, end);
                }
                _ => return,
            }
        }
    }

    pub(super) fn open_construct(
        &mut self,
        label: Option<Label>,
        name: Option<Name>,
        opening: Opening,
        span: Span,
    ) -> Fallible<()> {
        let construct = opening_construct(&opening);
        let fits_forall = matches!(construct, Construct::Forall | Construct::On | Construct::Resident);
        let allowed = self.begin_execution(span).and(self.check_array_construct(
            construct == Construct::Where,
            fits_forall,
            span,
        ));
        let independent = self.independent.take_if(|_| matches!(construct, Construct::Do | Construct::Forall));
        let executable = Executable {
            label,
            opening,
            independent,
            decls: Vec::new(),
            body: Vec::new(),
            later_arms: Vec::new(),
            cases: Vec::new(),
        };
        self.stack.push(Frame { span, name, kind: FrameKind::Executable(Box::new(executable)) });
        allowed
    }

    /// Brings the construct that an ELSE or CASE belongs to to the top, and lets `add` extend it.
    fn extend_construct(
        &mut self,
        construct: Construct,
        what: &str,
        name: Option<Name>,
        span: Span,
        add: impl FnOnce(&mut Executable) -> Fallible<()>,
    ) -> Fallible<()> {
        self.unwind_to(Some(construct), what, span)??;
        let Some(frame) = self.stack.last_mut() else { return Ok(()) };
        if name.is_some() {
            check_name(frame, name.as_ref(), span)?;
        }
        if let FrameKind::Executable(executable) = &mut frame.kind { add(executable) } else { Ok(()) }
    }

    pub(super) fn arm(
        &mut self,
        construct: Construct,
        condition: Option<Expr>,
        name: Option<Name>,
        span: Span,
    ) -> Fallible<()> {
        let what = if construct == Construct::If { "ELSE" } else { "ELSEWHERE" };
        self.extend_construct(construct, what, name, span, |executable| {
            if let Some(last) = executable.later_arms.last().filter(|arm| arm.condition.is_none()) {
                let error = span.error(format!("no branch can follow the plain {what}"));
                return Err(Box::new(error.with_label(last.span.secondary("this takes all that is left"))));
            }
            executable.later_arms.push(Arm { condition, body: Vec::new(), span });
            Ok(())
        })
    }

    pub(super) fn case(&mut self, values: Vec<CaseValue>, name: Option<Name>, span: Span) -> Fallible<()> {
        self.extend_construct(Construct::Select, "CASE", name, span, |select| {
            if values.is_empty() && select.cases.iter().any(|case| case.values.is_empty()) {
                return fail(span, "this SELECT CASE already has a CASE DEFAULT");
            }
            select.cases.push(Case { values, body: Vec::new(), span });
            Ok(())
        })
    }

    /// Ends the labelled DOs whose terminal statement has just been placed.
    pub(super) fn close_loops(&mut self, label: Label, span: Span) -> Fallible<()> {
        let ends_here = |frame: &Frame| frame.terminal() == Some(label.value);
        let mut result = Ok(());
        while let Some(index) = self.stack.iter().rposition(ends_here) {
            if let Some(inner) = self.stack.drain(index + 1..).next_back() {
                let error = inner.span.error(inner.unclosed());
                result = Err(Box::new(error.with_label(label.span.secondary("the DO around it ends here"))));
            }
            if let Some(frame) = self.stack.pop() {
                result = result.and(self.close(frame, End { label: None, span }));
            }
        }
        result
    }

    pub(super) fn close_construct(
        &mut self,
        mut executable: Executable,
        name: Option<Name>,
        span: Span,
        end: End,
    ) -> Fallible<()> {
        let directive = executable.independent.take();
        let mut statement = construct(executable, name, span, end);
        let attached = directive.map_or(Ok(()), |directive| independent::attach(*directive, &mut statement));
        self.append(statement);
        attached
    }
}

fn construct(executable: Executable, name: Option<Name>, span: Span, end: End) -> Stmt {
    let Executable { mut label, opening, decls, mut body, later_arms, cases, .. } = executable;
    // A branch to the one statement of an ON goes to the ON.
    if let (Opening::On { begin: false, .. } | Opening::Resident { begin: false, .. }, [only]) =
        (&opening, &mut body[..])
    {
        label = only.label.take();
    }
    let arms = |condition, body, name| {
        let first = Arm { condition: Some(condition), body, span };
        Box::new(If { name, arms: [first].into_iter().chain(later_arms).collect(), end })
    };
    let kind = match opening {
        Opening::If(condition) => StmtKind::If(arms(condition, body, name)),
        Opening::Where(mask) => StmtKind::Where(arms(mask, body, name)),
        Opening::Select(selector) => StmtKind::Select(Box::new(Select { name, selector, cases, end })),
        Opening::Do { control, .. } => StmtKind::Do(Box::new(Do { name, control, independent: None, body, end })),
        Opening::Forall(header) => StmtKind::Forall(Box::new(Forall { name, header, independent: None, body, end })),
        Opening::Block => StmtKind::Block { name, scope: Scope { decls, body }, end },
        Opening::Associate(bindings) => StmtKind::Associate { name, bindings, body, end },
        Opening::On { on, .. } => StmtKind::On(Box::new(On { body, ..*on })),
        Opening::Resident { objects, .. } => StmtKind::Resident { objects, body },
        Opening::TaskRegion { independent } => StmtKind::TaskRegion { independent, body, end },
    };
    Stmt { label, kind, span }
}
