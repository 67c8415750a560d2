//! Why the command ends without doing its job, and the exit status that says so.

use std::io::{self, Write};
use std::process::ExitCode;

#[derive(Debug)]
pub enum Failure {
    /// The source is at fault, and its diagnostics have been printed.
    Source,
    /// A file that the user gave is not what it should be.
    Input(String),
    /// The command was called wrongly.
    Usage(String),
    /// A tool is missing or failed, or a file could not be written.
    Environment(String),
    /// hpfc itself is at fault.
    Bug(String),
}

impl Failure {
    pub fn report(self) -> ExitCode {
        let (message, status) = match self {
            Failure::Source => return ExitCode::from(1),
            Failure::Input(message) => (message, 1),
            Failure::Usage(message) => (message, 2),
            Failure::Environment(message) => (message, 3),
            Failure::Bug(message) => {
                let request = "This is a bug in hpfc, not in your program. Please report it with the source files.";
                (format!("{}\n{request}", message.trim_end()), 4)
            }
        };
        tell("error", &message);
        ExitCode::from(status)
    }
}

pub fn note(message: &str) {
    tell("note", message);
}

fn tell(severity: &str, message: &str) {
    // If standard error is closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "{severity}: {}", message.trim_end());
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
