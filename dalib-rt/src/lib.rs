//! The runtime that hpfc programs link: distributed arrays, communication schedules and nested task contexts,
//! over MPI or threads.

#[doc(hidden)]
pub mod abi;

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
mod support;
mod sweep;
mod tally;
mod task;
#[cfg(test)]
mod testing;
mod text;
mod transport;
mod view;
