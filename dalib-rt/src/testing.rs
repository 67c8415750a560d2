//! Runs a test on several processors.

use crate::context;
use crate::process::monitor::Monitor;
use crate::process::output::Channel;
use crate::process::{launch, lock};
use std::sync::{Arc, Mutex};

const STACK: usize = 1 << 24;

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// How a run of `body` on that many threads ends, and what it prints.
pub fn outcome(processors: usize, body: impl Fn() + Sync) -> Outcome {
    let printed = Arc::new(Mutex::new(Outcome::default()));
    let record = Arc::clone(&printed);
    let sink = move |channel, text: &[u8]| {
        let Outcome { stdout, stderr, .. } = &mut *lock(&record);
        (if channel == Channel::Out { stdout } else { stderr }).push_str(&String::from_utf8_lossy(text));
    };
    let monitor = Monitor::new(processors, Box::new(sink)).patient();
    // SAFETY: a patient monitor ends the run only when every processor has left `body` or will never go on in it.
    let body = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), &'static (dyn Fn() + Sync)>(&body) };
    let status = launch::run_threads(monitor, processors, STACK, body);
    Outcome { status, ..lock(&printed).clone() }
}

/// What `body` returns on each processor. Panics if the run fails.
pub fn on_threads<R: Send>(processors: usize, body: impl Fn() -> R + Sync) -> Vec<R> {
    let results: Vec<Mutex<Option<R>>> = (0..processors).map(|_| Mutex::new(None)).collect();
    let Outcome { status, stderr, .. } = outcome(processors, || {
        let result = body();
        *lock(&results[context::me()]) = Some(result);
    });
    assert!(status == 0, "on {processors} processors: {stderr}");
    results.iter().map(|result| lock(result).take().expect("no processor stops early")).collect()
}
