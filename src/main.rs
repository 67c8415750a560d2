//! The `hpfc` command: options, reading files, the runtime cache, calling rustc and launching.

mod build;
mod diagnostics;
mod explain;
mod failure;
mod files;
mod launch;
mod options;
mod task_file;
mod translate;
mod tune;
mod verbs;

use std::process::ExitCode;

use clap::Parser;

use options::{Cli, Command};

fn main() -> ExitCode {
    let outcome = match Cli::parse().command.sparing_stdout() {
        Command::Run(arguments) => verbs::run::run(&arguments),
        Command::Build(arguments) => verbs::build::build(&arguments),
        Command::Tune(arguments) => tune::tune(&arguments),
        Command::Check(input) => translate::check(&input.files, &input.source),
        Command::Explain(arguments) => explain::explain(&arguments),
        Command::Emit(input) => verbs::emit::emit(&input),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}
