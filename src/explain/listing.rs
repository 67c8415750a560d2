//! The source, with what is known of each statement under it.

use std::collections::BTreeMap;

use hpfc_frontend::source::Sources;
use hpfc_frontend::span::{Diagnostic, Span};
use hpfc_lowering::explain::{ArrayMapping, Explanation, Finding, Owners, Runs};

use crate::options::ExplainArgs;

const WIDTH: usize = 110;

/// A statement's first line, and the lines of text that go under its last.
#[derive(Default)]
struct Notes {
    first: usize,
    indent: usize,
    lines: Vec<String>,
}

struct Listing<'a> {
    sources: &'a Sources,
    /// By file, and by the statement's last line.
    notes: BTreeMap<u32, BTreeMap<usize, Notes>>,
}

pub fn text(explanation: &Explanation, warnings: &[Diagnostic], sources: &Sources, arguments: &ExplainArgs) -> String {
    let mut listing = Listing { sources, notes: BTreeMap::new() };
    let line = |span: Span| (span.file, sources.location(span).1);
    for arrays in explanation.arrays.chunk_by(|a, b| line(a.span) == line(b.span) && a.description == b.description) {
        listing.arrays(arrays);
    }
    explanation.remarks.iter().for_each(|remark| listing.add(remark.span, "> ", &remark.text));
    explanation.findings.iter().for_each(|finding| listing.finding(finding));
    for warning in warnings {
        let Some(label) = warning.labels.first() else { continue };
        let span = Span { file: label.file_id as u32, start: label.range.start as u32, end: label.range.end as u32 };
        // A finding says more than a warning about the same array.
        let is_about = |datum: &String| {
            warning.message.contains(&format!("`{}`", datum.split('(').next().unwrap_or(datum).trim().to_lowercase()))
        };
        if !explanation.findings.iter().any(|it| line(it.span) == line(span) && it.data.iter().any(is_about)) {
            listing.add(span, "> ", &format!("warning: {}", warning.message));
            warning.notes.iter().for_each(|note| listing.add(span, "  ", note));
        }
    }

    let mut text = String::new();
    for (&file, notes) in &listing.notes {
        text += &format!("{}\n", sources.file_name(file as usize));
        let source: Vec<&str> = sources.text(file as usize).lines().collect();
        let digits = source.len().to_string().len();
        for (number, line) in (1..).zip(source) {
            if !arguments.brief || notes.range(number..).next().is_some_and(|(_, it)| it.first <= number) {
                text += &format!("{}\n", format!("{number:digits$} | {line}").trim_end());
            }
            for note in
                notes.get(&number).iter().flat_map(|it| it.lines.iter().map(|line| " ".repeat(it.indent) + line))
            {
                text += &format!("{:digits$} | {note}\n", "");
            }
        }
        text.push('\n');
    }
    text + &conclusion(explanation, sources)
}

fn conclusion(explanation: &Explanation, sources: &Sources) -> String {
    let costly = explanation.findings.iter().filter(|it| it.verdict.cure.is_some());
    let mut lines: Vec<(&str, usize)> = costly.map(|it| sources.location(it.span)).collect();
    lines.dedup();
    let of_file = |lines: &[(&str, usize)]| {
        format!("{}:{}", lines[0].0, lines.iter().map(|it| it.1.to_string()).collect::<Vec<_>>().join(", "))
    };
    let places: Vec<String> = lines.chunk_by(|a, b| a.0 == b.0).map(of_file).collect();
    if !places.is_empty() {
        wrapped(&format!("Costly, with a cure: {}", places.join("; ")), WIDTH).join("\n  ") + "\n"
    } else if explanation.arrays.iter().all(|it| it.description == "replicated") && explanation.remarks.is_empty() {
        "No array is distributed, so every processor does all the work.\n".into()
    } else {
        "No statement needs a cure.\n".into()
    }
}

impl Listing<'_> {
    fn notes(&mut self, span: Span) -> &mut Notes {
        let end = Span { start: span.end.saturating_sub(1).max(span.start), ..span };
        let ((_, first), (_, last)) = (self.sources.location(span), self.sources.location(end));
        let text = self.sources.line_text(span);
        let indent = (text.len() - text.trim_start().len()).clamp(2, 24);
        let notes =
            self.notes.entry(span.file).or_default().entry(last).or_insert(Notes { first, indent, lines: Vec::new() });
        notes.first = notes.first.min(first);
        notes
    }

    fn add(&mut self, span: Span, lead: &str, text: &str) {
        let notes = self.notes(span);
        for (number, line) in wrapped(text, WIDTH - 10 - notes.indent).into_iter().enumerate() {
            notes.lines.push(format!("{}{line}", if number == 0 { lead } else { "    " }));
        }
    }

    fn finding(&mut self, Finding { span, data, verdict, .. }: &Finding) {
        let otherwise = verdict.otherwise.map(|it| format!(" or {}", it.name())).unwrap_or_default();
        let data = if data.is_empty() { String::new() } else { format!(" for {}", data.join(", ")) };
        self.add(*span, "> ", &format!("{}{otherwise}{data}: {}", verdict.communication.name(), verdict.reason));
        verdict.cure.iter().for_each(|cure| self.add(*span, "  ", &format!("cure: {cure}")));
    }

    /// These are on one line, and have one description.
    fn arrays(&mut self, arrays: &[ArrayMapping]) {
        let names = |arrays: &[&ArrayMapping]| arrays.iter().map(|it| it.name.as_str()).collect::<Vec<_>>().join(", ");
        let (span, arrays): (Span, Vec<&ArrayMapping>) = (arrays[0].span, arrays.iter().collect());
        let pictures = |array: &ArrayMapping| match &array.owners {
            None => Vec::new(),
            Some(Ok(owners)) => picture(owners),
            Some(Err(reason)) => vec![format!("not drawn: {reason}")],
        };
        for alike in arrays.chunk_by(|a, b| pictures(a) == pictures(b)) {
            self.add(span, "> ", &format!("{}: {}", names(alike), alike[0].description));
            self.notes(span).lines.extend(pictures(alike[0]).into_iter().map(|line| format!("  {line}")));
        }
    }
}

/// A table with subscripts along its top and its side, and processors within.
fn picture(Owners { rows, columns, cells, is_sample }: &Owners) -> Vec<String> {
    let range = |&(first, last): &(i64, i64)| if first == last { first.to_string() } else { format!("{first}:{last}") };
    let holders = |processors: &Vec<usize>| match &processors[..] {
        [first, _, _, _, .., last] => format!("P{first}..P{last}"),
        _ => processors.iter().map(|it| format!("P{it}")).collect::<Vec<_>>().join(","),
    };
    let more = |runs: &Runs| runs.has_more.then(|| "...".to_owned());
    let corner = match rows {
        Some(rows) => format!("axis {} \\ {}", rows.axis + 1, columns.axis + 1),
        None => "subscript".into(),
    };
    let mut table: Vec<Vec<String>> =
        vec![[corner].into_iter().chain(columns.runs.iter().map(range)).chain(more(columns)).collect()];
    for (row, cells) in cells.iter().enumerate() {
        let side = rows.as_ref().map_or("owner".into(), |rows| range(&rows.runs[row]));
        table.push([side].into_iter().chain(cells.iter().map(holders)).collect());
    }
    table.extend(rows.as_ref().and_then(more).map(|dots| vec![dots]));
    let width = |column: usize| table.iter().filter_map(|row| row.get(column)).map(String::len).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let cells: Vec<String> =
            row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}", width(column))).collect();
        cells.join("  ").trim_end().to_owned()
    };
    let sample = is_sample.then(|| "(an example, as the extents are known only at run time)".to_owned());
    table.iter().map(line).chain(sample).collect()
}

fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < width => line.extend([" ", word]),
            _ => lines.push(word.into()),
        }
    }
    lines
}
