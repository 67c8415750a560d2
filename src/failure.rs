//! Why the command ends without doing its job, and the exit status that says so.

use std::fmt;
use std::io::{self, Write};
use std::process::ExitCode;

use anstream::stream::RawStream;
use anstream::{AutoStream, ColorChoice};
use anstyle::AnsiColor;

#[derive(Debug)]
pub enum Failure {
    /// The source is at fault, and its diagnostics have been printed.
    Source,
    /// A file that the user gave is not what it should be.
    Input(String),
    /// The linker finds no definition of these symbols.
    Undefined(Vec<String>),
    /// The command was called wrongly.
    Usage(String),
    /// A tool is missing or failed, or a file could not be written.
    Environment(String),
    /// hpfc itself is at fault.
    Bug(String),
}

impl Failure {
    pub fn report(self) -> ExitCode {
        if !matches!(self, Failure::Source) {
            tell(AnsiColor::Red, "error", &self.to_string());
        }
        ExitCode::from(match self {
            Failure::Source | Failure::Input(_) | Failure::Undefined(_) => 1,
            Failure::Usage(_) => 2,
            Failure::Environment(_) => 3,
            Failure::Bug(_) => 4,
        })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Failure::Source => write!(f, "the source has errors"),
            Failure::Input(message) | Failure::Usage(message) | Failure::Environment(message) => write!(f, "{message}"),
            Failure::Undefined(symbols) => {
                write!(f, "the objects and libraries need what none of them defines: {}", symbols.join(", "))
            }
            Failure::Bug(message) => {
                let request = "This is a bug in hpfc, not in your program. Please report it with the source files.";
                write!(f, "{}\n{request}", message.trim_end())
            }
        }
    }
}

pub fn note(message: &str) {
    tell(AnsiColor::Green, "note", message);
}

pub fn warn(message: &str) {
    tell(AnsiColor::Yellow, "warning", message);
}

fn tell(colour: AnsiColor, severity: &str, message: &str) {
    // If standard error is closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{}: {}", painted(&io::stderr(), colour, severity), message.trim_end());
}

/// By the rule that clap follows too: at a terminal or with CLICOLOR_FORCE, and never with NO_COLOR.
pub fn is_coloured(stream: &impl RawStream) -> bool {
    AutoStream::choice(stream) != ColorChoice::Never
}

pub fn painted(stream: &impl RawStream, colour: AnsiColor, text: &str) -> String {
    let style = colour.on_default().bold();
    if is_coloured(stream) { format!("{style}{text}{style:#}") } else { text.into() }
}

/// The system's reason for an error, without its number.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

pub trait Context<T> {
    /// Blames the environment for an error, saying what could not be done.
    fn context(self, what: impl FnOnce() -> String) -> Result<T, Failure>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, what: impl FnOnce() -> String) -> Result<T, Failure> {
        self.map_err(|error| Failure::Environment(format!("{}: {}", what(), reason(&error))))
    }
}
