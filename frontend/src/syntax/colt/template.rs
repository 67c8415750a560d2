//! The Fortran that runs a graph: each task's code within its loop, and the main program.

use super::streams::Part;
use super::text::Text;
use super::tree::{File, Task, Variable};
use crate::span::Span;

/// A line, and the source of each of its bytes.
type Line = (String, Vec<Span>);

/// The places of a task's lists in `Task::lists`.
const INPUT: usize = 0;
const OUTPUT: usize = 1;
const RESULTS: usize = 2;
const JOBS: usize = 3;

struct Writer<'a> {
    text: &'a Text,
    lines: Vec<Line>,
    line: Line,
}

pub fn instantiate(text: &Text, file: &File, graph: &[Part]) -> Vec<Line> {
    let mut writer = Writer { text, lines: Vec::new(), line: Line::default() };
    file.fortran.iter().for_each(|&units| writer.code(units, None));
    file.tasks.iter().for_each(|task| writer.task(task, &file.uses));
    if let Some(main) = &file.main {
        writer.main(file, graph, main.heading.name);
    }
    writer.lines
}

fn integers(places: &[usize]) -> String {
    let numbers: Vec<String> = places.iter().map(usize::to_string).collect();
    format!("'{}'", numbers.join(" "))
}

impl Writer<'_> {
    /// Adds text of our own, which is blamed on `origin`.
    fn put(&mut self, text: &str, origin: Span) {
        for character in text.chars() {
            if character == '\n' {
                self.lines.push(std::mem::take(&mut self.line));
            } else {
                self.line.0.push(character);
                self.line.1.extend(std::iter::repeat_n(origin, character.len_utf8()));
            }
        }
    }

    fn statements(&mut self, text: &str, origin: Span) {
        self.put(text, origin);
        self.put("\n", origin);
    }

    fn quote(&mut self, span: Span) {
        let text = self.text;
        for (offset, character) in text.source[span.start as usize..span.end as usize].char_indices() {
            let at = span.start as usize + offset;
            self.put(character.encode_utf8(&mut [0; 4]), text.span(at..at + character.len_utf8()));
        }
    }

    /// Quotes code that may span lines as part of one.
    fn inline(&mut self, span: Span) {
        let text = self.text;
        for (offset, character) in text.source[span.start as usize..span.end as usize].char_indices() {
            let at = span.start as usize + offset;
            let origin = text.span(at..at + character.len_utf8());
            if text.rest(at).starts_with([' ', '\n', '&']) { self.put(" ", origin) } else { self.quote(origin) }
        }
    }

    /// Quotes whole statements, with `ending` in place of each `call end_of_stream()`.
    fn code(&mut self, span: Span, ending: Option<&str>) {
        let (text, mut rest) = (self.text, span);
        for (name, ending) in text.occurrences(span, "end_of_stream").zip(ending.into_iter().cycle()) {
            let call = text.last_word(text.trim(Span { end: name.start, ..rest }));
            let after = text.code(Span { start: name.end, ..span });
            let list = after.trim_start_matches(' ').strip_prefix('(').map(|list| list.trim_start_matches(' '));
            let after = list.and_then(|list| list.strip_prefix(')')).unwrap_or(after);
            if text.code(call) == "call" {
                self.quote(Span { end: call.start, ..rest });
                self.put(ending, name);
                rest.start = span.end - after.len() as u32;
            }
        }
        self.quote(rest);
        self.put("\n", span);
    }

    /// In a BLOCK, so that it may start with declarations.
    fn section(&mut self, code: Option<Span>, ending: Option<&str>) {
        if let Some(code) = code {
            self.statements("block", Span { start: code.start - 1, end: code.start, ..code });
            self.code(code, ending);
            self.statements("end block", Span { start: code.end, end: code.end + 1, ..code });
        }
    }

    fn each(&mut self, routine: &str, list: usize, task: &Task) {
        for variable in task.lists()[list] {
            self.put(&format!("call {routine}({list}, "), variable.name);
            self.quote(variable.name);
            self.statements(")", variable.name);
        }
    }

    fn declare(&mut self, variable: Variable) {
        variable.ty.into_iter().for_each(|ty| self.inline(ty));
        self.put(" :: ", variable.name);
        self.quote(variable.name);
        if let Some(bounds) = variable.bounds {
            self.inline(Span { start: bounds.start - 1, end: bounds.end + 1, ..bounds });
        }
        self.put("\n", variable.name);
    }

    /// The initial code up to its last USE, IMPLICIT, constant or type, which the lists may need; and the rest.
    fn divide(&self, init: Span) -> [Span; 2] {
        let (mut end, mut is_leading, mut in_interface) = (init.start, true, false);
        for line in self.text.split(init, b'\n').into_iter().filter(|line| line.start < line.end) {
            for statement in self.text.split(line, b';') {
                let (word, code) =
                    (self.text.code(self.text.word(statement.start as usize)), self.text.squeezed(statement));
                is_leading &= ["use", "implicit", "include"].contains(&word);
                in_interface = (in_interface || word == "interface") && !code.starts_with("endinterface");
                let is_needed = code.split_once("::").is_some_and(|(attributes, _)| attributes.contains(",parameter"))
                    || (code.starts_with("parameter(") && code.ends_with(')'))
                    || (word == "implicit" || code.starts_with("endtype"));
                if is_leading || (is_needed && !in_interface) {
                    end = statement.end;
                }
                if word == "block" || word == "do" || word == "call" {
                    return [Span { end, ..init }, Span { start: end, ..init }];
                }
            }
        }
        [Span { end, ..init }, Span { start: end, ..init }]
    }

    fn task(&mut self, task: &Task, uses: &[Span]) {
        let name = task.heading.name;
        self.statements(&format!("subroutine colt_task_{}()\nuse colt_streams", self.text.code(name)), name);
        uses.iter().for_each(|&statement| self.code(statement, None));
        let [constants, init] = self.divide(task.init.unwrap_or(Span { end: name.start, ..name }));
        self.code(constants, None);
        let variables = task.lists().concat();
        for (place, variable) in variables.iter().enumerate() {
            if variables[..place].iter().all(|other| self.text.code(other.name) != self.text.code(variable.name)) {
                self.declare(*variable);
            }
        }
        self.statements("integer :: colt_step", name);
        for &directive in &task.distributions {
            self.put("!hpf$ ", directive);
            self.inline(directive);
            self.put("\n", directive);
        }
        self.code(init, None);
        [INPUT, OUTPUT, RESULTS, JOBS].into_iter().for_each(|list| self.each("colt_stream_declare", list, task));
        self.statements("call colt_stream_open()\ncolt_items: do\ncall colt_stream_next(colt_step)", name);
        self.statements("if (colt_step == 0) exit", name);
        self.each("colt_stream_get", INPUT, task);
        self.section(task.body, Some("exit colt_items"));
        if task.is_master() {
            self.master(task);
        }
        self.each("colt_stream_put", OUTPUT, task);
        self.statements(&format!("call colt_stream_pass({OUTPUT})"), name);
        if task.body.is_none() && task.lists()[INPUT].is_empty() {
            self.statements("exit", name);
        }
        self.statements("end do colt_items", name);
        self.section(task.closing, None);
        self.statements("end subroutine", Span { start: task.span.end - 1, ..task.span });
    }

    fn master(&mut self, task: &Task) {
        let name = task.heading.name;
        self.statements("do\ncall colt_stream_turn(colt_step)\nif (colt_step == 0) exit", name);
        self.statements("colt_job: if (colt_step == 1) then", name);
        self.section(task.job, Some("exit colt_job"));
        self.each("colt_stream_put", JOBS, task);
        self.statements(&format!("call colt_stream_pass({JOBS})\nelse"), name);
        self.each("colt_stream_get", RESULTS, task);
        self.section(task.result, None);
        self.statements("end if colt_job\nend do", name);
    }

    fn part(&mut self, file: &File, part: &Part) {
        match part {
            Part::Task { label, definition, processors, order, span } => {
                let task = &file.tasks[*definition];
                let source = self.text.source[task.span.start as usize..task.span.end as usize].to_ascii_lowercase();
                let is_parallel = !task.distributions.is_empty() || source.contains("!hpf$");
                let (code, processors, is_master) = (definition + 1, processors.unwrap_or(0), task.is_master());
                let arguments = format!("{code}, {processors}, .{is_parallel}., .{is_master}., {}", integers(order));
                self.statements(&format!("call colt_graph_task('{label}', {arguments})"), *span);
            }
            Part::Farm { label, options, results, span } => {
                let workers = options.workers.map_or(0, |(count, _)| count);
                let flags = [options.round_robin, options.unordered, options.adaptive];
                let flags = flags.map(|word| format!(".{}.", word.is_some())).join(", ");
                let results = integers(results);
                self.statements(&format!("call colt_graph_farm('{label}', {workers}, {flags}, {results})"), *span);
            }
            Part::End(span) => self.statements("call colt_graph_end()", *span),
        }
    }

    fn main(&mut self, file: &File, graph: &[Part], main: Span) {
        self.statements("program colt_main\nuse colt_streams\ninteger :: tasks, task, code, first, last", main);
        self.statements("!hpf$ processors machine(number_of_processors())", main);
        graph.iter().for_each(|part| self.part(file, part));
        self.statements("call colt_graph_start(tasks)\n!hpf$ independent task_region\ndo task = 1, tasks", main);
        self.statements("call colt_graph_place(task, code, first, last)\nif (code == 0) then", main);
        self.statements("!hpf$ on (machine(first:last))\ncall colt_stream_broker()", main);
        for (code, task) in (1..).zip(&file.tasks) {
            let name = task.heading.name;
            self.statements(&format!("else if (code == {code}) then\n!hpf$ on (machine(first:last)) begin"), name);
            self.statements(&format!("call colt_task_{}()", self.text.code(name)), name);
            self.statements("call colt_stream_close()\n!hpf$ end on", name);
        }
        self.statements("end if\nend do\n!hpf$ end task_region\ncall colt_graph_finish()\nend program", main);
    }
}
