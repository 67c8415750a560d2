//! Timers around the statements of a program that was built with `--profile` or `--trace`.
//!
//! Each processor keeps its own account (`recorder`) and gives it to the monitor as it ends, for whatever reason
//! (`record`). The monitor adds the accounts up (`summary`), and writes the `report` and the `trace`.

pub(crate) mod record;
mod recorder;
mod report;
mod summary;
#[cfg(test)]
mod tests;
mod timeline;
mod trace;

use crate::comm::endpoint;
use crate::process::{self, protocol::Notice};
use crate::{colt, context, fail};
use record::Record;
use recorder::Recorder;
use std::cell::RefCell;
use std::sync::atomic::{AtomicU32, Ordering};
use summary::Summary;

/// The lines that one timer covers.
pub struct Site {
    pub file: &'static str,
    pub first: u32,
    pub last: u32,
    /// The source of the first.
    pub text: &'static str,
}

thread_local! {
    static RECORDER: RefCell<Option<Recorder>> = const { RefCell::new(None) };
}

/// A crash may end the processor in the middle of `action`, and its account is then given up.
fn with<R>(action: impl FnOnce(&mut Recorder) -> R) -> Option<R> {
    RECORDER.with(|recorder| recorder.try_borrow_mut().ok()?.as_mut().map(action))
}

/// Begins this processor's account. The first site is the main program, and gets what no timer covers.
pub fn start(sites: &'static [Site], report: bool, trace: Option<&str>) {
    let trace = trace.map(trace_file);
    if let Some(path) = trace.as_ref().filter(|_| context::me() == 0) {
        // Better now than after a long run.
        if let Err(error) = std::fs::OpenOptions::new().append(true).create(true).open(path) {
            fail!("cannot write the trace to {path}: {error}");
        }
    }
    let processors = process::programs().iter().map(|program| program.len()).sum();
    RECORDER.set(Some(Recorder::new(sites, report, trace, processors)));
    process::at_exit(|| {
        let recorder = RECORDER.with(|recorder| recorder.try_borrow_mut().ok()?.take());
        if let Some(record) = recorder.map(Recorder::finish) {
            endpoint::with(|endpoint| endpoint.transport.notify(Notice::Profile(Box::new(record))));
        }
    });
}

/// A run that another has spawned has a monitor, and so a file, of its own.
fn trace_file(built_in: &str) -> String {
    static SPAWNED: AtomicU32 = AtomicU32::new(1);
    let path = std::env::var("HPF_TRACE").ok().filter(|path| !path.is_empty()).unwrap_or_else(|| built_in.into());
    if context::me() > 0 || colt::parent().is_none() {
        return path;
    }
    let (stem, number) = (path.strip_suffix(".json").unwrap_or(&path), SPAWNED.fetch_add(1, Ordering::Relaxed));
    format!("{stem}.spawned-{}-{number}.json", std::process::id())
}

/// Until it is dropped, all that no inner timer takes is charged to its site.
#[must_use]
pub struct Timer {
    runs: bool,
}

impl Timer {
    /// For statements that may communicate.
    pub fn start(site: usize) -> Timer {
        Timer { runs: with(|recorder| recorder.open(site)).is_some() }
    }

    /// For statements that only compute. Once they have proved too short to time, the timer around them counts them.
    pub fn start_if_long(site: usize) -> Timer {
        let open = |recorder: &mut Recorder| recorder.is_worth_timing(site).then(|| recorder.open(site));
        Timer { runs: with(open).flatten().is_some() }
    }

    /// For the body of an ON block, which `is_numbered` if it is a task of an independent region.
    pub fn start_task(site: usize, is_numbered: bool) -> Timer {
        let number = context::task().filter(|_| is_numbered);
        Timer { runs: with(|recorder| recorder.open_task(site, number)).is_some() }
    }
}

impl Drop for Timer {
    #[inline]
    fn drop(&mut self) {
        if self.runs {
            with(Recorder::close);
        }
    }
}

/// Counts as waiting until it is dropped.
pub(crate) struct Waiting(());

/// For a processor whose poll has found nothing. `None` if no account is kept.
pub(crate) fn waiting() -> Option<Waiting> {
    with(Recorder::begin_wait)?.then(|| Waiting(()))
}

impl Drop for Waiting {
    fn drop(&mut self) {
        with(Recorder::end_wait);
    }
}

/// Writes the trace, and returns the text for standard error. `records` come with their processors' numbers.
pub(crate) fn conclude(mut records: Vec<(usize, Record)>, processors: usize) -> String {
    if records.is_empty() {
        return String::new();
    }
    records.sort_by_key(|(processor, _)| *processor);
    let summary = Summary::of(&records, processors);
    let mut text = String::new();
    if records.iter().any(|(_, record)| record.wants_report) {
        text += &report::text(&summary);
    }
    if let Some((_, record)) = records.iter().find(|(_, record)| !record.trace_file.is_empty()) {
        text += &trace::save(&record.trace_file, &records, &summary);
    }
    text
}
