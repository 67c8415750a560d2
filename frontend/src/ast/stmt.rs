//! Executable statements and constructs.

use super::{Arg, End, Expr, Independent, Label, LoopRange, MappingDecl, Name, On, Scope, Signature, TypeSpec};
use crate::span::Span;

#[derive(Clone, Debug, PartialEq)]
pub struct Stmt {
    pub label: Option<Label>,
    pub kind: StmtKind,
    /// For a construct, its first statement only.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum StmtKind {
    Assign {
        target: Expr,
        value: Expr,
    },
    PointerAssign {
        target: Expr,
        value: Expr,
    },
    /// `procedure` is a name, or a component that points to a procedure.
    Call {
        procedure: Expr,
        args: Vec<Arg>,
    },
    /// Also the one-line IF, as a single arm.
    If(Box<If>),
    Select(Box<Select>),
    Do(Box<Do>),
    /// Also the one-line WHERE, as a single arm. The bodies hold only assignments and WHEREs.
    Where(Box<If>),
    /// Also the one-line FORALL. The body holds only assignments, WHEREs, FORALLs and ONs.
    Forall(Box<Forall>),
    Block {
        name: Option<Name>,
        scope: Scope,
        end: End,
    },
    Associate {
        name: Option<Name>,
        bindings: Vec<(Name, Expr)>,
        body: Vec<Stmt>,
        end: End,
    },
    Continue,
    Exit(Option<Name>),
    Cycle(Option<Name>),
    Goto(Label),
    ComputedGoto {
        targets: Vec<Label>,
        selector: Expr,
    },
    /// `ASSIGN label TO variable`
    AssignLabel {
        label: Label,
        variable: Name,
    },
    /// `targets` is empty when the statement lists none.
    AssignedGoto {
        variable: Name,
        targets: Vec<Label>,
    },
    ArithmeticIf {
        value: Expr,
        negative: Label,
        zero: Label,
        positive: Label,
    },
    Return(Option<Expr>),
    Stop {
        error: bool,
        code: Option<Expr>,
    },
    Pause(Option<Expr>),
    /// Only at the top level of a procedure's body.
    Entry {
        name: Name,
        signature: Signature,
    },
    /// Bounds are the arguments of an `Apply` around each object. `options` are STAT=, SOURCE= and the like.
    Allocate {
        type_spec: Option<Box<TypeSpec>>,
        objects: Vec<Expr>,
        options: Vec<Arg>,
    },
    Deallocate {
        objects: Vec<Expr>,
        options: Vec<Arg>,
    },
    Nullify(Vec<Expr>),
    Io(Io),
    /// REDISTRIBUTE or REALIGN: exactly one of `distribute` and `align` is set.
    Remap(Box<MappingDecl>),
    On(Box<On>),
    /// A RESIDENT directive on its own, around its statement or block. No objects means all of them.
    Resident {
        objects: Vec<Expr>,
        body: Vec<Stmt>,
    },
    TaskRegion {
        independent: bool,
        body: Vec<Stmt>,
        end: End,
    },
}

/// An IF or WHERE construct.
#[derive(Clone, Debug, PartialEq)]
pub struct If {
    pub name: Option<Name>,
    pub arms: Vec<Arm>,
    pub end: End,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Arm {
    /// Absent only on a last ELSE or ELSEWHERE.
    pub condition: Option<Expr>,
    pub body: Vec<Stmt>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Select {
    pub name: Option<Name>,
    pub selector: Expr,
    pub cases: Vec<Case>,
    pub end: End,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// Empty for CASE DEFAULT.
    pub values: Vec<CaseValue>,
    pub body: Vec<Stmt>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum CaseValue {
    Single(Expr),
    Range(Option<Expr>, Option<Expr>),
}

/// The terminal statement of a labelled DO, unless it is END DO, is the last statement of the body and keeps its
/// label. Where loops share one, it is in the innermost.
#[derive(Clone, Debug, PartialEq)]
pub struct Do {
    pub name: Option<Name>,
    pub control: LoopControl,
    pub independent: Option<Independent>,
    pub body: Vec<Stmt>,
    pub end: End,
}

#[derive(Clone, Debug, PartialEq)]
pub enum LoopControl {
    Forever,
    Counted(Box<LoopRange>),
    While(Expr),
    Concurrent(ForallHeader),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ForallHeader {
    pub ranges: Vec<LoopRange>,
    pub mask: Option<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Forall {
    pub name: Option<Name>,
    pub header: ForallHeader,
    pub independent: Option<Independent>,
    pub body: Vec<Stmt>,
    pub end: End,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Io {
    pub kind: IoKind,
    /// Every specifier has its keyword, `unit` and `fmt` included; a namelist group given by position is a `fmt`.
    /// `PRINT f` is `WRITE (unit=*, fmt=f)`. Labels are integer literals. No keyword occurs twice.
    pub specifiers: Vec<Arg>,
    pub items: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IoKind {
    Read,
    Write,
    Open,
    Close,
    Inquire,
    Rewind,
    Backspace,
    Endfile,
    Flush,
}
