//! What the HPF directives say about where data lives and statements run.

use super::{Designator, Expr, Subscript, VarId};
use crate::span::Span;

/// Every array or template that a mapping directive places, or names as the target of an ALIGN, has one.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub span: Span,
    pub placement: Placement,
    pub dynamic: bool,
    /// The dummy's mapping was given with `*`, as a promise about the actual argument.
    pub descriptive: bool,
    /// The lower and upper SHADOW widths of each axis, or nothing.
    pub shadow: Vec<(i64, i64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Placement {
    /// One format for each axis. With as many distributed axes as `onto` has, or with none, which replicates
    /// the variable: on the active processors, or on those of an ONTO directive.
    Distribute { formats: Vec<DistFormat>, onto: Option<Designator> },
    /// One subscript for each axis of the target.
    Align { target: VarId, subscripts: Vec<AlignSubscript> },
    /// A dummy or pointer that takes the mapping it is given: INHERIT or `DISTRIBUTE x * ONTO *`. With
    /// `DISTRIBUTE x(BLOCK) ONTO *` too, as data that is in place stays there.
    Inherit,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DistFormat {
    /// `*`
    Collapsed,
    Block(Option<Expr>),
    Cyclic(Option<Expr>),
    /// With an integer array of rank 1.
    GenBlock(Expr),
    Indirect(Expr),
}

#[derive(Clone, Debug, PartialEq)]
pub enum AlignSubscript {
    /// `*`, or a dummy that the alignee does not use.
    Replicated,
    Fixed(Expr),
    /// `scale*i + offset`, where `i` runs over the alignee's `axis`, counted from 0.
    Affine {
        axis: usize,
        scale: Expr,
        offset: Expr,
    },
    /// The alignee's `:` on `axis`, matched with a triplet of the target from `first` (else its lower bound).
    Matched {
        axis: usize,
        first: Option<Expr>,
        step: Option<Expr>,
    },
}

#[derive(Clone, Debug)]
pub struct On {
    /// A processor arrangement, a template or a variable.
    pub home: VarId,
    /// None for all of it.
    pub subscripts: Vec<Subscript>,
    pub resident: Resident,
    pub new: Vec<VarId>,
}

/// A RESIDENT directive that stands alone is an `On` block's clause, or is among the program's `Promises`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Resident {
    Nothing,
    Variables(Vec<VarId>),
    Everything,
}
