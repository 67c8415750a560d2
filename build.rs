//! Embeds the runtime's source in the command, as a cargo workspace of its own with this one's lock file.

use std::fmt::Write;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::{env, fs, io};

const WORKSPACE_HEAD: &str = r#"[workspace]
members = ["dalib-rt"]
resolver = "3"

[profile.release]
opt-level = 3
panic = "abort"

[profile.release.build-override]
opt-level = 0

"#;

/// `cargo package` leaves out every directory that has a manifest, but follows these links.
const CARRIED: &str = "src/build/carried";

fn main() -> io::Result<()> {
    let root = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets CARGO_MANIFEST_DIR"));
    let (carried, out) = (root.join(CARRIED), PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")));
    println!("cargo::rerun-if-changed={CARRIED}");

    let manifest = runtime_workspace(&fs::read_to_string(carried.join("workspace"))?);
    let mut files = Vec::new();
    for (name, link) in [("Cargo.lock", "lock"), ("dalib-rt/Cargo.toml", "manifest"), ("dalib-rt/src", "source")] {
        collect(name, carried.join(link), &mut files)?;
    }
    files.sort();

    let mut hasher = DefaultHasher::new();
    manifest.hash(&mut hasher);
    let mut code = String::from("const FILES: &[(&str, &[u8])] = &[\n");
    for (name, path) in &files {
        // The lock file pins the compiler's dependencies too, which are no reason to build the runtime again.
        let text = fs::read(path)?;
        if name == "Cargo.lock" {
            locked_dependencies(&String::from_utf8_lossy(&text), "dalib-rt").hash(&mut hasher);
        } else {
            (name, text).hash(&mut hasher);
        }
        writeln!(code, "    ({name:?}, include_bytes!({path:?})),").expect("a string takes any text");
    }
    writeln!(code, "];\npub const WORKSPACE_MANIFEST: &str = {manifest:?};").expect("a string takes any text");
    writeln!(code, "pub const SOURCE_HASH: &str = \"{:016x}\";", hasher.finish()).expect("a string takes any text");
    fs::write(out.join("runtime_source.rs"), code)
}

/// A root manifest with the `[workspace.*]` tables that the runtime's manifest inherits from.
fn runtime_workspace(manifest: &str) -> String {
    let mut text = WORKSPACE_HEAD.to_owned();
    let mut inherited = false;
    for line in manifest.lines() {
        if line.starts_with('[') {
            inherited = line.starts_with("[workspace.");
        }
        if inherited {
            text.extend([line, "\n"]);
        }
    }
    text
}

/// The lock file's entries for `package` and all that it depends on.
fn locked_dependencies<'a>(lock: &'a str, package: &'a str) -> Vec<&'a str> {
    let mut names = vec![package];
    let mut entries = Vec::new();
    while let Some(name) = names.pop() {
        let head = format!("\nname = \"{name}\"\n");
        for entry in lock.split("[[package]]").filter(|entry| entry.starts_with(&head)) {
            if !entries.contains(&entry) {
                entries.push(entry);
                names.extend(entry.lines().filter_map(|line| line.strip_prefix(" \"")?.split(['"', ' ']).next()));
            }
        }
    }
    entries
}

fn collect(name: &str, path: PathBuf, files: &mut Vec<(String, PathBuf)>) -> io::Result<()> {
    if !path.is_dir() {
        files.push((name.to_owned(), path));
        return Ok(());
    }
    for entry in fs::read_dir(&path)? {
        let child = entry?.file_name().to_string_lossy().into_owned();
        if !child.starts_with('.') {
            collect(&format!("{name}/{child}"), path.join(&child), files)?;
        }
    }
    Ok(())
}
