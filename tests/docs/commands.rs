//! The commands of a page: run where they can be, and otherwise held against `hpfc --help` and the checkout.

use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use regex::Regex;

use crate::ROOT;
use crate::page::Block;

/// In seconds. The first build of each back end also builds the runtime.
const LIMIT: &str = "600";

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("a valid pattern")
}

/// Returns whether it succeeded, and all that it printed.
fn run(command: &str, folder: &Path) -> Result<(bool, String), String> {
    let compiler = Path::new(env!("CARGO_BIN_EXE_hpfc")).parent().expect("an executable is in a folder");
    let path = env::var_os("PATH").unwrap_or_default();
    let mut shell = Command::new("timeout");
    shell.args([LIMIT, "sh", "-c", &format!("exec 2>&1\n{command}")]).current_dir(folder).stdin(Stdio::null());
    shell.env(
        "PATH",
        env::join_paths([compiler.into()].into_iter().chain(env::split_paths(&path))).expect("a valid PATH"),
    );
    for name in
        ["ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe", "MCA_mpi_yield_when_idle"]
    {
        shell.env(format!("OMPI_{name}"), "1");
    }
    // Two pages are tried at once.
    shell
        .env("OMPI_MCA_hwloc_base_binding_policy", "none")
        .env("OMPI_MCA_orte_tmpdir_base", folder)
        .env_remove("HPF_NP");
    let output = shell.output().map_err(|fault| format!("cannot run `{command}`: {fault}"))?;
    // These come only with an empty cache.
    let progress = pattern(r"(?m)^note: (building|built|waiting for another) .*\n");
    Ok((output.status.success(), progress.replace_all(&String::from_utf8_lossy(&output.stdout), "").into_owned()))
}

pub fn succeeds(command: &str, folder: &Path) -> Result<(), String> {
    match run(command, folder)? {
        (true, _) => Ok(()),
        (false, output) => Err(format!("`{command}` fails:\n{output}")),
    }
}

/// Commands after `$ `, each with what it prints.
pub fn session(block: &Block, folder: &Path) -> Result<(), String> {
    for part in format!("\n{}", block.text).split("\n$ ").skip(1) {
        let (command, shown) = part.split_once('\n').unwrap_or((part, ""));
        if block.comment.starts_with("not run:") {
            inspect(command, folder)?;
            continue;
        }
        let (succeeded, output) = run(command, folder)?;
        if succeeded == block.attribute("fails").is_some() {
            return Err(format!("`{command}` {}:\n{output}", if succeeded { "succeeds" } else { "fails" }));
        }
        let agrees = if block.attribute("timed").is_some() { has_timed_lines } else { has_lines };
        if !agrees(shown, &output) {
            return Err(format!("`{command}` does not print what the page shows, but:\n{output}"));
        }
    }
    Ok(())
}

/// A line of `...` stands for any lines.
fn has_lines(shown: &str, output: &str) -> bool {
    let line =
        |line: &str| if line == "..." { r"(.*\n)*".into() } else { format!("{} *\n", regex::escape(line.trim_end())) };
    let output: String = output.trim_end().lines().flat_map(|line| [line, "\n"]).collect();
    pattern(&format!(r"\A{}\z", shown.trim_end().lines().map(line).collect::<String>())).is_match(&output)
}

/// Times and percentages may differ, and so may the order of lines that are sorted by them. The remark on the imbalance
/// may be left out, and so may a row that sends nothing.
fn has_timed_lines(shown: &str, output: &str) -> bool {
    const MEASURED: &str = r"(?:[0-9.]+ [num]?s\b|[0-9]+%)";
    let (measured, sends_nothing) = (pattern(MEASURED), pattern(r" 0 0 (\S+:[0-9]+ |[0-9]+ more)"));
    let squeezed = |line: &str| {
        let line = line.split_once("; processor ").map_or(line, |(totals, _)| totals);
        line.split_whitespace().collect::<Vec<_>>().join(" ")
    };
    shown.lines().map(squeezed).filter(|line| !line.is_empty() && !sends_nothing.is_match(line)).all(|line| {
        let fixed: Vec<String> = measured.split(&line).map(regex::escape).collect();
        let line = pattern(&format!("^{}$", fixed.join(&format!("(?:{MEASURED}|0)"))));
        output.lines().any(|printed| line.is_match(&squeezed(printed)))
    })
}

/// One command a line, with no output shown. What follows two spaces describes it.
pub fn list(block: &Block, folder: &Path) -> Result<(), String> {
    let is_ours = pattern(r"^(\w+=\S* )*(hpfc|mpirun|make|\./\w+)\b");
    let has_placeholder = pattern(r" (\[|[A-Z]+(\.\.\.)?( |$))");
    for line in block.text.replace("\\\n", " ").lines() {
        let described = if block.language.is_empty() { line.split("  ").next().unwrap_or(line) } else { line };
        let command = described.replace("cargo run --release -- ", "hpfc ");
        let can_run = !has_placeholder.is_match(&command) && !block.comment.starts_with("not run:");
        if can_run && is_ours.is_match(&command) { succeeds(&command, folder)? } else { inspect(&command, folder)? }
    }
    Ok(())
}

/// A call of hpfc uses a verb and options that exist, and a script of the project is there.
fn inspect(command: &str, folder: &Path) -> Result<(), String> {
    if let Some(script) = pattern(r"^(tests|benches|docs|\.ci)/[\w./-]+").find(command) {
        return fs::metadata(Path::new(ROOT).join(script.as_str()))
            .map(drop)
            .map_err(|fault| format!("`{command}`: {fault}"));
    }
    let Some(call) = pattern(r"(?:^|\s)hpfc ([a-z]+)( [^|>#]*)?").captures(command) else { return Ok(()) };
    let (is_verb, help) = run(&format!("hpfc {} --help", &call[1]), folder)?;
    let own = call.get(2).map_or("", |it| it.as_str()).split("-- ").next().unwrap_or_default();
    let is_listed = |option: &str| pattern(&format!(r"\s{option}\b")).is_match(&help);
    match is_verb && pattern(r"[ \[](--[a-z-]+|-[a-zA-Z])").captures_iter(own).all(|option| is_listed(&option[1])) {
        true => Ok(()),
        false => Err(format!("`{command}` has a verb or an option that `hpfc {} --help` does not list", &call[1])),
    }
}
