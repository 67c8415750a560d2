//! Included files: found on disk, or as an object has recorded them.

use std::path::{Path, PathBuf};

use hpfc_frontend::{IncludedFile, Includer};

use crate::failure::reason;
use crate::files::{is_same_file, read};
use crate::object::Inclusion;

/// Looks beside the including file, then in the `-I` directories, then in the working directory.
pub struct Search<'a> {
    directories: &'a [PathBuf],
    /// Each file once, under the first name that reached it.
    pub found: Vec<PathBuf>,
    pub record: Vec<Inclusion>,
}

impl<'a> Search<'a> {
    pub fn new(directories: &'a [PathBuf]) -> Self {
        Search { directories, found: Vec::new(), record: Vec::new() }
    }
}

impl Includer for Search<'_> {
    fn include(&mut self, written: &str, from: &str) -> Result<IncludedFile, String> {
        let beside = Path::new(from).with_file_name(written);
        let listed = self.directories.iter().map(|directory| directory.join(written));
        let mut candidates = [beside].into_iter().chain(listed).chain([PathBuf::from(written)]);
        let Some(mut path) = candidates.find(|path| path.exists() && !path.is_dir()) else {
            return Err(
                "no such file beside this one, in a directory given with -I, or in the working directory".into()
            );
        };
        match self.found.iter().find(|known| is_same_file(known, &path)) {
            Some(known) => path.clone_from(known),
            None => self.found.push(path.clone()),
        }
        let name = path.display().to_string();
        let bytes = read(&path).map_err(|error| format!("{name}: {}", reason(&error)))?;
        self.record.push(Inclusion {
            from: from.into(),
            written: written.into(),
            name: name.clone(),
            bytes: bytes.clone(),
        });
        Ok(IncludedFile { name, bytes })
    }
}

pub struct Recorded<'a>(pub &'a [Inclusion]);

impl Includer for Recorded<'_> {
    fn include(&mut self, written: &str, from: &str) -> Result<IncludedFile, String> {
        let found = self.0.iter().find(|it| it.written == written && it.from == from);
        let found = found.ok_or("the object does not hold it; compile the source again")?;
        Ok(IncludedFile { name: found.name.clone(), bytes: found.bytes.clone() })
    }
}
