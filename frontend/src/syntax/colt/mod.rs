//! The coordination language, translated to Fortran whose every character points at the user's own text.
//!
//! [`parser`] reads the definitions, [`streams`] connects them and checks that their streams match, and [`template`]
//! writes a subroutine for each task and a main program that describes the graph to the runtime and starts the tasks.

mod parser;
mod streams;
mod template;
mod text;
mod tree;

use super::input::{Input, Line, Lines};
use crate::span::FileId;
use text::Text;

/// The lines of free-form Fortran that the file stands for, or none after an error.
pub fn translate(input: &mut Input, file: FileId) -> Vec<Line> {
    let text = Text::new(input.sources.shared_text(file), file);
    let translated = parser::parse(&text).and_then(|tree| {
        let graph = streams::connect(&text, &tree)?;
        Ok(template::instantiate(&text, &tree, &graph))
    });
    match (translated, Lines::new(input.sources, file).next()) {
        (Ok(lines), Some(model)) => lines.into_iter().map(|(line, origins)| model.rewritten(line, origins)).collect(),
        (Ok(_), None) => Vec::new(),
        (Err(diagnostic), _) => {
            input.report(*diagnostic);
            Vec::new()
        }
    }
}
