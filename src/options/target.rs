//! The options that decide the executable that is made from the generated Rust.

use clap::{Args, ValueEnum};

use super::stored::flags;

const FULL_OPTIMISATION: u8 = 3;

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Target options")]
pub struct TargetOptions {
    /// How processors communicate [default: mpi where it is installed, or else threads]
    #[arg(long)]
    pub backend: Option<Backend>,
    /// The CPU to optimise for, as `rustc --print target-cpus` names it (-march=) [default: native]
    #[arg(long)]
    pub cpu: Option<String>,
    /// How hard to optimise: 0 and 1 build sooner, and the others give full speed [default: 3]
    #[arg(short = 'O', value_name = "LEVEL", value_parser = level)]
    pub optimisation: Option<u8>,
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

impl TargetOptions {
    pub fn level(&self) -> u8 {
        self.optimisation.unwrap_or(FULL_OPTIMISATION)
    }

    /// The options of a link, completed by those that its objects were compiled with.
    pub fn with_objects(&self, objects: &[TargetOptions], has_sources: bool) -> TargetOptions {
        let own_level = if has_sources { Some(self.level()) } else { self.optimisation };
        TargetOptions {
            backend: self.backend.or(objects.iter().find_map(|it| it.backend)),
            cpu: self.cpu.clone().or(objects.iter().find_map(|it| it.cpu.clone())),
            optimisation: objects.iter().map(TargetOptions::level).chain(own_level).max(),
            symbols: self.symbols || objects.iter().any(|it| it.symbols),
            deny_rust_warnings: self.deny_rust_warnings,
        }
    }

    pub(super) fn to_store(&self) -> Vec<String> {
        let backend =
            self.backend.and_then(|it| it.to_possible_value()).map(|it| format!("--backend={}", it.get_name()));
        let cpu = self.cpu.as_ref().map(|cpu| format!("--cpu={cpu}"));
        let level = self.optimisation.map(|level| format!("-O{level}"));
        [backend, cpu, level].into_iter().flatten().chain(flags([(self.symbols, "-g")])).collect()
    }
}

fn level(text: &str) -> Result<u8, String> {
    match text {
        "0" => Ok(0),
        "1" | "g" => Ok(1),
        "s" | "z" | "fast" => Ok(FULL_OPTIMISATION),
        _ if text.parse::<u8>().is_ok() => Ok(FULL_OPTIMISATION),
        _ => Err("expected a number, `fast`, `g`, `s` or `z`".into()),
    }
}
