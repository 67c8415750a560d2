//! Fortran and HPF source text to a checked, typed program. This crate does no I/O.

pub mod ast;
pub mod limits;
mod sema;
pub mod source;
pub mod span;
mod syntax;
pub mod typed;

pub use sema::analyze;
pub use syntax::{Form, IncludedFile, Includer, NoIncludes, ParseOptions, parse};
