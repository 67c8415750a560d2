//! The Fortran interfaces: HPF_TASK_LIBRARY, HPF_LOCAL_LIBRARY and MPI.

pub(crate) mod arguments;
mod datatype;
mod hpf;
mod local;
mod mpi;
mod mpi_collective;

pub use hpf::*;
pub use local::*;
pub use mpi::*;
pub use mpi_collective::*;
