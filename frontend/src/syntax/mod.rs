//! Source text to the untyped tree.

mod options;

pub use options::{Form, IncludedFile, Includer, NoIncludes, ParseOptions};

use crate::ast::ProgramUnit;
use crate::source::Sources;
use crate::span::{Diagnostic, FileId, Span};

/// Parses one file. If an error is reported the units lack the faulty statements, and should not be analysed.
pub fn parse(
    _sources: &mut Sources,
    file: FileId,
    _options: &ParseOptions,
    _includer: &mut dyn Includer,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<ProgramUnit> {
    diagnostics.push(Span { file: file as u32, start: 0, end: 0 }.error("parsing is not supported yet"));
    Vec::new()
}
