//! Conditions that end a statement early, with the IOSTAT values that gfortran gives them.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    EndOfRecord = -2,
    EndOfFile = -1,
    System = 5000,
    OptionConflict = 5001,
    BadOption = 5002,
    MissingOption = 5003,
    BadUnit = 5005,
    Format = 5006,
    BadAction = 5007,
    ReadValue = 5010,
    ReadOverflow = 5011,
    DirectOverflow = 5015,
    ShortRecord = 5016,
    CorruptFile = 5017,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub status: i32,
    pub message: String,
}

impl Error {
    #[cold]
    pub fn new(code: Code, message: impl Into<String>) -> Error {
        Error { status: code as i32, message: message.into() }
    }

    pub fn end_of_file() -> Error {
        Error::new(Code::EndOfFile, "End of file")
    }

    pub fn end_of_record() -> Error {
        Error::new(Code::EndOfRecord, "End of record")
    }

    pub fn is(&self, code: Code) -> bool {
        self.status == code as i32
    }
}

/// The status is the operating system's own number.
impl From<std::io::Error> for Error {
    #[cold]
    fn from(error: std::io::Error) -> Error {
        let text = error.to_string();
        let message = text.split(" (os error").next().unwrap_or_default().to_owned();
        Error { status: error.raw_os_error().unwrap_or(Code::System as i32), message }
    }
}

pub fn refuse<T>(code: Code, message: impl Into<String>) -> Result<T> {
    Err(Error::new(code, message))
}
