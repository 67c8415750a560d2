//! Starting another run, and being one that was started. The two are joined by a bridge for letters.

use super::note;
use crate::comm::{self, endpoint, mail};
use crate::context::{self, Group};
use crate::fail;
use crate::transport::bridge::{Bridge, Launch};
use std::cell::RefCell;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// The space of the first letter that a spawned run gets.
const BRIEFING: u64 = 0xc017_b21e_f000_0000;

thread_local! {
    static PARENT: RefCell<Option<Group>> = const { RefCell::new(None) };
}

fn adopt(bridge: Box<dyn Bridge>) -> Group {
    endpoint::with(|endpoint| endpoint.bridges.add(bridge))
}

/// Called as a processor starts.
pub fn start() {
    PARENT.set(endpoint::with(|endpoint| endpoint.transport.parent()).map(adopt));
}

/// The task that has spawned this run.
pub fn parent() -> Option<Group> {
    PARENT.with_borrow(Clone::clone)
}

/// On the first processor: the orders of the master whose slave this run is.
pub fn briefing() -> Option<Vec<u64>> {
    Some(note::to_words(note::receive(BRIEFING, parent()?.first(), 0).bytes())).filter(|orders| !orders.is_empty())
}

fn brief(child: Group, orders: &[u64]) -> Group {
    if context::position() == 0 {
        mail::send(child.first(), BRIEFING, 0, &[&note::to_bytes(orders)]);
    }
    child
}

/// MPI would wait for ever for a program that never answers, so the file is looked at first.
fn check_executable(path: &Path) -> Result<(), String> {
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    if path.metadata().is_ok_and(|file| file.permissions().mode() & 0o111 == 0) {
        return Err("it is not executable".into());
    }
    let brand = crate::transport::bridge::BRAND.as_bytes();
    match bytes.windows(brand.len()).any(|window| window[0] == brand[0] && window == brand) {
        true => Ok(()),
        false => Err("it was not built by this hpfc with --backend mpi".into()),
    }
}

fn launch(launch: &Launch) -> Group {
    let task = context::active();
    // MPI's own wait is hidden from the deadlock detector, so all arrive first.
    comm::barrier(&task);
    match endpoint::with(|endpoint| endpoint.transport.spawn(launch, &task.to_vec())) {
        Ok(bridge) => adopt(bridge),
        Err(reason) => fail!("cannot spawn {} on {} processors: {reason}", launch.program.display(), launch.processors),
    }
}

/// Collective: starts an executable, on `hosts` if there are any.
pub fn executable(program: &Path, processors: usize, hosts: &str) -> Group {
    // On other hosts the file may be where this one has none.
    let is_checked = cfg!(feature = "mpi") && context::position() == 0 && (hosts.is_empty() || program.exists());
    if is_checked && let Err(reason) = check_executable(program) {
        fail!("cannot spawn {}: {reason}", program.display());
    }
    let program = std::path::absolute(program).unwrap_or_else(|_| program.into());
    brief(launch(&Launch { program, arguments: Vec::new(), processors, hosts: hosts.into() }), &[])
}

/// Collective: starts this program again, with `orders` for it.
#[cfg(feature = "mpi")]
pub fn copy_of_program(processors: usize, orders: &[u64]) -> Group {
    let program = std::env::current_exe().unwrap_or_else(|error| fail!("cannot find this program's file: {error}"));
    let arguments = std::env::args_os().skip(1).collect();
    brief(launch(&Launch { program, arguments, processors, hosts: String::new() }), orders)
}

/// Under MPI the runs wait for each other as they end.
#[cfg(feature = "mpi")]
pub fn await_threads() {}

#[cfg(not(feature = "mpi"))]
pub use threads::{await_threads, copy_of_program};

#[cfg(not(feature = "mpi"))]
mod threads {
    use super::*;
    use crate::process::{self, launch};
    use crate::transport::bridge::threads::Crossing;
    use std::thread::{self, JoinHandle};

    thread_local! {
        static RUNS: RefCell<Vec<JoinHandle<()>>> = const { RefCell::new(Vec::new()) };
    }

    /// Collective: starts this program again on new threads, with `orders` for it.
    pub fn copy_of_program(processors: usize, orders: &[u64]) -> Group {
        let task = context::active();
        let number = note::agree(&task, || vec![Crossing::open(task.len(), processors) as u64])[0] as usize;
        if context::position() == 0 {
            let prelude = move || PARENT.set(Some(adopt(Crossing::child_end(number, context::me()))));
            let run = thread::Builder::new().spawn(move || match launch::run_again(processors, prelude) {
                0 => {}
                status => process::exit(status),
            });
            let run = run.unwrap_or_else(|error| fail!("cannot start a thread for another slave: {error}"));
            RUNS.with_borrow_mut(|runs| runs.push(run));
        }
        brief(adopt(Crossing::parent_end(number, context::position())), orders)
    }

    /// The process must last until the runs that this processor has started have printed all.
    pub fn await_threads() {
        RUNS.take().into_iter().for_each(|run| drop(run.join()));
    }
}
