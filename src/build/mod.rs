//! Generated Rust to an executable: the runtime is built once by cargo, and each program by rustc alone.

mod cache;
pub mod mpi;
mod runtime;
mod toolchain;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs};

use cache::{Cache, Shelf};
use runtime::Runtime;
use toolchain::Toolchain;

use crate::failure::{Context, Failure};
use crate::options::{Backend, TargetOptions};

/// rustc recurses as deeply as expressions nest.
const RUSTC_STACK_BYTES: usize = 256 << 20;

/// How many lines of a tool's complaint are shown.
const SHOWN_LINES: usize = 60;

pub struct Builder {
    cache: Cache,
    toolchain: Toolchain,
    runtime: Runtime,
    flags: Vec<String>,
    /// What `--cpu native` means here: machines with different CPUs may share a home directory.
    cpu_features: String,
}

impl Builder {
    /// Builds the runtime if it is not cached. Without a `backend`, takes MPI if that works here.
    pub fn new(options: &TargetOptions, backend: Option<Backend>) -> Result<Builder, Failure> {
        let toolchain = Toolchain::find()?;
        let cpu_features = toolchain.cpu_features(&options.cpu)?;
        let cache = Cache::open()?;
        let runtime = Runtime::prepare(&cache, &toolchain, backend)?;
        Ok(Builder { cache, toolchain, runtime, flags: rustc_flags(options), cpu_features })
    }

    pub fn backend(&self) -> Backend {
        self.runtime.backend
    }

    /// The executable for `rust`, in the cache. It is built only if it is not there.
    pub fn executable(&self, name: &str, rust: &str) -> Result<PathBuf, Failure> {
        let key = cache::key((name, rust, &self.runtime.directory, &self.flags, &self.cpu_features));
        let entry = match self.cache.find(Shelf::Programs, &key) {
            Some(entry) => entry,
            None => self.compile(&key, name, rust)?,
        };
        Ok(entry.join("bin").join(name))
    }

    fn compile(&self, key: &str, name: &str, rust: &str) -> Result<PathBuf, Failure> {
        let draft = self.cache.draft()?;
        fs::write(draft.path().join("main.rs"), rust)
            .and_then(|()| fs::create_dir(draft.path().join("bin")))
            .context(|| format!("cannot write in {}", draft.path().display()))?;

        let mut final_place = OsString::from("--remap-path-prefix=");
        final_place.extend([draft.path().as_os_str(), "=".as_ref(), self.cache.place(Shelf::Programs, key).as_ref()]);
        let mut rustc = Command::new(&self.toolchain.rustc);
        rustc.current_dir(draft.path()).env("RUST_MIN_STACK", RUSTC_STACK_BYTES.to_string());
        rustc.args(["main.rs", "--crate-name=program", "-o"]).arg(Path::new("bin").join(name)).arg(final_place);
        let output = output_of(rustc.args(&self.flags).args(self.runtime.link_arguments()?))?;
        if output.status.success() {
            return self.cache.publish(draft, Shelf::Programs, key);
        }

        let complaint = String::from_utf8_lossy(&output.stderr);
        let shown = complaint.lines().take(SHOWN_LINES).collect::<Vec<_>>().join("\n");
        let blames_code = complaint.contains("--> ") || complaint.contains("internal compiler error");
        if !blames_code {
            return Err(Failure::Environment(format!(
                "rustc could not build the program ({}):\n{shown}",
                output.status
            )));
        }
        let kept = self.cache.publish(draft, Shelf::Failures, key)?.join("main.rs");
        Err(Failure::Bug(format!("rustc rejects the generated code, which is kept in {}:\n{shown}", kept.display())))
    }
}

fn rustc_flags(options: &TargetOptions) -> Vec<String> {
    let fixed = ["--edition=2024", "-Copt-level=3", "-Cpanic=abort", "-Cembed-bitcode=no"];
    let symbols = if options.symbols { "-Cdebuginfo=line-tables-only" } else { "-Cstrip=symbols" };
    // Some lints are errors by default, such as an overflow in code that never runs, which Fortran allows.
    let lints = if options.deny_rust_warnings { "-Dwarnings" } else { "--cap-lints=allow" };
    let cpu = format!("-Ctarget-cpu={}", options.cpu);
    let extra = env::var("HPFC_RUSTFLAGS").unwrap_or_default();
    // On most x86 processors a gather instruction is slower than the loads that it stands for.
    let tuning = cfg!(target_arch = "x86_64").then_some("-Ctarget-feature=+prefer-no-gather,+prefer-no-scatter");
    fixed
        .into_iter()
        .chain([symbols, lints, &cpu])
        .chain(tuning)
        .chain(extra.split_whitespace())
        .map(String::from)
        .collect()
}

/// Runs a tool to its end. Standard input is left for the user's program.
fn output_of(command: &mut Command) -> Result<Output, Failure> {
    command.stdin(Stdio::null()).output().context(|| format!("cannot run {}", command.get_program().display()))
}

/// The program that the environment variable names, or else the first of `names` on the PATH.
fn find_tool(variable: &str, names: &[&str]) -> Option<PathBuf> {
    let search = |name: &Path| {
        if name.components().count() > 1 {
            return std::path::absolute(name).ok();
        }
        let path = env::var_os("PATH")?;
        let found = env::split_paths(&path).map(|at| at.join(name)).find(|file| crate::files::is_executable(file));
        std::path::absolute(found?).ok()
    };
    match env::var_os(variable).filter(|name| !name.is_empty()) {
        Some(name) => search(name.as_ref()),
        None => names.iter().find_map(|name| search(name.as_ref())),
    }
}
