//! The options that decide the executable that is made from the generated Rust.

use clap::{Args, ValueEnum};

#[derive(Debug, Args)]
#[command(next_help_heading = "Target options")]
pub struct TargetOptions {
    /// How processors communicate [default: mpi where it is installed, or else threads]
    #[arg(long)]
    pub backend: Option<Backend>,
    /// The CPU to optimise for, as `rustc --print target-cpus` names it
    #[arg(long, default_value = "native")]
    pub cpu: String,
    /// Keep symbols and line tables, for profilers and debuggers
    #[arg(short = 'g')]
    pub symbols: bool,
    /// Fail if rustc warns about the generated Rust
    #[arg(long, hide = true)]
    pub deny_rust_warnings: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum)]
pub enum Backend {
    /// One process for each processor, started by mpirun
    Mpi,
    /// One thread for each processor
    Threads,
}
