//! The answers of INQUIRE. A specifier that has none leaves its variable as it was.

use std::ffi::CString;

use super::connection::{Connection, Properties};
use super::open::path;
use crate::io::error::Result;
use crate::io::options::{Access, Action, Convert, Delim, Encoding, Form, Keyword, Options, Position, Value};

const MODES: [&str; 5] = ["blank", "delim", "pad", "decimal", "encoding"];

#[derive(Default)]
struct Answers(Options);

impl Answers {
    fn number(&mut self, name: &'static str, value: impl Into<i64>) {
        self.0.set(name, Value::Integer(value.into()));
    }

    fn word(&mut self, name: &'static str, word: &str) {
        self.0.set(name, Value::Text(word.into()));
    }

    fn words(&mut self, names: &[&'static str], word: &str) {
        names.iter().for_each(|name| self.word(name, word));
    }

    fn keyword<K: Keyword>(&mut self, value: K) {
        self.word(K::SPECIFIER, value.word());
    }

    fn yes_or_no(&mut self, name: &'static str, yes: bool) {
        self.word(name, if yes { "YES" } else { "NO" });
    }
}

fn may_access(name: &[u8], mode: i32) -> bool {
    // SAFETY: the string ends with a null, and outlives the call.
    CString::new(name).is_ok_and(|name| unsafe { libc::access(name.as_ptr(), mode) } == 0)
}

/// About a unit or a file that is not connected.
pub fn unconnected(unit: Option<i32>, file: Option<&[u8]>) -> Options {
    let mut answers = Answers::default();
    let metadata = file.and_then(|name| path(name).metadata().ok());
    answers.number("exist", metadata.is_some() || unit >= Some(0));
    answers.number("size", metadata.map_or(-1, |metadata| metadata.len() as i64));
    answers.number("named", file.is_some());
    for (name, value) in [("opened", 0), ("pending", 0), ("number", -1), ("recl", -1), ("nextrec", 0)] {
        answers.number(name, value);
    }
    for (name, mode) in [("read", libc::R_OK), ("write", libc::W_OK), ("readwrite", libc::R_OK | libc::W_OK)] {
        answers.yes_or_no(name, file.is_some_and(|file| may_access(file, mode)));
    }
    if let Some(name) = file {
        answers.0.set("name", Value::Text(name.to_vec()));
    }
    answers.words(&["sequential", "direct", "stream", "formatted", "unformatted"], "UNKNOWN");
    answers.words(&["access", "form", "position", "action", "round", "sign", "asynchronous", "convert"], "UNDEFINED");
    answers.words(&MODES, "UNDEFINED");
    answers.0
}

pub fn connected(unit: i32, connection: &Connection) -> Result<Options> {
    let Properties { ref name, access, action, form, modes, encoding, record_length, .. } = connection.properties;
    let (offset, size) = (connection.place.offset, connection.device.borrow_mut().length()?);
    let mut answers = Answers::default();
    for (name, value) in [("exist", 1), ("opened", 1), ("pending", 0), ("number", unit)] {
        answers.number(name, value);
    }
    answers.number("named", !name.is_empty());
    if !name.is_empty() {
        answers.0.set("name", Value::Text(name.clone()));
    }
    answers.number("size", size as i64);
    let usual_length = if access == Access::Stream { -2 } else { i32::MAX.into() };
    answers.number("recl", record_length.map_or(usual_length, |length| length as i64));
    let next_record = offset.div_ceil(connection.record_length()) as i64 + 1;
    answers.number("nextrec", if access == Access::Direct { next_record } else { 0 });
    answers.number("pos", offset as i64 + i64::from(access == Access::Stream));
    answers.word(
        "position",
        match connection.place.opened_at {
            _ if access == Access::Direct => "UNDEFINED",
            Some(position) => position.word(),
            None if offset == 0 => Position::Rewind.word(),
            None if offset == size => Position::Append.word(),
            None => "UNSPECIFIED",
        },
    );
    answers.keyword(access);
    answers.keyword(action);
    answers.keyword(form);
    answers.keyword(modes.round);
    answers.keyword(modes.sign);
    let is_big = connection.properties.swaps_bytes != cfg!(target_endian = "big");
    answers.keyword(if is_big { Convert::Big } else { Convert::Little });
    for (name, yes) in [
        ("sequential", access == Access::Sequential),
        ("direct", access == Access::Direct),
        ("stream", access == Access::Stream),
        ("formatted", form == Form::Formatted),
        ("unformatted", form == Form::Unformatted),
        ("read", action != Action::Write),
        ("write", action != Action::Read),
        ("readwrite", action == Action::ReadWrite),
        ("asynchronous", false),
    ] {
        answers.yes_or_no(name, yes);
    }
    if form == Form::Formatted {
        answers.keyword(modes.blank);
        answers.keyword(modes.pad);
        answers.keyword(modes.decimal);
        answers.keyword(if modes.delim == Delim::Unspecified { Delim::None } else { modes.delim });
        answers.word("encoding", if encoding == Encoding::Utf8 { encoding.word() } else { "UNKNOWN" });
    } else {
        answers.words(&MODES, "UNDEFINED");
    }
    Ok(answers.0)
}
