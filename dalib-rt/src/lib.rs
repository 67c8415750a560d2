//! The runtime that hpfc programs link: distributed arrays, communication schedules and nested task contexts,
//! over MPI or threads.

#[doc(hidden)]
pub mod abi;

mod element;
mod text;
mod view;
