//! The options that decide the generated Rust.

use std::path::PathBuf;

use clap::Args;
use clap::builder::PossibleValuesParser;
use hpfc_frontend::{Form, ParseOptions};

use super::seeing::{Format, ProfileOptions};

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
    /// How to print diagnostics and explanations
    #[arg(long, default_value = "text")]
    pub format: Format,
    /// Check subscripts and the promises of directives while the program runs
    #[arg(long)]
    pub check: bool,
    /// Make floating-point sums give the same bits on any number of processors
    #[arg(long)]
    pub reproducible: bool,
    /// Leave out an optimisation pass
    #[arg(long = "disable-pass", value_name = "NAME", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(hpfc_lowering::PASS_NAMES))]
    pub disabled_passes: Vec<String>,
    /// Print the intermediate representation
    #[arg(long, hide = true)]
    pub dump_ir: bool,
    #[command(flatten)]
    pub profiling: ProfileOptions,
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
            reproducible: self.reproducible,
            disabled_passes: self.disabled_passes.clone(),
            dump_ir: self.dump_ir,
            profiling: self.profiling.for_lowering(),
            linking: Default::default(),
        }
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
