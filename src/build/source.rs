//! The runtime's source, which hpfc carries so that it never needs its checkout.

use std::path::Path;
use std::{fs, io};

// `FILES`, `WORKSPACE_MANIFEST` and `SOURCE_HASH`.
include!(concat!(env!("OUT_DIR"), "/runtime_source.rs"));

/// Writes all but the root manifest.
pub fn unpack(workspace: &Path) -> io::Result<()> {
    remove_strays(workspace, &workspace.join("dalib-rt"))?;
    FILES.iter().try_for_each(|(name, bytes)| update(&workspace.join(name), bytes))
}

/// A file that is right already is left alone, as cargo goes by modification times.
pub fn update(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if fs::read(path).is_ok_and(|present| present == bytes) {
        return Ok(());
    }
    fs::create_dir_all(crate::files::directory_of(path))?;
    fs::write(path, bytes)
}

/// Removes files of other versions of the runtime.
fn remove_strays(workspace: &Path, directory: &Path) -> io::Result<()> {
    for entry in fs::read_dir(directory).into_iter().flatten() {
        let path = entry?.path();
        if path.is_dir() {
            remove_strays(workspace, &path)?;
        } else if !FILES.iter().any(|(name, _)| workspace.join(name) == path) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
