//! The value of a constant expression of any type and rank.

use std::rc::Rc;

use super::{ELEMENTS, Folded, Unfolded, padded};
use crate::sema::build::*;
use crate::sema::signature;
use crate::span::Span;
use crate::typed::*;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::sema) enum Value {
    Scalar(Constant),
    Structure(Rc<[Value]>),
    Null,
    Array(Rc<Array>),
}

#[derive(Debug, PartialEq)]
pub(in crate::sema) struct Array {
    extents: Vec<i64>,
    elements: Vec<Value>,
}

impl Value {
    /// With no extents, the only element.
    pub fn array(extents: Vec<i64>, mut elements: Vec<Value>) -> Value {
        match elements.pop_if(|_| extents.is_empty()) {
            Some(only) => only,
            None => Value::Array(Rc::new(Array { extents, elements })),
        }
    }

    pub fn vector(elements: Vec<Value>) -> Value {
        Value::array(vec![elements.len() as i64], elements)
    }

    pub fn of_integer(value: i64) -> Value {
        Value::Scalar(Constant::Integer(value))
    }

    pub fn extents(&self) -> &[i64] {
        if let Value::Array(array) = self { &array.extents } else { &[] }
    }

    pub fn elements(&self) -> &[Value] {
        if let Value::Array(array) = self { &array.elements } else { std::slice::from_ref(self) }
    }

    /// An element, or the scalar itself.
    pub fn at(&self, position: usize) -> &Value {
        if let Value::Array(array) = self { &array.elements[position] } else { self }
    }

    pub fn scalar(&self) -> Option<&Constant> {
        if let Value::Scalar(constant) = self { Some(constant) } else { None }
    }

    pub fn integer(&self) -> Option<i64> {
        if let Value::Scalar(Constant::Integer(value)) = self { Some(*value) } else { None }
    }

    pub fn integers(&self) -> Option<Vec<i64>> {
        self.elements().iter().map(Value::integer).collect()
    }

    pub fn is_true(&self) -> bool {
        *self == Value::Scalar(Constant::Logical(true))
    }

    /// Equal, and not by taking -0.0 for 0.0.
    pub fn is_identical(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Scalar(Constant::Real(a)), Value::Scalar(Constant::Real(b))) => a.to_bits() == b.to_bits(),
            (Value::Scalar(Constant::Complex(a, b)), Value::Scalar(Constant::Complex(c, d))) => {
                (a.to_bits(), b.to_bits()) == (c.to_bits(), d.to_bits())
            }
            (Value::Scalar(a), Value::Scalar(b)) => a == b,
            _ => false,
        }
    }

    /// A scalar spread over a shape; an array stays as it is.
    pub fn broadcast(self, extents: &[i64], span: Span) -> Folded<Value> {
        match element_count(extents) {
            _ if !self.extents().is_empty() => Ok(self),
            count if count > ELEMENTS => Err(Unfolded::TooLarge(span)),
            count => Ok(Value::array(extents.to_vec(), vec![self; count as usize])),
        }
    }

    /// With characters cut or padded to the type's length.
    pub fn fitted(self, ty: Type) -> Value {
        match (&self, ty) {
            (Value::Scalar(Constant::Character(bytes)), Type::Character(Some(length))) => {
                Value::Scalar(Constant::Character(padded(bytes, length)))
            }
            (Value::Array(array), Type::Character(Some(_))) => {
                Value::array(array.extents.clone(), array.elements.iter().map(|it| it.clone().fitted(ty)).collect())
            }
            _ => self,
        }
    }

    /// The type with this value's length.
    pub fn refine(&self, ty: Type) -> Type {
        match self.elements().first() {
            Some(Value::Scalar(Constant::Character(bytes))) => Type::Character(Some(bytes.len() as u64)),
            _ if ty == Type::Character(None) => Type::Character(Some(0)),
            _ => ty,
        }
    }

    pub fn to_expr(&self, program: &Program, ty: Type, span: Span) -> Expr {
        let ty = self.refine(ty);
        match (self, ty) {
            (Value::Scalar(value), _) => constant(value.clone(), ty, span),
            (Value::Structure(values), Type::Derived(id)) => {
                let values = values.iter().zip(&program.derived(id).components).map(|(value, component)| match value {
                    Value::Null => node(ExprKind::Null, component.ty, component.rank, span),
                    _ => value.to_expr(program, component.ty, span),
                });
                node(ExprKind::Structure(values.collect()), ty, 0, span)
            }
            (Value::Array(array), Type::Derived(_)) => {
                let items = array.elements.iter().map(|it| ListItem::Value(it.to_expr(program, ty, span)));
                let list = node(ExprKind::Constructor(items.collect()), ty, 1, span);
                if array.extents.len() == 1 {
                    return list;
                }
                let shape = Value::vector(array.extents.iter().copied().map(Value::of_integer).collect());
                let arguments = vec![Some(list), Some(shape.to_expr(program, Type::INDEX, span)), None, None];
                node(
                    ExprKind::Library(&signature::known("reshape").procedure, arguments),
                    ty,
                    array.extents.len(),
                    span,
                )
            }
            (Value::Array(array), _) => {
                let elements = array.elements.iter().filter_map(Value::scalar).cloned().collect();
                node(
                    ExprKind::ConstantArray { extents: array.extents.clone(), elements },
                    ty,
                    array.extents.len(),
                    span,
                )
            }
            (Value::Null | Value::Structure(_), _) => node(ExprKind::Null, ty, 0, span),
        }
    }
}
