//! IF, SELECT CASE, DO, BLOCK and ASSOCIATE.

use std::cmp::Ordering;
use std::rc::Rc;

use super::build::*;
use super::designator::has_vector_subscript;
use super::jump::{Construct, ConstructKind};
use super::scope::{ScopeKind, Symbol};
use super::{Checked, Checker, Reported, fold};
use crate::ast::{self, StmtKind as Syntax};
use crate::span::Span;
use crate::typed::*;

/// The values of one CASE item; an absent end is open.
struct CaseRange {
    low: Option<Constant>,
    high: Option<Constant>,
    span: Span,
}

/// Adds a construct's statement, within a block if an EXIT leaves it.
fn add_construct(stmt: Stmt, construct: &Construct, out: &mut Block) {
    let span = stmt.span;
    out.push(if construct.is_exited {
        statement(StmtKind::Block { id: construct.id, locals: Vec::new(), body: vec![stmt] }, span)
    } else {
        stmt
    });
}

/// The label of a CONTINUE that ends both this body and a loop within it.
fn shared_terminal(body: &[ast::Stmt]) -> Option<ast::Label> {
    let Syntax::Do(inner) = &body.last()?.kind else { return None };
    match inner.body.last() {
        Some(ast::Stmt { label, kind: Syntax::Continue, .. }) => *label,
        _ => shared_terminal(&inner.body),
    }
}

impl<'a> Checker<'a> {
    pub(super) fn if_construct(&mut self, syntax: &'a ast::If, span: Span, out: &mut Block) -> Checked<()> {
        let (arms, construct) = self.in_construct(syntax.name.as_ref(), ConstructKind::Plain, Vec::new(), |this| {
            this.each(&syntax.arms, |this, arm| {
                let condition = arm.condition.as_ref().map(|it| this.condition(it)).transpose();
                let body = this.block(&arm.body);
                Ok((condition?, body))
            })
        });
        add_construct(branching(arms?, span), &construct, out);
        Ok(())
    }

    pub(super) fn select_case(&mut self, syntax: &'a ast::Select, span: Span, out: &mut Block) -> Checked<()> {
        let accepts = |ty| is_integer(ty) || is_logical(ty) || is_character(ty);
        let selector = self.scalar(&syntax.selector, accepts, "an integer, logical or character scalar");
        let selector = selector.map(|it| self.evaluated_once(it, "selector", out));
        let mut ranges = Vec::new();
        let (arms, construct) = self.in_construct(syntax.name.as_ref(), ConstructKind::Plain, Vec::new(), |this| {
            this.each(&syntax.cases, |this, case| {
                let body = this.block(&case.body);
                let selector = selector.as_ref().map_err(|_| Reported)?;
                let tests =
                    this.each(&case.values, |this, value| this.case_test(selector, value, case.span, &mut ranges))?;
                Ok((any_of(tests), body))
            })
        });
        if let Some(second) = syntax.cases.iter().filter(|it| it.values.is_empty()).nth(1) {
            return self.fail(second.span, "there is more than one CASE DEFAULT");
        }
        self.require_disjoint(ranges)?;
        add_construct(branching(arms?, span), &construct, out);
        Ok(())
    }

    fn case_test(
        &mut self,
        selector: &Expr,
        value: &ast::CaseValue,
        span: Span,
        ranges: &mut Vec<CaseRange>,
    ) -> Checked<Expr> {
        let mut test = |syntax: &ast::Expr, op| {
            let bound = self.expr(syntax)?;
            if !same_category(bound.ty, selector.ty) || bound.rank > 0 {
                return self.mismatch(&bound, &format!("{} like the selector", self.type_name(selector.ty)));
            }
            let value = self.require_constant(&bound)?;
            let op = if is_logical(bound.ty) { BinaryOp::Eqv } else { op };
            let bound = value.to_expr(&self.program, bound.ty, bound.span);
            Ok((self.operation(op, selector.clone(), bound, syntax.span)?, value.scalar().cloned()))
        };
        match value {
            ast::CaseValue::Single(syntax) => {
                let (test, value) = test(syntax, BinaryOp::Equal)?;
                ranges.push(CaseRange { low: value.clone(), high: value, span: syntax.span });
                Ok(test)
            }
            ast::CaseValue::Range(..) if is_logical(selector.ty) => self.fail(span, "logical values have no ranges"),
            ast::CaseValue::Range(low, high) => {
                let (above, low) = low.as_ref().map(|it| test(it, BinaryOp::GreaterEqual)).transpose()?.unzip();
                let (below, high) = high.as_ref().map(|it| test(it, BinaryOp::LessEqual)).transpose()?.unzip();
                ranges.push(CaseRange { low: low.flatten(), high: high.flatten(), span });
                let both = above.into_iter().chain(below).reduce(|a, b| binary(BinaryOp::And, a, b, Type::LOGICAL));
                Ok(both.unwrap_or(logical(true, span)))
            }
        }
    }

    fn require_disjoint(&mut self, mut ranges: Vec<CaseRange>) -> Checked<()> {
        let order = |a: &Option<Constant>, b: &Option<Constant>| fold::ordering(a.as_ref()?, b.as_ref()?);
        ranges.retain(|it| order(&it.low, &it.high) != Some(Ordering::Greater));
        ranges.sort_by(|a, b| order(&a.low, &b.low).unwrap_or(a.low.is_some().cmp(&b.low.is_some())));
        let Some([a, b]) = ranges.windows(2).find(|pair| order(&pair[0].high, &pair[1].low) != Some(Ordering::Less))
        else {
            return Ok(());
        };
        let (first, second) = (a.span.min(b.span), a.span.max(b.span));
        Err(self.report(second.error("this case overlaps another").with_label(first.secondary("the other is here"))))
    }

    fn loop_body(&mut self, syntax: &'a ast::Do, kind: ConstructKind, indices: Vec<VarId>) -> (Block, Construct<'a>) {
        self.in_construct(syntax.name.as_ref(), kind, indices, |this| {
            // A jump to a shared terminal statement from outside the inner loop ends the outer loop's iteration.
            let mut places: Vec<_> = syntax.end.label.iter().map(|it| (it.value, Label(it.value))).collect();
            places.extend(shared_terminal(&syntax.body).map(|it| (it.value, this.fresh_label())));
            let idle = syntax.body.iter().rev().take_while(|it| it.kind == Syntax::Continue);
            if let (Some(Syntax::On(on)), Some(own)) =
                (syntax.body.iter().rev().nth(idle.clone().count()).map(|it| &it.kind), this.body.constructs.last_mut())
            {
                own.last_on =
                    Some((on, idle.filter_map(|it| it.label).chain(syntax.end.label).map(|it| it.value).collect()));
            }
            let mut body = Vec::new();
            this.with_places(&places, &mut body, |this, body| {
                this.statements(&syntax.body, body);
                body.extend(places.iter().map(|it| statement(StmtKind::Label(it.1), syntax.end.span)));
            });
            body
        })
    }

    pub(super) fn do_construct(&mut self, syntax: &'a ast::Do, span: Span, out: &mut Block) -> Checked<()> {
        let condition = match &syntax.control {
            ast::LoopControl::Counted(range) => return self.counted_loop(syntax, range, span, out),
            ast::LoopControl::Concurrent(header) => {
                return self.concurrent_loop(syntax, header, span).map(|it| out.extend(it));
            }
            ast::LoopControl::While(condition) => self.condition(condition).map(Some),
            ast::LoopControl::Forever => Ok(None),
        };
        let (body, construct) = self.loop_body(syntax, ConstructKind::Loop, Vec::new());
        if let Some(directive) = &syntax.independent {
            return self.fail(directive.span, "an INDEPENDENT loop needs an integer index");
        }
        out.push(statement(StmtKind::While { id: construct.id, condition: condition?, body }, span));
        Ok(())
    }

    pub(super) fn loop_index(&mut self, name: &ast::Name) -> Checked<VarId> {
        let id = self.data_variable(name)?;
        let index = self.whole(id, name.span);
        if index.rank > 0 || !matches!(index.ty, Type::Integer(_) | Type::Real(_)) {
            return self.mismatch(&index, "an integer scalar");
        }
        self.require_changeable(&index, false, "count with this")?;
        Ok(id)
    }

    fn counted_loop(
        &mut self,
        syntax: &'a ast::Do,
        range: &ast::LoopRange,
        span: Span,
        out: &mut Block,
    ) -> Checked<()> {
        let index = self.loop_index(&range.variable);
        let control = index.and_then(|index| self.loop_control(index, range));
        let (body, construct) = self.loop_body(syntax, ConstructKind::Loop, index.into_iter().collect());
        let control = control?;
        if !is_integer(control.first.ty) {
            return match &syntax.independent {
                Some(directive) => self.fail(directive.span, "an INDEPENDENT loop needs an integer index"),
                None => self.real_loop(construct.id, control, body, span, out),
            };
        }
        let mut independent = syntax.independent.as_ref().map(|it| self.independent(it, &body, span)).transpose()?;
        if let (Some(jump), Some(directive)) = (construct.left_by, &independent) {
            let message = "this loop runs serially, as its iterations are not independent";
            self.report(directive.span.warning(message).with_label(jump.secondary("this leaves the loop")));
            independent = None;
        }
        independent.iter_mut().for_each(|it| it.new.extend(&construct.temporaries));
        out.push(statement(StmtKind::Do { id: construct.id, control: Box::new(control), independent, body }, span));
        Ok(())
    }

    /// The statements that start a DO loop, those that take it a step on, and the count of iterations left.
    /// It counts the iterations first, and adds the step to the index after each, as gfortran does.
    pub(super) fn counting(&mut self, control: LoopControl, span: Span) -> Checked<(Block, Block, Expr)> {
        let (index, ty) = (self.whole(control.index, span), control.first.ty);
        let [start, step, left] = [("start", ty), ("step", ty), ("left", Type::INDEX)].map(|(name, ty)| {
            let id = self.temporary(name, span, ty);
            self.whole(id, span)
        });
        let set = |target: &Expr, value| assignment(target.clone(), value, span);
        let distance =
            binary(BinaryOp::Add, binary(BinaryOp::Subtract, control.last, start.clone(), ty), step.clone(), ty);
        let trips = self.convert(binary(BinaryOp::Divide, distance, step.clone(), ty), Type::INDEX)?;
        let one = self.convert(integer(1, span), ty)?;
        let begin = vec![
            set(&start, control.first),
            set(&step, control.step.unwrap_or(one)),
            set(&left, trips),
            set(&index, start),
        ];
        let advance = vec![
            set(&index, binary(BinaryOp::Add, index.clone(), step, ty)),
            set(&left, binary(BinaryOp::Subtract, left.clone(), integer_of(1, Type::INDEX, span), Type::INDEX)),
        ];
        Ok((begin, advance, left))
    }

    fn real_loop(
        &mut self,
        id: ConstructId,
        control: LoopControl,
        body: Block,
        span: Span,
        out: &mut Block,
    ) -> Checked<()> {
        let (begin, advance, left) = self.counting(control, span)?;
        let started = self.temporary("started", span, Type::LOGICAL);
        let started = self.whole(started, span);
        out.extend(begin.into_iter().chain([assignment(started.clone(), logical(false, span), span)]));
        let head = [
            when(started.clone(), advance, span),
            assignment(started, logical(true, span), span),
            when(compare(BinaryOp::LessEqual, left, 0), vec![statement(StmtKind::Exit(id), span)], span),
        ];
        out.push(statement(
            StmtKind::While { id, condition: None, body: head.into_iter().chain(body).collect() },
            span,
        ));
        Ok(())
    }

    /// The first index runs innermost, as the first subscript should.
    fn concurrent_loop(&mut self, syntax: &'a ast::Do, header: &ast::ForallHeader, span: Span) -> Checked<Block> {
        let (controls, mask, (mut body, construct)) =
            self.with_forall_header(header, "a DO CONCURRENT loop", |this, indices| {
                this.loop_body(syntax, ConstructKind::Concurrent, indices)
            })?;
        let directive = syntax.independent.as_ref().map(|it| self.independent(it, &body, span)).transpose()?;
        let mut independent = directive.unwrap_or(Independent { span, ..Independent::default() });
        independent.new.extend(&construct.temporaries);
        if let Some(mask) = mask {
            body = vec![when(mask, body, span)];
        }
        let (scope, mut id) = (self.unit_scope(), construct.id);
        for control in controls {
            let index = control.index;
            self.scope_mut(scope).locals.push(index);
            self.body.constructs.iter_mut().for_each(|it| it.temporaries.push(index));
            body = vec![statement(
                StmtKind::Do { id, control: Box::new(control), independent: Some(independent.clone()), body },
                span,
            )];
            independent.new.push(index);
            id = self.fresh_construct();
        }
        Ok(body)
    }

    pub(super) fn block_construct(&mut self, name: Option<&'a ast::Name>, syntax: &'a ast::Scope, span: Span) -> Stmt {
        let scope = self.add_scope(ScopeKind::Block, Some(self.scope), self.current().owner);
        let (body, construct) = self.in_construct(name, ConstructKind::Plain, Vec::new(), |this| {
            this.within(scope, |this| {
                let (known, mut body) = (this.program.procedures.len(), Vec::new());
                this.specify_scope(syntax, &[]);
                this.specify_from(known);
                this.scope_body(syntax, ast::End::default(), &mut body);
                body
            })
        });
        statement(StmtKind::Block { id: construct.id, locals: self.ordered_locals(scope), body }, span)
    }

    pub(super) fn associate_construct(
        &mut self,
        name: Option<&'a ast::Name>,
        bindings: &'a [(ast::Name, ast::Expr)],
        stmts: &'a [ast::Stmt],
        span: Span,
    ) -> Checked<Stmt> {
        let (mut locals, mut body) = (Vec::new(), Vec::new());
        let names = self.each(bindings, |this, (name, selector)| {
            let selector = this.operand(selector)?;
            let is_mapped_element = selector.rank == 0
                && as_designator(&selector).is_some_and(|it| this.variable(it.variable).mapping.is_some());
            let symbol = match as_whole(&selector) {
                Some(id) => Symbol::Variable(id),
                None if is_mapped_element => Symbol::Constant(Rc::new(this.with_fixed_subscripts(selector, &mut body))),
                None => {
                    Symbol::Variable(this.associate_name(name, selector, &mut body).inspect(|id| locals.push(*id))?)
                }
            };
            Ok((name.text.as_str(), symbol))
        })?;
        let ((), construct) = self.in_construct(name, ConstructKind::Plain, Vec::new(), |this| {
            this.with_symbols(names, |this| this.statements(stmts, &mut body));
        });
        Ok(statement(StmtKind::Block { id: construct.id, locals, body }, span))
    }

    /// No pointer can reach an element on another processor, so its name stands for the reference itself.
    fn with_fixed_subscripts(&mut self, mut element: Expr, out: &mut Block) -> Expr {
        super::walk::operands_mut(&mut element, &mut |subscript| {
            *subscript = self.evaluated_once(unary(UnaryOp::Parentheses, subscript.clone(), subscript.span), "at", out);
        });
        element
    }

    /// A pointer to part of a variable, or a copy of any other selector.
    fn associate_name(&mut self, name: &ast::Name, selector: Expr, out: &mut Block) -> Checked<VarId> {
        self.require_value(&selector)?;
        let span = name.span;
        let parent = as_designator(&selector).filter(|it| !has_vector_subscript(it)).map(|it| it.variable);
        let id = self.unlisted_variable(&name.text, span, selector.ty);
        self.facts[id.index()].referenced = true;
        let length = (selector.ty == Type::Character(None))
            .then(|| self.length(selector.clone(), Type::INDEX, span))
            .transpose()?;
        let variable = self.variable_mut(id);
        variable.length = length.map(Length::Computed);
        variable.shape = if selector.rank == 0 { Shape::Scalar } else { Shape::Deferred(selector.rank) };
        variable.attributes = Attributes {
            pointer: parent.is_some(),
            allocatable: parent.is_none() && selector.rank > 0,
            ..Attributes::default()
        };
        let own = self.whole(id, span);
        out.push(match parent {
            Some(parent) => {
                let attributes = &mut self.variable_mut(parent).attributes;
                attributes.target = !attributes.pointer;
                action(Action::PointerAssign { pointer: own, target: selector }, span)
            }
            None => assignment(own, selector, span),
        });
        Ok(id)
    }
}

/// The arm without a condition runs when no other does, wherever it stands.
fn branching(arms: Vec<(Option<Expr>, Block)>, span: Span) -> Stmt {
    let (mut branches, mut otherwise) = (Vec::new(), Vec::new());
    for (condition, body) in arms {
        match condition {
            Some(condition) => branches.push((condition, body)),
            None => otherwise = body,
        }
    }
    if branches.is_empty() {
        branches.push((logical(true, span), std::mem::take(&mut otherwise)));
    }
    statement(StmtKind::If { branches, otherwise }, span)
}

/// A balanced tree, so that a long list of values does not make a deep one.
fn any_of(mut tests: Vec<Expr>) -> Option<Expr> {
    if tests.len() <= 1 {
        return tests.pop();
    }
    let rest = tests.split_off(tests.len() / 2);
    let (left, right) = (any_of(tests)?, any_of(rest)?);
    let ty = left.ty;
    Some(binary(BinaryOp::Or, left, right, ty))
}
