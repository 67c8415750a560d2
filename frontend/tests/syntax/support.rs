use codespan_reporting::term;
use hpfc_frontend::ast::ProgramUnit;
use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;
use hpfc_frontend::{IncludedFile, Includer, ParseOptions, parse};

/// Programs that between them use every statement and directive.
pub const PROGRAMS: [(&str, &str); 4] = [
    ("modern.f90", include_str!("programs/modern.f90")),
    ("directives.hpf", include_str!("programs/directives.hpf")),
    ("old.f", include_str!("programs/old.f")),
    ("macros.F90", include_str!("programs/macros.F90")),
];

struct Files<'a>(&'a [(&'a str, &'a str)]);

impl Includer for Files<'_> {
    fn include(&mut self, name: &str, _from: &str) -> Result<IncludedFile, String> {
        let (_, text) = self.0.iter().find(|(known, _)| *known == name).ok_or("no such file")?;
        Ok(IncludedFile { name: name.into(), bytes: text.as_bytes().to_vec() })
    }
}

pub struct Outcome {
    pub sources: Sources,
    pub units: Vec<ProgramUnit>,
    pub diagnostics: Vec<Diagnostic>,
}

pub fn read(name: &str, text: impl AsRef<[u8]>) -> Outcome {
    read_with(name, text, &[], &ParseOptions::default())
}

pub fn read_with(name: &str, text: impl AsRef<[u8]>, includes: &[(&str, &str)], options: &ParseOptions) -> Outcome {
    let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
    let file = sources.add(name, text).expect("the source is text");
    let units = parse(&mut sources, file, options, &mut Files(includes), &mut diagnostics);
    Outcome { sources, units, diagnostics }
}

impl Outcome {
    pub fn report(&self) -> String {
        let config = term::Config { chars: term::Chars::ascii(), ..term::Config::default() };
        let render = |diagnostic| term::emit_into_string(&config, &self.sources, diagnostic).expect("spans are valid");
        self.diagnostics.iter().map(render).collect()
    }

    pub fn errors(&self) -> Vec<&str> {
        let errors =
            self.diagnostics.iter().filter(|it| it.severity == codespan_reporting::diagnostic::Severity::Error);
        errors.map(|error| error.message.as_str()).collect()
    }

    /// The tree of a source that has no errors, without its spans.
    #[track_caller]
    pub fn tree(&self) -> String {
        assert!(self.errors().is_empty(), "{}", self.report());
        let text = format!("{:?}", self.units);
        let mut pieces = text.split("Span {");
        let first = pieces.next().into_iter();
        first.chain(pieces.map(|piece| piece.split_once('}').expect("a span is closed").1)).collect()
    }
}
