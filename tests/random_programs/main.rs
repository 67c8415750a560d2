//! A directive never changes what a program computes: seeded random programs print the same under hpfc, on 1 to 7
//! processors, as under gfortran. `tests/README.md` says how to run more of them.

mod calls;
mod compare;
mod dice;
mod expressions;
mod loops;
mod mappings;
mod program;
mod scope;
mod statements;
mod stencils;
mod subscripts;

use std::ops::Range;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, fs};

use hpfc_lowering::PASS_NAMES;
use libtest_mimic::{Arguments, Failed, Trial};

use dice::Dice;
use program::{Generator, Program};

const QUICK_BATCH: Range<u64> = 0..16;

fn main() -> ExitCode {
    let mut arguments = Arguments::from_args();
    arguments.test_threads.get_or_insert(2);
    let seeds = env::var("HPFC_SEEDS").map_or(QUICK_BATCH, |text| {
        let ends = text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
        ends.expect("HPFC_SEEDS is a range such as 0..2000")
    });
    let trials = seeds.map(|seed| Trial::test(format!("seed_{seed}"), move || trial(seed))).collect();
    libtest_mimic::run(&arguments, trials).exit_code()
}

/// One seed in four leaves out some optimisations, and another one adds the run-time checks.
/// Loops over large arrays would take minutes if they were not divided.
fn flags(seed: u64, program: &Program) -> Vec<&'static str> {
    let dice = Dice::new(!seed);
    match seed % 4 {
        1 => vec!["--check"],
        3 => PASS_NAMES
            .iter()
            .filter(|name| dice.percent(40) && !(program.has_large_arrays && **name == "partition"))
            .flat_map(|name| ["--disable-pass", name])
            .collect(),
        _ => Vec::new(),
    }
}

fn trial(seed: u64) -> Result<(), Failed> {
    let hpfc = env::var_os("HPFC").map_or(env!("CARGO_BIN_EXE_hpfc").into(), PathBuf::from);
    let program = program::generate(seed);
    let (flags, folder) = (flags(seed, &program), tempfile::tempdir()?);
    let Err(fault) = compare::compare(&program, &hpfc, &flags, folder.path()) else { return Ok(()) };
    let kept = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("seed_{seed}.f90"));
    let report = format!("seed {seed} ({} {}): {fault}", kept.display(), flags.join(" "));
    fs::write(kept, program.text)?;
    Err(report.into())
}
