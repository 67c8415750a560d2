//! Integer expressions as a constant plus multiples of terms, so that they can be compared and simplified.

use std::ops::{Add, Mul, Sub};

use crate::ir::build::{self, as_variable, int};
use crate::ir::visit::mentions;
use crate::ir::{BinaryOp, Expr, ExprKind, Type, UnaryOp, VarId};

#[derive(Clone, Debug, Default)]
pub struct Linear {
    pub constant: i64,
    /// Distinct terms, each with a factor that is not zero.
    pub terms: Vec<(Expr, i64)>,
}

impl From<i64> for Linear {
    fn from(constant: i64) -> Linear {
        Linear { constant, terms: Vec::new() }
    }
}

impl PartialEq for Linear {
    fn eq(&self, other: &Linear) -> bool {
        (self.clone() - other.clone()).as_constant() == Some(0)
    }
}

impl<T: Into<Linear>> Add<T> for Linear {
    type Output = Linear;

    fn add(mut self, other: T) -> Linear {
        let other = other.into();
        self.constant = self.constant.wrapping_add(other.constant);
        for (term, factor) in other.terms {
            match self.terms.iter_mut().find(|(known, _)| *known == term) {
                Some((_, known)) => *known = known.wrapping_add(factor),
                None => self.terms.push((term, factor)),
            }
        }
        self.terms.retain(|(_, factor)| *factor != 0);
        self
    }
}

impl<T: Into<Linear>> Sub<T> for Linear {
    type Output = Linear;

    fn sub(self, other: T) -> Linear {
        self + other.into().scaled(-1)
    }
}

impl<T: Into<Linear>> Mul<T> for Linear {
    type Output = Linear;

    fn mul(self, other: T) -> Linear {
        let other = other.into();
        match (self.as_constant(), other.as_constant()) {
            (Some(factor), _) => other.scaled(factor),
            (_, Some(factor)) => self.scaled(factor),
            (None, None) => Linear::term(build::binary(BinaryOp::Multiply, self.expr(), other.expr())),
        }
    }
}

impl Linear {
    fn term(expr: Expr) -> Linear {
        Linear { constant: 0, terms: vec![(expr, 1)] }
    }

    fn scaled(mut self, by: i64) -> Linear {
        self.constant = self.constant.wrapping_mul(by);
        self.terms.iter_mut().for_each(|(_, factor)| *factor = factor.wrapping_mul(by));
        self.terms.retain(|(_, factor)| *factor != 0);
        self
    }

    pub fn of(expr: &Expr) -> Linear {
        match &expr.kind {
            ExprKind::Constant(_) => build::as_int(expr).map_or_else(|| Linear::term(expr.clone()), Linear::from),
            ExprKind::Unary(UnaryOp::Parentheses, operand) => Linear::of(operand),
            ExprKind::Unary(UnaryOp::Negate, operand) => Linear::of(operand).scaled(-1),
            ExprKind::Convert(operand) if matches!(operand.ty, Type::Integer(_)) => Linear::of(operand),
            ExprKind::Binary(BinaryOp::Add, left, right) => Linear::of(left) + Linear::of(right),
            ExprKind::Binary(BinaryOp::Subtract, left, right) => Linear::of(left) - Linear::of(right),
            ExprKind::Binary(BinaryOp::Multiply, left, right) => Linear::of(left) * Linear::of(right),
            _ => Linear::term(expr.clone()),
        }
    }

    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn is_positive(&self) -> bool {
        self.as_constant().is_some_and(|value| value > 0)
    }

    /// In the index type.
    pub fn expr(&self) -> Expr {
        let (added, subtracted): (Vec<_>, Vec<_>) = self.terms.iter().partition(|(_, factor)| *factor > 0);
        let multiple = |(term, factor): &(Expr, i64)| {
            let term = build::convert(term.clone(), Type::INDEX);
            if factor.wrapping_abs() == 1 {
                term
            } else {
                build::binary(BinaryOp::Multiply, int(factor.wrapping_abs()), term)
            }
        };
        let sum = added.into_iter().map(multiple).reduce(|sum, term| build::binary(BinaryOp::Add, sum, term));
        let sum = match (sum, self.constant) {
            (None, constant) => int(constant),
            (Some(sum), 0) => sum,
            (Some(sum), constant @ 1..) => build::binary(BinaryOp::Add, sum, int(constant)),
            (Some(sum), constant) => build::binary(BinaryOp::Subtract, sum, int(constant.wrapping_neg())),
        };
        subtracted.into_iter().map(multiple).fold(sum, |sum, term| build::binary(BinaryOp::Subtract, sum, term))
    }

    pub fn mentions(&self, variable: VarId) -> bool {
        self.terms.iter().any(|(term, _)| mentions(term, variable))
    }

    /// The `scale` and `offset`, both free of `index`, that make this `scale*index + offset`.
    pub fn affine_in(&self, index: VarId) -> Option<(Linear, Linear)> {
        let (mut scale, mut offset) = (Linear::from(0), Linear::from(self.constant));
        for (term, factor) in &self.terms {
            match &term.kind {
                _ if as_variable(term) == Some(index) => scale = scale + *factor,
                _ if !mentions(term, index) => offset = offset + Linear::term(term.clone()) * *factor,
                ExprKind::Binary(BinaryOp::Multiply, left, right) => {
                    let (varying, fixed) = if mentions(left, index) { (left, right) } else { (right, left) };
                    if mentions(fixed, index) {
                        return None;
                    }
                    let (inner_scale, inner_offset) = Linear::of(varying).affine_in(index)?;
                    scale = scale + inner_scale * Linear::of(fixed) * *factor;
                    offset = offset + inner_offset * Linear::of(fixed) * *factor;
                }
                _ => return None,
            }
        }
        Some((scale, offset))
    }

    pub fn min(self, other: Linear) -> Linear {
        self.extreme(other, "min", true)
    }

    pub fn max(self, other: Linear) -> Linear {
        self.extreme(other, "max", false)
    }

    fn extreme(self, other: Linear, name: &'static str, least: bool) -> Linear {
        match (self.clone() - other.clone()).as_constant() {
            Some(difference) if (difference < 0) == least => self,
            Some(_) => other,
            None => Linear::term(build::elemental(name, vec![self.expr(), other.expr()])),
        }
    }

    /// The number of values in `first:last:step`; zero or less for none.
    pub fn count(first: Linear, last: Linear, step: Linear) -> Linear {
        let span = last - first + step.clone();
        match (span.as_constant(), step.as_constant()) {
            (_, Some(unit @ (1 | -1))) => span * unit,
            (Some(span), Some(step)) if step != 0 => Linear::from(span / step),
            _ => Linear::term(build::binary(BinaryOp::Divide, span.expr(), step.expr())),
        }
    }
}
