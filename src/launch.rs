//! Starting a built program. It takes the place of this process, so standard input, signals and the exit status
//! need no forwarding.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, thread};

use crate::build::mpi;
use crate::failure::{Failure, reason};
use crate::options::{self, Launcher};

/// Open MPI refuses root, and more ranks than cores, unless told otherwise. Other MPIs ignore these.
const OPEN_MPI_SETTINGS: [(&str, &str); 4] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
];

/// An executable and its number of ranks, unless the launcher is to choose that.
pub type Job = (PathBuf, Option<u32>);

/// The number that HPF_NP gives.
pub fn requested_processors() -> Result<Option<u32>, Failure> {
    let read = |text: String| options::processor_count(&text).map_err(|why| format!("HPF_NP is '{text}': {why}"));
    env::var("HPF_NP").ok().map(read).transpose().map_err(Failure::Usage)
}

pub fn cores() -> u32 {
    thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

pub fn threads_command(executable: &Path, processors: u32, arguments: &[OsString]) -> Command {
    let mut command = Command::new(executable);
    command.args(arguments).env("HPF_NP", processors.to_string());
    command
}

/// Runs all the executables in one MPI job.
pub fn mpi_command(
    launcher: Option<&Launcher>,
    jobs: &[Job],
    task_file: Option<&Path>,
    arguments: &[OsString],
) -> Result<Command, Failure> {
    let missing =
        || Failure::Environment(format!("there is no mpirun or mpiexec on the PATH. {}", mpi::HOW_TO_INSTALL));
    let program = launcher.map(|it| PathBuf::from(&it.program)).or_else(mpi::launcher).ok_or_else(missing)?;
    if arguments.iter().any(|argument| argument == ":") {
        return Err(Failure::Usage("mpirun cannot pass ':' to a program, as it separates programs there".into()));
    }
    let mut command = Command::new(&program);
    command.args(launcher.iter().flat_map(|it| &it.options));
    command.envs(OPEN_MPI_SETTINGS.into_iter().filter(|(name, _)| env::var_os(name).is_none()));
    match task_file {
        Some(path) => command.env("TASK_FILE", std::path::absolute(path).as_deref().unwrap_or(path)),
        None => command.env_remove("TASK_FILE"),
    };
    if jobs.len() > 1 && program.ends_with("srun") {
        command.args(chosen_by_rank(jobs)).args(arguments);
        return Ok(command);
    }
    for (position, (executable, processors)) in jobs.iter().enumerate() {
        command.args((position > 0).then_some(":"));
        command
            .args(processors.iter().flat_map(|count| ["-n".into(), count.to_string()]))
            .arg(executable)
            .args(arguments);
    }
    Ok(command)
}

/// To srun a `:` asks for a heterogeneous allocation, so it starts one script, which picks each rank's executable.
fn chosen_by_rank(jobs: &[Job]) -> [String; 6] {
    let (mut script, mut total) = (String::new(), 0_u64);
    for (executable, processors) in jobs {
        total += u64::from(processors.unwrap_or(1));
        let executable = executable.to_string_lossy();
        script += &format!("[ \"$SLURM_PROCID\" -lt {total} ] && exec {} \"$@\"; ", shell_words::quote(&executable));
    }
    ["-n".into(), total.to_string(), "/bin/sh".into(), "-c".into(), script, "hpfc".into()]
}

/// Returns only to say why the program could not start.
pub fn become_command(mut command: Command) -> Failure {
    let error = command.exec();
    Failure::Environment(format!("cannot start {}: {}", command.get_program().display(), reason(&error)))
}
