//! Intrinsic and defined operators.

use super::arguments::Actual;
use super::build::*;
use super::scope::operator_key;
use super::{Checked, Checker};
use crate::ast::{self, BinaryOp as Syntax};
use crate::span::Span;
use crate::typed::*;

fn intrinsic(op: &Syntax) -> Result<(BinaryOp, &'static str), &str> {
    Ok(match op {
        Syntax::Add => (BinaryOp::Add, "+"),
        Syntax::Subtract => (BinaryOp::Subtract, "-"),
        Syntax::Multiply => (BinaryOp::Multiply, "*"),
        Syntax::Divide => (BinaryOp::Divide, "/"),
        Syntax::Power => (BinaryOp::Power, "**"),
        Syntax::Concat => (BinaryOp::Concatenate, "//"),
        Syntax::Eq => (BinaryOp::Equal, "=="),
        Syntax::Ne => (BinaryOp::NotEqual, "/="),
        Syntax::Lt => (BinaryOp::Less, "<"),
        Syntax::Le => (BinaryOp::LessEqual, "<="),
        Syntax::Gt => (BinaryOp::Greater, ">"),
        Syntax::Ge => (BinaryOp::GreaterEqual, ">="),
        Syntax::And => (BinaryOp::And, ".and."),
        Syntax::Or => (BinaryOp::Or, ".or."),
        Syntax::Eqv => (BinaryOp::Eqv, ".eqv."),
        Syntax::Neqv => (BinaryOp::Neqv, ".neqv."),
        Syntax::Defined(letters) => return Err(letters),
    })
}

pub(super) fn spelling(op: &Syntax) -> String {
    intrinsic(op).map_or_else(|letters| format!(".{letters}."), |it| it.1.to_string())
}

/// The type that the operands are converted to, and that of the result.
fn operation_types(op: BinaryOp, left: Type, right: Type) -> Option<(Type, Type)> {
    use BinaryOp::*;
    let numeric = (is_numeric(left) && is_numeric(right)).then(|| wider(left, right));
    let textual = (is_character(left) && is_character(right)).then_some(left);
    match op {
        Add | Subtract | Multiply | Divide | Power => numeric.map(|ty| (ty, ty)),
        Equal | NotEqual => numeric.or(textual).map(|ty| (ty, Type::LOGICAL)),
        Less | LessEqual | Greater | GreaterEqual => {
            numeric.filter(|ty| !matches!(ty, Type::Complex(_))).or(textual).map(|ty| (ty, Type::LOGICAL))
        }
        And | Or | Eqv | Neqv => {
            (is_logical(left) && is_logical(right)).then(|| (wider(left, right), wider(left, right)))
        }
        Concatenate => match (left, right) {
            (Type::Character(a), Type::Character(b)) => Some((left, Type::Character(a.zip(b).map(|(a, b)| a + b)))),
            _ => None,
        },
    }
}

impl Checker<'_> {
    pub(super) fn unary_operation(&mut self, op: &ast::UnaryOp, operand: &ast::Expr, span: Span) -> Checked<Expr> {
        let operand = self.expr(operand)?;
        let spelling = match op {
            ast::UnaryOp::Plus if is_numeric(operand.ty) => {
                return self.fold(unary(UnaryOp::Parentheses, operand, span));
            }
            ast::UnaryOp::Minus if is_numeric(operand.ty) => return self.fold(unary(UnaryOp::Negate, operand, span)),
            ast::UnaryOp::Not if is_logical(operand.ty) => return self.fold(unary(UnaryOp::Not, operand, span)),
            ast::UnaryOp::Plus => "+".to_string(),
            ast::UnaryOp::Minus => "-".to_string(),
            ast::UnaryOp::Not => ".not.".to_string(),
            ast::UnaryOp::Defined(letters) => format!(".{letters}."),
        };
        self.defined_operation(&spelling, vec![operand], span)
    }

    pub(super) fn binary_operation(
        &mut self,
        op: &Syntax,
        left: &ast::Expr,
        right: &ast::Expr,
        span: Span,
    ) -> Checked<Expr> {
        let (left, right) = self.operands(left, right)?;
        let ranks_agree = left.rank == right.rank || left.rank.min(right.rank) == 0;
        match intrinsic(op) {
            Ok((op, spelling))
                if operation_types(op, left.ty, right.ty).is_some()
                    && (ranks_agree || self.specifics(&operator_key(spelling)).is_empty()) =>
            {
                self.operation(op, left, right, span)
            }
            _ => self.defined_operation(&spelling(op), vec![left, right], span),
        }
    }

    /// A Hollerith constant takes the type of the other operand.
    fn operands(&mut self, left: &ast::Expr, right: &ast::Expr) -> Checked<(Expr, Expr)> {
        let mut beside = |hollerith, other| {
            let other = self.expr(other)?;
            Ok((self.value_for(hollerith, other.ty)?, other))
        };
        match (&left.kind, &right.kind) {
            (ast::ExprKind::Hollerith(_), _) => beside(left, right),
            (_, ast::ExprKind::Hollerith(_)) => beside(right, left).map(|(right, left)| (left, right)),
            _ => {
                let (left, right) = (self.expr(left), self.expr(right));
                Ok((left?, right?))
            }
        }
    }

    /// An intrinsic operation, with the conversions that it needs.
    pub(super) fn operation(&mut self, op: BinaryOp, left: Expr, right: Expr, span: Span) -> Checked<Expr> {
        let Some((common, ty)) = operation_types(op, left.ty, right.ty) else {
            return self.mismatch(&right, &self.type_name(left.ty));
        };
        let ty = if is_logical(ty) && !is_logical(common) { self.default_kind(ty, span) } else { ty };
        self.require_conforming([&left, &right], span)?;
        let left = self.convert(left, common)?;
        let keeps_exponent = op == BinaryOp::Power && is_integer(right.ty) && !is_integer(common);
        let right = if keeps_exponent { right } else { self.convert(right, common)? };
        self.fold(Expr { span, ..binary(op, left, right, ty) })
    }

    fn defined_operation(&mut self, spelling: &str, operands: Vec<Expr>, span: Span) -> Checked<Expr> {
        let actuals: Vec<_> = operands.into_iter().map(Actual::of).collect();
        if let Some(target) = self.choose_specific(&operator_key(spelling), &actuals, span)? {
            return self.function_call(&target, actuals, span);
        }
        let types = self.describe_actuals(&actuals);
        let hint = match spelling {
            "==" | "/=" if actuals.iter().all(|it| it.data().is_some_and(|it| is_logical(it.ty))) => {
                Some("logical values are compared with `.eqv.` and `.neqv.`".to_string())
            }
            _ => None,
        };
        Err(self.report(
            span.error(format!("`{spelling}` is not defined for {}", types.join(" and "))).with_notes_iter(hint),
        ))
    }
}
