//! Formatted, list-directed and namelist transfers, on the records of an external or an internal file.

pub mod formatted;
pub mod list_input;
pub mod list_output;
pub mod namelist;
pub mod namelist_input;
pub mod record;
