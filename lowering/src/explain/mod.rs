//! What `hpfc explain` shows: each array's mapping and each statement's communication, read from the IR that the
//! passes have made.
//!
//! The runtime decides what a sweep sends, from the mappings that it finds. `geometry` foresees that decision where
//! the directives and the `extents` fix it, and says what it hangs on where they do not.

mod arrays;
mod calls;
mod extents;
mod geometry;
mod owners;
mod statements;
mod sweeps;

use std::collections::BTreeMap;

use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;
use hpfc_frontend::typed::Program;

use crate::context::Context;
use crate::ir::*;
use crate::{Options, analysis};
use extents::Extents;
pub use owners::{Owners, Runs};

const TEMPORARY: &str = "a temporary";
const RESULT: &str = "the result of";

#[derive(Default)]
pub struct Explanation {
    pub arrays: Vec<ArrayMapping>,
    pub findings: Vec<Finding>,
    pub remarks: Vec<Remark>,
}

pub struct ArrayMapping {
    /// The directive, or else the declaration.
    pub span: Span,
    pub name: String,
    pub description: String,
    pub is_known: bool,
    /// On the processors asked for, or why that cannot be drawn.
    pub owners: Option<Result<Owners, String>>,
}

/// All but `None` are upper bounds: on few processors, or with small arrays, there may be nothing to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Communication {
    None,
    GhostCells,
    Reduction,
    Pipeline,
    Remap,
    Broadcast,
    Irregular,
    ElementByElement,
    Balancing,
    Tasks,
    InputOutput,
}

impl Communication {
    pub fn name(self) -> &'static str {
        match self {
            Communication::None => "none",
            Communication::GhostCells => "ghost cells",
            Communication::Reduction => "reduction",
            Communication::Pipeline => "pipeline",
            Communication::Remap => "remap",
            Communication::Broadcast => "broadcast",
            Communication::Irregular => "irregular",
            Communication::ElementByElement => "element by element",
            Communication::Balancing => "balancing",
            Communication::Tasks => "tasks",
            Communication::InputOutput => "input and output",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    pub communication: Communication,
    /// What it is instead, if the mappings at run time are not as the reason supposes.
    pub otherwise: Option<Communication>,
    pub reason: String,
    /// For what is costly, and can be helped.
    pub cure: Option<String>,
}

impl Verdict {
    fn new(communication: Communication, reason: impl Into<String>) -> Verdict {
        Verdict { communication, otherwise: None, reason: reason.into(), cure: None }
    }

    /// What has no name can be given no directive.
    fn cured_by(self, cure: impl Into<String>) -> Verdict {
        Verdict { cure: Some(cure.into()).filter(|it| !it.contains(TEMPORARY) && !it.contains(RESULT)), ..self }
    }

    fn or_else(self, otherwise: Communication) -> Verdict {
        Verdict { otherwise: Some(otherwise).filter(|&it| it != self.communication), ..self }
    }

    fn is_silent(&self) -> bool {
        self.communication == Communication::None && self.otherwise.is_none() && self.cure.is_none()
    }
}

pub struct Finding {
    pub span: Span,
    /// The references that it is about, as the source has them.
    pub data: Vec<String>,
    pub verdict: Verdict,
    /// The divided loop that the statement is a part of. The messages go before and after all of that.
    pub within: Option<Span>,
}

/// Where a statement runs.
#[derive(PartialEq)]
pub struct Remark {
    pub span: Span,
    pub text: String,
}

struct Explainer<'a> {
    cx: &'a mut Context,
    sources: &'a Sources,
    extents: Extents,
    found: Explanation,
    /// The loops around the statement at hand, which every active processor runs; outermost first.
    loops: Vec<statements::Repetition>,
    /// How many of those stand outside each gather's plan.
    plans: BTreeMap<Handle, usize>,
    /// The arrays that the enclosing ON blocks may have moved.
    lent: Vec<VarId>,
    /// What to call some variables, such as the temporaries that hold the results of functions.
    titles: BTreeMap<VarId, String>,
    on_blocks: usize,
    /// That of the ON block whose loans come next.
    home: Option<Designator>,
    /// The loans that are of their block's home, and so move nothing.
    at_home: Vec<Handle>,
}

/// With `processors`, it also works out who owns what on so many.
pub fn explain(
    program: &Program,
    sources: &Sources,
    options: &Options,
    processors: Option<usize>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Explanation {
    let (mut cx, imported) = crate::import(program, options);
    cx.refusals = Some(BTreeMap::new());
    let mut functions = crate::versions(&cx, imported, true);
    crate::run_passes(&mut cx, &mut functions, crate::reporting_passes(), options);
    analysis::ghosts::analyse(&mut cx, &mut functions);
    diagnostics.append(&mut cx.diagnostics);

    let extents = Extents::of(&cx, &mut functions);
    let (found, loops, plans, lent, titles) = Default::default();
    let mut explainer = Explainer {
        cx: &mut cx,
        sources,
        extents,
        found,
        loops,
        plans,
        lent,
        titles,
        on_blocks: 0,
        home: None,
        at_home: Vec::new(),
    };
    for function in &mut functions {
        (explainer.cx.procedure, explainer.cx.version) = (function.procedure, function.version);
        // What a local or a serial routine does, one processor does.
        let is_global = explainer.cx.program.procedure(function.procedure).extrinsic == Extrinsic::Global;
        if is_global && function.procedure != explainer.cx.start_up() {
            explainer.block(&mut function.body);
        } else {
            explainer.messages_of_local_code(&mut function.body);
        }
    }
    explainer.cx.version = Version::Spmd;
    explainer.arrays(program, processors);
    explainer.finish()
}

impl Explainer<'_> {
    fn line(&self, span: Span) -> (u32, usize) {
        (span.file, self.sources.location(span).1)
    }

    fn name(&self, id: VarId) -> String {
        let variable = self.cx.variable(id);
        let original = self.cx.view_of.get(&id).filter(|_| variable.span == Span::default());
        match original {
            _ if self.titles.contains_key(&id) => self.titles[&id].clone(),
            Some(&original) => self.name(original),
            None if variable.span == Span::default() => TEMPORARY.into(),
            None => variable.name.clone(),
        }
    }

    /// A reference to the variable as the statement spells it, or else the variable's name.
    fn spelling(&self, id: VarId, reference: Span, stmt: Span) -> String {
        let is_within = reference.file == stmt.file && stmt.start <= reference.start && reference.end <= stmt.end;
        let (text, name) = (self.sources.snippet(reference), self.name(id));
        match is_within && text.to_lowercase().contains(&name) {
            true => text.split_whitespace().filter(|&word| word != "&").collect::<Vec<_>>().join(" "),
            false => name,
        }
    }

    fn find(&mut self, span: Span, data: impl IntoIterator<Item = String>, verdict: Verdict) {
        self.found.findings.push(Finding { span, data: data.into_iter().collect(), verdict, within: None });
    }

    fn remark(&mut self, span: Span, text: String) {
        self.found.remarks.push(Remark { span, text });
    }

    /// Sorts the findings, joins those of a line that say the same, and drops its `none` if something is sent.
    fn finish(mut self) -> Explanation {
        let mut by_line: BTreeMap<(u32, usize), Vec<Finding>> = BTreeMap::new();
        for mut finding in std::mem::take(&mut self.found.findings).into_iter().filter(|it| it.span != Span::default())
        {
            let known = by_line.entry(self.line(finding.span)).or_default();
            let data = std::mem::take(&mut finding.data);
            let is_same =
                |it: &Finding| it.verdict == finding.verdict || it.verdict.is_silent() && finding.verdict.is_silent();
            let at = known.iter().position(is_same).unwrap_or_else(|| {
                known.push(finding);
                known.len() - 1
            });
            for datum in data {
                if !known[at].data.contains(&datum) {
                    known[at].data.push(datum);
                }
            }
        }
        for mut findings in by_line.into_values() {
            if findings.len() > 1 {
                let is_stepwise = findings.iter().any(|it| it.verdict.communication == Communication::ElementByElement);
                findings.retain(|it| {
                    !(it.verdict.is_silent()
                        || is_stepwise
                            && it.verdict.communication == Communication::None
                            && it.verdict.otherwise.is_none())
                });
            }
            findings.sort_by_key(|it| it.verdict.communication);
            self.found.findings.append(&mut findings);
        }
        self.found.remarks.retain(|it| it.span != Span::default());
        self.found.remarks.sort_by(|a, b| (a.span, &a.text).cmp(&(b.span, &b.text)));
        self.found.remarks.dedup();
        self.found
    }
}
