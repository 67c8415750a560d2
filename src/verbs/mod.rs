//! What each verb of the command does.

pub mod build;
mod compile;
pub mod doctor;
pub mod emit;
pub mod manual;
pub mod run;

use std::io::{self, Write};
use std::path::PathBuf;

use crate::failure::{Context, Failure};

/// A program is named after its first file.
pub fn program_name(files: &[PathBuf]) -> String {
    let stem = files.first().and_then(|file| file.file_stem());
    stem.map_or_else(|| "program".into(), |stem| stem.to_string_lossy().into_owned())
}

/// Writes to standard output, which the reader may close early.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context(|| "cannot write to standard output".into()),
    }
}
