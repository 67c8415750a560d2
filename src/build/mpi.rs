//! Finding the installed MPI.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

use super::{find_tool, output_of};

pub const HOW_TO_INSTALL: &str = "On Debian and Ubuntu, install openmpi-bin, libopenmpi-dev and libclang-dev.";

/// Settings that tell the `mpi` crate where MPI is, in place of `mpicc`.
const LOCATION_VARIABLES: [&str; 2] = ["MPI_PKG_CONFIG", "CRAY_MPICH_DIR"];

pub fn launcher() -> Option<PathBuf> {
    find_tool("HPFC_MPIRUN", &["mpirun", "mpiexec"])
}

/// Text that changes when the MPI does, or `None` if no MPI is installed for building against.
pub fn identity() -> Option<String> {
    let settings: Vec<_> = LOCATION_VARIABLES.iter().filter_map(env::var_os).collect();
    let wrapper = find_tool("MPICC", &["mpicc"]).and_then(|wrapper| {
        let shown = output_of(Command::new(&wrapper).arg("-show")).ok().filter(|output| output.status.success())?;
        let installed = fs::metadata(&wrapper).and_then(|file| file.modified()).ok();
        Some((wrapper, installed, String::from_utf8_lossy(&shown.stdout).into_owned()))
    });
    (wrapper.is_some() || !settings.is_empty()).then(|| format!("{settings:?} {wrapper:?}"))
}
