//! Runs a test on several processors.

use crate::context;
use crate::process::monitor::Monitor;
use crate::process::output::Channel;
use crate::process::{launch, lock};
use std::io::Write;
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
    let outcome = Outcome { status, ..lock(&printed).clone() };
    // A processor that has panicked stays in the hook, for whose lock the test harness would wait at its end.
    if outcome.stderr.contains("internal error in hpfc") {
        _ = writeln!(
            std::io::stderr(),
            "{:?} on {processors} processors: {}",
            std::thread::current().name(),
            outcome.stderr
        );
        std::process::exit(101);
    }
    outcome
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

/// How a run of `body` on that many processors ends on threads and, if the runtime has it, under MPI.
pub fn outcomes(processors: usize, body: fn()) -> Vec<Outcome> {
    #[cfg(feature = "mpi")]
    return under_mpirun(&[processors], body)
        .map_or(Vec::new(), |under_mpi| vec![outcome(processors, body), under_mpi]);
    #[cfg(not(feature = "mpi"))]
    vec![outcome(processors, body)]
}

/// Panics unless `body` runs without a fault on each transport.
pub fn on_each_transport(processors: usize, body: fn()) {
    for Outcome { status, stderr, .. } in outcomes(processors, body) {
        assert!(status == 0 && stderr.is_empty(), "on {processors} processors: {stderr}");
    }
}

/// Has mpirun run the calling test again, as programs of these sizes. In those processes the same call runs `body`
/// and never returns, and the test's earlier calls return `None`.
#[cfg(feature = "mpi")]
pub fn under_mpirun(programs: &[usize], body: fn()) -> Option<Outcome> {
    const WANTED: &str = "DALIB_TEST_CALL";
    thread_local!(static CALLS: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });
    CALLS.set(CALLS.get() + 1);
    let call = CALLS.get().to_string();
    if let Ok(wanted) = std::env::var(WANTED) {
        if wanted == call {
            launch::run(body);
        }
        return None;
    }
    // Two mpiruns that start at once can trip over each other's session directory.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = lock(&ONE_AT_A_TIME);
    let mut mpirun = std::process::Command::new("mpirun");
    mpirun.env(WANTED, call).env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    mpirun.env("OMPI_MCA_rmaps_base_oversubscribe", "1");
    mpirun.env("MPIEXEC_TIMEOUT", "120");
    let thread = std::thread::current();
    for (number, size) in programs.iter().enumerate() {
        mpirun.args((number > 0).then_some(":")).args(["-n", &size.to_string()]).arg(std::env::current_exe().unwrap());
        mpirun.args(["--quiet", "--exact", thread.name().unwrap()]);
    }
    let output = mpirun.output().expect("mpirun is installed");
    // Now and then mpirun's event library warns of a connection that an abort has closed.
    let is_ours = |line: &&str| !line.starts_with("[warn] Epoll");
    Some(Outcome {
        status: output.status.code().expect("mpirun exits"),
        stdout: String::from_utf8_lossy(&output.stdout).replace("\nrunning 1 test\n", ""),
        stderr: String::from_utf8_lossy(&output.stderr).split_inclusive('\n').filter(is_ours).collect(),
    })
}
