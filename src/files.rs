//! The user's files: reading sources, finding included files, and writing the executable.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use hpfc_frontend::{IncludedFile, Includer, limits};

use crate::failure::{Context, Failure, reason};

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

/// Looks beside the including file, then in the `-I` directories, then in the working directory.
pub struct IncludePath<'a> {
    directories: &'a [PathBuf],
    /// Each file once, under the first name that reached it.
    pub included: Vec<PathBuf>,
}

impl<'a> IncludePath<'a> {
    pub fn new(directories: &'a [PathBuf]) -> Self {
        IncludePath { directories, included: Vec::new() }
    }
}

impl Includer for IncludePath<'_> {
    fn include(&mut self, name: &str, from: &str) -> Result<IncludedFile, String> {
        let beside = Path::new(from).with_file_name(name);
        let listed = self.directories.iter().map(|directory| directory.join(name));
        let mut candidates = [beside].into_iter().chain(listed).chain([PathBuf::from(name)]);
        let Some(mut path) = candidates.find(|path| path.exists() && !path.is_dir()) else {
            return Err(
                "no such file beside this one, in a directory given with -I, or in the working directory".into()
            );
        };
        match self.included.iter().find(|known| is_same_file(known, &path)) {
            Some(known) => path.clone_from(known),
            None => self.included.push(path.clone()),
        }
        let bytes = read(&path).map_err(|error| format!("{}: {}", path.display(), reason(&error)))?;
        Ok(IncludedFile { name: path.display().to_string(), bytes })
    }
}

/// Refuses a place for the executable that cannot take it, or where it would destroy source text.
pub fn check_output(output: &Path, sources: &[PathBuf]) -> Result<(), Failure> {
    let shown = output.display();
    let problem = if sources.iter().any(|source| is_same_file(source, output)) {
        format!("the output would overwrite the source file {shown}")
    } else if has_source_extension(output) {
        format!("the output {shown} is named like a source file")
    } else if output.is_dir() {
        format!("the output {shown} is a directory")
    } else if !directory_of(output).is_dir() {
        format!("there is no directory {} for the output", directory_of(output).display())
    } else {
        return Ok(());
    };
    Err(Failure::Usage(format!("{problem}; name the executable with -o")))
}

/// Puts a copy of `executable` at `output` in one step, so that a failure leaves the old file whole and a program
/// that is running keeps running.
pub fn install(executable: &Path, output: &Path) -> Result<(), Failure> {
    let copy = || {
        let mut from = File::open(executable)?;
        // Renaming would replace a device such as /dev/null.
        if output.exists() && !output.is_file() {
            return io::copy(&mut from, &mut File::create(output)?).map(drop);
        }
        let mut draft = tempfile::Builder::new()
            .prefix(".hpfc-")
            .permissions(fs::Permissions::from_mode(0o777))
            .tempfile_in(directory_of(output))?;
        io::copy(&mut from, draft.as_file_mut())?;
        draft.into_temp_path().persist(output).map_err(|failure| failure.error)
    };
    copy().context(|| format!("cannot write {}", output.display()))
}
