//! Free source form.

use super::{Line, Prescanner, SENTINEL_LENGTH, has_sentinel, skip_blanks};

impl Prescanner {
    pub(super) fn free_line(&mut self, line: &Line) {
        let text = line.text();
        let first = skip_blanks(text, 0);
        let is_directive = text[first..].starts_with('!') && has_sentinel(&text[first..]);
        let mut start = if is_directive { skip_blanks(text, first + SENTINEL_LENGTH) } else { first };
        if start == text.len() || text[start..].starts_with('!') {
            return;
        }
        if !is_directive && text[start..].starts_with('#') && !self.builder.in_literal() {
            return self.hash_line(line, start);
        }

        match self.ampersand {
            Some(_) if is_directive && !self.builder.current.is_directive => {
                let span = line.span(first..text.len());
                return self.builder.stray_fault(span.error("a directive cannot stand inside a continued statement"));
            }
            Some(ampersand) if !is_directive && self.builder.current.is_directive => {
                self.builder.fault(ampersand.error("the line that continues a directive must start with `!HPF$`"));
                self.builder.current.is_directive = false;
            }
            Some(ampersand) => {
                self.builder.count_continuation(ampersand);
                if text[start..].starts_with('&') {
                    start += 1;
                } else if !self.builder.in_literal() {
                    self.builder.push(' ', ampersand, false);
                }
            }
            None => {
                self.builder.current.is_directive = is_directive;
                if text[start..].starts_with('&') {
                    let span = line.span(start..start + 1);
                    self.builder.fault(span.error("this line continues another, which does not end with `&`"));
                }
            }
        }
        self.ampersand = None;

        for (offset, character) in text[start..].char_indices() {
            let at = start + offset;
            let span = line.char_span(at, character);
            if character == '&' {
                let rest = &text[skip_blanks(text, at + 1)..];
                if rest.is_empty() || (rest.starts_with('!') && !self.builder.in_literal()) {
                    self.ampersand = Some(span);
                    return;
                }
            } else if character == '!' && !self.builder.in_literal() {
                self.trailing_comment(line, at);
                break;
            }
            self.builder.push(character, span, line.latin1);
        }
        self.builder.end_statement();
    }
}
