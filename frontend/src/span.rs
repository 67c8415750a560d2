//! Places in the source, and the diagnostics that point at them.

use codespan_reporting::diagnostic::Label;

/// An index into the table of source files.
pub type FileId = usize;

pub type Diagnostic = codespan_reporting::diagnostic::Diagnostic<FileId>;

/// A range of bytes in one decoded source file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`, if that is later in the same file.
    pub fn to(self, last: Span) -> Span {
        if self.file == last.file { Span { end: last.end.max(self.end), ..self } } else { self }
    }

    pub fn primary(self) -> Label<FileId> {
        Label::primary(self.file as FileId, self.start as usize..self.end as usize)
    }

    pub fn secondary(self, message: impl std::fmt::Display) -> Label<FileId> {
        Label::secondary(self.file as FileId, self.start as usize..self.end as usize).with_message(message)
    }

    pub fn error(self, message: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::error().with_message(message).with_label(self.primary())
    }

    pub fn warning(self, message: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::warning().with_message(message).with_label(self.primary())
    }
}
