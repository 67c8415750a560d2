//! Expressions.

use super::{Label, Name, TypeSpec};
use crate::span::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// `kind` is a name or an integer literal.
    Integer {
        value: u128,
        kind: Option<Box<Expr>>,
    },
    /// `digits` is ready for `str::parse`; `double` says that the exponent letter was D.
    Real {
        digits: String,
        double: bool,
        kind: Option<Box<Expr>>,
    },
    Logical {
        value: bool,
        kind: Option<Box<Expr>>,
    },
    /// A character constant, as the bytes that the program sees.
    Character {
        bytes: Vec<u8>,
        kind: Option<Box<Expr>>,
    },
    Hollerith(Vec<u8>),
    Boz(u128),
    Complex(Box<Expr>, Box<Expr>),
    Name(String),
    /// `base(args)`: an element, section, substring, function reference or structure constructor.
    Apply(Box<Expr>, Vec<Arg>),
    Component(Box<Expr>, Name),
    Paren(Box<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Constructor {
        type_spec: Option<Box<TypeSpec>>,
        items: Vec<Expr>,
    },
    /// Only as an item of a constructor, an I/O list, a DATA object list or another implied DO.
    ImpliedDo(Vec<Expr>, Box<LoopRange>),
}

/// `variable = first, last [, step]`, or `variable = first : last [: step]` in a FORALL.
#[derive(Clone, Debug, PartialEq)]
pub struct LoopRange {
    pub variable: Name,
    pub first: Expr,
    pub last: Expr,
    pub step: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Arg {
    pub keyword: Option<Name>,
    pub value: ArgValue,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ArgValue {
    Expr(Expr),
    Triplet(Box<Triplet>),
    /// Only in I/O specifiers and in the target of an ALIGN.
    Star,
    /// `*10`, only in a CALL.
    AlternateReturn(Label),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Triplet {
    pub lower: Option<Expr>,
    pub upper: Option<Expr>,
    pub stride: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
    /// The letters between the dots.
    Defined(String),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Concat,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    And,
    Or,
    Eqv,
    /// Also `.XOR.`
    Neqv,
    /// The letters between the dots.
    Defined(String),
}
