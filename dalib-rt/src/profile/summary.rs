//! The accounts of all processors, added up by line and by task.

use super::record::{Cost, Place, Record};
use std::collections::BTreeMap;

/// What the processors that came to a place spent there.
#[derive(Default)]
pub struct Row {
    pub total: Cost,
    /// Ascending, from 0.
    pub processors: Vec<usize>,
    /// The most time that one of them did not wait, and which one that was.
    pub busiest: (u64, usize),
}

impl Row {
    pub fn add(&mut self, processor: usize, cost: Cost) {
        self.total += cost;
        self.processors.push(processor);
        self.busiest = self.busiest.max((cost.work(), processor));
    }

    /// A part of the total for each processor, in seconds.
    pub fn mean(&self, nanoseconds: u64) -> f64 {
        nanoseconds as f64 / 1e9 / self.processors.len().max(1) as f64
    }

    /// How much longer than the mean the busiest processor works, as a fraction.
    pub fn imbalance(&self) -> f64 {
        match self.total.work() {
            0 => 0.0,
            work => (self.busiest.0 as f64 / 1e9 / self.mean(work) - 1.0).max(0.0),
        }
    }
}

pub struct Summary {
    pub is_spawned: bool,
    /// Those that gave no account: they were still computing when the run was ended, or were built without timers.
    pub silent: Vec<usize>,
    pub whole: Row,
    /// The costliest first.
    pub lines: Vec<(Place, Row)>,
    /// In the order of the source.
    pub tasks: Vec<(Place, Row)>,
}

impl Summary {
    /// The records are in the order of their processors.
    pub fn of(records: &[(usize, Record)], processors: usize) -> Summary {
        let rows = |list: fn(&Record) -> &[(Place, Cost)]| {
            let mut rows: BTreeMap<&Place, Row> = BTreeMap::new();
            for (processor, record) in records {
                list(record).iter().for_each(|(place, cost)| rows.entry(place).or_default().add(*processor, *cost));
            }
            rows.into_iter().map(|(place, row)| (place.clone(), row)).collect::<Vec<_>>()
        };
        let mut whole = Row::default();
        for (processor, record) in records {
            let mut cost = Cost::default();
            record.tasks.iter().for_each(|(_, part)| cost += *part);
            whole.add(*processor, cost);
        }
        let mut lines = rows(|record| &record.lines);
        lines.sort_by_key(|(_, row)| std::cmp::Reverse(row.total.time));
        Summary {
            is_spawned: records[0].1.is_spawned,
            silent: (0..processors).filter(|it| whole.processors.binary_search(it).is_err()).collect(),
            whole,
            lines,
            tasks: rows(|record| &record.tasks),
        }
    }
}

impl Place {
    /// `a.hpf:12-14`, without the folder.
    pub fn lines(&self) -> String {
        let file = self.file.rsplit('/').next().unwrap_or_default();
        match self.last > self.first {
            true => format!("{file}:{}-{}", self.first, self.last),
            false => format!("{file}:{}", self.first),
        }
    }

    pub fn title(&self) -> String {
        match self.number {
            0 => self.text.clone(),
            number => format!("task {number}: {}", self.text),
        }
    }
}
