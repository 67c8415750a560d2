//! Lines to statements: comments, continuations, labels and directive sentinels, in either form.

mod builder;
mod fixed;
mod free;

use super::Form;
use super::input::Line;
use crate::ast::Label;
use crate::span::{Diagnostic, Span};
use builder::Builder;

/// Stands in a statement's text for a whole character or Hollerith constant.
pub const LITERAL: char = '\'';
/// Stands in a statement's text for a character outside printable ASCII.
const FOREIGN: char = '?';

/// One statement or directive in a shape that is the same for both forms.
#[derive(Debug, Default)]
pub struct Statement {
    pub label: Option<Label>,
    pub is_directive: bool,
    /// ASCII in lower case. Fixed form has no blanks; in free form each run of blanks is one.
    pub text: String,
    /// The source of each byte of `text`.
    pub origins: Vec<Span>,
    /// The position in `text` and the value of each [`LITERAL`].
    literals: Vec<(usize, Vec<u8>)>,
    /// The first text dropped because it lay past the last column.
    pub cut_off: Option<Span>,
    /// The first fault found in its lines. Only a statement with a fault may have no text.
    pub fault: Option<Box<Diagnostic>>,
}

impl Statement {
    pub fn span(&self) -> Span {
        match (self.origins.first(), self.origins.last()) {
            (Some(first), Some(last)) => first.to(*last),
            _ => Span::default(),
        }
    }

    /// The value of the first [`LITERAL`] from this position on.
    pub fn literal(&self, position: usize) -> &[u8] {
        &self.literals[self.literals.partition_point(|(at, _)| *at < position)].1
    }
}

pub struct Prescanner {
    form: Form,
    line_length: Option<usize>,
    builder: Builder,
    /// The `&` that ended the last free-form line.
    ampersand: Option<Span>,
    warnings: Vec<Diagnostic>,
}

impl Prescanner {
    pub fn new(form: Form, line_length: Option<usize>) -> Self {
        Self { form, line_length, builder: Builder::new(form), ampersand: None, warnings: Vec::new() }
    }

    pub fn scan(&mut self, line: &Line) {
        match self.form {
            Form::Free => self.free_line(line),
            Form::Fixed => self.fixed_line(line),
        }
    }

    pub fn finish(&mut self) {
        if let Some(ampersand) = self.ampersand.take() {
            self.builder.fault(ampersand.error("the file ends where `&` promises another line"));
        }
        self.builder.end_statement();
    }

    /// Takes the statements that are complete.
    pub fn statements(&mut self) -> impl Iterator<Item = Statement> {
        self.builder.complete.drain(..)
    }

    pub fn warnings(&mut self) -> impl Iterator<Item = Diagnostic> {
        self.warnings.drain(..)
    }

    /// A line that starts with `#` in a file that is not preprocessed. The line markers that an outside
    /// preprocessor leaves are harmless.
    fn hash_line(&mut self, line: &Line, at: usize) {
        let rest = line.text()[at + 1..].trim_start();
        if !rest.starts_with(|c: char| c.is_ascii_digit()) && !rest.starts_with("line ") {
            let error =
                line.span(at..line.text().len()).error("a preprocessor line in a file that is not preprocessed");
            self.builder.stray_fault(error.with_note("an upper-case extension, such as .F90 or .F, asks for it"));
        }
    }

    fn trailing_comment(&mut self, line: &Line, at: usize) {
        if has_sentinel(&line.text()[at..]) {
            let span = line.span(at..at + SENTINEL_LENGTH);
            self.warnings.push(span.warning("this is only a comment: a directive needs a line of its own"));
        }
    }
}

pub const SENTINEL_LENGTH: usize = "!hpf$".len();

/// Whether a comment, given from its first character, is a directive.
pub fn has_sentinel(comment: &str) -> bool {
    comment.get(1..SENTINEL_LENGTH).is_some_and(|letters| letters.eq_ignore_ascii_case("hpf$"))
}

/// Whether a fixed-form line is a comment or directive by its first column. `D` marks a debugging line.
pub fn starts_fixed_comment(line: &str) -> bool {
    line.starts_with(['c', 'C', '*', '!', 'd', 'D'])
}

fn is_blank(character: char) -> bool {
    character.is_whitespace() || character == '\u{feff}'
}

/// The position of the first character that is not blank, from `start` on.
fn skip_blanks(text: &str, start: usize) -> usize {
    text.len() - text[start..].trim_start_matches(is_blank).len()
}
