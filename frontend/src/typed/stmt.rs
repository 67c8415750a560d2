//! Executable statements.

use super::{
    Bounds, Call, ConstructId, Expr, Io, Label, LibraryProcedure, LoopControl, On, Placement, Reduction, VarId,
};
use crate::span::Span;

pub type Block = Vec<Stmt>;

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    /// Of a construct, its first statement or directive.
    pub span: Span,
}

/// A `ConstructId` is unique within its procedure, and a `Label` too.
#[derive(Clone, Debug)]
pub enum StmtKind {
    Action(Action),
    /// Only labels that a `Goto` names are kept. A `Goto` never enters a construct from outside, so a label on
    /// END IF follows the construct and one on END DO closes the body. Computed, assigned and arithmetic jumps,
    /// alternate returns, and END=, ERR= and EOR= are spelt out with `If` and `Goto`.
    Label(Label),
    Goto(Label),
    /// Leaves a loop or a `Block`.
    Exit(ConstructId),
    Cycle(ConstructId),
    /// With the number of an alternate return.
    Return(Option<Expr>),
    /// The first branch whose condition holds, else `otherwise`. SELECT CASE is this, on a variable of its own.
    If {
        branches: Vec<(Expr, Block)>,
        otherwise: Block,
    },
    /// Also DO CONCURRENT, as independent loops with indices of their own.
    Do {
        id: ConstructId,
        control: Box<LoopControl>,
        independent: Option<Independent>,
        body: Block,
    },
    /// DO WHILE, or an endless DO.
    While {
        id: ConstructId,
        condition: Option<Expr>,
        body: Block,
    },
    /// BLOCK, ASSOCIATE (whose names are pointers, or copies of expressions), and any other named construct
    /// that an EXIT leaves. `locals` are ordered as a procedure's, and are not among those.
    Block {
        id: ConstructId,
        locals: Vec<VarId>,
        body: Block,
    },
    /// The bodies hold assignments and `Where`. A final ELSEWHERE has no mask.
    Where(Vec<(Option<Expr>, Block)>),
    /// Each index is a variable of its own. The body holds assignments, calls of defined assignments, `Where`
    /// and `Forall`.
    Forall {
        controls: Vec<LoopControl>,
        mask: Option<Expr>,
        independent: Option<Independent>,
        body: Block,
    },
    On(Box<On>, Block),
    TaskRegion {
        independent: bool,
        body: Block,
    },
}

/// A statement that contains no other and does not jump.
#[derive(Clone, Debug)]
pub enum Action {
    /// The target is a designator. A whole allocatable target is reallocated if its shape differs.
    Assign {
        target: Expr,
        value: Expr,
    },
    /// The target is a designator, a pointer-valued call or `Null`; NULLIFY is this too.
    PointerAssign {
        pointer: Expr,
        target: Expr,
    },
    /// A subroutine call, elemental ones and defined assignments included. `alternate` receives the number of
    /// the alternate return taken, or 0.
    Call {
        call: Call,
        alternate: Option<VarId>,
    },
    /// A subroutine of the runtime's library, with one entry for each of its parameters.
    Library(&'static LibraryProcedure, Vec<Option<Expr>>),
    /// SOURCE= is an assignment after it.
    Allocate {
        objects: Vec<(Expr, Vec<Bounds>)>,
        /// For the objects whose character length is deferred.
        length: Option<Expr>,
        stat: Option<Expr>,
    },
    Deallocate {
        objects: Vec<Expr>,
        stat: Option<Expr>,
    },
    MoveAlloc {
        from: Expr,
        to: Expr,
    },
    Io(Box<Io>),
    /// The code is an integer or a character string.
    Stop {
        code: Option<Expr>,
        error: bool,
    },
    /// REDISTRIBUTE or REALIGN.
    Remap(VarId, Box<Placement>),
}

#[derive(Clone, Debug, Default)]
pub struct Independent {
    pub span: Span,
    pub new: Vec<VarId>,
    /// Each with the operation that its updates in the loop use: subtraction is `Sum`, division `Product`,
    /// .NEQV. `Parity`. For .EQV. it is `Parity` too.
    pub reductions: Vec<(VarId, Reduction)>,
    /// SCHEDULE(HYBRID), with the iterations in a chunk if given.
    pub hybrid: Option<Option<Expr>>,
}
