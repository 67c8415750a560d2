//! `--check` finds each fault of `checking/faults.hpf`, and names its lines.

use std::collections::BTreeMap;
use std::process::Command;

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/checking/faults.hpf");
const FIRST_ABOUT_MAPPINGS: u32 = 60;

/// For each fault, what its message must hold.
fn expectations() -> BTreeMap<u32, Vec<String>> {
    let mut faults: BTreeMap<u32, Vec<String>> = BTreeMap::new();
    for (line, text) in (1..).zip(std::fs::read_to_string(SOURCE).unwrap().lines()) {
        let Some((numbers, words)) = text.split_once(" ! fault ").and_then(|(_, it)| it.split_once(": ")) else {
            continue;
        };
        for number in numbers.split(' ') {
            faults.entry(number.parse().unwrap()).or_default().extend([format!("faults.hpf:{line}"), words.into()]);
        }
    }
    faults
}

#[test]
fn every_fault_is_found_and_named() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("faults");
    let mut build = Command::new(env!("CARGO_BIN_EXE_hpfc"));
    build.args(["build", "--backend", "threads", "--check", "--deny-rust-warnings", "-w", SOURCE, "-o"]).arg(&program);
    assert!(build.status().unwrap().success());

    let mut missed = String::new();
    for (fault, expected) in expectations() {
        for processors in if fault < FIRST_ABOUT_MAPPINGS { &["1", "3"][..] } else { &["3"] } {
            let output = Command::new(&program).arg(fault.to_string()).env("HPF_NP", processors).output().unwrap();
            let message = String::from_utf8_lossy(&output.stderr);
            if output.status.code() != Some(2) || !expected.iter().all(|words| message.contains(words)) {
                missed += &format!("fault {fault} on {processors} gives {message:?}, not {expected:?}\n");
            }
        }
    }
    assert!(missed.is_empty(), "{missed}");
}
