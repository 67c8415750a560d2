//! Fixed source form.

use super::{Line, Prescanner, SENTINEL_LENGTH, has_sentinel, is_blank, skip_blanks, starts_fixed_comment};

/// The columns of the label and the continuation mark.
const MARGIN: usize = 6;

/// The fields of a line, as byte positions.
struct Fields {
    label_end: usize,
    continuation_mark: Option<usize>,
    body: usize,
}

impl Fields {
    /// A tab in the margin ends it, and a digit after that tab marks a continuation.
    fn of(text: &str) -> Self {
        for (column, (at, character)) in text.char_indices().take(MARGIN).enumerate() {
            let next = at + character.len_utf8();
            if character == '\t' {
                let continues = text[next..].starts_with(|c| ('1'..='9').contains(&c));
                return Self {
                    label_end: at,
                    continuation_mark: continues.then_some(next),
                    body: next + usize::from(continues),
                };
            }
            if column == MARGIN - 1 {
                let continues = !is_blank(character) && character != '0';
                return Self { label_end: at, continuation_mark: continues.then_some(at), body: next };
            }
            if character == '!' && column > 0 {
                return Self { label_end: at, continuation_mark: None, body: at };
            }
        }
        Self { label_end: text.len(), continuation_mark: None, body: text.len() }
    }
}

impl Prescanner {
    pub(super) fn fixed_line(&mut self, line: &Line) {
        let text = line.text();
        let mut is_directive = starts_fixed_comment(text);
        if is_directive && (!has_sentinel(text) || text.starts_with(['d', 'D'])) {
            return;
        }
        let mut fields = Fields::of(text);
        let first = skip_blanks(text, 0);
        let mut width = self.line_length.map(|length| length.saturating_sub(MARGIN));
        if !is_directive && text[first..].starts_with('!') && has_sentinel(&text[first..]) {
            let body = first + SENTINEL_LENGTH;
            self.warnings.push(line.span(first..body).warning("in fixed form a directive should start in column 1"));
            let continues = text[body..].starts_with(['&', '+']);
            fields = Fields {
                label_end: 0,
                continuation_mark: continues.then_some(body),
                body: body + usize::from(continues),
            };
            (is_directive, width) = (true, None);
        } else if fields.continuation_mark != Some(first) && text[first..].starts_with('#') {
            return self.hash_line(line, first);
        }

        let body = &text[fields.body..];
        let end = fields.body + width.and_then(|width| body.char_indices().nth(width)).map_or(body.len(), |(at, _)| at);
        let has_label = !is_directive && first < fields.label_end;
        let content = &text[skip_blanks(&text[..end], fields.body)..end];
        if !has_label && fields.continuation_mark.is_none() && (content.is_empty() || content.starts_with('!')) {
            return;
        }

        // A margin that holds something other than a label says nothing about column 6.
        let label = &text[first.min(fields.label_end)..fields.label_end];
        let bad_label = has_label && !label.chars().all(|c| c.is_ascii_digit() || is_blank(c));
        match fields.continuation_mark.filter(|_| !bad_label) {
            Some(mark) => self.continue_fixed(line, mark..fields.body, is_directive),
            None => {
                self.builder.end_statement();
                self.builder.current.is_directive = is_directive;
            }
        }
        if has_label {
            let span = line.span(first..first + label.trim_end_matches(is_blank).len());
            if bad_label {
                let note = "this file is read as fixed form, where statements start in column 7";
                self.builder.fault(span.error("columns 1 to 5 may hold only a label").with_note(note));
            } else if fields.continuation_mark.is_some() {
                self.builder.fault(span.error("a continuation line cannot have a label"));
            } else {
                self.builder.set_label(&label.replace(is_blank, ""), span);
            }
        }

        let mut columns = 0;
        for (offset, character) in text[fields.body..end].char_indices() {
            let at = fields.body + offset;
            if character == '!' && !self.builder.in_literal() {
                return self.trailing_comment(line, at);
            }
            self.builder.push(character, line.char_span(at, character), line.latin1);
            columns += 1;
        }
        self.builder.pad_literal(width.map_or(0, |width| width - columns));
        let dropped = skip_blanks(text, end);
        if dropped < text.len() && !text[dropped..].starts_with('!') {
            self.builder.current.cut_off.get_or_insert(line.span(dropped..text.len()));
        }
    }

    fn continue_fixed(&mut self, line: &Line, mark: std::ops::Range<usize>, is_directive: bool) {
        let mark = line.span(mark);
        let current = &self.builder.current;
        let started = !current.text.is_empty() || current.label.is_some() || current.fault.is_some();
        if !started || current.is_directive != is_directive {
            let what = if is_directive { "directive" } else { "statement" };
            self.builder.end_statement();
            self.builder.current.is_directive = is_directive;
            self.builder
                .fault(mark.error(format!("column 6 marks a continuation, but there is no {what} to continue")));
        }
        self.builder.count_continuation(mark);
    }
}
