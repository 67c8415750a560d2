//! Printing the compiler's errors and warnings.

use std::env;
use std::io::{self, IsTerminal};

use codespan_reporting::diagnostic::Severity;
use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice};
use codespan_reporting::term::{self, Config};
use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;

use crate::failure::Failure;

pub fn is_error(diagnostic: &Diagnostic) -> bool {
    diagnostic.severity >= Severity::Error
}

pub fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(is_error)
}

/// In source order, and once each: a procedure may be lowered in several versions.
pub fn print(mut diagnostics: Vec<Diagnostic>, sources: &Sources) -> Result<(), Failure> {
    let place = |diagnostic: &Diagnostic| diagnostic.labels.first().map(|label| (label.file_id, label.range.start));
    diagnostics.sort_by_key(place);
    let colored = io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none();
    let mut stream = BufferedStandardStream::stderr(if colored { ColorChoice::Auto } else { ColorChoice::Never });
    for neighbours in diagnostics.chunk_by(|a, b| place(a) == place(b)) {
        for (position, diagnostic) in neighbours.iter().enumerate() {
            if neighbours[..position].contains(diagnostic) {
                continue;
            }
            match term::emit_to_write_style(&mut stream, &Config::default(), sources, diagnostic) {
                Ok(()) | Err(codespan_reporting::files::Error::Io(_)) => {}
                Err(error) => return Err(Failure::Bug(format!("cannot show \"{}\": {error}", diagnostic.message))),
            }
        }
    }
    Ok(())
}
