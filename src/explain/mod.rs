//! `hpfc explain`, and the JSON that serves editors.

pub mod json;
mod listing;

use hpfc_frontend::source::Sources;
use hpfc_frontend::span::Diagnostic;
use hpfc_frontend::typed::Program;

use crate::failure::Failure;
use crate::options::{ExplainArgs, Format};
use crate::{diagnostics, translate, verbs};

pub fn explain(arguments: &ExplainArgs) -> Result<(), Failure> {
    let (input, processors) = (&arguments.input, arguments.processors.map(|count| count as usize));
    let options = input.source.for_lowering();
    let describe = |program: &Program, sources: &Sources, found: &mut Vec<Diagnostic>| {
        let mut of_passes = Vec::new();
        let explanation = hpfc_lowering::explain(program, sources, &options, processors, &mut of_passes);
        if diagnostics::has_errors(&of_passes) {
            found.append(&mut of_passes);
            return None;
        }
        of_passes.retain(|_| !input.source.no_warnings);
        if input.source.format == Format::Text {
            return Some(listing::text(&explanation, &diagnostics::in_order(of_passes, sources), sources, arguments));
        }
        of_passes.extend(found.drain(..).filter(|it| !input.source.no_warnings || diagnostics::is_error(it)));
        Some(json::explanation(&explanation, &diagnostics::in_order(of_passes, sources), sources))
    };
    verbs::print(&translate::explain(&input.files, &input.source, describe)?)
}
