//! The user's files: reading sources, and writing what is made from them.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use hpfc_frontend::limits;

use crate::failure::{Context, Failure};

pub const SOURCE_EXTENSIONS: &[&str] = &["hpf", "f90", "f95", "f03", "f08", "f", "for", "f77", "colt"];

pub fn has_source_extension(path: &Path) -> bool {
    path.extension().is_some_and(|found| SOURCE_EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// Reads no more than it takes to see that a file is too large, since a pipe or a device may have no end.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    match (fs::metadata(a), fs::metadata(b)) {
        (Ok(a), Ok(b)) => (a.dev(), a.ino()) == (b.dev(), b.ino()),
        _ => false,
    }
}

pub fn is_executable(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

/// The directory that holds `path`.
pub fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Refuses a place for the output that cannot take it, or where it would destroy source text.
pub fn check_output(output: &Path, sources: &[PathBuf]) -> Result<(), Failure> {
    let shown = output.display();
    let problem = if sources.iter().any(|source| is_same_file(source, output)) {
        format!("the output would overwrite the source file {shown}")
    } else if has_source_extension(output) || output.extension().is_some_and(|it| it == "c") {
        format!("the output {shown} is named like a source file")
    } else if output.is_dir() {
        format!("the output {shown} is a directory")
    } else if !directory_of(output).is_dir() {
        format!("there is no directory {} for the output", directory_of(output).display())
    } else {
        return Ok(());
    };
    Err(Failure::Usage(format!("{problem}; name another with -o")))
}

pub fn install(executable: &Path, output: &Path) -> Result<(), Failure> {
    File::open(executable)
        .and_then(|from| replace(output, 0o777, from))
        .context(|| format!("cannot write {}", output.display()))
}

pub fn write_whole(output: &Path, bytes: &[u8]) -> Result<(), Failure> {
    replace(output, 0o666, bytes).context(|| format!("cannot write {}", output.display()))
}

/// Writes a file in one step, so that a failure leaves the old one whole, a parallel make never sees a part of it, and
/// a program that is running keeps running.
fn replace(output: &Path, mode: u32, mut from: impl Read) -> io::Result<()> {
    // Renaming would replace a device such as /dev/null.
    if output.exists() && !output.is_file() {
        return io::copy(&mut from, &mut File::create(output)?).map(drop);
    }
    let permissions = fs::Permissions::from_mode(mode);
    let mut draft =
        tempfile::Builder::new().prefix(".hpfc-").permissions(permissions).tempfile_in(directory_of(output))?;
    io::copy(&mut from, draft.as_file_mut())?;
    draft.into_temp_path().persist(output).map_err(|failure| failure.error)
}
