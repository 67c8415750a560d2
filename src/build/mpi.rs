//! Finding the installed MPI.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use super::{find_tool, output_of};
use crate::files::is_executable;

pub const HOW_TO_INSTALL: &str = "`hpfc doctor` says how to install what is missing.";
pub const OPEN_MPI: &str = "Open MPI";
pub const MPICH: &str = "MPICH";

/// Settings that tell the `mpi` crate where MPI is, in place of `mpicc`.
const LOCATION_VARIABLES: [&str; 2] = ["MPI_PKG_CONFIG", "CRAY_MPICH_DIR"];
const LAUNCHERS: [&str; 2] = ["mpirun", "mpiexec"];

pub fn wrapper() -> Option<PathBuf> {
    find_tool("MPICC", &["mpicc"])
}

/// Only an MPI's own launcher starts its programs, so `mpicc.mpich` goes with the `mpirun.mpich` beside it.
pub fn launcher() -> Option<PathBuf> {
    let beside_wrapper = || {
        let wrapper = wrapper()?;
        let ending = wrapper.file_name()?.to_str()?.strip_prefix("mpicc")?;
        LAUNCHERS.iter().map(|name| wrapper.with_file_name(format!("{name}{ending}"))).find(|path| is_executable(path))
    };
    match env::var_os("HPFC_MPIRUN").filter(|name| !name.is_empty()) {
        Some(_) => find_tool("HPFC_MPIRUN", &[]),
        None => beside_wrapper().or_else(|| find_tool("HPFC_MPIRUN", &LAUNCHERS)),
    }
}

/// Text that changes when the MPI does, or `None` if no MPI is installed for building against.
pub fn identity() -> Option<String> {
    let settings: Vec<_> = LOCATION_VARIABLES.iter().filter_map(env::var_os).collect();
    let wrapper = wrapper().and_then(|wrapper| {
        let shown = output_of(Command::new(&wrapper).arg("-show")).ok().filter(|output| output.status.success())?;
        let installed = fs::metadata(&wrapper).and_then(|file| file.modified()).ok();
        Some((wrapper, installed, String::from_utf8_lossy(&shown.stdout).into_owned()))
    });
    (wrapper.is_some() || !settings.is_empty()).then(|| format!("{settings:?} {wrapper:?}"))
}

/// Whose `mpi.h` the wrapper finds, or why it finds none.
pub fn family() -> Result<String, String> {
    let wrapper = wrapper().ok_or("mpicc is not on the PATH")?;
    let macros = output_of(Command::new(&wrapper).args(["-E", "-dM", "-include", "mpi.h", "-x", "c", "/dev/null"]));
    let macros = macros.ok().filter(|output| output.status.success());
    let macros = macros.ok_or_else(|| format!("{} does not find mpi.h", wrapper.display()))?;
    let defines = |name: &str| String::from_utf8_lossy(&macros.stdout).contains(&format!("#define {name} "));
    Ok(if defines("OPEN_MPI") {
        OPEN_MPI
    } else if defines("MPICH_VERSION") {
        MPICH
    } else {
        "an MPI"
    }
    .into())
}

/// The library that bindgen would load, going by the usual places.
pub fn libclang() -> Option<PathBuf> {
    let children = |directory: &Path| fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_library = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with("libclang") && !name.contains("-cpp") && (name.contains(".so") || name.ends_with(".dylib"))
    };
    if let Some(named) = env::var_os("LIBCLANG_PATH").map(PathBuf::from) {
        return children(&named).chain(named.is_file().then(|| named.clone())).find(is_library);
    }
    let roots = [
        "/usr/lib",
        "/usr/lib64",
        "/usr/local/lib",
        "/usr/local",
        "/opt/homebrew/opt",
        "/Library/Developer/CommandLineTools",
    ];
    let roots = roots
        .map(PathBuf::from)
        .into_iter()
        .chain(env::var_os("LD_LIBRARY_PATH").into_iter().flat_map(|list| env::split_paths(&list).collect::<Vec<_>>()));
    let directories = roots.flat_map(|root| children(&root).flat_map(|child| [child.join("lib"), child]).chain([root]));
    directories.flat_map(|directory| children(&directory)).find(is_library)
}
