//! The options of `hpfc explain`, of profiles, and of output for editors.

use std::path::Path;

use clap::{Args, ValueEnum};
use hpfc_lowering::Profiling;

use super::{Command, Input, processor_count};
use crate::files;

/// Finding the grid of a picture takes time in proportion.
const MOST_DRAWN: u32 = 1 << 20;

#[derive(Debug, Args)]
pub struct ExplainArgs {
    /// Draw who owns what on this many processors
    #[arg(short = 'n', long = "np", value_name = "P", value_parser = drawable_count)]
    pub processors: Option<u32>,
    /// Show only the lines that have a note
    #[arg(long)]
    pub brief: bool,
    #[command(flatten)]
    pub input: Input,
}

#[derive(Clone, Debug, Args)]
pub struct ProfileOptions {
    /// Have the program report time, waiting and messages by source line and by task
    #[arg(long)]
    pub profile: bool,
    /// Have the program write a timeline to FILE, in the Chrome trace format
    #[arg(long, value_name = "FILE", value_parser = trace_file)]
    pub trace: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// For people
    Text,
    /// One JSON object, for editors
    Json,
    #[value(skip)]
    JsonOnStderr,
}

impl ProfileOptions {
    pub fn for_lowering(&self) -> Profiling {
        Profiling { report: self.profile, trace: self.trace.clone() }
    }
}

impl Command {
    /// Keeps JSON out of the output of a program, and out of generated Rust.
    pub fn sparing_stdout(mut self) -> Command {
        let format = match &mut self {
            Command::Run(arguments) => &mut arguments.source.format,
            Command::Tune(arguments) => &mut arguments.input.source.format,
            Command::Emit(arguments) => &mut arguments.input.source.format,
            _ => return self,
        };
        if *format == Format::Json {
            *format = Format::JsonOnStderr;
        }
        self
    }
}

fn drawable_count(text: &str) -> Result<u32, String> {
    let count = processor_count(text)?;
    if count <= MOST_DRAWN { Ok(count) } else { Err(format!("no more than {MOST_DRAWN} processors can be drawn")) }
}

/// `--trace a.hpf b.hpf` would otherwise take the first source for the trace, and destroy it.
fn trace_file(text: &str) -> Result<String, String> {
    match text.is_empty() || files::has_source_extension(Path::new(text)) {
        true => Err("this must name the file for the trace, such as trace.json, and not a source file".into()),
        false => Ok(text.into()),
    }
}
