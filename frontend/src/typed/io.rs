//! Input and output statements.

use super::{Expr, ListItem};

#[derive(Clone, Debug)]
pub struct Io {
    pub verb: IoVerb,
    /// An integer, or a character variable for an internal file. `*` is 5 or 6. None in an INQUIRE by file
    /// or of IOLENGTH, and with NEWUNIT.
    pub unit: Option<Expr>,
    pub format: Format,
    /// The other specifiers that the statement reads, by their lower-case names: `file`, `rec`, `advance`...
    pub options: Vec<(&'static str, Expr)>,
    /// The variables that it sets, but for IOSTAT: `iomsg`, `size`, `newunit`, `iolength`, `exist`...
    pub results: Vec<(&'static str, Expr)>,
    /// IOSTAT, or a variable made to serve the tests for END=, ERR= and EOR= that follow the statement.
    pub status: Option<Expr>,
    /// The conditions that do not end the program.
    pub handles: Handled,
    /// An item of derived type stays whole.
    pub items: Vec<ListItem>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IoVerb {
    Read,
    Write,
    Open,
    Close,
    Inquire,
    Rewind,
    Backspace,
    Endfile,
    Flush,
}

#[derive(Clone, Debug)]
pub enum Format {
    /// Also for statements that transfer no data.
    Unformatted,
    ListDirected,
    /// A character scalar or array; a FORMAT statement is a constant.
    Explicit(Expr),
    /// The group's name, and its whole variables with the names that they have in it.
    Namelist(String, Vec<(String, Expr)>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Handled {
    pub error: bool,
    pub end_of_file: bool,
    pub end_of_record: bool,
}
