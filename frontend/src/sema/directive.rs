//! The executable directives: INDEPENDENT, ON, RESIDENT and TASK_REGION.

use super::build::*;
use super::gather::base_name;
use super::jump::ConstructKind;
use super::scope::Symbol;
use super::{Checked, Checker, walk};
use crate::ast;
use crate::span::Span;
use crate::typed::*;

/// The operation by which `value` updates `target`, if it has a form such as `target + e` or `max(e, target)`.
fn update_operation(target: &Expr, value: &Expr, variable: VarId) -> Option<Reduction> {
    let (op, operands, commutes) = match &value.kind {
        ExprKind::Unary(UnaryOp::Parentheses, inner) => return update_operation(target, inner, variable),
        ExprKind::Convert(inner) if same_category(inner.ty, value.ty) => {
            return update_operation(target, inner, variable);
        }
        ExprKind::Binary(op, left, right) => {
            let reduction = match op {
                BinaryOp::Add | BinaryOp::Subtract => Reduction::Sum,
                BinaryOp::Multiply => Reduction::Product,
                BinaryOp::Divide if !is_integer(value.ty) => Reduction::Product,
                BinaryOp::And => Reduction::All,
                BinaryOp::Or => Reduction::Any,
                BinaryOp::Eqv | BinaryOp::Neqv => Reduction::Parity,
                _ => return None,
            };
            (reduction, [&**left, right], !matches!(op, BinaryOp::Subtract | BinaryOp::Divide))
        }
        ExprKind::Elemental(name, arguments) => {
            let reduction = match *name {
                "max" => Reduction::Max,
                "min" => Reduction::Min,
                "iand" => Reduction::Iall,
                "ior" => Reduction::Iany,
                "ieor" => Reduction::Iparity,
                _ => return None,
            };
            (reduction, [&arguments[0], &arguments[1]], true)
        }
        _ => return None,
    };
    let mut own = match operands.map(|it| walk::mentions(it, variable)) {
        [true, false] => operands[0],
        [false, true] if commutes => operands[1],
        _ => return None,
    };
    while let ExprKind::Convert(inner) | ExprKind::Unary(UnaryOp::Parentheses, inner) = &own.kind
        && same_category(inner.ty, own.ty)
    {
        own = inner;
    }
    (own == target || update_operation(target, own, variable) == Some(op)).then_some(op)
}

/// Whether the value of a variable is used, as against its shape.
fn reads(expr: &Expr, variable: VarId) -> bool {
    let mut found = as_designator(expr).is_some_and(|it| it.variable == variable);
    if !matches!(expr.kind, ExprKind::Inquiry(_)) {
        walk::operands(expr, &mut |operand| found |= reads(operand, variable));
    }
    found
}

impl<'a> Checker<'a> {
    fn new_variables(&mut self, names: &[ast::Name]) -> Checked<Vec<VarId>> {
        let mut variables = self.each(names, |this, name| {
            let id = this.data_variable(name)?;
            this.require_value(&this.whole(id, name.span))?;
            if this.variable(id).attributes.constant {
                return this.fail(name.span, format!("`{}` is a constant, and cannot be NEW", name.text));
            }
            Ok(id)
        })?;
        variables.sort();
        variables.dedup();
        Ok(variables)
    }

    /// `body` is that of the loop or FORALL at `span`.
    pub(super) fn independent(
        &mut self,
        directive: &ast::Independent,
        body: &[Stmt],
        span: Span,
    ) -> Checked<Independent> {
        let new = self.new_variables(&directive.new)?;
        let mut reductions = Vec::new();
        for object in &directive.reductions {
            let Some(text) = base_name(object) else { return self.fail(object.span, "REDUCTION takes variables") };
            let id = self.data_variable(&ast::Name { text: text.to_string(), span: object.span })?;
            if new.contains(&id) {
                return self.fail(object.span, format!("`{text}` cannot be both NEW and a REDUCTION variable"));
            }
            if is_derived(self.variable(id).ty) {
                return self.unsupported(object.span, "a REDUCTION variable of derived type");
            }
            match self.reduction(id, body)? {
                Some(op) if !reductions.contains(&(id, op)) => reductions.push((id, op)),
                Some(_) => {}
                None => {
                    let message = format!("the loop has no statement that updates `{text}`");
                    self.report(object.span.warning(message).with_label(span.secondary("this loop")));
                }
            }
        }
        let hybrid = directive
            .hybrid
            .as_ref()
            .map(|it| it.chunk.as_ref().map(|chunk| self.positive(chunk, "a chunk")).transpose())
            .transpose()?;
        Ok(Independent { span: directive.span, new, reductions, hybrid })
    }

    /// An integer that is at least 1, as far as can be told now.
    pub(super) fn positive(&mut self, syntax: &ast::Expr, what: &str) -> Checked<Expr> {
        let value = self.integer(syntax)?;
        match as_integer(&value) {
            Some(..=0) => self.fail(value.span, format!("the size of {what} must be positive")),
            _ => Ok(value),
        }
    }

    /// The one operation with which a loop's body updates a variable, if it does.
    fn reduction(&mut self, variable: VarId, body: &[Stmt]) -> Checked<Option<Reduction>> {
        let (mut updates, mut misuse) = (Vec::new(), None);
        walk::statements(body, &mut |stmt| match &stmt.kind {
            StmtKind::Action(Action::Assign { target, value })
                if as_designator(target).is_some_and(|it| it.variable == variable) =>
            {
                match update_operation(target, value, variable) {
                    Some(op) => updates.push((op, stmt.span)),
                    None => misuse = misuse.or(Some(stmt.span)),
                }
            }
            _ => walk::expressions(stmt, &mut |it| misuse = misuse.or(reads(it, variable).then_some(it.span))),
        });
        let name = &self.variable(variable).name;
        if let Some(span) = misuse {
            let note = format!(
                "the forms are `{name} = {name} op e`, with + - * / .and. .or. .eqv. .neqv., and `{name} = \
                 f({name}, e)`, with max, min, iand, ior, ieor"
            );
            return Err(self.report(
                span.error(format!("`{name}` is a REDUCTION variable, which the loop may only update")).with_note(note),
            ));
        }
        let Some(&(op, first)) = updates.first() else { return Ok(None) };
        if let Some((_, span)) = updates.iter().find(|it| it.0 != op) {
            let message = format!("the REDUCTION variable `{name}` is updated with two different operations");
            return Err(self.report(span.error(message).with_label(first.secondary("the other is here"))));
        }
        Ok(Some(op))
    }

    /// A variable, template or arrangement, or a section of one.
    pub(super) fn mapped_object(&mut self, syntax: &ast::Expr) -> Checked<Designator> {
        let (base, args) =
            if let ast::ExprKind::Apply(base, args) = &syntax.kind { (&**base, Some(args)) } else { (syntax, None) };
        if let ast::ExprKind::Name(name) = &base.kind
            && let Some(Symbol::Variable(id)) = self.lookup(name, base.span)?
            && matches!(self.variable(id).class, Class::Template | Class::Processors { .. })
        {
            let subscripts =
                args.map(|args| self.subscripts(name, self.variable(id).rank(), args, syntax.span)).transpose()?;
            let designator = Designator { subscripts: subscripts.unwrap_or_default(), ..Designator::whole(id) };
            self.require_within_bounds(&designator, syntax.span)?;
            return Ok(designator);
        }
        match self.operand(syntax)?.kind {
            ExprKind::Designator(designator) => Ok(designator),
            _ => self.fail(syntax.span, "expected a variable, a template or a processor arrangement"),
        }
    }

    fn require_within_bounds(&mut self, designator: &Designator, span: Span) -> Checked<()> {
        let variable = self.variable(designator.variable);
        for (subscript, (lower, upper)) in
            designator.subscripts.iter().zip(constant_bounds(&variable.shape).unwrap_or_default())
        {
            let ends = match subscript {
                Subscript::Index(index) => as_integer(index).map(|it| vec![it]),
                Subscript::Vector(vector) => self.constant_integers(vector),
                Subscript::Triplet(it) => {
                    let part = |part: &Option<Expr>, default| part.as_ref().map_or(Some(default), as_integer);
                    part(&it.first, lower).zip(part(&it.last, upper)).zip(part(&it.step, 1)).map(
                        |((first, last), step)| {
                            let count = trip_count(first, last, step);
                            if count == 0 {
                                Vec::new()
                            } else {
                                vec![first, first.saturating_add((count - 1).saturating_mul(step))]
                            }
                        },
                    )
                }
            };
            if let Some(outside) = ends.unwrap_or_default().into_iter().find(|it| !(lower..=upper).contains(it)) {
                return self.fail(
                    span,
                    format!("the subscript {outside} is outside the bounds {lower}:{upper} of `{}`", variable.name),
                );
            }
        }
        Ok(())
    }

    pub(super) fn arrangement(&mut self, syntax: &ast::Expr) -> Checked<Designator> {
        let name = base_name(syntax).unwrap_or_default();
        match self.lookup(name, syntax.span)? {
            Some(Symbol::Variable(id)) if matches!(self.variable(id).class, Class::Processors { .. }) => {
                self.mapped_object(syntax)
            }
            Some(other) => self
                .fail(syntax.span, format!("`{name}` is {}, not a processor arrangement", self.describe(Some(&other)))),
            None => Err(self.undeclared(name, syntax.span, "processor arrangement")),
        }
    }

    pub(super) fn resident(&mut self, objects: &[ast::Expr]) -> Checked<Resident> {
        let variables = self.each(objects, |this, object| {
            let name = base_name(object).unwrap_or_default();
            match this.lookup(name, object.span)? {
                // HPF lets RESIDENT name a procedure, for all that the call uses.
                Some(Symbol::Procedure(_) | Symbol::External(_) | Symbol::Constant(_)) => Ok(None),
                _ => this.mapped_object(object).map(|it| Some(it.variable)),
            }
        })?;
        Ok(if objects.is_empty() {
            Resident::Everything
        } else {
            Resident::Variables(variables.into_iter().flatten().collect())
        })
    }

    pub(super) fn on_clauses(&mut self, on: &ast::On) -> Checked<On> {
        let home = match &on.home {
            ast::Home::Processors(syntax) => self.arrangement(syntax),
            ast::Home::Of(syntax) => self.mapped_object(syntax),
        };
        let resident = on.resident.as_ref().map_or(Ok(Resident::Nothing), |objects| self.resident(objects));
        let (new, home) = (self.new_variables(&on.new)?, home?);
        Ok(On { home: home.variable, subscripts: home.subscripts, resident: resident?, new })
    }

    pub(super) fn on_block(&mut self, syntax: &'a ast::On, span: Span) -> Checked<Stmt> {
        let clauses = self.on_clauses(syntax);
        // Where the block ends a loop's body, going on to the next iteration is a jump to the block's own end.
        let loop_end =
            self.body.constructs.last().and_then(|it| it.last_on.clone()).filter(|it| std::ptr::eq(it.0, syntax));
        let end = loop_end.as_ref().map(|_| self.fresh_label());
        let places: Vec<_> =
            loop_end.into_iter().flat_map(|it| it.1).filter_map(|written| Some((written, end?))).collect();
        let (mut body, construct) = self.in_construct(None, ConstructKind::On(end), Vec::new(), |this| {
            let mut body = Vec::new();
            this.with_places(&places, &mut body, |this, body| this.statements(&syntax.body, body));
            body
        });
        body.extend(end.map(|it| statement(StmtKind::Label(it), span)));
        let mut on = clauses?;
        on.new.extend(construct.temporaries);
        Ok(statement(StmtKind::On(Box::new(on), body), span))
    }

    pub(super) fn task_region(&mut self, independent: bool, stmts: &'a [ast::Stmt], span: Span) -> Stmt {
        let (body, _) = self.in_construct(None, ConstructKind::TaskRegion, Vec::new(), |this| this.block(stmts));
        statement(StmtKind::TaskRegion { independent, body }, span)
    }
}
