//! Runs the programs and commands of the README and of each page under `docs/`. `tests/README.md` has the rules.

mod commands;
mod page;
mod programs;

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};

use page::Block;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn main() -> ExitCode {
    let mut arguments = Arguments::from_args();
    arguments.test_threads.get_or_insert(2);
    let manual = Path::new(ROOT).join("docs").read_dir().expect("the manual is there");
    let mut pages: Vec<PathBuf> = manual.map(|entry| entry.expect("a readable folder").path()).collect();
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.push(Path::new(ROOT).join("README.md"));
    pages.sort();
    let trial = |path: PathBuf| {
        let name = path.strip_prefix(ROOT).expect("a page is in the checkout").display().to_string();
        Trial::test(name.clone(), move || try_page(&name, &path))
    };
    libtest_mimic::run(&arguments, pages.into_iter().map(trial).collect()).exit_code()
}

/// A page's blocks run in order, in one empty folder that sees the samples.
fn try_page(name: &str, path: &Path) -> Result<(), Failed> {
    let (text, folder) = (fs::read_to_string(path)?, tempfile::tempdir()?);
    for shared in ["samples", "benches"] {
        symlink(Path::new(ROOT).join(shared), folder.path().join(shared))?;
    }
    for block in page::blocks(&text) {
        try_block(&block, folder.path()).map_err(|fault| format!("{name}:{}: {fault}", block.line))?;
    }
    match page::links(&text).into_iter().find(|link| !path.with_file_name(link).exists()) {
        Some(link) => Err(format!("{name} links to {link}, which is not there").into()),
        None => Ok(()),
    }
}

fn try_block(block: &Block, folder: &Path) -> Result<(), String> {
    match (block.language.as_str(), block.attribute("file")) {
        ("diff", Some(file)) => programs::patch(&block.text, file, folder),
        (_, Some(file)) => programs::write(&block.text, file, folder),
        ("fortran", None) => programs::fragment(block, folder),
        ("console", None) => commands::session(block, folder),
        ("" | "sh" | "bash", None) => commands::list(block, folder),
        ("text" | "json" | "rust" | "toml", None) => Ok(()),
        (language, None) => Err(format!("a block of `{language}` needs file=NAME")),
    }
}
