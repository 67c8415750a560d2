//! Fortran and HPF source text to a checked, typed program. This crate does no I/O.

pub mod span;
pub mod typed;
