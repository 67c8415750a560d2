//! The syntax tree to the typed tree: names, types, shapes, constants and mappings.

use crate::span::Diagnostic;
use crate::{ast, typed};

/// Checks the units of all files together, in any order. Gives nothing if it reports an error.
pub fn analyze(units: &[ast::ProgramUnit], diagnostics: &mut Vec<Diagnostic>) -> Option<typed::Program> {
    diagnostics.extend(units.first().map(|unit| unit.span.error("checking is not supported yet")));
    None
}
