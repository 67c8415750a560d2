//! Reads the definitions of a coordination file. It is written by hand, as the Fortran within them is only delimited.

use super::text::Text;
use super::tree::*;
use crate::limits;
use crate::span::Span;
use crate::syntax::{Fallible, fail};

/// Words after which `in(` is Fortran.
const FORTRAN_WORDS: &str = "allocatable call character complex dimension entry function integer logical pointer \
                             real subroutine target";

const SECTIONS: &str = "hpf_distribution, hpf_code_init, hpf_code, hpf_code_job, hpf_code_result, hpf_code_end";

pub fn parse(text: &Text) -> Fallible<File> {
    let mut parser = Parser { text, at: 0 };
    let mut file = File::default();
    while parser.peek() == "use" {
        let statement = text.split(text.span(parser.at..text.end()), b'\n')[0];
        file.uses.push(statement);
        parser.at = statement.end as usize;
    }
    let mut fortran = file.uses.last().map_or(0, |last| last.end as usize);
    while text.skip_blanks(parser.at) < text.end() {
        let start = text.skip_blanks(parser.at);
        if parser.definition(&mut file)? {
            file.fortran.push(text.span(fortran..start));
            fortran = parser.at;
        } else {
            parser.at = text.line_end(start);
        }
    }
    file.fortran.push(text.span(fortran..text.end()));
    Ok(file)
}

#[derive(Clone, Copy)]
struct Parser<'a> {
    text: &'a Text,
    at: usize,
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> &'a str {
        self.at = self.text.skip_blanks(self.at);
        self.text.code(self.text.token(self.at))
    }

    fn take(&mut self) -> Span {
        let token = self.text.token(self.text.skip_blanks(self.at));
        self.at = token.end as usize;
        token
    }

    fn accept(&mut self, word: &str) -> Option<Span> {
        let mut ahead = *self;
        (ahead.peek() == word).then(|| self.take())
    }

    fn expected<T>(&self, what: &str) -> Fallible<T> {
        let found = { *self }.take();
        if found.start == found.end {
            let last = self.text.trim(self.text.span(0..self.text.end())).end as usize;
            return fail(self.text.span(last..last), format!("expected {what}, but the file ends"));
        }
        fail(found, format!("expected {what}"))
    }

    fn ends_line(&self) -> bool {
        self.text.rest(self.at).trim_start_matches(' ').chars().next().is_none_or(|next| next == '\n')
    }

    fn is_at_list(&self, word: &str) -> bool {
        let mut ahead = *self;
        ahead.accept(word).is_some() && ahead.peek() == "("
    }

    fn skeleton(&self) -> Option<Skeleton> {
        Skeleton::ALL.into_iter().find(|skeleton| { *self }.peek() == skeleton.keyword())
    }

    /// Reads a definition if one starts here.
    fn definition(&mut self, file: &mut File) -> Fallible<bool> {
        let (first, mut ahead) = (self.peek(), *self);
        let word = ahead.take();
        if first == "main" && ahead.ends_line() {
            if let Some(other) = &file.main {
                let first = other.heading.name.secondary("the first is here");
                return Err(Box::new(word.error("there is a second `main`").with_label(first)));
            }
            self.take();
            let empty = List { span: word, variables: Vec::new() };
            let heading = Heading { name: word, input: empty.clone(), output: empty, options: Options::default() };
            file.main = Some(Construct { skeleton: Skeleton::Pipe, heading, stages: self.stages(word, 0)? });
        } else if let Some(skeleton) = self.skeleton().filter(|_| !ahead.ends_line() && is_name(ahead.peek())) {
            if ahead.is_at_list("in") {
                return fail(word, format!("a `{first}` outside `main` needs a name"));
            }
            file.constructs.push(self.construct(skeleton, 0)?);
        } else if is_name(first)
            && !ahead.ends_line()
            && (ahead.is_at_list("in") || ahead.is_at_list("out"))
            && !FORTRAN_WORDS.split_whitespace().any(|fortran| fortran == first)
        {
            file.tasks.push(self.task()?);
        } else if SECTIONS.split(", ").any(|section| section == first) {
            return fail(word, format!("`{first}` is outside any task, which starts with `name in(...) out(...)`"));
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// What stands between the next parenthesis and its partner.
    fn parenthesised(&mut self) -> Fallible<Span> {
        let Some(open) = self.accept("(") else { return self.expected("`(`") };
        let Some(close) = self.text.partner(open.start as usize) else { return fail(open, "this is never closed") };
        self.at = close + 1;
        Ok(self.text.span(open.end as usize..close))
    }

    fn list(&mut self, keyword: &str) -> Fallible<List> {
        let Some(word) = self.accept(keyword) else { return self.expected(&format!("`{keyword}(...)`")) };
        let inside = self.parenthesised()?;
        let mut variables: Vec<Variable> = Vec::new();
        for entry in self.text.split(inside, b',').into_iter().filter(|_| !self.text.squeezed(inside).is_empty()) {
            let variable = self.variable(entry)?;
            let name = self.text.code(variable.name);
            if variables.iter().any(|other| self.text.code(other.name) == name) {
                return fail(variable.name, format!("`{name}` is in this list twice"));
            }
            variables.push(variable);
        }
        Ok(List { span: Span { end: self.at as u32, ..word }, variables })
    }

    /// `[type] name [(bounds)]`
    fn variable(&self, entry: Span) -> Fallible<Variable> {
        let (text, end) = (self.text, entry.end as usize);
        let opens_last = |&at: &usize| text.rest(at).starts_with('(') && text.partner(at) == Some(end - 1);
        let open = (entry.start as usize..end).find(opens_last);
        let head = text.trim(text.span(entry.start as usize..open.unwrap_or(end)));
        let name = text.last_word(head);
        let ty = text.trim(Span { end: name.start, ..head });
        let starts_as_type = ["integer", "real", "double", "complex", "logical", "character", "type"]
            .iter()
            .any(|word| text.code(ty).starts_with(word));
        if !is_name(text.code(name)) || (ty.start < ty.end && !starts_as_type) || text.code(ty).contains("::") {
            return fail(entry, "expected a variable, such as `INTEGER k` or `REAL a(n,n)`");
        }
        let bounds = open.map(|open| text.span(open + 1..end - 1));
        Ok(Variable { ty: (ty.start < ty.end).then_some(ty), name, bounds })
    }

    fn count(&mut self) -> Fallible<(u32, Span)> {
        let (word, inside) = (self.take(), self.parenthesised()?);
        match self.text.squeezed(inside).parse() {
            Ok(count @ 1..=limits::STAGE_COPIES) => Ok((count, word)),
            _ => fail(inside, format!("expected a whole number from 1 to {}", limits::STAGE_COPIES)),
        }
    }

    fn heading(&mut self, name: Span) -> Fallible<Heading> {
        let (input, output) = (self.list("in")?, self.list("out")?);
        let mut options = Options::default();
        loop {
            let mut ahead = *self;
            let word = ahead.take();
            let is_repeated = match self.text.code(word) {
                _ if ahead.is_at_list("in") => break,
                "processors" => options.processors.replace(self.count()?).is_some(),
                "workers" => options.workers.replace(self.count()?).is_some(),
                "round_robin" => options.round_robin.replace(self.take()).is_some(),
                "unordered" => options.unordered.replace(self.take()).is_some(),
                "adaptive" => options.adaptive.replace(self.take()).is_some(),
                "jobs" => options.jobs.replace(self.list("jobs")?).is_some(),
                "results" => options.results.replace(self.list("results")?).is_some(),
                other if self.ends_line() || other == "end" || other.starts_with("hpf_") => break,
                _ => return self.expected("an option: processors(n), workers(n), round_robin, unordered or adaptive"),
            };
            if is_repeated {
                return fail(word, format!("`{}` is given twice", self.text.code(word)));
            }
        }
        Ok(Heading { name, input, output, options })
    }

    fn construct(&mut self, skeleton: Skeleton, depth: usize) -> Fallible<Construct> {
        let keyword = self.take();
        let name = if self.is_at_list("in") { keyword } else { self.name()? };
        let (mut heading, mut stages) = (self.heading(name)?, self.stages(keyword, depth + 1)?);
        // The options of a farm may also follow its worker, unless that is a nested construct with workers of its own.
        if let Some(Stage::Named(worker) | Stage::Nested(Construct { skeleton: Skeleton::Pipe, heading: worker, .. })) =
            stages.last_mut().filter(|_| skeleton != Skeleton::Pipe)
        {
            let (own, theirs) = (&mut heading.options, &mut worker.options);
            if let (Some(_), Some((_, word))) = (own.workers, theirs.workers) {
                return fail(word, "`workers` is given twice");
            }
            own.workers = own.workers.or(theirs.workers.take());
            own.round_robin = own.round_robin.or(theirs.round_robin.take());
            own.unordered = own.unordered.or(theirs.unordered.take());
            own.adaptive = own.adaptive.or(theirs.adaptive.take());
        }
        Ok(Construct { skeleton, heading, stages })
    }

    fn name(&mut self) -> Fallible<Span> {
        if is_name(self.peek()) { Ok(self.take()) } else { self.expected("the name of a stage") }
    }

    /// Up to and with the END of the construct that `keyword` has opened.
    fn stages(&mut self, keyword: Span, depth: usize) -> Fallible<Vec<Stage>> {
        if depth > limits::STAGE_DEPTH {
            return fail(keyword, format!("constructs nest deeper than the limit of {}", limits::STAGE_DEPTH));
        }
        let (mut stages, word) = (Vec::new(), self.text.code(keyword));
        while self.accept("end").is_none() {
            stages.push(match self.skeleton() {
                Some(skeleton) => Stage::Nested(self.construct(skeleton, depth)?),
                None if ["", "main"].contains(&self.peek()) => {
                    return fail(keyword, format!("there is no `end {word}`"));
                }
                None => self.name().and_then(|name| self.heading(name)).map(Stage::Named)?,
            });
        }
        if !self.ends_line() && self.accept(word).is_none() {
            return self.expected(&format!("`end {word}`"));
        }
        if stages.is_empty() { fail(keyword, format!("this `{word}` has no stage")) } else { Ok(stages) }
    }

    /// Gives an entry without a type the declaration of its name in an earlier list, or the type of the entry before.
    fn complete_lists(&self, heading: &mut Heading) -> Fallible<()> {
        let Heading { input, output, options: Options { jobs, results, .. }, .. } = heading;
        let mut lists: Vec<_> =
            [Some(input), Some(output), jobs.as_mut(), results.as_mut()].into_iter().flatten().collect();
        lists.sort_by_key(|list| list.span);
        let mut declared: Vec<Variable> = Vec::new();
        for list in lists {
            let mut before = None;
            for variable in &mut list.variables {
                let name = self.text.code(variable.name);
                match declared.iter().find(|first| self.text.code(first.name) == name) {
                    _ if variable.ty.is_some() => {}
                    Some(first) => (variable.ty, variable.bounds) = (first.ty, variable.bounds.or(first.bounds)),
                    None if before.is_some() => variable.ty = before,
                    None => return fail(variable.name, format!("`{name}` needs a type, as in `REAL {name}`")),
                }
                before = variable.ty;
                declared.push(*variable);
            }
        }
        Ok(())
    }

    fn task(&mut self) -> Fallible<Task> {
        let name = self.take();
        let mut heading = self.heading(name)?;
        self.complete_lists(&mut heading)?;
        let (mut distributions, [mut init, mut body, mut job, mut result, mut closing]) = (Vec::new(), [None; 5]);
        while self.accept("end").is_none() {
            let section = match self.peek() {
                "hpf_distribution" => {
                    self.take();
                    let directives = self.text.split(self.parenthesised()?, b'\n');
                    distributions.extend(directives.into_iter().filter(|line| line.start < line.end));
                    continue;
                }
                "hpf_code_init" => &mut init,
                "hpf_code" => &mut body,
                "hpf_code_job" => &mut job,
                "hpf_code_result" => &mut result,
                "hpf_code_end" => &mut closing,
                _ => return self.expected(&format!("`end` or one of {SECTIONS}")),
            };
            let word = self.take();
            if section.replace(self.fortran(word)?).is_some() {
                return fail(word, format!("this task has a second `{}`", self.text.code(word)));
            }
        }
        if !self.ends_line() && self.accept(self.text.code(name)).is_none() {
            return self.expected(&format!("`end` alone, to close the task `{}`", self.text.code(name)));
        }
        let span = Span { end: self.at as u32, ..name };
        Ok(Task { heading, distributions, init, body, job, result, closing, span })
    }

    /// Parentheses are counted statement by statement, so that one too many or too few is left for Fortran to report.
    fn fortran(&mut self, section: Span) -> Fallible<Span> {
        let Some(open) = self.accept("(") else { return self.expected("`(`") };
        let (start, mut depth, mut last) = (open.end as usize, 0, b'(');
        for (at, byte) in (start..).zip(self.text.rest(start).bytes()) {
            let mut after = Parser { at: at + 1, ..*self };
            match byte {
                b'(' => depth += 1,
                b')' if depth > 0 => depth -= 1,
                b')' if last == b'\n' || after.is_at_section() => {
                    self.at = at + 1;
                    return Ok(self.text.span(start..at));
                }
                b'\n' if last == b'&' => continue,
                b'\n' if SECTIONS.split(", ").any(|section| after.is_at_list(section)) => break,
                b'\n' => depth = 0,
                b' ' => continue,
                _ => {}
            }
            last = byte;
        }
        fail(section, format!("there is no `)` to close this `{}`", self.text.code(section)))
    }

    /// Whether the next section of a task, or its end, starts here.
    fn is_at_section(&mut self) -> bool {
        self.peek().starts_with("hpf_") || (self.accept("end").is_some() && self.ends_line())
    }
}

fn is_name(word: &str) -> bool {
    word.starts_with(|first: char| first.is_ascii_lowercase())
}
