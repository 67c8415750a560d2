//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand, ValueEnum};
use hpfc_frontend::{Form, ParseOptions};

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

// What decides the generated Rust.
#[derive(Debug, Args)]
#[command(next_help_heading = "Source options")]
pub struct SourceOptions {
    /// Also look for included files in DIR
    #[arg(short = 'I', value_name = "DIR")]
    pub include_directories: Vec<PathBuf>,
    /// Define a preprocessor macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = macro_definition)]
    pub defines: Vec<String>,
    /// Read every file as free form, whatever its extension
    #[arg(long, conflicts_with = "fixed_form")]
    pub free_form: bool,
    /// Read every file as fixed form, whatever its extension
    #[arg(long)]
    pub fixed_form: bool,
    /// The last column of fixed form that counts, or `none`
    #[arg(long, value_name = "N", default_value = "72", value_parser = line_length)]
    pub fixed_line_length: LineLength,
    /// Preprocess every file, whatever its extension
    #[arg(long, conflicts_with = "no_preprocess")]
    pub preprocess: bool,
    /// Preprocess no file
    #[arg(long)]
    pub no_preprocess: bool,
    /// Print no warnings
    #[arg(short = 'w')]
    pub no_warnings: bool,
    /// Check subscripts and the promises of directives while the program runs
    #[arg(long)]
    pub check: bool,
    /// Leave out an optimisation pass
    #[arg(long = "disable-pass", value_name = "NAME", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(hpfc_lowering::PASS_NAMES))]
    pub disabled_passes: Vec<String>,
    /// Print the intermediate representation
    #[arg(long, hide = true)]
    pub dump_ir: bool,
}

// What decides the executable that is made from the generated Rust.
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

#[derive(Clone, Copy, Debug)]
pub struct LineLength(Option<usize>);

impl SourceOptions {
    pub fn for_parser(&self) -> ParseOptions {
        ParseOptions {
            form: self.free_form.then_some(Form::Free).or(self.fixed_form.then_some(Form::Fixed)),
            fixed_line_length: self.fixed_line_length.0,
            preprocess: (self.preprocess || self.no_preprocess).then_some(self.preprocess),
            defines: self.defines.clone(),
        }
    }

    pub fn for_lowering(&self) -> hpfc_lowering::Options {
        hpfc_lowering::Options {
            check: self.check,
            disabled_passes: self.disabled_passes.clone(),
            dump_ir: self.dump_ir,
        }
    }
}

pub fn processor_count(text: &str) -> Result<u32, String> {
    match text.parse::<i32>() {
        Ok(count @ 1..) => Ok(count.unsigned_abs()),
        _ => Err("the number of processors must be a whole number, at least 1".into()),
    }
}

fn line_length(text: &str) -> Result<LineLength, String> {
    match (text, text.parse::<usize>()) {
        ("none", _) | (_, Ok(0)) => Ok(LineLength(None)),
        (_, Ok(length @ 7..)) => Ok(LineLength(Some(length))),
        _ => Err("expected `none`, or a column of at least 7, where statements begin".into()),
    }
}

fn macro_definition(text: &str) -> Result<String, String> {
    let name = text.split(['=', '(']).next().unwrap_or(text);
    let starts_well = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    if starts_well && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        Ok(text.into())
    } else {
        Err("a macro's name is made of letters, digits and underscores, and does not start with a digit".into())
    }
}
