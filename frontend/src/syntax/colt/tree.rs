//! What a coordination file says. Names, types and Fortran are spans of its text.

use crate::span::Span;

#[derive(Default)]
pub struct File {
    /// The USE statements at its start, which hold for every task.
    pub uses: Vec<Span>,
    /// The text between the definitions: modules and procedures.
    pub fortran: Vec<Span>,
    pub tasks: Vec<Task>,
    pub constructs: Vec<Construct>,
    pub main: Option<Construct>,
}

/// One entry of a list.
#[derive(Clone, Copy)]
pub struct Variable {
    pub ty: Option<Span>,
    pub name: Span,
    /// What stands between the parentheses.
    pub bounds: Option<Span>,
}

#[derive(Clone)]
pub struct List {
    pub span: Span,
    pub variables: Vec<Variable>,
}

/// A name with its lists and options, which starts a definition or names a stage.
#[derive(Clone)]
pub struct Heading {
    pub name: Span,
    pub input: List,
    pub output: List,
    pub options: Options,
}

/// Each is there with the word that gave it.
#[derive(Clone, Default)]
pub struct Options {
    pub processors: Option<(u32, Span)>,
    pub workers: Option<(u32, Span)>,
    pub round_robin: Option<Span>,
    pub unordered: Option<Span>,
    pub adaptive: Option<Span>,
    pub jobs: Option<List>,
    pub results: Option<List>,
}

pub struct Task {
    pub heading: Heading,
    pub distributions: Vec<Span>,
    pub init: Option<Span>,
    pub body: Option<Span>,
    pub job: Option<Span>,
    pub result: Option<Span>,
    pub closing: Option<Span>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Skeleton {
    Pipe,
    Farm,
    MasterSlave,
}

impl Skeleton {
    pub const ALL: [Skeleton; 3] = [Skeleton::Pipe, Skeleton::Farm, Skeleton::MasterSlave];

    pub fn keyword(self) -> &'static str {
        match self {
            Skeleton::Pipe => "pipe",
            Skeleton::Farm => "farm",
            Skeleton::MasterSlave => "master_slave",
        }
    }
}

pub struct Construct {
    pub skeleton: Skeleton,
    /// Without a name of its own, it is called by its keyword.
    pub heading: Heading,
    pub stages: Vec<Stage>,
}

pub enum Stage {
    Named(Heading),
    Nested(Construct),
}

impl Stage {
    pub fn heading(&self) -> &Heading {
        match self {
            Stage::Named(heading) | Stage::Nested(Construct { heading, .. }) => heading,
        }
    }
}

impl Task {
    /// The lists in the order in which the runtime numbers them.
    pub fn lists(&self) -> [&[Variable]; 4] {
        let Heading { input, output, options, .. } = &self.heading;
        [Some(input), Some(output), options.results.as_ref(), options.jobs.as_ref()]
            .map(|list| list.map_or(&[][..], |list| &list.variables))
    }

    pub fn is_master(&self) -> bool {
        self.heading.options.jobs.is_some()
    }
}
