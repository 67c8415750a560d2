//! Follows the streams from `main` through every construct, checks that their ends match, and flattens the pipes.

use std::collections::HashMap;

use super::text::Text;
use super::tree::*;
use crate::limits;
use crate::span::{Diagnostic, Span};
use crate::syntax::{Fallible, fail};

/// The graph in prefix order. What lies between a `Farm` and its `End` is one worker; a master is followed by the farm
/// of its slaves.
pub enum Part {
    Task {
        /// Its name in a configuration file.
        label: String,
        definition: usize,
        processors: Option<u32>,
        /// For each of its inputs, the place among the outputs of the task before.
        order: Vec<usize>,
        span: Span,
    },
    Farm {
        label: String,
        options: Box<Options>,
        /// For the slaves of a master, as `order` for its results.
        results: Vec<usize>,
        span: Span,
    },
    End(Span),
}

/// One variable of a stream.
#[derive(Clone, Copy)]
struct Value {
    /// What it is called at this point.
    name: Span,
    /// As the task that sends it declares it, and its place in that list.
    source: Variable,
    place: usize,
}

#[derive(Clone, Copy)]
enum Definition<'a> {
    Task(usize),
    Construct(&'a Construct),
}

struct Connector<'a> {
    text: &'a Text,
    file: &'a File,
    definitions: HashMap<&'a str, (Span, Definition<'a>)>,
    /// The constructs that are being expanded.
    open: Vec<Span>,
    uses: HashMap<&'a str, usize>,
    parts: Vec<Part>,
}

pub fn connect(text: &Text, file: &File) -> Fallible<Vec<Part>> {
    let (definitions, uses) = (HashMap::new(), HashMap::new());
    let mut connector = Connector { text, file, definitions, open: Vec::new(), uses, parts: Vec::new() };
    let tasks = file.tasks.iter().enumerate().map(|(number, task)| (task.heading.name, Definition::Task(number)));
    for (name, definition) in tasks.chain(file.constructs.iter().map(|it| (it.heading.name, Definition::Construct(it))))
    {
        if let Some((other, _)) = connector.definitions.insert(text.code(name), (name, definition)) {
            let error = name.max(other).error(format!("`{}` is defined twice", text.code(name)));
            return Err(Box::new(error.with_label(name.min(other).secondary("it is first defined here"))));
        }
    }
    file.tasks.iter().try_for_each(|task| connector.check_task(task))?;
    let Some(main) = &file.main else {
        return fail(text.span(0..text.line_end(0)), "this file has no `main` ... `end main` to connect its tasks");
    };
    connector.construct(main, Vec::new(), &Options::default())?;
    Ok(connector.parts)
}

fn outputs(list: &List) -> Vec<Value> {
    list.variables.iter().enumerate().map(|(place, &source)| Value { name: source.name, source, place }).collect()
}

fn count(variables: usize) -> String {
    format!("{variables} variable{}", if variables == 1 { "" } else { "s" })
}

fn mismatch(span: Span, message: String, other: Span, label: &str) -> Box<Diagnostic> {
    Box::new(span.error(format!("the streams do not match: {message}")).with_label(other.secondary(label)))
}

impl Options {
    /// Those of `self`, and for the rest those of `other`.
    fn or(&self, other: &Options) -> Options {
        Options {
            processors: self.processors.or(other.processors),
            workers: self.workers.or(other.workers),
            round_robin: self.round_robin.or(other.round_robin),
            unordered: self.unordered.or(other.unordered),
            adaptive: self.adaptive.or(other.adaptive),
            jobs: None,
            results: None,
        }
    }

    fn first_for_workers(&self) -> Option<Span> {
        self.workers.map(|(_, word)| word).or(self.round_robin).or(self.unordered).or(self.adaptive)
    }
}

impl<'a> Connector<'a> {
    /// The type's name, and its kind or length if that is a plain number.
    fn type_of(&self, ty: Span) -> (String, Option<u32>) {
        let ty = self.text.squeezed(ty).replace("kind=", "").replace("len=", "");
        let (name, parameter) = ty.split_at(ty.find(['(', '*']).unwrap_or(ty.len()));
        let number = parameter.trim_matches(['(', ')', '*']).parse::<u32>().ok();
        match name {
            "doubleprecision" => ("real".into(), Some(8)),
            "doublecomplex" => ("complex".into(), Some(8)),
            "complex" if parameter.starts_with('*') => (name.into(), number.map(|bytes| bytes / 2)),
            _ if parameter.is_empty() => (name.into(), Some(if name == "character" { 1 } else { 4 })),
            _ => (name.into(), number),
        }
    }

    /// The extents that are plain numbers.
    fn shape_of(&self, variable: Variable) -> Vec<Option<i64>> {
        let extent = |bounds| {
            let bounds = self.text.squeezed(bounds);
            let (lower, upper) = bounds.split_once(':').unwrap_or(("1", &bounds));
            Some((i64::from(upper.parse::<i32>().ok()?) - i64::from(lower.parse::<i32>().ok()?) + 1).max(0))
        };
        variable.bounds.map_or(Vec::new(), |bounds| self.text.split(bounds, b',').into_iter().map(extent).collect())
    }

    /// Kinds and extents that are expressions are compared when the program starts.
    fn differ(&self, declared: Variable, other: Variable) -> bool {
        fn are_unlike<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_some_and(|(a, b)| a != b)
        }
        let types = declared.ty.zip(other.ty).map(|(a, b)| (self.type_of(a), self.type_of(b)));
        let (a, b) = (self.shape_of(declared), self.shape_of(other));
        let shapes_differ = a.len() != b.len() || a.into_iter().zip(b).any(|(a, b)| are_unlike(a, b));
        types.is_some_and(|(a, b)| a.0 != b.0 || are_unlike(a.1, b.1))
            || (shapes_differ && (declared.ty.is_some() || declared.bounds.is_some()))
    }

    fn describe(&self, variable: Variable) -> String {
        let ty = variable.ty.map_or(String::new(), |ty| format!("{} ", self.text.code(ty)));
        let bounds = variable.bounds.map_or(String::new(), |bounds| format!("({})", self.text.squeezed(bounds)));
        format!("`{ty}{}{bounds}`", self.text.code(variable.name))
    }

    fn check_task(&self, task: &Task) -> Fallible<()> {
        let Heading { name, options, input, .. } = &task.heading;
        self.refuse_worker_options(options)?;
        let variables = task.lists().concat();
        for variable in &variables {
            let name = self.text.code(variable.name);
            let first = variables.iter().find(|other| self.text.code(other.name) == name).unwrap_or(variable);
            if self.differ(*variable, *first) {
                let error = variable.name.error(format!("`{name}` is one variable, but is declared in two ways"));
                return Err(Box::new(error.with_label(first.name.secondary("it is first declared here"))));
            }
        }
        let parts = [options.jobs.is_some(), options.results.is_some(), task.job.is_some()];
        if (task.result.is_some() || parts.contains(&true)) && parts.contains(&false) {
            return fail(*name, "a master needs `jobs(...)`, `results(...)` and `hpf_code_job(...)`");
        }
        let ending = |code: Option<Span>| code.and_then(|code| self.text.occurrences(code, "end_of_stream").next());
        let later_body = task.body.filter(|_| !input.variables.is_empty());
        if let Some(call) = [task.init, later_body, task.result, task.closing].into_iter().find_map(ending) {
            return fail(call, "only the `hpf_code` of a first stage, or an `hpf_code_job`, can end a stream");
        }
        if task.is_master() && ending(task.job).is_none() {
            return fail(*name, "this master's `hpf_code_job` never ends its jobs with `call end_of_stream()`");
        }
        Ok(())
    }

    fn refuse_worker_options(&self, options: &Options) -> Fallible<()> {
        match options.first_for_workers() {
            Some(word) => fail(word, format!("`{}` is for a `farm` or a `master_slave`", self.text.code(word))),
            None => Ok(()),
        }
    }

    /// The values that `list` names, in its order. It must take them all.
    fn select(&self, list: &List, stream: &[Value], origin: Span) -> Fallible<Vec<Value>> {
        let names: Vec<_> = stream.iter().map(|value| format!("`{}`", self.text.code(value.name))).collect();
        let carried = if names.is_empty() { "nothing".into() } else { names.join(", ") };
        let mut selected = Vec::new();
        for variable in &list.variables {
            let name = self.text.code(variable.name);
            let Some(value) = stream.iter().find(|value| self.text.code(value.name) == name) else {
                let message = format!("there is no `{name}` in the stream, which carries {carried}");
                return Err(mismatch(variable.name, message, origin, "the stream comes from here"));
            };
            selected.push(*value);
        }
        if selected.len() < stream.len() {
            let message = format!("this takes {}, but the stream carries {carried}", count(selected.len()));
            return Err(mismatch(list.span, message, origin, "the stream comes from here"));
        }
        self.rename(list, selected, origin, origin)
    }

    /// Gives the values the names in `list`, place by place. A fault is blamed on `blamed`, unless that is `other`.
    fn rename(&self, list: &List, values: Vec<Value>, blamed: Span, other: Span) -> Fallible<Vec<Value>> {
        let place = |own: Span| if blamed == other { own } else { blamed };
        if list.variables.len() != values.len() {
            let (listed, carried) = (count(list.variables.len()), count(values.len()));
            let (message, label) = match blamed == other {
                true => {
                    (format!("this lists {listed}, but the stream carries {carried}"), "the stream comes from here")
                }
                false => (format!("this gives {carried} to a stage that takes {listed}"), "the stage's own list"),
            };
            return Err(mismatch(place(list.span), message, other, label));
        }
        let rename = |(variable, value): (&Variable, Value)| {
            if !self.differ(*variable, value.source) {
                return Ok(Value { name: variable.name, ..value });
            }
            let message = format!("{} is sent to {}", self.describe(value.source), self.describe(*variable));
            let mut error = mismatch(place(variable.name), message, value.source.name, "it is sent from here");
            error.labels.extend((blamed != other).then(|| variable.name.secondary("it is received here")));
            Err(error)
        };
        list.variables.iter().zip(values).map(rename).collect()
    }

    /// A second use of a name is `name.2`.
    fn label(&mut self, name: Span) -> String {
        let name = self.text.code(name);
        let uses = self.uses.entry(name).or_default();
        *uses += 1;
        if *uses == 1 { name.into() } else { format!("{name}.{uses}") }
    }

    fn find(&self, name: Span) -> Fallible<Definition<'a>> {
        let wanted = self.text.code(name);
        if let Some(&(_, definition)) = self.definitions.get(wanted) {
            return Ok(definition);
        }
        let known = self.definitions.keys().map(|known| (strsim::damerau_levenshtein(known, wanted), known));
        let likely = known.filter(|&(distance, _)| distance <= 2).min();
        let notes = likely.map(|(_, known)| format!("did you mean `{known}`?")).into_iter().collect();
        Err(Box::new(name.error(format!("unknown stage `{wanted}`")).with_notes(notes)))
    }

    /// Takes the stream that `origin` has listed, and returns the one that the stage gives.
    fn stage(&mut self, stage: &'a Stage, stream: &[Value], origin: Span) -> Fallible<Vec<Value>> {
        let heading = stage.heading();
        if let Some(list) = heading.options.jobs.as_ref().or(heading.options.results.as_ref()) {
            return fail(list.span, "this list belongs in the definition of a master");
        }
        if self.parts.len() > limits::STAGES {
            return fail(heading.name, format!("the program has more than the limit of {} stages", limits::STAGES));
        }
        let definition = match stage {
            Stage::Named(heading) => self.find(heading.name)?,
            Stage::Nested(construct) => Definition::Construct(construct),
        };
        let input = self.select(&heading.input, stream, origin)?;
        match definition {
            Definition::Task(number) if self.file.tasks[number].is_master() => {
                fail(heading.name, "a task with `jobs` can only be the first stage of a `master_slave`")
            }
            Definition::Task(number) => self.task(number, heading, input),
            Definition::Construct(construct) => {
                let own = &construct.heading;
                if self.open.contains(&own.name) {
                    return fail(heading.name, format!("`{}` contains itself", self.text.code(own.name)));
                }
                let input = self.rename(&own.input, input, heading.input.span, own.input.span)?;
                let output = self.construct(construct, input, &heading.options)?;
                self.rename(&heading.output, output, own.output.span, own.output.span)
            }
        }
    }

    fn task(&mut self, definition: usize, used: &Heading, input: Vec<Value>) -> Fallible<Vec<Value>> {
        let task = &self.file.tasks[definition];
        let own = &task.heading;
        self.refuse_worker_options(&used.options)?;
        if input.is_empty() && !self.parts.is_empty() {
            return fail(used.input.span, "only the first stage of the program can have an empty `in()`");
        }
        let input = self.rename(&own.input, input, used.input.span, own.input.span)?;
        let order = input.iter().map(|value| value.place).collect();
        let processors = used.options.or(&own.options).processors.map(|(count, _)| count);
        let label = self.label(used.name);
        self.parts.push(Part::Task { label, definition, processors, order, span: used.name });
        self.rename(&used.output, outputs(&own.output), own.output.span, own.output.span)
    }

    fn construct(&mut self, construct: &'a Construct, input: Vec<Value>, given: &Options) -> Fallible<Vec<Value>> {
        let Construct { skeleton, heading, stages } = construct;
        let options = given.or(&heading.options);
        if let Some((_, word)) = options.processors {
            return fail(word, "`processors` is for a task; a construct has those of its tasks");
        }
        if self.open.len() > limits::STAGE_DEPTH {
            return fail(heading.name, format!("constructs nest deeper than the limit of {}", limits::STAGE_DEPTH));
        }
        self.open.push(heading.name);
        let (mut stream, mut origin) = (input, heading.input.span);
        match (skeleton, &stages[..]) {
            (Skeleton::Pipe, _) => {
                self.refuse_worker_options(&options)?;
                for stage in stages {
                    (stream, origin) = (self.stage(stage, &stream, origin)?, stage.heading().output.span);
                }
            }
            (Skeleton::Farm, _) if stream.is_empty() => return fail(origin, "a farm needs a stream to share out"),
            (Skeleton::Farm, [worker]) => {
                (stream, origin) = (self.workers(construct, options, &stream, origin)?, worker.heading().output.span);
            }
            (Skeleton::Farm, _) => {
                return fail(heading.name, "a farm has one stage as its worker; put several in a `pipe`");
            }
            (Skeleton::MasterSlave, [Stage::Named(master), _]) => {
                (stream, origin) = (self.master_slave(construct, master, options, &stream)?, master.output.span);
            }
            (Skeleton::MasterSlave, _) => {
                return fail(heading.name, "a `master_slave` has two stages: the master, which is a task, and a slave");
            }
        }
        self.open.pop();
        self.select(&heading.output, &stream, origin)
    }

    fn master_slave(
        &mut self,
        construct: &'a Construct,
        master: &Heading,
        options: Options,
        stream: &[Value],
    ) -> Fallible<Vec<Value>> {
        let not_master = || fail(master.name, "a master is a task with `jobs(...)` and `results(...)`");
        let Definition::Task(number) = self.find(master.name)? else { return not_master() };
        let task = &self.file.tasks[number];
        let Options { jobs: Some(jobs), results: Some(results), .. } = &task.heading.options else {
            return not_master();
        };
        let input = self.select(&master.input, stream, construct.heading.input.span)?;
        let output = self.task(number, master, input)?;
        let farm = self.parts.len();
        let returned = self.workers(construct, options, &outputs(jobs), jobs.span)?;
        let returned = self.rename(results, returned, construct.stages[1].heading().output.span, results.span)?;
        if let Part::Farm { results, .. } = &mut self.parts[farm] {
            results.extend(returned.iter().map(|value| value.place));
        }
        Ok(output)
    }

    /// Replicates the last stage of `construct`.
    fn workers(
        &mut self,
        construct: &'a Construct,
        options: Options,
        stream: &[Value],
        origin: Span,
    ) -> Fallible<Vec<Value>> {
        let (name, worker) = (construct.heading.name, &construct.stages[construct.stages.len() - 1]);
        match (options.adaptive, options.round_robin) {
            (Some(word), _) if construct.skeleton == Skeleton::Farm => {
                return fail(word, "`adaptive` is for a `master_slave`");
            }
            (Some(_), Some(word)) => return fail(word, "`adaptive` slaves are self-scheduled"),
            _ => {}
        }
        let label = self.label(name);
        self.parts.push(Part::Farm { label, options: Box::new(options), results: Vec::new(), span: name });
        let output = self.stage(worker, stream, origin)?;
        self.parts.push(Part::End(name));
        Ok(output)
    }
}
