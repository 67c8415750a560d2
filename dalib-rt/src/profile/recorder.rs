//! Keeps one processor's account while it runs.

use super::Site;
use super::record::{Activity, Cost, Place, Record, Slice};
use super::timeline::Timeline;
use crate::comm::endpoint::{self, WordMap};
use crate::{colt, context};
use std::time::{Instant, SystemTime, UNIX_EPOCH};

/// A site that only computes is timed this often in any case.
const TRIAL_VISITS: u64 = 1000;
/// In nanoseconds. Reading the clock twice would add several percent to a shorter visit.
const SHORTEST_MEAN: u64 = 2000;

#[derive(Clone, Copy, Default)]
struct Line {
    own: Cost,
    visits: u64,
    /// With the time of the timers within it.
    total_time: u64,
}

struct Task {
    site: usize,
    number: usize,
    own: Cost,
}

/// A timer that is running.
#[derive(Clone, Copy)]
struct Open {
    activity: Activity,
    site: usize,
    task: usize,
    began: Cost,
}

pub struct Recorder {
    sites: &'static [Site],
    wants_report: bool,
    trace_file: Option<String>,
    origin: (Instant, SystemTime),
    /// The totals when costs were last charged.
    charged: Cost,
    waited: u64,
    waits_since: Option<u64>,
    open: Vec<Open>,
    lines: Vec<Line>,
    tasks: Vec<Task>,
    task_places: WordMap<usize>,
    timeline: Option<Timeline>,
}

impl Recorder {
    pub fn new(sites: &'static [Site], wants_report: bool, trace_file: Option<String>, processors: usize) -> Recorder {
        Recorder {
            sites,
            wants_report,
            timeline: trace_file.is_some().then(|| Timeline::for_one_of(processors)),
            trace_file,
            origin: (Instant::now(), SystemTime::now()),
            charged: Cost::default(),
            waited: 0,
            waits_since: None,
            open: vec![Open { activity: Activity::Line(0), site: 0, task: 0, began: Cost::default() }],
            lines: vec![Line::default(); sites.len()],
            // A program that is coupled with others is itself a task.
            tasks: vec![Task { site: 0, number: context::task().unwrap_or(0), own: Cost::default() }],
            task_places: WordMap::default(),
        }
    }

    fn now(&self) -> u64 {
        self.origin.0.elapsed().as_nanos() as u64
    }

    /// Gives the innermost timer all that has happened since the last call, and returns that timer.
    fn charge(&mut self) -> Open {
        let traffic = endpoint::with(|endpoint| endpoint.traffic);
        let totals = Cost { time: self.now(), waiting: self.waited, messages: traffic.messages, bytes: traffic.bytes };
        let (cost, innermost) = (totals - self.charged, self.open[self.open.len() - 1]);
        self.lines[innermost.site].own += cost;
        self.tasks[innermost.task].own += cost;
        self.charged = totals;
        innermost
    }

    #[inline]
    pub fn is_worth_timing(&self, site: usize) -> bool {
        let Line { visits, total_time, .. } = self.lines[site];
        visits < TRIAL_VISITS || total_time >= visits * SHORTEST_MEAN
    }

    pub fn open(&mut self, site: usize) {
        let Open { task, .. } = self.charge();
        self.open.push(Open { activity: Activity::Line(site), site, task, began: self.charged });
    }

    pub fn open_task(&mut self, site: usize, number: Option<usize>) {
        self.charge();
        let number = number.unwrap_or(0);
        let task = *self.task_places.entry((site as u64) << 32 | number as u64).or_insert_with(|| {
            self.tasks.push(Task { site, number, own: Cost::default() });
            self.tasks.len() - 1
        });
        self.open.push(Open { activity: Activity::Task(task), site, task, began: self.charged });
    }

    pub fn close(&mut self) {
        let Open { activity, site, began, .. } = self.charge();
        self.open.pop();
        let (cost, line) = (self.charged - began, &mut self.lines[site]);
        line.visits += 1;
        line.total_time += cost.time;
        self.show(Slice { activity, start: began.time, cost });
    }

    fn show(&mut self, slice: Slice) {
        if let Some(timeline) = &mut self.timeline {
            timeline.add(slice);
        }
    }

    /// False within another wait, which can serve requests.
    pub fn begin_wait(&mut self) -> bool {
        let is_outermost = self.waits_since.is_none();
        if is_outermost {
            self.waits_since = Some(self.now());
        }
        is_outermost
    }

    pub fn end_wait(&mut self) {
        let Some(start) = self.waits_since.take() else { return };
        let time = self.now() - start;
        self.waited += time;
        self.show(Slice { activity: Activity::Wait, start, cost: Cost { time, waiting: time, messages: 0, bytes: 0 } });
    }

    /// A STOP or an error leaves timers running.
    pub fn finish(mut self) -> Record {
        self.end_wait();
        while !self.open.is_empty() {
            self.close();
        }
        let place = |site: usize, number: usize| {
            let Site { file, first, last, text } = self.sites[site];
            Place { file: file.into(), first, last, text: text.into(), number }
        };
        let (mut lines, mut renumbered) = (Vec::new(), Vec::new());
        for (site, line) in self.lines.iter().enumerate() {
            renumbered.push(lines.len());
            lines.extend((line.visits > 0).then(|| (place(site, 0), line.own)));
        }
        let Timeline { mut slices, shortest, whole_until, .. } = self.timeline.unwrap_or_default();
        for slice in &mut slices {
            if let Activity::Line(site) = &mut slice.activity {
                *site = renumbered[*site];
            }
        }
        Record {
            wants_report: self.wants_report,
            trace_file: self.trace_file.unwrap_or_default(),
            is_spawned: colt::parent().is_some(),
            began: self.origin.1.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64),
            lines,
            tasks: self.tasks.iter().map(|task| (place(task.site, task.number), task.own)).collect(),
            slices,
            shortest,
            whole_until,
        }
    }
}
