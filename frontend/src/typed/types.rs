//! Types and constant values.

use super::{Expr, TypeId, VarId};

/// Kinds are byte counts, as in gfortran: 1, 2, 4 and 8 for integer and logical; 4 and 8 for real and complex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Integer(u8),
    Real(u8),
    Complex(u8),
    Logical(u8),
    /// With its length, where that is a constant.
    Character(Option<u64>),
    Derived(TypeId),
}

impl Type {
    pub const INTEGER: Type = Type::Integer(4);
    /// What subscripts and extents are computed in.
    pub const INDEX: Type = Type::Integer(8);
    pub const LOGICAL: Type = Type::Logical(4);
}

/// Laid out as a C structure. Definitions of one SEQUENCE or BIND(C) type in several units share an id.
#[derive(Clone, Debug)]
pub struct DerivedType {
    pub name: String,
    pub components: Vec<Component>,
}

#[derive(Clone, Debug)]
pub struct Component {
    pub name: String,
    /// A character component has a constant length, or a deferred one.
    pub ty: Type,
    pub rank: usize,
    /// Lower and upper bounds; empty for a scalar, a pointer or an allocatable.
    pub bounds: Vec<(i64, i64)>,
    pub allocatable: bool,
    pub pointer: bool,
    /// A constant of the component's type and length: a scalar, or an array of its shape.
    pub default: Option<Expr>,
    /// Where directives map it: a variable with its shape, attributes and mapping, which no scope declares.
    pub model: Option<VarId>,
}

/// A scalar value; its kind is that of the expression that holds it, to which reals are rounded.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Integer(i64),
    Real(f64),
    Complex(f64, f64),
    Logical(bool),
    Character(Vec<u8>),
}
