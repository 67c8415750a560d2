//! Fortran and HPF source text to a checked, typed program. This crate does no I/O.

pub mod ast;
pub mod limits;
pub mod outline;
mod sema;
pub mod source;
pub mod span;
mod syntax;
pub mod typed;

pub use sema::{Dialect, analyze, analyze_dialects};
pub use syntax::{Form, IncludedFile, Includer, NoIncludes, ParseOptions, parse};
