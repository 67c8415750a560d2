//! Parts of variables: elements, sections, components and substrings, and whether they may be changed.

use super::build::*;
use super::fold::Value;
use super::scope::Symbol;
use super::{Checked, Checker, counted};
use crate::ast::{self, ArgValue, ExprKind as Syntax};
use crate::span::Span;
use crate::typed::*;

/// The variable or one component of a designator.
pub(super) struct Part<'p> {
    pub rank: usize,
    pub pointer: bool,
    pub allocatable: bool,
    /// The bounds of each axis, where they are constant.
    pub bounds: Vec<(Option<i64>, Option<i64>)>,
    pub subscripts: &'p [Subscript],
}

pub(super) fn section_rank(subscripts: &[Subscript]) -> usize {
    subscripts.iter().filter(|it| !matches!(it, Subscript::Index(_))).count()
}

pub(super) fn has_vector_subscript(designator: &Designator) -> bool {
    let mut subscripts = designator.subscripts.iter().chain(designator.components.iter().flat_map(|it| &it.subscripts));
    subscripts.any(|it| matches!(it, Subscript::Vector(_)))
}

fn is_range(args: &[ast::Arg]) -> bool {
    matches!(args, [ast::Arg { value: ArgValue::Triplet(_), .. }])
}

impl Checker<'_> {
    pub(super) fn parts<'p>(&'p self, designator: &'p Designator) -> Vec<Part<'p>> {
        let variable = self.variable(designator.variable);
        let explicit =
            |axes: &[Bounds]| axes.iter().map(|it| (as_integer(&it.lower), as_integer(&it.upper))).collect::<Vec<_>>();
        let bounds = match &variable.shape {
            Shape::Scalar | Shape::Deferred(_) => vec![(None, None); variable.rank()],
            Shape::Explicit(axes) => explicit(axes),
            Shape::AssumedSize(axes, lower) => [explicit(axes), vec![(as_integer(lower), None)]].concat(),
            Shape::Assumed(lower) => lower.iter().map(|it| (as_integer(it), None)).collect(),
        };
        let Attributes { pointer, allocatable, .. } = variable.attributes;
        let subscripts = &designator.subscripts;
        let mut parts = vec![Part { rank: variable.rank(), pointer, allocatable, bounds, subscripts }];
        let mut ty = variable.ty;
        for reference in &designator.components {
            let Type::Derived(id) = ty else { break };
            let component @ &Component { rank, pointer, allocatable, .. } =
                &self.program.derived(id).components[reference.index];
            let bounds = (0..rank).map(|axis| component.bounds.get(axis).copied().unzip()).collect();
            parts.push(Part { rank, pointer, allocatable, bounds, subscripts: &reference.subscripts });
            ty = component.ty;
        }
        parts
    }

    /// The last part, if the expression is all of it.
    pub(super) fn whole_part<'p>(&'p self, expr: &'p Expr) -> Option<Part<'p>> {
        let last = self.parts(as_designator(expr).filter(|it| it.substring.is_none())?).pop()?;
        (last.subscripts.is_empty() && last.rank == expr.rank).then_some(last)
    }

    pub(super) fn is_pointer(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Call(call) => self.result_of(call.callee).is_some_and(|it| it.attributes.pointer),
            _ => self.whole_part(expr).is_some_and(|it| it.pointer),
        }
    }

    pub(super) fn is_allocatable(&self, expr: &Expr) -> bool {
        self.whole_part(expr).is_some_and(|it| it.allocatable)
    }

    pub(super) fn passes_reference(&self, designator: &Designator) -> bool {
        self.parts(designator).iter().any(|it| it.pointer || it.allocatable)
    }

    /// `base(args)`
    pub(super) fn application(&mut self, base: &ast::Expr, args: &[ast::Arg], span: Span) -> Checked<Expr> {
        let object = match &base.kind {
            Syntax::Component(parent, name) => return self.component_reference(parent, name, Some(args), span),
            Syntax::Name(name) => match self.lookup(name, base.span)? {
                Some(Symbol::Variable(id))
                    if self.variable(id).class == Class::Data && self.variable(id).rank() > 0 =>
                {
                    self.facts[id.index()].referenced = true;
                    let subscripts = self.subscripts(name, self.variable(id).rank(), args, span)?;
                    self.warn_outside_bounds(id, &subscripts);
                    let rank = section_rank(&subscripts);
                    let designator = Designator { subscripts, ..Designator::whole(id) };
                    return self.finish_designator(designator, self.variable(id).ty, rank, span);
                }
                Some(Symbol::Variable(_) | Symbol::Constant(_)) | None if is_range(args) => self.operand(base)?,
                _ => return self.function_reference(name, base.span, args, span),
            },
            _ => self.expr(base)?,
        };
        self.substring(object, args, span)
    }

    fn finish_designator(&mut self, designator: Designator, ty: Type, rank: usize, span: Span) -> Checked<Expr> {
        let variable = self.variable(designator.variable);
        if let (Shape::AssumedSize(..), Some(Subscript::Triplet(last))) =
            (&variable.shape, designator.subscripts.last())
            && last.last.is_none()
        {
            return self.fail(
                span,
                format!("`{}` has the size `*`, so its last subscript needs an upper bound", variable.name),
            );
        }
        self.fold(node(ExprKind::Designator(designator), ty, rank, span))
    }

    /// Only a warning, since the statement may never run. Old programs give a dummy or the end of COMMON the size 1.
    fn warn_outside_bounds(&mut self, id: VarId, subscripts: &[Subscript]) {
        let variable = self.variable(id);
        let (name, bounds) =
            (variable.name.clone(), constant_bounds(&variable.shape).filter(|_| !variable.attributes.constant));
        for (subscript, (lower, upper)) in subscripts.iter().zip(bounds.unwrap_or_default()) {
            if let Subscript::Index(index) = subscript
                && let Some(value) = as_integer(index).filter(|it| *it < lower || *it > upper && upper != 1)
            {
                self.warn(
                    index.span,
                    format!("the subscript {value} is outside the bounds {lower}:{upper} of `{name}`"),
                );
            }
        }
    }

    /// An integer. Old programs give a real, which is cut.
    pub(super) fn subscript_value(&mut self, syntax: &ast::Expr, may_be_vector: bool) -> Checked<Expr> {
        let value = self.expr(syntax)?;
        match value.ty {
            Type::Integer(_) if value.rank <= usize::from(may_be_vector) => Ok(value),
            Type::Integer(_) if may_be_vector => self.fail(value.span, "a vector subscript must have rank 1"),
            Type::Real(_) if value.rank == 0 => {
                self.warn(value.span, "this subscript is real, and is cut to an integer");
                self.convert(value, Type::INTEGER)
            }
            _ => self.mismatch(&value, "an integer scalar"),
        }
    }

    pub(super) fn triplet(&mut self, triplet: &ast::Triplet) -> Checked<Triplet> {
        let [first, last, step] = [&triplet.lower, &triplet.upper, &triplet.stride]
            .map(|it| it.as_ref().map(|it| self.subscript_value(it, false)).transpose());
        let triplet = Triplet { first: first?, last: last?, step: step? };
        match triplet.step.as_ref().filter(|it| as_integer(it) == Some(0)) {
            Some(step) => self.fail(step.span, "a stride cannot be zero"),
            None => Ok(triplet),
        }
    }

    pub(super) fn subscripts(
        &mut self,
        name: &str,
        rank: usize,
        args: &[ast::Arg],
        span: Span,
    ) -> Checked<Vec<Subscript>> {
        if args.len() != rank {
            let given = counted(args.len(), "subscript is", "subscripts are");
            return self.fail(span, format!("`{name}` has rank {rank}, but {given} given"));
        }
        self.each(args, |this, arg| match &arg.value {
            ArgValue::Expr(index) if arg.keyword.is_none() => {
                let index = this.subscript_value(index, true)?;
                Ok(if index.rank == 0 { Subscript::Index(index) } else { Subscript::Vector(index) })
            }
            ArgValue::Triplet(triplet) if arg.keyword.is_none() => {
                Ok(Subscript::Triplet(Box::new(this.triplet(triplet)?)))
            }
            _ => this.fail(arg.span, format!("`{name}` is an array, and this is not a subscript")),
        })
    }

    fn substring(&mut self, mut string: Expr, args: &[ast::Arg], span: Span) -> Checked<Expr> {
        let Type::Character(length) = string.ty else {
            return self.fail(span, format!("this is {}, which takes no further subscripts", rank_name(string.rank)));
        };
        let [ast::Arg { value: ArgValue::Triplet(range), keyword: None, .. }] = args else {
            return self.fail(span, "a substring is written `(first:last)`");
        };
        let Triplet { first, last, step: None } = self.triplet(range)? else {
            return self.fail(span, "a substring has no stride");
        };
        let start = first.as_ref().map_or(Some(1), as_integer);
        let end = last.as_ref().map_or(length.map(|it| it as i64), as_integer);
        let own_length = match start.zip(end) {
            Some((start, end)) if start <= end && (start < 1 || length.is_some_and(|it| end > it as i64)) => {
                return self.fail(span, format!("the substring {start}:{end} is outside the string"));
            }
            Some((start, end)) => Some(trip_count(start, end, 1) as u64),
            None => (first.is_some() && first == last).then_some(1),
        };
        if let ExprKind::Constant(Constant::Character(bytes)) = &string.kind {
            if let Some((start, count)) = start.zip(own_length) {
                return Ok(text(
                    bytes.iter().skip(start.max(1) as usize - 1).take(count as usize).copied().collect(),
                    span,
                ));
            }
            let id = self.static_constant("text", span, string.ty, Value::Scalar(Constant::Character(bytes.clone())));
            string = self.whole(id, span);
        }
        match string.kind {
            ExprKind::Designator(designator) if designator.substring.is_none() => {
                let designator = Designator { substring: Some(Box::new(Substring { first, last })), ..designator };
                self.finish_designator(designator, Type::Character(own_length), string.rank, span)
            }
            _ => self.fail(span, "only a variable or a constant has substrings"),
        }
    }

    /// `parent%name`, or `parent%name(args)`.
    pub(super) fn component_reference(
        &mut self,
        parent: &ast::Expr,
        name: &ast::Name,
        args: Option<&[ast::Arg]>,
        span: Span,
    ) -> Checked<Expr> {
        let parent = self.expr(parent)?;
        let id = match (parent.ty, name.text.as_str(), args) {
            (Type::Derived(id), ..) => id,
            (Type::Complex(kind), "re", None) => return self.convert(parent, Type::Real(kind)),
            (Type::Complex(kind), "im", None) => {
                return self.fold(elemental("aimag", vec![parent], Type::Real(kind), span));
            }
            _ => {
                return self
                    .fail(parent.span, format!("this is {}, which has no components", self.type_name(parent.ty)));
            }
        };
        let ExprKind::Designator(mut designator) = parent.kind else {
            return self.fail(span, "only a variable has components");
        };
        let index = self.component_index(id, name)?;
        let Component { ty, rank, pointer, allocatable, .. } = self.program.derived(id).components[index];
        let subscripts =
            args.filter(|_| rank > 0).map(|args| self.subscripts(&name.text, rank, args, span)).transpose()?;
        let own_rank = subscripts.as_deref().map_or(rank, section_rank);
        if parent.rank > 0 && (own_rank > 0 || pointer || allocatable) {
            let what = if own_rank > 0 { "an array" } else { "a pointer or an allocatable" };
            return self.fail(span, format!("`{}` is {what}, so what comes before it must be a scalar", name.text));
        }
        designator.components.push(ComponentRef { index, subscripts: subscripts.unwrap_or_default() });
        let expr = self.finish_designator(designator, ty, parent.rank.max(own_rank), span)?;
        match args {
            Some(args) if rank == 0 => self.substring(expr, args, span),
            _ => Ok(expr),
        }
    }

    /// Why an expression cannot be given a value; with `association`, why a pointer cannot be given a target.
    pub(super) fn obstacle_to_change(&self, expr: &Expr, association: bool) -> Option<String> {
        let Some(designator) = as_designator(expr) else { return Some("it is not a variable".to_string()) };
        let (id, variable) = (designator.variable, self.variable(designator.variable));
        let facts = &self.facts[id.index()];
        let is_pointed_to = || self.parts(designator).iter().rev().skip(usize::from(association)).any(|it| it.pointer);

        let reason = if variable.attributes.constant {
            "is a constant"
        } else if variable.intent == Some(Intent::In) && !is_pointed_to() {
            "has INTENT(IN)"
        } else if self.body.constructs.iter().any(|it| it.indices.contains(&id)) {
            "is the index of a loop that is running"
        } else if facts.protected.is_some_and(|module| self.enclosing().all(|it| it != module)) && !is_pointed_to() {
            "is PROTECTED"
        } else {
            return None;
        };
        Some(format!("`{}` {reason}", variable.name))
    }

    /// `doing` completes "cannot ...".
    pub(super) fn require_changeable(&mut self, expr: &Expr, association: bool, doing: &str) -> Checked<()> {
        match self.obstacle_to_change(expr, association) {
            Some(reason) => self.fail(expr.span, format!("cannot {doing}: {reason}")),
            None => self.require_pure_change(expr),
        }
    }
}
