//! A file's text, beside a copy in which only the code is left to look at.

use std::ops::Range;
use std::sync::Arc;

use crate::span::{FileId, Span};

pub struct Text {
    pub source: Arc<str>,
    /// As long as the source, in lower-case ASCII. Comments are blanks; a character constant is all quotes.
    code: String,
    file: u32,
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn mask(source: &str) -> String {
    let mut code = String::with_capacity(source.len());
    let mut quote = None;
    for line in source.split_inclusive('\n') {
        let (content, mut in_comment) = (line.trim_end_matches('\n'), false);
        let is_continued = content.trim_end().ends_with('&');
        for (at, character) in content.char_indices() {
            let shown = match (quote, character) {
                _ if in_comment => ' ',
                (Some(_), '&') if content[at + 1..].trim().is_empty() => '&',
                (Some(open), _) => {
                    quote = quote.filter(|_| character != open);
                    if character == ' ' { ' ' } else { '\'' }
                }
                (None, '\'' | '"') => {
                    quote = Some(character);
                    '\''
                }
                (None, '!') => {
                    in_comment = true;
                    ' '
                }
                (None, _) if character.is_whitespace() => ' ',
                (None, _) if character.is_ascii() => character.to_ascii_lowercase(),
                (None, _) => '?',
            };
            code.extend(std::iter::repeat_n(shown, character.len_utf8()));
        }
        quote = quote.filter(|_| is_continued);
        code.push_str(&line[content.len()..]);
    }
    code
}

impl Text {
    pub fn new(source: Arc<str>, file: FileId) -> Text {
        Text { code: mask(&source), source, file: file as u32 }
    }

    pub fn end(&self) -> usize {
        self.code.len()
    }

    pub fn span(&self, bytes: Range<usize>) -> Span {
        Span { file: self.file, start: bytes.start as u32, end: bytes.end as u32 }
    }

    pub fn code(&self, span: Span) -> &str {
        &self.code[span.start as usize..span.end as usize]
    }

    pub fn rest(&self, at: usize) -> &str {
        &self.code[at..]
    }

    /// The code without its blanks.
    pub fn squeezed(&self, span: Span) -> String {
        self.code(span).replace([' ', '\n', '&'], "")
    }

    /// The first place from `at` on that is no blank, line end or mark of continuation.
    pub fn skip_blanks(&self, at: usize) -> usize {
        self.end() - self.rest(at).trim_start_matches([' ', '\n', '&']).len()
    }

    pub fn line_end(&self, at: usize) -> usize {
        self.rest(at).find('\n').map_or(self.end(), |length| at + length)
    }

    /// The name or number that starts at `at`, which may be empty.
    pub fn word(&self, at: usize) -> Span {
        self.span(at..self.end() - self.rest(at).trim_start_matches(is_in_name).len())
    }

    /// The word at `at`, or else the character there.
    pub fn token(&self, at: usize) -> Span {
        let character = self.source[at..].chars().next().map_or(0, char::len_utf8);
        self.span(at..(at + character).max(self.word(at).end as usize))
    }

    /// The name with which `span` ends, which may be empty.
    pub fn last_word(&self, span: Span) -> Span {
        Span { start: span.start + self.code(span).trim_end_matches(is_in_name).len() as u32, ..span }
    }

    pub fn trim(&self, span: Span) -> Span {
        let start = (self.skip_blanks(span.start as usize) as u32).min(span.end);
        let rest = Span { start, ..span };
        Span { end: start + self.code(rest).trim_end_matches([' ', '\n', '&']).len() as u32, ..rest }
    }

    /// The place of the parenthesis that closes the one at `open`.
    pub fn partner(&self, open: usize) -> Option<usize> {
        let mut depth = 0;
        let closes = |byte| {
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            depth == 0
        };
        self.rest(open).bytes().position(closes).map(|length| open + length)
    }

    /// The trimmed parts between the separators that are outside all parentheses.
    pub fn split(&self, span: Span, separator: u8) -> Vec<Span> {
        let (mut parts, mut start, mut depth) = (Vec::new(), span.start, 0);
        for (at, byte) in (span.start..).zip(self.code(span).bytes()) {
            depth += i32::from(b"([".contains(&byte)) - i32::from(b")]".contains(&byte));
            let is_continued = || self.code(Span { start, end: at, ..span }).trim_end().ends_with('&');
            if byte == separator && depth <= 0 && !(byte == b'\n' && is_continued()) {
                parts.push(self.trim(Span { start, end: at, ..span }));
                start = at + 1;
            }
        }
        parts.push(self.trim(Span { start, ..span }));
        parts
    }

    /// The places at which `word` stands whole within `span`.
    pub fn occurrences<'a>(&'a self, span: Span, word: &'a str) -> impl Iterator<Item = Span> + 'a {
        let places = self.code(span).match_indices(word).map(move |(offset, _)| span.start as usize + offset);
        let starts = places.filter(|&at| !self.code[..at].ends_with(is_in_name));
        starts.map(|at| self.word(at)).filter(move |&found| self.code(found) == word)
    }
}
