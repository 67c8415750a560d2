//! The intrinsic and library procedures that are not elemental.

use super::{Expr, Intent, VarId};

#[derive(Clone, Debug, PartialEq)]
pub enum Inquiry {
    /// SIZE of the whole array or of one axis, counted from 1. SHAPE is a constructor of these.
    Size(Box<Expr>, Option<Box<Expr>>),
    /// Without DIM, LBOUND and UBOUND are constructors of these.
    Lower(Box<Expr>, Box<Expr>),
    Upper(Box<Expr>, Box<Expr>),
    Length(Box<Expr>),
    Present(VarId),
    Allocated(Box<Expr>),
    Associated(Box<Expr>, Option<Box<Expr>>),
    NumberOfProcessors,
    ActiveNumProcs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reduction {
    Sum,
    Product,
    Max,
    Min,
    All,
    Any,
    /// Of a logical array; the result is an integer.
    Count,
    Parity,
    Iall,
    Iany,
    Iparity,
}

/// A procedure that `dalib-rt` implements under the same name, taking a descriptor for each parameter.
#[derive(Debug, PartialEq, Eq)]
pub struct LibraryProcedure {
    pub name: &'static str,
    /// In the standard's order, without KIND. The last may repeat, as the index arrays of a scatter do.
    pub parameters: &'static [LibraryParameter],
    pub effect: LibraryEffect,
}

#[derive(Debug, PartialEq, Eq)]
pub struct LibraryParameter {
    pub name: &'static str,
    pub intent: Intent,
    pub optional: bool,
    /// It takes every argument from its position on.
    pub repeats: bool,
    /// The library keeps using the variable after the call, as a persistent request does its buffer.
    pub retained: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LibraryEffect {
    /// It depends on its arguments' values alone.
    Pure,
    /// It asks how its arguments are mapped, or about the processors.
    MappingInquiry,
    /// It uses or advances the random number generator.
    Random,
    /// It asks the system: clocks, the command line, the environment.
    System,
    /// It talks to other tasks.
    Tasks,
}
