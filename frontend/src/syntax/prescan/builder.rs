//! Collects a statement one character at a time, keeping track of character constants.

use super::{FOREIGN, Form, LITERAL, Statement, is_blank};
use crate::ast::Label;
use crate::limits;
use crate::span::{Diagnostic, Span};

#[derive(Clone, Copy, PartialEq)]
enum State {
    Code,
    Quoted(char),
    /// After a quote that either closes the constant or is the first of a pair.
    AfterQuote(char),
    /// With the number of characters still to come.
    Hollerith(usize),
}

pub struct Builder {
    form: Form,
    state: State,
    continuations: usize,
    pub current: Statement,
    pub complete: Vec<Statement>,
}

impl Builder {
    pub fn new(form: Form) -> Self {
        Self { form, state: State::Code, continuations: 0, current: Statement::default(), complete: Vec::new() }
    }

    pub fn in_literal(&self) -> bool {
        matches!(self.state, State::Quoted(_) | State::Hollerith(_))
    }

    pub fn fault(&mut self, diagnostic: Diagnostic) {
        self.current.fault.get_or_insert_with(|| Box::new(diagnostic));
    }

    /// A fault in a line that is no part of the current statement.
    pub fn stray_fault(&mut self, diagnostic: Diagnostic) {
        self.complete.push(Statement { fault: Some(Box::new(diagnostic)), ..Statement::default() });
    }

    pub fn count_continuation(&mut self, mark: Span) {
        self.continuations += 1;
        if self.continuations == limits::CONTINUATION_LINES + 1 {
            let limit = limits::CONTINUATION_LINES;
            self.fault(mark.error(format!("this statement has more than the limit of {limit} continuation lines")));
        }
    }

    pub fn push(&mut self, character: char, span: Span, latin1: bool) {
        match self.state {
            State::Quoted(quote) if character == quote => {
                self.state = State::AfterQuote(quote);
                self.extend_literal(&[], span);
            }
            State::AfterQuote(quote) if character == quote => {
                self.state = State::Quoted(quote);
                self.extend_literal(&[quote as u8], span);
            }
            State::Quoted(_) | State::Hollerith(_) => {
                if let State::Hollerith(left) = self.state {
                    self.state = if left == 1 { State::Code } else { State::Hollerith(left - 1) };
                }
                match u8::try_from(character) {
                    Ok(byte) if latin1 => self.extend_literal(&[byte], span),
                    _ => self.extend_literal(character.encode_utf8(&mut [0; 4]).as_bytes(), span),
                }
            }
            State::Code | State::AfterQuote(_) => {
                self.state = State::Code;
                self.push_code(character.to_ascii_lowercase(), span);
            }
        }
    }

    fn push_code(&mut self, character: char, span: Span) {
        match character {
            '\'' | '"' => self.start_literal(State::Quoted(character), span),
            ';' => {
                let is_directive = self.current.is_directive;
                self.end_statement();
                self.current.is_directive = is_directive;
            }
            'h' => match self.hollerith_count() {
                Some((start, count)) => {
                    let span = self.current.origins[start].to(span);
                    self.truncate(start);
                    if !self.in_format() {
                        self.append('h', span);
                    }
                    self.start_literal(State::Hollerith(count), span);
                }
                None => self.append(character, span),
            },
            _ if character.is_ascii_graphic() => self.append(character, span),
            _ if !is_blank(character) => self.append(FOREIGN, span),
            _ if self.form == Form::Fixed || self.current.text.is_empty() || self.current.text.ends_with(' ') => {}
            _ if self.current.label.is_none() && self.current.text.bytes().all(|byte| byte.is_ascii_digit()) => {
                let (digits, span) = (self.current.text.clone(), self.current.span());
                self.truncate(0);
                self.set_label(&digits, span);
            }
            _ => self.append(' ', span),
        }
    }

    pub fn set_label(&mut self, digits: &str, span: Span) {
        match digits.parse() {
            Ok(value @ 1..=99_999) => self.current.label = Some(Label { value, span }),
            _ => self.fault(span.error("a label is a number from 1 to 99999")),
        }
    }

    fn in_format(&self) -> bool {
        let text = &self.current.text;
        self.current.label.is_some() && (text.starts_with("format(") || text.starts_with("format ("))
    }

    /// Where the digits before an H start and what they count, if a Hollerith constant can stand there.
    fn hollerith_count(&self) -> Option<(usize, usize)> {
        let text = &self.current.text;
        let before = text.trim_end_matches(|c: char| c.is_ascii_digit());
        let count = text[before.len()..].parse().ok().filter(|&count| count > 0)?;
        let possible = self.in_format()
            || match before.trim_end().as_bytes() {
                [.., b'(' | b')' | b',' | b'/' | b'='] | [.., b'a'..=b'z', b'.'] => true,
                [.., b'*'] => text.starts_with("data"),
                _ => false,
            };
        (possible && !self.current.is_directive).then_some((before.len(), count))
    }

    fn append(&mut self, character: char, span: Span) {
        if self.current.text.capacity() == 0 {
            self.current.text.reserve(64);
            self.current.origins.reserve(64);
        }
        self.current.text.push(character);
        self.current.origins.push(span);
    }

    fn truncate(&mut self, length: usize) {
        self.current.text.truncate(length);
        self.current.origins.truncate(length);
    }

    fn start_literal(&mut self, state: State, span: Span) {
        self.state = state;
        self.current.literals.push((self.current.text.len(), Vec::new()));
        self.append(LITERAL, span);
    }

    fn extend_literal(&mut self, bytes: &[u8], span: Span) {
        if let Some((at, value)) = self.current.literals.last_mut() {
            value.extend_from_slice(bytes);
            self.current.origins[*at] = self.current.origins[*at].to(span);
        }
    }

    /// Fills a constant that is open at the end of a short fixed-form line with blanks.
    pub fn pad_literal(&mut self, blanks: usize) {
        let Some(&span) = self.current.origins.last() else { return };
        for _ in 0..blanks {
            if !self.in_literal() {
                break;
            }
            self.push(' ', span, false);
        }
    }

    pub fn end_statement(&mut self) {
        match (self.state, self.current.origins.last().copied()) {
            (State::Quoted(quote), Some(span)) => {
                self.fault(span.error(format!("this character constant has no closing {quote}")));
            }
            (State::Hollerith(_), Some(span)) => self.fault(span.error("this Hollerith constant is cut short")),
            _ => {}
        }
        self.truncate(self.current.text.trim_end().len());
        if let (Some(label), true) = (self.current.label, self.current.text.is_empty()) {
            self.fault(label.span.error("this label has no statement"));
        }
        self.state = State::Code;
        self.continuations = 0;
        let statement = std::mem::take(&mut self.current);
        if !statement.text.is_empty() || statement.fault.is_some() {
            self.complete.push(statement);
        }
    }
}
