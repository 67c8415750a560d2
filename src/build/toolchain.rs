//! The installed Rust compiler.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{find_tool, output_of};
use crate::failure::Failure;
use crate::files::is_executable;

pub struct Toolchain {
    pub rustc: PathBuf,
    pub cargo: PathBuf,
    /// All that `rustc -vV` prints; libraries from one version are of no use to another.
    pub version: String,
    pub host: String,
}

impl Toolchain {
    pub fn find() -> Result<Toolchain, Failure> {
        let rustup = env::home_dir().map(|home| home.join(".cargo/bin/rustc")).filter(|path| is_executable(path));
        let named = find_tool("RUSTC", &["rustc"]).or(rustup).ok_or_else(|| {
            Failure::Environment(
                "hpfc builds programs with rustc, which is not on the PATH; `hpfc doctor` says more".into(),
            )
        })?;
        // rustup picks a toolchain by the working directory, so settle on one before changing that.
        let tools = Path::new(ask(&named, &["--print=sysroot"])?.trim_end()).join("bin");
        let tool = |name| Some(tools.join(name)).filter(|path| is_executable(path));
        let cargo = tool("cargo").or_else(|| find_tool("CARGO", &["cargo"])).unwrap_or_else(|| "cargo".into());
        let rustc = tool("rustc").unwrap_or(named);
        let version = ask(&rustc, &["-vV"])?;
        let host = version.lines().find_map(|line| line.strip_prefix("host: ")).map(String::from);
        let host = host.ok_or_else(|| Failure::Environment(format!("{} is not a Rust compiler", rustc.display())))?;
        Ok(Toolchain { rustc, cargo, version, host })
    }

    pub fn require_recent(&self) -> Result<(), Failure> {
        let numbers = |version: &str| version.split(['.', '-']).map_while(|it| it.parse().ok()).collect::<Vec<u32>>();
        let (found, needed) = (self.version.split(' ').nth(1).unwrap_or_default(), env!("CARGO_PKG_RUST_VERSION"));
        if numbers(found) < numbers(needed) {
            return Err(Failure::Environment(format!("hpfc needs Rust {needed} or later, but rustc is {found}")));
        }
        Ok(())
    }

    /// The instructions that code for `cpu` may use. rustc itself only warns of a name that it does not know.
    pub fn cpu_features(&self, cpu: &str) -> Result<String, Failure> {
        if cpu != "native" && cpu != "generic" {
            let known = ask(&self.rustc, &["--print=target-cpus"])?;
            if !known.lines().skip(1).any(|line| line.split_whitespace().next() == Some(cpu)) {
                return Err(Failure::Usage(format!("unknown CPU '{cpu}'; `rustc --print target-cpus` lists them")));
            }
        }
        ask(&self.rustc, &["--print=cfg", &format!("-Ctarget-cpu={cpu}")])
    }
}

fn ask(rustc: &Path, arguments: &[&str]) -> Result<String, Failure> {
    let output = output_of(Command::new(rustc).args(arguments))?;
    if !output.status.success() {
        let complaint = String::from_utf8_lossy(&output.stderr);
        return Err(Failure::Environment(format!(
            "`{} {}` failed:\n{complaint}",
            rustc.display(),
            arguments.join(" ")
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
