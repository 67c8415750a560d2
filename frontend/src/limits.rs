//! Limits on the source. They keep every recursive phase within its stack, and bad input from taking long.

/// Bytes in one file.
pub const FILE_BYTES: usize = 64 << 20;
/// Bytes read for one file, with all that it includes and all that its macros produce.
pub const EXPANDED_BYTES: usize = 256 << 20;
/// Files included while reading one file.
pub const INCLUDED_FILES: usize = 100_000;
/// Files included within one another.
pub const INCLUDE_DEPTH: usize = 64;
/// Macros expanded within one another, and parentheses in an `#if`.
pub const MACRO_DEPTH: usize = 200;
/// Bytes that the macros of one line produce.
pub const MACRO_BYTES: usize = 1 << 20;
/// Continuation lines of one statement.
pub const CONTINUATION_LINES: usize = 10_000;
/// Parentheses and brackets within one another.
pub const PARENTHESES: usize = 250;
/// Depth of an expression's tree, to which every operator of a chain such as `a+b+c` adds.
pub const EXPRESSION_DEPTH: usize = 5_000;
/// Constructs and program units within one another.
pub const BLOCK_DEPTH: usize = 250;
/// Errors reported for one file before the rest of it is skipped.
pub const ERRORS: usize = 100;
/// Of the coordination language: nested constructs, stages once all names are expanded, and workers or processors.
pub const STAGE_DEPTH: usize = 50;
pub const STAGES: usize = 10_000;
pub const STAGE_COPIES: u32 = 1_000_000;
