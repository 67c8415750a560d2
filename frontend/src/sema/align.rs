//! ALIGN: from subscripts as written to a scale and an offset for each axis of the target.

use super::build::*;
use super::{Checked, Checker, counted, walk};
use crate::ast::{self, AlignSource, ArgValue};
use crate::span::Span;
use crate::typed::*;

/// `scale*i + offset`, where `i` is an align dummy.
struct Affine {
    dummy: VarId,
    scale: Expr,
    offset: Expr,
}

/// The bounds of each axis, where they are constant.
type KnownBounds = Vec<(Option<i64>, Option<i64>)>;

impl Checker<'_> {
    pub(super) fn alignment(&mut self, id: VarId, directive: &ast::Align) -> Checked<Placement> {
        let (name, rank, span) = (self.variable(id).name.clone(), self.variable(id).rank(), directive.span);
        let object = self.mapped_object(&directive.target)?;
        let (target, target_name) = (object.variable, self.variable(object.variable).name.clone());
        if !object.is_whole() {
            self.warn(span, format!("`{name}` is held replicated, as it is aligned with a component"));
            return Ok(super::mapping::replicated(rank));
        }
        if matches!(self.variable(target).class, Class::Processors { .. }) {
            return self.fail(
                directive.target.span,
                format!("`{target_name}` is a processor arrangement; use DISTRIBUTE with ONTO for it"),
            );
        }
        let colons = vec![AlignSource::Colon(span); rank];
        let sources = directive.sources.as_deref().unwrap_or(&colons);
        if sources.len() != rank {
            return self.fail(
                span,
                format!("`{name}` has rank {rank}, but is given {}", counted(sources.len(), "subscript", "subscripts")),
            );
        }
        let target_rank = self.variable(target).rank();
        let whole = vec![ast::Arg { keyword: None, value: ArgValue::Triplet(Box::default()), span }; target_rank];
        let args = directive.subscripts.as_deref().unwrap_or(&whole);
        if args.len() != target_rank {
            return self.fail(
                span,
                format!(
                    "`{target_name}` has rank {target_rank}, but is given {}",
                    counted(args.len(), "subscript", "subscripts")
                ),
            );
        }
        let subscripts = self.align_subscripts(sources, args, span)?;
        let bounds = |id| self.parts(&Designator::whole(id)).remove(0).bounds;
        let (own, theirs): (KnownBounds, KnownBounds) = (bounds(id), bounds(target));
        for (axis, (subscript, &(lower, upper))) in subscripts.iter().zip(&theirs).enumerate() {
            let is_outside = |it: &i128| {
                lower.is_some_and(|lower| *it < lower.into()) || upper.is_some_and(|upper| *it > upper.into())
            };
            if let Some(outside) = reach(subscript, &own, lower).into_iter().flatten().find(is_outside) {
                let message = format!(
                    "`{name}` reaches position {outside} in dimension {} of `{target_name}`, which is outside \
                     its bounds",
                    axis + 1
                );
                return self.fail(args[axis].span, message);
            }
        }
        Ok(Placement::Align { target, subscripts })
    }

    fn align_subscripts(
        &mut self,
        sources: &[AlignSource],
        args: &[ast::Arg],
        span: Span,
    ) -> Checked<Vec<AlignSubscript>> {
        let (mut names, mut dummies, mut colons) = (Vec::new(), Vec::new(), Vec::new());
        for (axis, source) in sources.iter().enumerate() {
            match source {
                AlignSource::Colon(_) => colons.push(axis),
                AlignSource::Star(_) => {}
                AlignSource::Dummy(name) if names.iter().any(|it: &(&str, VarId)| it.0 == name.text) => {
                    return self.fail(name.span, format!("the align dummy `{}` is listed twice", name.text));
                }
                AlignSource::Dummy(name) => {
                    let id = self.unlisted_variable(&name.text, name.span, Type::INDEX);
                    self.facts[id.index()].referenced = true;
                    names.push((name.text.as_str(), id));
                    dummies.push((id, axis));
                }
            }
        }
        let triplets = args.iter().filter(|it| matches!(it.value, ArgValue::Triplet(_))).count();
        if triplets != colons.len() {
            let message = format!(
                "the alignee has {} to match, but the target has {triplets}",
                counted(colons.len(), "dimension", "dimensions")
            );
            return Err(
                self.report(span.error(message).with_note("each `:` of the alignee goes with one range of the target"))
            );
        }
        let (mut colons, mut used) = (colons.into_iter(), Vec::new());
        let is_dummy = |it: &Expr| dummies.iter().any(|dummy| walk::mentions(it, dummy.0));
        self.with_names(&names, |this| {
            this.each(args, |this, arg| match &arg.value {
                ArgValue::Star => Ok(AlignSubscript::Replicated),
                ArgValue::Triplet(range) => {
                    let Triplet { first, last, step } = this.triplet(range)?;
                    if [&first, &last, &step].into_iter().flatten().any(is_dummy) {
                        return this.fail(arg.span, "a range cannot depend on an align dummy");
                    }
                    Ok(AlignSubscript::Matched { axis: colons.next().unwrap_or_default(), first, step })
                }
                ArgValue::Expr(syntax) if this.is_unbound_dummy(syntax)? => Ok(AlignSubscript::Replicated),
                ArgValue::Expr(syntax) => {
                    let position = this.integer(syntax)?;
                    if !is_dummy(&position) {
                        return Ok(AlignSubscript::Fixed(position));
                    }
                    let Affine { dummy, scale, offset } = this.affine(&position, &is_dummy)?;
                    if used.contains(&dummy) {
                        return this.fail(
                            arg.span,
                            format!("the align dummy `{}` may appear in only one subscript", this.variable(dummy).name),
                        );
                    }
                    used.push(dummy);
                    let axis = dummies.iter().find(|it| it.0 == dummy).map_or(0, |it| it.1);
                    Ok(if as_integer(&scale) == Some(0) {
                        AlignSubscript::Fixed(offset)
                    } else {
                        AlignSubscript::Affine { axis, scale, offset }
                    })
                }
                ArgValue::AlternateReturn(_) => this.fail(arg.span, "this is not a subscript"),
            })
        })
    }

    /// A name that means nothing here runs over its axis as `*` does: `ALIGN v(i) WITH a(i, j)`.
    fn is_unbound_dummy(&mut self, syntax: &ast::Expr) -> Checked<bool> {
        let ast::ExprKind::Name(name) = &syntax.kind else { return Ok(false) };
        let is_unbound = self.lookup(name, syntax.span)?.is_none();
        if is_unbound {
            self.warn(syntax.span, format!("`{name}` is not a subscript of the alignee, and is taken as `*`"));
        }
        Ok(is_unbound)
    }

    /// `expr` mentions a dummy.
    fn affine(&mut self, expr: &Expr, is_dummy: &dyn Fn(&Expr) -> bool) -> Checked<Affine> {
        let span = expr.span;
        let number = |value| integer_of(value, Type::INDEX, span);
        let times = |this: &mut Self, it: Affine, factor: &Expr| {
            let mut scaled = |part: Expr| match as_integer(&part) {
                Some(0) => Ok(part),
                Some(1) => this.convert(factor.clone(), Type::INDEX),
                _ => this.operation(BinaryOp::Multiply, part, factor.clone(), span),
            };
            Ok(Affine { dummy: it.dummy, scale: scaled(it.scale)?, offset: scaled(it.offset)? })
        };
        match &expr.kind {
            ExprKind::Designator(designator) if designator.is_whole() => {
                Ok(Affine { dummy: designator.variable, scale: number(1), offset: number(0) })
            }
            ExprKind::Unary(UnaryOp::Parentheses, inner) | ExprKind::Convert(inner) if is_integer(inner.ty) => {
                self.affine(inner, is_dummy)
            }
            ExprKind::Unary(UnaryOp::Negate, inner) => {
                let inner = self.affine(inner, is_dummy)?;
                times(self, inner, &number(-1))
            }
            ExprKind::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply), left, right)
                if is_dummy(left) != is_dummy(right) =>
            {
                let is_left = is_dummy(left);
                let (varying, fixed) = if is_left { (left, right) } else { (right, left) };
                let mut own = self.affine(varying, is_dummy)?;
                if *op == BinaryOp::Multiply {
                    return times(self, own, fixed);
                }
                if *op == BinaryOp::Subtract && !is_left {
                    own = times(self, own, &number(-1))?;
                }
                let op = if is_left { *op } else { BinaryOp::Add };
                let offset = match as_integer(&own.offset) {
                    Some(0) if op == BinaryOp::Add => self.convert((**fixed).clone(), Type::INDEX)?,
                    _ => self.operation(op, own.offset, (**fixed).clone(), span)?,
                };
                Ok(Affine { offset, ..own })
            }
            _ => self.fail(span, "an ALIGN subscript must have the form `a*i + b`, with one align dummy `i`"),
        }
    }
}

/// The first and last positions that a subscript reaches, if they are constant and the alignee is not empty.
fn reach(subscript: &AlignSubscript, alignee: &KnownBounds, target_lower: Option<i64>) -> Option<[i128; 2]> {
    let value = |expr: &Expr| as_integer(expr).map(i128::from);
    let ends = |axis: usize| Some([alignee[axis].0?, alignee[axis].1?].map(i128::from));
    if (0..alignee.len()).any(|axis| ends(axis).is_some_and(|[lower, upper]| lower > upper)) {
        return None;
    }
    match subscript {
        AlignSubscript::Replicated => None,
        AlignSubscript::Fixed(position) => Some([value(position)?; 2]),
        AlignSubscript::Affine { axis, scale, offset } => {
            let (scale, offset) = (value(scale)?, value(offset)?);
            Some(ends(*axis)?.map(|end| scale * end + offset))
        }
        AlignSubscript::Matched { axis, first, step } => {
            let (first, [lower, upper]) = (first.as_ref().map_or(target_lower.map(i128::from), value)?, ends(*axis)?);
            Some([first, first + (upper - lower) * step.as_ref().map_or(Some(1), value)?])
        }
    }
}
