//! A position in a statement, and the tokens made of the text before it.

use std::ops::Range;

use logos::Logos;

use super::keywords::Table;
use crate::span::Span;
use crate::syntax::Form;
use crate::syntax::prescan::{LITERAL, Statement};
use crate::syntax::token::{Keyword, Quoted, Token};

pub struct Cursor<'a> {
    statement: &'a Statement,
    pub form: Form,
    /// Never at a blank.
    pub at: usize,
    pub tokens: Vec<(Token<'a>, Span)>,
}

impl<'a> Cursor<'a> {
    pub fn new(statement: &'a Statement, form: Form) -> Self {
        Self { statement, form, at: 0, tokens: Vec::with_capacity(statement.text.len() / 2 + 2) }
    }

    pub fn text(&self) -> &'a str {
        &self.statement.text
    }

    pub fn rest(&self) -> &'a str {
        &self.text()[self.at..]
    }

    /// Zero at the end.
    pub fn byte(&self, at: usize) -> u8 {
        self.text().as_bytes().get(at).copied().unwrap_or(0)
    }

    pub fn peek(&self) -> u8 {
        self.byte(self.at)
    }

    pub fn at_end(&self) -> bool {
        self.at == self.text().len()
    }

    /// The source of a range that is not empty.
    pub fn span(&self, range: Range<usize>) -> Span {
        self.statement.origins[range.start].to(self.statement.origins[range.end - 1])
    }

    pub fn skip_blank(&self, at: usize) -> usize {
        at + usize::from(self.byte(at) == b' ')
    }

    /// The end of the name at `at`, which is `at` if there is none.
    pub fn name_end(&self, at: usize) -> usize {
        if !self.byte(at).is_ascii_lowercase() {
            return at;
        }
        at + self.text()[at..].bytes().take_while(|&byte| is_name_byte(byte)).count()
    }

    /// The end of the parentheses or brackets that open at `at`, or of the text if they are not closed.
    pub fn group_end(&self, at: usize) -> usize {
        let mut depth = 0;
        for (offset, byte) in self.text()[at..].bytes().enumerate() {
            match byte {
                b'(' | b'[' => depth += 1,
                b')' | b']' if depth == 1 => return at + offset + 1,
                b')' | b']' => depth -= 1,
                _ => {}
            }
        }
        self.text().len()
    }

    /// The first place from here on, outside parentheses, where `symbol` stands.
    pub fn find_outside(&self, symbol: &str) -> Option<usize> {
        let mut at = self.at;
        while at < self.text().len() {
            if self.text()[at..].starts_with(symbol) {
                return Some(at);
            }
            at = if matches!(self.byte(at), b'(' | b'[') { self.group_end(at) } else { at + 1 };
        }
        None
    }

    /// The end of `spelling` if it stands at `at`. In free form, a keyword may not run on into a name.
    pub fn spelled_at(&self, mut at: usize, spelling: &str) -> Option<usize> {
        for wanted in spelling.bytes() {
            match wanted {
                b' ' => at = self.skip_blank(at),
                _ if self.byte(at) == wanted => at += 1,
                _ => return None,
            }
        }
        let runs_on = is_name_byte(self.byte(at - 1)) && matches!(self.byte(at), b'a'..=b'z' | b'_');
        (self.form == Form::Fixed || !runs_on).then_some(at)
    }

    pub fn looking_at(&self, spelling: &str) -> bool {
        self.spelled_at(self.at, spelling).is_some()
    }

    /// The longest keyword of these tables that stands here, and its end.
    pub fn lookup(&self, tables: &[Table]) -> Option<(Keyword, usize)> {
        let first = self.peek();
        let candidates = tables.iter().copied().flatten().filter(|(spelling, _)| spelling.as_bytes()[0] == first);
        candidates
            .filter_map(|&(spelling, keyword)| Some((keyword, self.spelled_at(self.at, spelling)?)))
            .max_by_key(|&(_, end)| end)
    }

    /// Makes one token of the text up to `end`.
    pub fn emit(&mut self, token: Token<'a>, end: usize) {
        self.tokens.push((token, self.span(self.at..end)));
        self.skip_to(end);
    }

    pub fn skip_to(&mut self, end: usize) {
        self.at = self.skip_blank(end);
    }

    pub fn keyword(&mut self, tables: &[Table]) -> Option<Keyword> {
        let (keyword, end) = self.lookup(tables)?;
        self.emit(Token::Keyword(keyword), end);
        Some(keyword)
    }

    pub fn word(&mut self, spelling: &str, keyword: Keyword) -> bool {
        self.spelled_at(self.at, spelling).map(|end| self.emit(Token::Keyword(keyword), end)).is_some()
    }

    /// Changes the keyword just taken, now that what follows it is known.
    pub fn revise(&mut self, keyword: Keyword) {
        if let Some((token, _)) = self.tokens.last_mut() {
            *token = Token::Keyword(keyword);
        }
    }

    pub fn lex_to(&mut self, end: usize) {
        let start = self.at;
        if end <= start {
            return;
        }
        for (token, range) in Token::lexer(&self.text()[start..end]).spanned() {
            let range = start + range.start..start + range.end;
            let token = match token {
                Ok(Token::Number(digits)) if digits.bytes().all(|byte| byte.is_ascii_digit()) => Token::Digits(digits),
                Ok(Token::Quote(text)) => Token::Quoted(Quoted {
                    marker: text.trim_matches(LITERAL),
                    bytes: self.statement.literal(range.start),
                }),
                Ok(token) => token,
                Err(()) => Token::Stray,
            };
            self.tokens.push((token, self.span(range)));
        }
        self.skip_to(end);
    }

    pub fn lex_rest(&mut self) {
        self.lex_to(self.text().len());
    }

    pub fn symbol(&mut self, symbol: &str) -> bool {
        self.rest().starts_with(symbol).then(|| self.lex_to(self.at + symbol.len())).is_some()
    }

    pub fn name(&mut self) {
        self.lex_to(self.name_end(self.at));
    }

    /// Takes digits apart from what follows: in fixed form, `DO 10 E1 = ...` holds no exponent.
    pub fn digits(&mut self) {
        self.lex_to(self.at + self.rest().bytes().take_while(u8::is_ascii_digit).count());
    }

    pub fn group(&mut self) -> bool {
        (self.peek() == b'(').then(|| self.lex_to(self.group_end(self.at))).is_some()
    }

    /// Whether `spelling`, which ends in a parenthesis, stands here and its group ends the statement.
    pub fn is_last_group(&self, spelling: &str) -> bool {
        self.spelled_at(self.at, spelling).is_some_and(|end| self.group_end(end - 1) == self.text().len())
    }
}

fn is_name_byte(byte: u8) -> bool {
    matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'$')
}
