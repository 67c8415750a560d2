//! Printing the compiler's errors and warnings.

use std::io::{self, Write};

use codespan_reporting::diagnostic::Severity;
use codespan_reporting::files::Files;
use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice};
use codespan_reporting::term::{self, Config};
use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;

use crate::explain::json;
use crate::failure::{self, Failure};
use crate::options::Format;
use crate::verbs;

pub fn is_error(diagnostic: &Diagnostic) -> bool {
    diagnostic.severity >= Severity::Error
}

pub fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(is_error)
}

/// In source order, and once each: a procedure may be lowered in several versions, and a line may hold several
/// statements that earn the same warning.
pub fn in_order(mut diagnostics: Vec<Diagnostic>, sources: &Sources) -> Vec<Diagnostic> {
    let place = |diagnostic: &Diagnostic| diagnostic.labels.first().map(|label| (label.file_id, label.range.start));
    let line = |diagnostic: &Diagnostic| place(diagnostic).map(|(file, at)| (file, sources.line_index(file, at).ok()));
    diagnostics.sort_by_key(place);
    let mut ordered = Vec::new();
    for neighbours in diagnostics.chunk_by(|a, b| line(a) == line(b)) {
        for (position, it) in neighbours.iter().enumerate() {
            let is_repeated = |earlier: &Diagnostic| earlier == it || !is_error(it) && earlier.message == it.message;
            ordered.extend((!neighbours[..position].iter().any(is_repeated)).then(|| it.clone()));
        }
    }
    ordered
}

pub fn print(diagnostics: Vec<Diagnostic>, sources: &Sources, format: Format) -> Result<(), Failure> {
    let diagnostics = in_order(diagnostics, sources);
    match format {
        Format::Text => print_text(&diagnostics, sources),
        Format::Json => verbs::print(&json::diagnostics(&diagnostics, sources)),
        Format::JsonOnStderr => {
            // If standard error is closed there is nobody left to tell.
            let _ = io::stderr().write_all(json::diagnostics(&diagnostics, sources).as_bytes());
            Ok(())
        }
    }
}

fn print_text(diagnostics: &[Diagnostic], sources: &Sources) -> Result<(), Failure> {
    let colored = failure::is_coloured(&io::stderr());
    let mut stream = BufferedStandardStream::stderr(if colored { ColorChoice::AlwaysAnsi } else { ColorChoice::Never });
    for diagnostic in diagnostics {
        match term::emit_to_write_style(&mut stream, &Config::default(), sources, diagnostic) {
            Ok(()) | Err(codespan_reporting::files::Error::Io(_)) => {}
            Err(error) => return Err(Failure::Bug(format!("cannot show \"{}\": {error}", diagnostic.message))),
        }
    }
    Ok(())
}
