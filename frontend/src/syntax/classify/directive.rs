//! The keywords within HPF directives.

use super::Cursor;
use super::keywords::{CLAUSES, DIRECTIVES, MAPPINGS, REMAPPINGS, Table};
use crate::syntax::token::{Keyword, Token};
use crate::syntax::{Fallible, Form};

const FIRST_WORDS: &[Table] = &[DIRECTIVES, MAPPINGS, REMAPPINGS];

impl Cursor<'_> {
    pub fn directive(&mut self) -> Fallible<()> {
        if let Some((_, end)) = self.lookup(&[REMAPPINGS]) {
            self.tokens.push((Token::Keyword(Keyword::Remap), self.span(0..end)));
        }
        let is_combined = self.find_outside("::").is_some();
        let keyword =
            if self.looking_at("on home") && self.on() { Some(Keyword::On) } else { self.keyword(FIRST_WORDS) };
        match keyword {
            None => return self.unknown("directive", FIRST_WORDS),
            Some(Keyword::Independent | Keyword::On | Keyword::Resident) => self.clauses()?,
            Some(Keyword::End(_) | Keyword::TaskRegion(_) | Keyword::StorageSequence(_)) => {}
            Some(keyword) if is_combined => self.mapping_attributes(keyword)?,
            Some(keyword) => self.mapped_names(keyword),
        }
        self.lex_rest();
        Ok(())
    }

    /// `ON HOME`, which is also written as one word.
    fn on(&mut self) -> bool {
        self.emit(Token::Keyword(Keyword::On), self.at + "on".len());
        self.word("home", Keyword::Home)
    }

    fn clauses(&mut self) -> Fallible<()> {
        if self.peek() != b'(' && matches!(self.tokens.last(), Some((Token::Keyword(Keyword::On), _))) {
            return Ok(());
        }
        loop {
            self.group();
            self.symbol(",");
            if self.name_end(self.at) == self.at {
                return Ok(());
            }
            if !(self.looking_at("on home") && self.on()) && self.keyword(&[CLAUSES]).is_none() {
                return self.unknown("clause", &[CLAUSES]);
            }
        }
    }

    /// The attributes before `::`, from after the keyword of the first.
    fn mapping_attributes(&mut self, mut keyword: Keyword) -> Fallible<()> {
        loop {
            self.mapping_details(keyword);
            if !self.symbol(",") {
                return Ok(());
            }
            keyword = self.keyword(&[MAPPINGS]).map_or_else(|| self.unknown("attribute", &[MAPPINGS]), Ok)?;
        }
    }

    /// A directive without `::`, where each name comes before its mapping.
    fn mapped_names(&mut self, keyword: Keyword) {
        if !matches!(keyword, Keyword::Distribute | Keyword::Align | Keyword::Range) {
            return;
        }
        loop {
            self.lex_to(self.mapped_name_end(keyword));
            while self.symbol("%") {
                self.lex_to(self.mapped_name_end(keyword));
            }
            self.mapping_details(keyword);
            if !self.symbol(",") {
                return;
            }
        }
    }

    /// Without blanks, the name runs into the WITH or ONTO of `ALIGN A WITH T` and `DISTRIBUTE A ONTO P`.
    fn mapped_name_end(&self, keyword: Keyword) -> usize {
        let end = self.name_end(self.at);
        if self.form == Form::Free || end == self.at {
            return end;
        }
        let after_group = if self.byte(end) == b'(' { self.group_end(end) } else { end };
        let follows = |at, spellings: &[&str]| spellings.iter().any(|word| self.spelled_at(at, word).is_some());
        let glued = match keyword {
            Keyword::Align if !follows(after_group, &["with"]) => "with",
            Keyword::Distribute if !follows(end, &["(*", "*(", "(block", "(cyclic", "(gen_block", "(indirect"]) => {
                "onto"
            }
            _ => return end,
        };
        let found = self.text()[self.at + 1..end].find(glued).map(|offset| self.at + 1 + offset);
        found.filter(|&at| at + glued.len() < end || self.byte(end) == b'*').unwrap_or(end)
    }

    /// What follows the keyword, or the name after it.
    fn mapping_details(&mut self, keyword: Keyword) {
        match keyword {
            Keyword::Distribute | Keyword::Align => {
                self.symbol("*");
                self.group();
                if self.word("onto", Keyword::Onto) || self.word("with", Keyword::With) {
                    self.mapping_target();
                }
            }
            Keyword::Onto => self.mapping_target(),
            // Its commas are dropped, so that one token tells another list from another attribute.
            Keyword::Range => {
                while self.group() && self.looking_at(", (") {
                    self.skip_to(self.at + 1);
                }
            }
            _ => _ = self.group(),
        }
    }

    fn mapping_target(&mut self) {
        self.symbol("*");
        loop {
            self.name();
            self.group();
            if !self.symbol("%") {
                return;
            }
        }
    }
}
