//! Starting a built program. It takes the place of this process, so standard input, signals and the exit status
//! need no forwarding, and these functions return only to say why it could not start.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, thread};

use crate::build::mpi;
use crate::failure::{Failure, reason};
use crate::options;

/// Open MPI refuses root, and more ranks than cores, unless told otherwise. Other MPIs ignore these.
const OPEN_MPI_SETTINGS: [(&str, &str); 4] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
];

pub fn default_processors() -> Result<u32, Failure> {
    match env::var("HPF_NP") {
        Ok(text) => options::processor_count(&text).map_err(|why| Failure::Usage(format!("HPF_NP is '{text}': {why}"))),
        Err(_) => Ok(thread::available_parallelism().map_or(1, |cores| cores.get() as u32)),
    }
}

pub fn with_threads(executable: &Path, processors: u32, arguments: &[OsString]) -> Failure {
    become_command(&mut threads_command(executable, processors, arguments))
}

pub fn threads_command(executable: &Path, processors: u32, arguments: &[OsString]) -> Command {
    let mut command = Command::new(executable);
    command.args(arguments).env("HPF_NP", processors.to_string());
    command
}

/// Runs each executable on its number of ranks, all in one MPI job.
pub fn with_mpi(jobs: &[(PathBuf, u32)], task_file: Option<&Path>, arguments: &[OsString]) -> Failure {
    mpi_command(jobs, task_file, arguments).map_or_else(|failure| failure, |mut command| become_command(&mut command))
}

pub fn mpi_command(
    jobs: &[(PathBuf, u32)],
    task_file: Option<&Path>,
    arguments: &[OsString],
) -> Result<Command, Failure> {
    let Some(launcher) = mpi::launcher() else {
        return Err(Failure::Environment(format!(
            "there is no mpirun or mpiexec on the PATH. {}",
            mpi::HOW_TO_INSTALL
        )));
    };
    if arguments.iter().any(|argument| argument == ":") {
        return Err(Failure::Usage("mpirun cannot pass ':' to a program, as it separates programs there".into()));
    }
    let mut command = Command::new(launcher);
    command.envs(OPEN_MPI_SETTINGS.into_iter().filter(|(name, _)| env::var_os(name).is_none()));
    match task_file {
        Some(path) => command.env("TASK_FILE", std::path::absolute(path).as_deref().unwrap_or(path)),
        None => command.env_remove("TASK_FILE"),
    };
    for (position, (executable, processors)) in jobs.iter().enumerate() {
        if position > 0 {
            command.arg(":");
        }
        command.arg("-n").arg(processors.to_string()).arg(executable).args(arguments);
    }
    Ok(command)
}

fn become_command(command: &mut Command) -> Failure {
    let error = command.exec();
    Failure::Environment(format!("cannot start {}: {}", command.get_program().display(), reason(&error)))
}
