//! `hpfc run`

use std::path::Path;

use crate::failure::Failure;
use crate::options::{Backend, RunArgs};
use crate::task_file::{self, Program};
use crate::{build, launch};

pub fn run(arguments: &RunArgs) -> Result<(), Failure> {
    let RunArgs { source, target, launcher, .. } = arguments;
    if target.backend == Some(Backend::Threads) && (arguments.tasks.is_some() || launcher.is_some()) {
        let what = if launcher.is_some() { "--launcher starts processes" } else { "--tasks couples separate programs" };
        return Err(Failure::Usage(format!("{what}, which needs the MPI back end")));
    }
    if let Some(task_file) = &arguments.tasks {
        return run_tasks(task_file, arguments);
    }
    let processors = arguments.processors.map_or_else(launch::requested_processors, |count| Ok(Some(count)))?;
    let built = build::program(&arguments.files, source, target, launcher.as_ref().map(|_| Backend::Mpi))?;
    // A launcher of the user's knows the size of the allocation, or the slots of its hosts.
    let processors = processors.or_else(|| launcher.is_none().then(launch::cores));
    Err(launch::become_command(match built.backend {
        Backend::Mpi => {
            launch::mpi_command(launcher.as_ref(), &[(built.executable, processors)], None, &arguments.arguments)?
        }
        Backend::Threads => launch::threads_command(&built.executable, processors.unwrap_or(1), &arguments.arguments),
    }))
}

fn run_tasks(task_file: &Path, arguments: &RunArgs) -> Result<(), Failure> {
    let mut jobs = Vec::new();
    for task in task_file::read(task_file)? {
        let executable = match task.program {
            Program::Executable(path) => path,
            Program::Source(path) => {
                build::program(&[path], &arguments.source, &arguments.target, Some(Backend::Mpi))?.executable
            }
        };
        jobs.push((executable, Some(task.processors)));
    }
    let command = launch::mpi_command(arguments.launcher.as_ref(), &jobs, Some(task_file), &arguments.arguments)?;
    Err(launch::become_command(command))
}
