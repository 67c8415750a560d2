//! The tables that `--profile` prints.

use super::record::Cost;
use super::summary::{Row, Summary};

/// A line is listed if it sends, or takes this part of the time.
const LEAST_SHARE: f64 = 0.005;
const MOST_ROWS: usize = 40;
const WIDEST_SOURCE: usize = 56;
const FIGURES: [&str; 6] = ["share", "time", "waiting", "imbalance", "messages", "bytes"];

pub fn text(summary: &Summary) -> String {
    let Summary { whole, lines, tasks, silent, .. } = summary;
    let (count, Cost { time, waiting, messages, bytes }) = (whole.processors.len(), whole.total);
    let share = |part: u64| part as f64 / time.max(1) as f64;
    let mut text = format!(
        "\nprofile{}: {} on {count} processor{}",
        if summary.is_spawned { " of a spawned run" } else { "" },
        seconds(whole.mean(time)),
        if count == 1 { "" } else { "s" },
    );
    if count > 1 {
        text += &format!(
            ", {} waiting, {messages} messages, {}; processor {} works {} longer than the mean",
            percent(share(waiting)),
            size(bytes),
            whole.busiest.1 + 1,
            percent(whole.imbalance()),
        );
    }
    text.push('\n');
    if !silent.is_empty() {
        text += &format!("left out, as still computing or built without --profile: processors {}\n", ranges(silent));
    }

    let figures = |row: &Row| {
        let Cost { time, waiting, messages, bytes } = row.total;
        let (mean_time, mean_wait) = (seconds(row.mean(time)), seconds(row.mean(waiting)));
        vec![percent(share(time)), mean_time, mean_wait, percent(row.imbalance()), messages.to_string(), size(bytes)]
    };
    let (mut rows, mut others) = (Vec::new(), Vec::new());
    for (place, row) in lines {
        match rows.len() < MOST_ROWS && (row.total.messages > 0 || share(row.total.time) >= LEAST_SHARE) {
            true => rows.push([figures(row), vec![place.lines(), shortened(&place.text)]].concat()),
            false => others.push(row.total),
        }
    }
    if !others.is_empty() {
        let mut rest = Row { processors: whole.processors.clone(), ..Row::default() };
        others.iter().for_each(|&cost| rest.total += cost);
        let mut cells = [figures(&rest), vec![format!("{} more", others.len()), String::new()]].concat();
        cells[3].clear();
        rows.push(cells);
    }
    text += &table(&["line", "source"], rows);

    if tasks.len() > 1 {
        let rows = tasks.iter().map(|(place, row)| {
            [figures(row), vec![ranges(&row.processors), place.lines(), shortened(&place.title())]].concat()
        });
        text += &table(&["processors", "line", "task"], rows.collect());
    }
    text
}

/// Each row has the figures, and then a cell for each label.
fn table(labels: &[&str], mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, FIGURES.iter().chain(labels).map(|&title| title.into()).collect());
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let mut text = String::from("\n");
    for row in &rows {
        let padded = |(column, (cell, &width)): (usize, (&String, &usize))| match column < FIGURES.len() {
            true => format!("  {cell:>width$}"),
            false => format!("  {cell:width$}"),
        };
        text += row.iter().zip(&widths).enumerate().map(padded).collect::<String>().trim_end();
        text.push('\n');
    }
    text
}

fn shortened(text: &str) -> String {
    match text.chars().count() > WIDEST_SOURCE {
        true => text.chars().take(WIDEST_SOURCE - 3).chain("...".chars()).collect(),
        false => text.into(),
    }
}

fn percent(fraction: f64) -> String {
    format!("{:.0}%", 100.0 * fraction)
}

/// With three digits, in the first of the units, each a thousand of the one before, that allows that.
fn scaled(mut value: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        (value, unit) = (value / 1000.0, unit + 1);
    }
    let decimals = if unit == 0 || value >= 99.95 { 0 } else { 1 + usize::from(value < 9.995) };
    if value == 0.0 { "0".into() } else { format!("{value:.decimals$} {}", units[unit]) }
}

pub fn seconds(seconds: f64) -> String {
    scaled(seconds * 1e9, &["ns", "us", "ms", "s"])
}

fn size(bytes: u64) -> String {
    scaled(bytes as f64, &["B", "kB", "MB", "GB", "TB"])
}

/// `1-4,7`, counting from 1.
fn ranges(processors: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{}-{}", first + 1, last + 1),
        _ => (run[0] + 1).to_string(),
    };
    shortened(&processors.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(","))
}
