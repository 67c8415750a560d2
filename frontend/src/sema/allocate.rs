//! ALLOCATE and DEALLOCATE.

use super::build::*;
use super::{Checked, Checker, counted};
use crate::ast::{self, ArgValue};
use crate::span::Span;
use crate::typed::*;

#[derive(Default)]
struct Options {
    stat: Option<Expr>,
    message: Option<Expr>,
    /// SOURCE= or MOLD=.
    model: Option<Expr>,
    is_source: bool,
}

impl Checker<'_> {
    fn allocation_options(&mut self, args: &[ast::Arg], allocates: bool) -> Checked<Options> {
        let mut options = Options::default();
        for arg in args {
            let (Some(keyword), ArgValue::Expr(syntax)) = (&arg.keyword, &arg.value) else {
                return self.fail(arg.span, "expected an option such as `stat=`");
            };
            let (slot, value) = match keyword.text.as_str() {
                "stat" => (&mut options.stat, self.changeable_scalar(syntax, is_integer, "an integer scalar")?),
                "errmsg" => (&mut options.message, self.changeable_scalar(syntax, is_character, "a character scalar")?),
                "source" | "mold" if allocates => (&mut options.model, self.expr(syntax)?),
                other => return self.fail(keyword.span, format!("this statement has no option `{other}`")),
            };
            if slot.replace(value).is_some() {
                return self.fail(arg.span, "this repeats an earlier option");
            }
            options.is_source |= keyword.text == "source";
        }
        Ok(options)
    }

    pub(super) fn changeable_scalar(
        &mut self,
        syntax: &ast::Expr,
        accepts: fn(Type) -> bool,
        expected: &str,
    ) -> Checked<Expr> {
        let variable = self.scalar(syntax, accepts, expected)?;
        self.require_changeable(&variable, false, "set this")?;
        Ok(variable)
    }

    fn has_deferred_length(&self, object: &Expr) -> bool {
        object.ty == Type::Character(None)
            && as_whole(object).is_none_or(|id| self.variable(id).length == Some(Length::Deferred))
    }

    fn allocation_object(&mut self, syntax: &ast::Expr, doing: &str) -> Checked<Expr> {
        let object = self.operand(syntax)?;
        if as_designator(&object).is_none() || !self.is_allocatable(&object) && !self.is_pointer(&object) {
            return self.fail(object.span, format!("cannot {doing}: it is neither ALLOCATABLE nor a POINTER"));
        }
        self.require_changeable(&object, true, doing)?;
        Ok(object)
    }

    fn allocation(
        &mut self,
        syntax: &ast::Expr,
        ty: Option<Type>,
        model: Option<&Expr>,
    ) -> Checked<(Expr, Vec<Bounds>)> {
        let span = syntax.span;
        let (base, args) =
            if let ast::ExprKind::Apply(base, args) = &syntax.kind { (&**base, &args[..]) } else { (syntax, &[][..]) };
        let object = self.allocation_object(base, "allocate this")?;
        if let Some(ty) = ty.or(model.map(|it| it.ty)).filter(|it| !same_type(*it, object.ty)) {
            return self.mismatch(&object, &self.type_name(ty));
        }
        let bounds = match model.filter(|it| args.is_empty() && it.rank == object.rank) {
            Some(model) => self.each(1..=model.rank as i64, |this, dim| {
                let mut bound =
                    |name| this.array_inquiry(name, model.clone(), Some(integer(dim, span)), Type::INDEX, span);
                Ok(Bounds { lower: bound("lbound")?, upper: bound("ubound")? })
            })?,
            None if args.len() != object.rank => {
                return self.fail(
                    span,
                    format!(
                        "this is {}, but is given {}",
                        rank_name(object.rank),
                        counted(args.len(), "dimension", "dimensions")
                    ),
                );
            }
            None => self.each(args, |this, arg| match (&arg.keyword, &arg.value) {
                (None, ArgValue::Expr(upper)) => {
                    Ok(Bounds { lower: integer(1, arg.span), upper: this.subscript_value(upper, false)? })
                }
                (None, ArgValue::Triplet(range)) => match this.triplet(range)? {
                    Triplet { first: Some(lower), last: Some(upper), step: None } => Ok(Bounds { lower, upper }),
                    _ => this.fail(arg.span, "expected `lower:upper`"),
                },
                _ => this.fail(arg.span, "expected bounds"),
            })?,
        };
        Ok((object, bounds))
    }

    pub(super) fn allocate(
        &mut self,
        spec: Option<&ast::TypeSpec>,
        objects: &[ast::Expr],
        args: &[ast::Arg],
        span: Span,
        out: &mut Block,
    ) -> Checked<()> {
        let options = self.allocation_options(args, true)?;
        let (ty, declared_length) = spec.map(|spec| self.declared_type(spec, None)).transpose()?.unzip();
        let objects = self.each(objects, |this, object| this.allocation(object, ty, options.model.as_ref()))?;
        let deferred = objects.iter().map(|it| &it.0).find(|it| self.has_deferred_length(it));
        let length = match (deferred, ty, declared_length.flatten(), &options.model) {
            (None, ..) => None,
            (_, Some(Type::Character(Some(length))), ..) => Some(integer(length as i64, span)),
            (_, _, Some(Length::Computed(length)), _) => Some(length),
            (_, None, _, Some(model)) => Some(self.length(model.clone(), Type::INDEX, span)?),
            (Some(object), ..) => {
                return self.fail(object.span, "this needs a length, from `character(len=n) ::`, `source=` or `mold=`");
            }
        };
        let mut copies = Vec::new();
        if let Some(source) = options.model.as_ref().filter(|_| options.is_source) {
            copies = self.each(&objects, |this, (object, _)| this.assign(object.clone(), source.clone(), span))?;
        }
        out.push(action(Action::Allocate { objects, length, stat: options.stat.clone() }, span));
        match &options.stat {
            Some(stat) if !copies.is_empty() => out.push(when(compare(BinaryOp::Equal, stat.clone(), 0), copies, span)),
            _ => out.extend(copies),
        }
        out.extend(failure_message(options, "Allocation failed", span));
        Ok(())
    }

    pub(super) fn deallocate(
        &mut self,
        objects: &[ast::Expr],
        args: &[ast::Arg],
        span: Span,
        out: &mut Block,
    ) -> Checked<()> {
        let options = self.allocation_options(args, false)?;
        let objects = self.each(objects, |this, object| this.allocation_object(object, "deallocate this"))?;
        out.push(action(Action::Deallocate { objects, stat: options.stat.clone() }, span));
        out.extend(failure_message(options, "Attempt to deallocate an unallocated object", span));
        Ok(())
    }
}

/// Sets ERRMSG=.
fn failure_message(options: Options, message: &str, span: Span) -> Option<Stmt> {
    let set = assignment(options.message?, text(message.into(), span), span);
    Some(when(compare(BinaryOp::NotEqual, options.stat?, 0), vec![set], span))
}
