//! Unformatted transfers, laid out as gfortran does.
//!
//! A sequential record is a chain of subrecords, each between two 4-byte lengths. The first length is negated if
//! another subrecord follows, and the second if one came before.

use super::connection::Connection;
use crate::element::{Element, Kind};
use crate::io::error::{Code, Error, Result, refuse};
use crate::io::options::Access;

/// gfortran's longest subrecord. Tests use a short one, to reach chains with little data.
const MAX_SUBRECORD: u64 = if cfg!(test) { 1000 } else { 2_147_483_639 };
const MARKER: u64 = 4;

fn corrupt() -> Error {
    Error::new(Code::CorruptFile, "Unformatted file structure has been corrupted")
}

fn marker_bytes(connection: &Connection, length: u64, negated: bool) -> [u8; 4] {
    let marker = if negated { -(length as i32) } else { length as i32 };
    if connection.properties.swaps_bytes { marker.swap_bytes() } else { marker }.to_ne_bytes()
}

/// A subrecord's length and whether it is negated; None at the end of the file.
fn marker_at(connection: &Connection, offset: u64) -> Result<Option<(u64, bool)>> {
    let mut bytes = [0; 4];
    let count = connection.device.borrow_mut().read(offset, &mut bytes)?;
    let marker = i32::from_ne_bytes(bytes);
    let marker = if connection.properties.swaps_bytes { marker.swap_bytes() } else { marker };
    match count {
        0 => Ok(None),
        4 => Ok(Some((marker.unsigned_abs().into(), marker < 0))),
        _ => Err(corrupt()),
    }
}

pub fn previous_record(connection: &Connection) -> Result<u64> {
    let mut offset = connection.place.offset;
    loop {
        let tail = offset.checked_sub(MARKER).ok_or_else(corrupt)?;
        let (length, continues) = marker_at(connection, tail)?.ok_or_else(corrupt)?;
        offset = tail.checked_sub(length + MARKER).ok_or_else(corrupt)?;
        if !continues {
            return Ok(offset);
        }
    }
}

fn swap_bytes(element: Element, bytes: &mut [u8]) {
    let size = match element.kind {
        Kind::Character | Kind::Derived(_) => return,
        Kind::Complex => element.size / 2,
        Kind::Integer | Kind::Real | Kind::Logical => element.size,
    };
    bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
}

#[derive(Default)]
pub struct Writer {
    /// The offset of the current subrecord's first length.
    head: u64,
    continuation: bool,
    total: u64,
}

impl Writer {
    pub fn begin(connection: &mut Connection) -> Result<Writer> {
        let head = connection.place.offset;
        if connection.properties.access == Access::Sequential {
            connection.write(&[0; MARKER as usize])?;
        }
        Ok(Writer { head, ..Writer::default() })
    }

    pub fn write(&mut self, connection: &mut Connection, element: Element, bytes: &[u8]) -> Result<()> {
        if !connection.properties.swaps_bytes {
            return self.write_bytes(connection, bytes);
        }
        bytes.chunks(1 << 16).try_for_each(|chunk| {
            let mut chunk = chunk.to_vec();
            swap_bytes(element, &mut chunk);
            self.write_bytes(connection, &chunk)
        })
    }

    fn write_bytes(&mut self, connection: &mut Connection, mut bytes: &[u8]) -> Result<()> {
        self.total += bytes.len() as u64;
        let too_long = self.total > connection.record_length();
        match connection.properties.access {
            Access::Direct if too_long => refuse(Code::DirectOverflow, "Write exceeds length of DIRECT access record"),
            Access::Direct | Access::Stream => connection.write(bytes),
            _ if too_long => refuse(Code::ShortRecord, "I/O past end of record on unformatted file"),
            Access::Sequential | Access::Append => loop {
                let room = self.head + MARKER + MAX_SUBRECORD - connection.place.offset;
                let (now, later) = bytes.split_at(bytes.len().min(room as usize));
                connection.write(now)?;
                if later.is_empty() {
                    return Ok(());
                }
                self.end_subrecord(connection, true)?;
                *self = Writer { continuation: true, total: self.total, ..Writer::begin(connection)? };
                bytes = later;
            },
        }
    }

    fn end_subrecord(&self, connection: &mut Connection, more: bool) -> Result<()> {
        let length = connection.place.offset - self.head - MARKER;
        connection.device.borrow_mut().write(self.head, &marker_bytes(connection, length, more))?;
        connection.write(&marker_bytes(connection, length, self.continuation))
    }

    pub fn finish(&self, connection: &mut Connection) -> Result<()> {
        match connection.properties.access {
            Access::Sequential | Access::Append => self.end_subrecord(connection, false),
            Access::Direct => connection.pad_record(0),
            Access::Stream => Ok(()),
        }
    }
}

#[derive(Default)]
pub struct Reader {
    /// In the current subrecord.
    left: u64,
    more: bool,
    /// False where the file has ended instead.
    in_record: bool,
}

impl Reader {
    pub fn begin(connection: &mut Connection) -> Result<Reader> {
        if connection.properties.access != Access::Sequential {
            return Ok(Reader { left: connection.record_length(), more: false, in_record: true });
        }
        let (left, more) = marker_at(connection, connection.place.offset)?.ok_or_else(Error::end_of_file)?;
        connection.place.offset += MARKER;
        Ok(Reader { left, more, in_record: true })
    }

    fn next_subrecord(&mut self, connection: &mut Connection) -> Result<()> {
        connection.place.offset += self.left + MARKER;
        *self = Reader::default();
        *self = Reader::begin(connection).map_err(|error| if error.is(Code::EndOfFile) { corrupt() } else { error })?;
        Ok(())
    }

    pub fn read(&mut self, connection: &mut Connection, element: Element, into: &mut [u8]) -> Result<()> {
        let mut done = 0;
        while done < into.len() {
            if self.left == 0 && !self.more {
                return refuse(Code::ShortRecord, "I/O past end of record on unformatted file");
            } else if self.left == 0 {
                self.next_subrecord(connection)?;
            }
            let wanted = self.left.min((into.len() - done) as u64) as usize;
            let count = connection.read(&mut into[done..done + wanted])?;
            self.left -= count as u64;
            done += count;
            if count < wanted {
                let sequential = connection.properties.access == Access::Sequential;
                return Err(if sequential { corrupt() } else { Error::end_of_file() });
            }
        }
        if connection.properties.swaps_bytes {
            swap_bytes(element, into);
        }
        Ok(())
    }

    pub fn finish(&mut self, connection: &mut Connection) -> Result<()> {
        while self.more {
            self.next_subrecord(connection)?;
        }
        match connection.properties.access {
            _ if !self.in_record => {}
            Access::Sequential | Access::Append => connection.place.offset += self.left + MARKER,
            Access::Direct => connection.place.offset += self.left,
            Access::Stream => {}
        }
        Ok(())
    }
}
