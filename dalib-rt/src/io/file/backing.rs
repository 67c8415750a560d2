//! What lies behind a unit, without buffering.

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, SeekFrom, Write};

use crate::io::error::Result;
use crate::process::output::{self, Channel};

/// How much of what a pipe has given can be read again, by BACKSPACE or after non-advancing input.
const PIPE_HISTORY: usize = 1 << 18;

pub trait Backing {
    /// May give less than there is room for; gives 0 only at the end.
    fn read_at(&mut self, offset: u64, into: &mut [u8]) -> Result<usize>;
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()>;
    fn length(&mut self) -> Result<u64>;
    /// Drops whatever follows `length`.
    fn truncate(&mut self, length: u64) -> Result<()>;
    /// Passes on what a lower layer has kept back.
    fn flush(&mut self) -> Result<()>;
}

fn read_some(from: &mut impl Read, into: &mut [u8]) -> Result<usize> {
    loop {
        match from.read(into) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return Ok(result?),
        }
    }
}

impl Backing for File {
    fn read_at(&mut self, offset: u64, into: &mut [u8]) -> Result<usize> {
        self.seek(SeekFrom::Start(offset))?;
        read_some(self, into)
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        Ok(self.write_all(bytes)?)
    }

    fn length(&mut self) -> Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn truncate(&mut self, length: u64) -> Result<()> {
        if self.length()? > length {
            self.set_len(length)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A terminal, a pipe or a device: bytes pass in order, and it has no length.
pub struct Pipe<T> {
    ends: T,
    history: Vec<u8>,
    history_start: u64,
}

impl<T> Pipe<T> {
    pub fn new(ends: T) -> Pipe<T> {
        Pipe { ends, history: Vec::new(), history_start: 0 }
    }
}

impl<T: Read + Write> Backing for Pipe<T> {
    fn read_at(&mut self, offset: u64, into: &mut [u8]) -> Result<usize> {
        loop {
            let Some(skipped) = offset.checked_sub(self.history_start) else {
                return Err(std::io::Error::other("Cannot go back that far in a pipe or a terminal").into());
            };
            if let Some(mut known @ [_, ..]) = self.history.get(skipped as usize..) {
                return read_some(&mut known, into);
            }
            if self.history.len() > 2 * PIPE_HISTORY {
                self.history.drain(..PIPE_HISTORY);
                self.history_start += PIPE_HISTORY as u64;
            }
            let count = read_some(&mut self.ends, into)?;
            if count == 0 {
                return Ok(0);
            }
            self.history.extend_from_slice(&into[..count]);
        }
    }

    fn write_at(&mut self, _: u64, bytes: &[u8]) -> Result<()> {
        Ok(self.ends.write_all(bytes)?)
    }

    fn length(&mut self) -> Result<u64> {
        Ok(0)
    }

    fn truncate(&mut self, _: u64) -> Result<()> {
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        Ok(self.ends.flush()?)
    }
}

/// Standard input, and standard output or error as the run orders them.
pub struct Console(pub Channel);

impl Read for Console {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        output::flush();
        std::io::stdin().read(into)
    }
}

impl Write for Console {
    fn write(&mut self, text: &[u8]) -> std::io::Result<usize> {
        output::write(self.0, text);
        Ok(text.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        output::flush();
        Ok(())
    }
}
