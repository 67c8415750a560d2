//! `hpfc run`

use std::path::Path;

use super::program_name;
use crate::build::Builder;
use crate::failure::Failure;
use crate::options::{Backend, RunArgs};
use crate::task_file::{self, Program};
use crate::{launch, translate};

pub fn run(arguments: &RunArgs) -> Result<(), Failure> {
    if let Some(task_file) = &arguments.tasks {
        return run_tasks(task_file, arguments);
    }
    let processors = arguments.processors.map_or_else(launch::default_processors, Ok)?;
    let translation = translate::to_rust(&arguments.files, &arguments.source)?;
    let builder = Builder::new(&arguments.target, arguments.target.backend)?;
    let executable = builder.executable(&program_name(&arguments.files), &translation.rust)?;
    Err(match builder.backend() {
        Backend::Mpi => launch::with_mpi(&[(executable, processors)], None, &arguments.arguments),
        Backend::Threads => launch::with_threads(&executable, processors, &arguments.arguments),
    })
}

fn run_tasks(task_file: &Path, arguments: &RunArgs) -> Result<(), Failure> {
    if arguments.target.backend == Some(Backend::Threads) {
        return Err(Failure::Usage("--tasks couples separate programs, which needs the MPI back end".into()));
    }
    let mut builder = None;
    let mut jobs = Vec::new();
    for task in task_file::read(task_file)? {
        let executable = match task.program {
            Program::Executable(path) => path,
            Program::Source(path) => {
                let files = [path];
                let translation = translate::to_rust(&files, &arguments.source)?;
                let builder = match &mut builder {
                    Some(builder) => builder,
                    None => builder.insert(Builder::new(&arguments.target, Some(Backend::Mpi))?),
                };
                builder.executable(&program_name(&files), &translation.rust)?
            }
        };
        jobs.push((executable, task.processors));
    }
    Err(launch::with_mpi(&jobs, Some(task_file), &arguments.arguments))
}
