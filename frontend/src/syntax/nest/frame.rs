//! The units and constructs that are open.

use std::collections::{HashMap, HashSet};

use crate::ast::*;
use crate::span::Span;
use crate::syntax::parsed::{Construct, IndependentDirective, Opening};

pub struct Frame {
    /// The first statement.
    pub span: Span,
    pub name: Option<Name>,
    pub kind: FrameKind,
}

pub enum FrameKind {
    Unit(Box<Unit>),
    Interface(Interface),
    /// `bound_procedures` is set after a CONTAINS, which has been refused.
    Type {
        definition: DerivedType,
        bound_procedures: bool,
    },
    Enum(Vec<Entity>),
    Executable(Box<Executable>),
}

pub struct Unit {
    pub kind: UnitKind,
    pub prefixes: Prefixes,
    pub scope: Scope,
    pub contains: Vec<ProgramUnit>,
    pub part: Part,
    /// The names declared with a shape, which cannot be statement functions.
    pub arrays: HashSet<String>,
    pub labels: HashMap<u32, Span>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Specification,
    /// With the first executable statement.
    Execution(Span),
    Contains,
}

pub struct Executable {
    pub label: Option<Label>,
    pub opening: Opening,
    pub independent: Option<Box<IndependentDirective>>,
    /// The declarations of a BLOCK.
    pub decls: Vec<Decl>,
    /// The statements before the first ELSE, ELSEWHERE or CASE.
    pub body: Vec<Stmt>,
    pub later_arms: Vec<Arm>,
    pub cases: Vec<Case>,
}

impl Executable {
    /// Where the next statement goes.
    pub fn current_body(&mut self) -> &mut Vec<Stmt> {
        match (self.later_arms.last_mut(), self.cases.last_mut()) {
            (Some(arm), _) => &mut arm.body,
            (None, Some(case)) => &mut case.body,
            (None, None) => &mut self.body,
        }
    }
}

impl Frame {
    pub fn construct(&self) -> Construct {
        match &self.kind {
            FrameKind::Unit(unit) => unit_construct(&unit.kind),
            FrameKind::Interface(_) => Construct::Interface,
            FrameKind::Type { .. } => Construct::Type,
            FrameKind::Enum(_) => Construct::Enum,
            FrameKind::Executable(executable) => opening_construct(&executable.opening),
        }
    }

    fn opening(&self) -> Option<&Opening> {
        if let FrameKind::Executable(executable) = &self.kind { Some(&executable.opening) } else { None }
    }

    /// Whether this is an ON or RESIDENT that ends with its one statement.
    pub fn governs_one_statement(&self) -> bool {
        matches!(self.opening(), Some(Opening::On { begin: false, .. } | Opening::Resident { begin: false, .. }))
    }

    /// The label that ends this DO.
    pub fn terminal(&self) -> Option<u32> {
        if let Some(Opening::Do { terminal: Some(label), .. }) = self.opening() { Some(label.value) } else { None }
    }

    /// The complaint when this is still open where it should not be.
    pub fn unclosed(&self) -> String {
        let keyword = self.construct().keyword();
        match self.terminal() {
            Some(label) => format!("this DO never reaches its label {label}"),
            None if self.governs_one_statement() => format!("this {keyword} directive has no statement after it"),
            None if self.construct() == Construct::Program && self.name.is_none() => {
                "the main program that starts here has no END".into()
            }
            None => format!("this {keyword} has no END {keyword}"),
        }
    }
}

pub fn unit_construct(kind: &UnitKind) -> Construct {
    match kind {
        UnitKind::Program => Construct::Program,
        UnitKind::Module => Construct::Module,
        UnitKind::BlockData => Construct::BlockData,
        UnitKind::Subroutine(_) => Construct::Subroutine,
        UnitKind::Function(_) => Construct::Function,
    }
}

pub fn opening_construct(opening: &Opening) -> Construct {
    match opening {
        Opening::If(_) => Construct::If,
        Opening::Where(_) => Construct::Where,
        Opening::Select(_) => Construct::Select,
        Opening::Do { .. } => Construct::Do,
        Opening::Forall(_) => Construct::Forall,
        Opening::Block => Construct::Block,
        Opening::Associate(_) => Construct::Associate,
        Opening::On { .. } => Construct::On,
        Opening::Resident { .. } => Construct::Resident,
        Opening::TaskRegion { .. } => Construct::TaskRegion,
    }
}
