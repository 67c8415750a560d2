use codespan_reporting::diagnostic::Severity;
use codespan_reporting::term;
use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;
use hpfc_frontend::typed::Program;
use hpfc_frontend::{NoIncludes, ParseOptions, analyze, parse};

pub struct Outcome {
    pub sources: Sources,
    pub program: Option<Program>,
    pub diagnostics: Vec<Diagnostic>,
}

/// `None` if the source does not parse.
pub fn try_check(text: &str) -> Option<Outcome> {
    let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
    let file = sources.add("a.hpf", text).expect("the source is text");
    let units = parse(&mut sources, file, &ParseOptions::default(), &mut NoIncludes, &mut diagnostics);
    if diagnostics.iter().any(|it| it.severity == Severity::Error) {
        return None;
    }
    let program = analyze(&units, &mut diagnostics);
    Some(Outcome { sources, program, diagnostics })
}

#[track_caller]
pub fn check(text: &str) -> Outcome {
    try_check(text).unwrap_or_else(|| panic!("this does not parse:\n{text}"))
}

#[track_caller]
pub fn program(text: &str) -> Program {
    let outcome = check(text);
    let report = outcome.report();
    outcome.program.unwrap_or_else(|| panic!("{report}"))
}

impl Outcome {
    pub fn report(&self) -> String {
        let config = term::Config { chars: term::Chars::ascii(), ..term::Config::default() };
        let render = |diagnostic| term::emit_into_string(&config, &self.sources, diagnostic).expect("spans are valid");
        self.diagnostics.iter().map(render).collect()
    }
}
