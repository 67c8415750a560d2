//! The `hpfc` command: options, reading files, the runtime cache, calling rustc and launching.

mod build;
mod failure;
mod files;
mod launch;
mod options;
mod task_file;
mod translate;
mod tune;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;

use build::Builder;
use failure::{Context, Failure};
use options::{Backend, BuildArgs, Cli, Command, RunArgs};
use task_file::Program;

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(arguments) => run(&arguments),
        Command::Build(arguments) => build(&arguments),
        Command::Tune(arguments) => tune::tune(&arguments),
        Command::Check(input) => translate::check(&input.files, &input.source),
        Command::Emit(input) => translate::to_rust(&input.files, &input.source).and_then(|done| emit(&done.rust)),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn emit(rust: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(rust.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context(|| "cannot write to standard output".into()),
    }
}

fn build(arguments: &BuildArgs) -> Result<(), Failure> {
    let input = &arguments.input;
    let output = arguments.output.clone().unwrap_or_else(|| PathBuf::from(program_name(&input.files)));
    files::check_output(&output, &input.files)?;
    let translation = translate::to_rust(&input.files, &input.source)?;
    files::check_output(&output, &translation.included)?;
    let builder = Builder::new(&arguments.target, arguments.target.backend)?;
    files::install(&builder.executable(&program_name(&input.files), &translation.rust)?, &output)
}

fn run(arguments: &RunArgs) -> Result<(), Failure> {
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

/// A program is named after its first file.
fn program_name(files: &[PathBuf]) -> String {
    let stem = files.first().and_then(|file| file.file_stem());
    stem.map_or_else(|| "program".into(), |stem| stem.to_string_lossy().into_owned())
}
