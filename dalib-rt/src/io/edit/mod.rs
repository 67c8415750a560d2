//! Conversions between one value and the characters of its field. Output is appended to a buffer.

mod decimal;
pub mod input;
pub mod output;
pub mod real;
