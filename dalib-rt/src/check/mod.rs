//! What a `--check` build calls to test the promises of directives.

mod copies;
mod gathered;
pub(crate) mod independence;
mod mappings;
mod shadow;

pub(crate) use copies::{forget_copy, note_copy};
pub use gathered::Gathered;
pub use mappings::{Described, home, require_described, require_resident};

pub use crate::context::active;
pub use crate::process::site;
