//! The runtime that hpfc programs link: distributed arrays, communication schedules and nested task contexts,
//! over MPI or threads.
//!
//! Rust programs can use its distributed arrays too. Every processor runs the function that is given to [`run`], and
//! holds its own part of each [`Array`]:
//!
//! ```no_run
//! use dalib_rt::{Array, Distribution};
//!
//! dalib_rt::run(|| {
//!     let mut squares = Array::new([1000], [Distribution::Block]);
//!     squares.for_each_mut(|[i], element| *element = (i * i) as i64);
//!     let mut own = 0;
//!     squares.for_each(|_, element| own += element);
//!     dalib_rt::print_once(dalib_rt::sum(own));
//! })
//! ```
//!
//! | Feature | Processors are | Start with |
//! |---|---|---|
//! | none | threads of one process | `HPF_NP=4 ./program` |
//! | `mpi` | MPI processes; building needs `mpicc` and libclang | `mpirun -n 4 ./program` |
//!
//! A *collective* function must be called by all processors, in the same order. If some wait for others that never
//! come, the run ends with a report of the deadlock.
//!
//! What these pages show is safe and stable. The hidden modules serve the code that hpfc generates, and change with it.

pub use api::{Array, Distribution, Number, max, min, print_once, processor, processors, run, sum};

#[doc(hidden)]
pub mod abi;

#[warn(missing_docs)]
mod api;
mod array;
mod blocks;
#[doc(hidden)]
pub mod check;
mod colt;
mod comm;
mod context;
mod element;
mod io;
mod kernel;
#[doc(hidden)]
pub mod library;
mod mapping;
#[doc(hidden)]
pub mod math;
#[doc(hidden)]
pub mod outside;
mod process;
mod profile;
mod region;
mod schedule;
mod storage;
mod streams;
mod support;
mod sweep;
mod tally;
mod task;
#[cfg(test)]
mod testing;
mod text;
mod transport;
mod view;
