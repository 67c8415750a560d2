//! `hpfc doctor`: what hpfc needs from this machine, and the command that mends whatever is wrong.

use std::fs;

use anstyle::AnsiColor;

use crate::build::cache::{Cache, Shelf};
use crate::build::toolchain::Toolchain;
use crate::build::{self, mpi};
use crate::failure::{self, Failure};

/// What was found, or what is wrong and its cure.
type Finding = Result<String, (String, String)>;

#[derive(Clone, Copy)]
enum Package {
    Linker,
    Mpi,
    Libclang,
}

const RUSTUP: &str = "install rustup (https://rustup.rs), then: rustup default stable";

pub fn doctor() -> Result<(), Failure> {
    let toolchain = Toolchain::find();
    let family = mpi::family();
    let needed = [("rustc", rustc(&toolchain)), ("cargo", cargo(&toolchain)), ("linker", linker()), ("cache", cache())];
    let for_mpi = [("MPI", library(&family)), ("launcher", launcher(family.as_deref().ok())), ("libclang", libclang())];

    let mut text = String::new();
    for (findings, colour, word) in [(&needed[..], AnsiColor::Red, "FAULT"), (&for_mpi[..], AnsiColor::Yellow, "no")] {
        for (name, finding) in findings {
            let mark = |colour, word| failure::painted(&std::io::stdout(), colour, &format!("{word:5}"));
            text += &match finding {
                Ok(found) => format!("{} {name:8} {found}\n", mark(AnsiColor::Green, "ok")),
                Err((fault, cure)) => format!("{} {name:8} {fault}\n{:14} to mend: {cure}\n", mark(colour, word), ""),
            };
        }
    }
    if needed.iter().any(|(_, finding)| finding.is_err()) {
        super::print(&text)?;
        return Err(Failure::Environment("hpfc cannot build programs here".into()));
    }
    let has_mpi = for_mpi.iter().all(|(_, finding)| finding.is_ok());
    text +=
        if has_mpi { "Programs can run under MPI and on threads.\n" } else { "Programs can run on threads only.\n" };
    super::print(&text)
}

fn rustc(toolchain: &Result<Toolchain, Failure>) -> Finding {
    let toolchain = toolchain.as_ref().map_err(|failure| (failure.to_string(), RUSTUP.into()))?;
    let version = toolchain.version.lines().next().unwrap_or_default();
    match toolchain.require_recent() {
        Ok(()) => Ok(format!("{version}, {}", toolchain.rustc.display())),
        Err(failure) => Err((failure.to_string(), "rustup update stable".into())),
    }
}

fn cargo(toolchain: &Result<Toolchain, Failure>) -> Finding {
    let cargo = toolchain.as_ref().map_or("cargo".into(), |it| it.cargo.clone());
    build::version_of(&cargo).ok_or_else(|| (format!("{} does not run", cargo.display()), RUSTUP.into()))
}

fn linker() -> Finding {
    build::version_of("cc".as_ref()).ok_or_else(|| ("cc is not on the PATH".into(), install(Package::Linker)))
}

fn cache() -> Finding {
    let cure = || "export HPFC_CACHE=DIR, with a directory that you may write in".to_string();
    let cache = Cache::open().and_then(|cache| cache.draft().map(|_| cache)).map_err(|it| (it.to_string(), cure()))?;
    let (root, runtimes, programs) =
        (cache.root().display(), cache.count(Shelf::Runtimes), cache.count(Shelf::Programs));
    Ok(format!("{root} (runtimes: {runtimes}, programs: {programs}); it is safe to delete"))
}

fn library(family: &Result<String, String>) -> Finding {
    match (family, mpi::wrapper()) {
        (Ok(family), Some(wrapper)) => Ok(format!("{family}, {}", wrapper.display())),
        (Err(_), None) if mpi::identity().is_some() => Ok("named by MPI_PKG_CONFIG or CRAY_MPICH_DIR".into()),
        (fault, _) => Err((fault.clone().err().unwrap_or_default(), install(Package::Mpi))),
    }
}

fn launcher(library: Option<&str>) -> Finding {
    let path = mpi::launcher().ok_or_else(|| ("mpirun is not on the PATH".into(), install(Package::Mpi)))?;
    let version =
        build::version_of(&path).ok_or_else(|| (format!("{} does not run", path.display()), install(Package::Mpi)))?;
    let family = if version.contains("HYDRA") {
        mpi::MPICH
    } else if version.contains("Open") {
        mpi::OPEN_MPI
    } else {
        ""
    };
    match library {
        Some(library) if [mpi::MPICH, mpi::OPEN_MPI].contains(&library) && !family.is_empty() && family != library => {
            Err((
                format!("{} belongs to {family}, but mpicc to {library}", path.display()),
                format!("export HPFC_MPIRUN=PATH, with the mpirun of {library}"),
            ))
        }
        _ => Ok(path.display().to_string()),
    }
}

fn libclang() -> Finding {
    let fault = "not found; the MPI bindings are made with it (LIBCLANG_PATH names its directory)";
    mpi::libclang().map(|path| path.display().to_string()).ok_or_else(|| (fault.into(), install(Package::Libclang)))
}

/// The command for this system's package manager.
fn install(package: Package) -> String {
    let release = fs::read_to_string("/etc/os-release").unwrap_or_default();
    let is = |name: &str| release.lines().any(|line| line.starts_with("ID") && line.contains(name));
    let (manager, packages) = match () {
        () if cfg!(target_os = "macos") => ("brew install", ["gcc", "open-mpi", "llvm"]),
        () if is("fedora") || is("rhel") => {
            ("sudo dnf install", ["gcc", "openmpi-devel && module load mpi", "clang-devel"])
        }
        () if is("suse") => ("sudo zypper install", ["gcc", "openmpi4-devel", "clang-devel"]),
        () if is("arch") => ("sudo pacman -S", ["gcc", "openmpi", "clang"]),
        () => ("sudo apt install", ["gcc", "openmpi-bin libopenmpi-dev", "libclang-dev"]),
    };
    format!("{manager} {}", packages[package as usize])
}
