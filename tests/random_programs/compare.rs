//! Builds one program with gfortran and with hpfc, and compares what they print.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::program::{END_OF_STEP, Program};

/// The first build also builds the runtime.
const BUILD_LIMIT: Duration = Duration::from_secs(600);
const RUN_LIMIT: Duration = Duration::from_secs(60);

pub fn compare(program: &Program, hpfc: &Path, flags: &[&str], folder: &Path) -> Result<(), String> {
    fs::write(folder.join("random.f90"), &program.text).map_err(|fault| fault.to_string())?;
    let gfortran = ["-O0", "-w", "-ffree-line-length-none", "random.f90", "-o", "serial"];
    let expected = output(Command::new("gfortran").args(gfortran), folder, BUILD_LIMIT)
        .and_then(|_| output(&mut Command::new(folder.join("serial")), folder, RUN_LIMIT))
        .map_err(|(_, fault)| format!("gfortran gives no result: {fault}"))?;

    let build = ["build", "-w", "--backend", "threads", "random.f90", "-o", "parallel"];
    output(Command::new(hpfc).args(build).args(flags), folder, BUILD_LIMIT)
        .map_err(|(_, fault)| format!("it does not build: {fault}"))?;
    for count in 1..=7 {
        let (printed, fault) =
            match output(Command::new(folder.join("parallel")).env("HPF_NP", count.to_string()), folder, RUN_LIMIT) {
                Ok(printed) if printed == expected => continue,
                Ok(printed) => (printed, "the output differs".into()),
                Err(failure) => failure,
            };
        let same = expected.lines().zip(printed.lines()).take_while(|(expected, printed)| expected == printed);
        let step = same.filter(|(line, _)| line.starts_with(END_OF_STEP)).count();
        let statement = program.steps.get(step).map_or("the end of the program", String::as_str);
        return Err(format!("on {count} processors, {fault}, at\n{statement}"));
    }
    Ok(())
}

/// What the command prints; if it fails, also why.
fn output(command: &mut Command, folder: &Path, limit: Duration) -> Result<String, (String, String)> {
    let [out, err] = ["stdout.txt", "stderr.txt"].map(|name| folder.join(name));
    let mut run = || {
        command.current_dir(folder).stdin(Stdio::null()).stdout(File::create(&out)?).stderr(File::create(&err)?);
        let (mut child, start) = (command.spawn()?, Instant::now());
        while child.try_wait()?.is_none() {
            if start.elapsed() > limit {
                child.kill()?;
            }
            sleep(Duration::from_millis(2));
        }
        child.wait()
    };
    let status = run().map_err(|fault| (String::new(), format!("{fault}; tests/run installs what tests need")))?;
    let [printed, errors] = [out, err].map(|path| fs::read_to_string(path).unwrap_or_default());
    if status.success() { Ok(printed) } else { Err((printed, format!("{status}: {}", errors.trim_end()))) }
}
