//! A short, timed run for `hpfc tune`.
//!
//! COLT_TRIAL is the number of items and the name of a file for the report. Every farm has one worker, and a task has
//! one processor unless the source or the configuration gives it more. The report is the plan in prefix order:
//! `task|master LABEL SECONDS PROCESSORS fixed|free`, and `farm LABEL` ... `end`.

use super::plan::{Plan, Role};
use super::sizes;
use crate::{comm, context, fail};
use std::cell::Cell;
use std::fmt::Write;
use std::time::Duration;

const TRIAL: &str = "COLT_TRIAL";

thread_local! {
    static WORK: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

fn request() -> Option<(u64, String)> {
    let request = std::env::var(TRIAL).ok()?;
    let (items, path) = request.split_once(' ')?;
    Some((items.parse().ok()?, path.into()))
}

/// The number of items and the counts of the parts, if this run is a trial.
pub fn arrange(plan: &mut Plan) -> Option<(u64, Vec<usize>)> {
    let (items, _) = request()?;
    sizes::read_configuration(plan);
    Some((items, plan.parts.iter().map(|part| part.count.filter(|_| part.farm().is_none()).unwrap_or(1)).collect()))
}

/// The time that this processor's task has worked so far, without its waits for other tasks.
pub fn note_work(time: Duration) {
    WORK.set(time);
}

fn describe(plan: &Plan, pipeline: &[usize], seconds: &[f64], report: &mut String) {
    for &place in pipeline {
        let part = &plan.parts[place];
        let _ = match &part.role {
            Role::Task(task) => {
                let word = if task.is_master { "master" } else { "task" };
                let freedom = if task.is_parallel && part.count.is_none() { "free" } else { "fixed" };
                writeln!(report, "{word} {} {} {} {freedom}", part.label, seconds[place], part.count.unwrap_or(1))
            }
            Role::Farm(_) => writeln!(report, "farm {}", part.label),
        };
        describe(plan, &part.inner, seconds, report);
        if part.farm().is_some() {
            report.push_str("end\n");
        }
    }
}

/// Collective, given the part and the leader of each task.
pub fn report(plan: &Plan, tasks: &[(usize, usize)]) {
    let everyone = context::active();
    let times = comm::all_gather(&everyone, &WORK.get().as_secs_f64().to_le_bytes());
    let Some((_, path)) = request().filter(|_| context::position() == 0) else { return };
    let mut seconds = vec![0.0; plan.parts.len()];
    for &(part, leader) in tasks {
        seconds[part] = f64::from_le_bytes(times.as_chunks().0[leader - everyone.first()]);
    }
    let mut report = String::new();
    describe(plan, &plan.pipeline, &seconds, &mut report);
    std::fs::write(&path, report).unwrap_or_else(|error| fail!("cannot write the times to {path}: {error}"));
}
