//! Lines of source, the chain of included files, and the diagnostics reported on the way.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use codespan_reporting::diagnostic::Severity;

use super::{Fallible, Includer, fail};
use crate::limits;
use crate::source::Sources;
use crate::span::{Diagnostic, FileId, Span};

/// One line, without its line feed.
pub struct Line {
    buffer: Arc<str>,
    range: Range<usize>,
    file: u32,
    /// Where each byte came from, if the preprocessor changed the line.
    origins: Option<Vec<Span>>,
    pub latin1: bool,
}

impl Line {
    pub fn text(&self) -> &str {
        &self.buffer[self.range.clone()]
    }

    /// The source of these bytes of the line, which are at least one whole character.
    pub fn span(&self, bytes: Range<usize>) -> Span {
        match &self.origins {
            Some(origins) => origins[bytes.start].to(origins[bytes.end - 1]),
            None => {
                let offset = |byte| (self.range.start + byte) as u32;
                Span { file: self.file, start: offset(bytes.start), end: offset(bytes.end) }
            }
        }
    }

    pub fn char_span(&self, at: usize, character: char) -> Span {
        self.span(at..at + character.len_utf8())
    }

    pub fn rewritten(&self, text: String, origins: Vec<Span>) -> Line {
        Line { range: 0..text.len(), buffer: text.into(), origins: Some(origins), ..*self }
    }
}

pub struct Lines {
    buffer: Arc<str>,
    next: usize,
    file: u32,
    latin1: bool,
}

impl Lines {
    pub fn new(sources: &Sources, file: FileId) -> Self {
        Self { buffer: sources.shared_text(file), next: 0, file: file as u32, latin1: sources.is_latin1(file) }
    }
}

impl Iterator for Lines {
    type Item = Line;

    fn next(&mut self) -> Option<Line> {
        let rest = self.buffer.get(self.next..).filter(|rest| !rest.is_empty())?;
        let range = self.next..self.next + rest.find('\n').unwrap_or(rest.len());
        self.next = range.end + 1;
        Some(Line { buffer: Arc::clone(&self.buffer), range, file: self.file, origins: None, latin1: self.latin1 })
    }
}

pub struct Input<'a> {
    pub sources: &'a mut Sources,
    includer: &'a mut dyn Includer,
    diagnostics: &'a mut Vec<Diagnostic>,
    /// The files being read, outermost first.
    open: Vec<FileId>,
    /// By the including file and the name written in it.
    found: HashMap<(FileId, String), FileId>,
    by_name: HashMap<String, FileId>,
    inclusions: usize,
    bytes: usize,
    errors: usize,
    stopped: bool,
}

impl<'a> Input<'a> {
    pub fn new(
        sources: &'a mut Sources,
        includer: &'a mut dyn Includer,
        diagnostics: &'a mut Vec<Diagnostic>,
        file: FileId,
    ) -> Self {
        Self {
            by_name: HashMap::from([(sources.file_name(file).to_owned(), file)]),
            sources,
            includer,
            diagnostics,
            open: vec![file],
            found: HashMap::new(),
            inclusions: 0,
            bytes: 0,
            errors: 0,
            stopped: false,
        }
    }

    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        if self.stopped {
            return;
        }
        self.errors += usize::from(diagnostic.severity >= Severity::Error);
        if self.errors == limits::ERRORS {
            diagnostic.notes.push(format!("after {} errors, the rest of the file is not read", limits::ERRORS));
            self.stop();
        }
        self.diagnostics.push(diagnostic);
    }

    /// Reports a fault after which reading on would be slow or pointless.
    pub fn give_up(&mut self, diagnostic: Diagnostic) {
        self.report(diagnostic);
        self.stop();
    }

    pub fn stop(&mut self) {
        self.stopped = true;
    }

    pub fn stopped(&self) -> bool {
        self.stopped
    }

    /// Counts text that inclusion or a macro adds.
    pub fn charge(&mut self, bytes: usize, span: Span) {
        self.bytes += bytes;
        if self.bytes > limits::EXPANDED_BYTES {
            let limit = limits::EXPANDED_BYTES >> 20;
            self.give_up(span.error(format!("included files and macros add more than the limit of {limit} MiB")));
        }
    }

    /// Starts a file that a Fortran INCLUDE line names.
    pub fn enter(&mut self, name: &str, span: Span) -> Option<FileId> {
        self.enter_nested(name, span, 1)
    }

    /// Starts a file that `#include` names. It may be open already, since a guard can end the cycle.
    pub fn enter_guarded(&mut self, name: &str, span: Span) -> Option<FileId> {
        self.enter_nested(name, span, 2)
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    fn enter_nested(&mut self, name: &str, span: Span, most_times_open: usize) -> Option<FileId> {
        let file = self.find(name, span).map_err(|error| self.report(*error)).ok()?;
        self.inclusions += 1;
        self.charge(self.sources.text(file).len(), span);
        if self.open.iter().filter(|&&open| open == file).count() >= most_times_open {
            let start = self.open.iter().rposition(|&open| open == file).unwrap_or(0);
            let cycle: Vec<_> = self.open[start..].iter().chain([&file]).map(|&f| self.sources.file_name(f)).collect();
            let note = format!("the cycle is {}", cycle.join(" -> "));
            self.give_up(span.error(format!("`{name}` includes itself")).with_note(note));
        } else if self.open.len() > limits::INCLUDE_DEPTH {
            self.give_up(span.error(format!("included files nest deeper than the limit of {}", limits::INCLUDE_DEPTH)));
        } else if self.inclusions > limits::INCLUDED_FILES {
            self.give_up(span.error(format!("more files are included than the limit of {}", limits::INCLUDED_FILES)));
        }
        (!self.stopped).then(|| {
            self.open.push(file);
            file
        })
    }

    fn find(&mut self, name: &str, span: Span) -> Fallible<FileId> {
        let key = (span.file as FileId, name.to_owned());
        if let Some(&file) = self.found.get(&key) {
            return Ok(file);
        }
        let refuse = |reason: String| format!("cannot include `{name}`: {reason}");
        let included =
            self.includer.include(name, self.sources.file_name(key.0)).or_else(|reason| fail(span, refuse(reason)))?;
        let file = match self.by_name.get(&included.name) {
            Some(&file) => file,
            None => self
                .sources
                .add(included.name.clone(), included.bytes)
                .or_else(|reason| fail(span, refuse(reason.to_string())))?,
        };
        self.by_name.insert(included.name, file);
        self.found.insert(key, file);
        Ok(file)
    }
}
