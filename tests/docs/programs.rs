//! The source files and the fragments of a page.

use std::fs;
use std::path::Path;

use crate::commands::succeeds;
use crate::page::Block;

/// A program that needs no other file is checked at once; any other is left to the commands that use it.
pub fn write(text: &str, file: &str, folder: &Path) -> Result<(), String> {
    fs::write(folder.join(file), text).map_err(|fault| fault.to_string())?;
    match file.ends_with(".hpf") || file.ends_with(".colt") {
        true => succeeds(&format!("hpfc check {file}"), folder),
        false => Ok(()),
    }
}

/// Applies a diff without line numbers, whose parts are set apart by `@@`.
pub fn patch(diff: &str, file: &str, folder: &Path) -> Result<(), String> {
    let mut text = fs::read_to_string(folder.join(file)).map_err(|fault| format!("{file}: {fault}"))?;
    for part in diff.split("@@\n") {
        let without = |mark: char| -> String {
            part.lines()
                .filter(|line| !line.starts_with(mark))
                .flat_map(|line| [line.get(1..).unwrap_or(""), "\n"])
                .collect()
        };
        let (old, new) = (without('+'), without('-'));
        if text.matches(&old).count() != 1 {
            return Err(format!("{file} does not have these lines exactly once:\n{old}"));
        }
        text = text.replace(&old, &new);
    }
    write(&text, file, folder)
}

/// The comment above a fragment declares what it uses. `...` there stands for the fragment, which otherwise follows it.
pub fn fragment(block: &Block, folder: &Path) -> Result<(), String> {
    if let Some(file) = block.attribute("from") {
        let source = fs::read_to_string(folder.join(file)).map_err(|fault| format!("{file}: {fault}"))?;
        let mut lines = source.lines().map(str::trim);
        let missing =
            block.text.lines().map(str::trim).find(|&shown| shown != "..." && !lines.any(|line| line == shown));
        return missing.map_or(Ok(()), |line| Err(format!("{file} lacks this line, or has it earlier: {line}")));
    }
    let first = block.text.split_whitespace().next().unwrap_or_default().to_lowercase();
    let text = match block.comment.split_once("...") {
        Some((before, after)) => format!("{before}\n{}{after}\n", block.text),
        None if ["program", "module", "subroutine"].contains(&first.as_str()) => block.text.clone(),
        None => format!("{}\n{}end\n", block.comment, block.text),
    };
    // `program plate` is plate.hpf for the commands that follow.
    let name = block.text.strip_prefix("program ").and_then(|rest| rest.split_whitespace().next());
    write(&text, &format!("{}.hpf", name.unwrap_or("fragment")), folder)
}
