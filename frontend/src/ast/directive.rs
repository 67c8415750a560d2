//! HPF directives.

use super::{Arg, Dimension, Entity, Expr, Name, Stmt};
use crate::span::Span;

/// Any mapping directive, in the combined form `attributes :: entities`. A directive that gives each name a
/// mapping of its own, `DISTRIBUTE a(BLOCK), b(CYCLIC)`, becomes one of these for each name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MappingDecl {
    pub processors: bool,
    pub subset: bool,
    pub template: bool,
    pub dynamic: bool,
    pub inherit: bool,
    pub dimension: Option<Vec<Dimension>>,
    /// `ONTO procs :: names` is a DISTRIBUTE with [`Formats::Replicated`].
    pub distribute: Option<Distribute>,
    pub align: Option<Align>,
    pub shadow: Option<Vec<ShadowWidth>>,
    /// The lists of formats that RANGE allows.
    pub range: Option<Vec<Vec<Format>>>,
    /// Only names and shapes. In a REDISTRIBUTE or REALIGN of a component, the name is written `a%b`.
    pub entities: Vec<Entity>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Distribute {
    pub formats: Formats,
    pub onto: Option<Onto>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Formats {
    /// None were given, so the compiler chooses.
    Unspecified,
    /// `*`
    Transcriptive,
    /// `(formats)`, or `*(formats)` when descriptive.
    List { descriptive: bool, formats: Vec<Format> },
    /// A whole copy on each processor of the target.
    Replicated,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Format {
    pub kind: FormatKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FormatKind {
    /// `*`
    Collapsed,
    Block(Option<Expr>),
    Cyclic(Option<Expr>),
    GenBlock(Expr),
    Indirect(Expr),
    /// In RANGE only: `ALL`, `BLOCK()`, `CYCLIC()`, `GEN_BLOCK` or `INDIRECT`.
    Any(FormatFamily),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FormatFamily {
    All,
    Block,
    Cyclic,
    GenBlock,
    Indirect,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Onto {
    /// `ONTO *`
    Transcriptive(Span),
    /// `target` is a name, or an `Apply` of a name for a section.
    Processors { descriptive: bool, target: Expr },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Align {
    /// Absent in `ALIGN a WITH t`.
    pub sources: Option<Vec<AlignSource>>,
    /// `WITH *t`
    pub descriptive: bool,
    /// A name, or a component.
    pub target: Expr,
    /// Expressions, triplets and stars, without keywords.
    pub subscripts: Option<Vec<Arg>>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum AlignSource {
    Colon(Span),
    Star(Span),
    Dummy(Name),
}

/// A single width is both `low` and `high`.
#[derive(Clone, Debug, PartialEq)]
pub struct ShadowWidth {
    pub low: Expr,
    pub high: Expr,
}

/// `INDEPENDENT, ON HOME(...)` arrives as an ON around the body of the loop, or of the innermost INDEPENDENT loop
/// perfectly nested in it that the home depends on; subscripts that depend on loops further in become `:`.
/// `INDEPENDENT(j,i)` arrives as one of these on each loop named.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Independent {
    pub new: Vec<Name>,
    /// Names, or elements and components of them.
    pub reductions: Vec<Expr>,
    pub hybrid: Option<Hybrid>,
    pub span: Span,
}

/// `SCHEDULE(HYBRID [, chunk])`
#[derive(Clone, Debug, PartialEq)]
pub struct Hybrid {
    pub chunk: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct On {
    pub home: Home,
    /// An empty list means everything.
    pub resident: Option<Vec<Expr>>,
    pub new: Vec<Name>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Home {
    /// `ON (procs(...))`
    Processors(Expr),
    /// `ON HOME(x)`, where `x` is a variable, a template or a processor arrangement, or part of one.
    Of(Expr),
}
