//! The command line.

mod seeing;
mod source;
mod target;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

pub use seeing::{ExplainArgs, Format};
pub use source::SourceOptions;
pub use target::{Backend, TargetOptions};

/// A compiler for High Performance Fortran with nested task parallelism
#[derive(Debug, Parser)]
#[command(name = "hpfc", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Build a program and launch it
    Run(RunArgs),
    /// Build an executable that runs on any number of processors
    Build(BuildArgs),
    /// Report errors and warnings, and build nothing
    Check(Input),
    /// Show the source with each array's mapping and each statement's communication
    Explain(ExplainArgs),
    /// Print the generated Rust
    Emit(Input),
    /// Time a coordination program, and write its best configuration for P processors
    Tune(TuneArgs),
}

#[derive(Debug, Args)]
pub struct RunArgs {
    /// The source files of one program, in any order
    #[arg(value_name = "FILE", required_unless_present = "tasks")]
    pub files: Vec<PathBuf>,
    /// The number of processors [default: HPF_NP, or else one for each core]
    #[arg(short = 'n', long = "np", value_name = "P", value_parser = processor_count)]
    pub processors: Option<u32>,
    /// Launch several programs as tasks; each line of FILE has a program's name and its number of processors
    #[arg(long, value_name = "FILE", conflicts_with_all = ["files", "processors"])]
    pub tasks: Option<PathBuf>,
    /// The program's own arguments
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub source: SourceOptions,
    #[command(flatten)]
    pub target: TargetOptions,
}

#[derive(Debug, Args)]
pub struct BuildArgs {
    /// The executable to write [default: the first file's name without its extension]
    #[arg(short, long, value_name = "EXE")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub input: Input,
    #[command(flatten)]
    pub target: TargetOptions,
}

#[derive(Debug, Args)]
pub struct TuneArgs {
    /// The number of processors to share out
    #[arg(short = 'n', long = "np", value_name = "P", value_parser = processor_count)]
    pub processors: u32,
    /// The configuration file to write [default: the .colt file's name with the extension .conf]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The length of the stream in each trial
    #[arg(long, value_name = "N", default_value = "20", value_parser = clap::value_parser!(u32).range(1..))]
    pub items: u32,
    #[command(flatten)]
    pub input: Input,
    /// The program's own arguments
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<OsString>,
    #[command(flatten)]
    pub target: TargetOptions,
}

#[derive(Debug, Args)]
pub struct Input {
    /// The source files of one program, in any order
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub source: SourceOptions,
}

pub fn processor_count(text: &str) -> Result<u32, String> {
    match text.parse::<i32>() {
        Ok(count @ 1..) => Ok(count.unsigned_abs()),
        _ => Err("the number of processors must be a whole number, at least 1".into()),
    }
}
