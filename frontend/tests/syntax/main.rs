//! Tests of the way from source bytes to the untyped tree.

mod diagnostics;
mod limits;
mod mutation;
mod spellings;
mod support;
mod trees;
