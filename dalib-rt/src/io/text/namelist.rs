//! Namelist groups, and their output.

use super::list_output;
use super::record::Output;
use crate::element::Kind;
use crate::io::error::Result;
use crate::io::memory::{Elements, Field};
use crate::io::options::{Delim, Modes};

/// The name counts as one.
const VALUES_PER_LINE: usize = 6;

/// A variable of a group, or a component of one.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub name: &'a str,
    pub data: Elements,
    pub fields: &'a [Field],
}

impl<'a> Member<'a> {
    pub fn component(&self, position: usize, field: &'a Field) -> Member<'a> {
        Member { name: field.name, data: self.data.component(position, field), fields: field.fields }
    }

    pub fn is_derived(&self) -> bool {
        matches!(self.data.element.kind, Kind::Derived(_))
    }
}

pub fn write(record: &mut Output, modes: Modes, group: &str, members: &[Member]) -> Result<()> {
    let delim = if modes.delim == Delim::Unspecified { Delim::Quote } else { modes.delim };
    let mut writer = Writer { record, modes: Modes { delim, ..modes } };
    writer.record.put(format!("&{}", group.to_ascii_uppercase()).as_bytes())?;
    members.iter().try_for_each(|member| writer.member("", member))?;
    writer.new_line()?;
    writer.record.put(b"/")
}

struct Writer<'a> {
    record: &'a mut Output,
    modes: Modes,
}

impl Writer<'_> {
    fn new_line(&mut self) -> Result<()> {
        if self.record.is_single_record() {
            self.record.put(b" ")?
        } else {
            self.record.end_record()?
        }
        self.record.put(b" ")
    }

    fn member(&mut self, parent: &str, member: &Member) -> Result<()> {
        let name = format!("{parent}{}", member.name.to_ascii_uppercase());
        if !member.is_derived() {
            self.new_line()?;
            self.record.put(format!("{name}=").as_bytes())?;
            return self.values(&member.data);
        }
        for position in 0..member.data.count() {
            let parent = format!("{name}{}%", subscripts(&member.data, position));
            member.fields.iter().try_for_each(|field| self.member(&parent, &member.component(position, field)))?;
        }
        Ok(())
    }

    fn values(&mut self, data: &Elements) -> Result<()> {
        let (mut position, mut on_line) = (0, 1);
        while position < data.count() {
            let value = data.at(position);
            let repeats = (position..data.count()).take_while(|&k| data.at(k).bytes() == value.bytes()).count();
            position += repeats;
            let mut text = Vec::new();
            list_output::value(&mut text, data.element, value.bytes(), &self.modes)?;
            let blanks = text.len() - text.trim_ascii_start().len();
            match data.element.kind {
                Kind::Integer => text.rotate_left(blanks),
                Kind::Real if repeats > 1 => text.rotate_left(blanks),
                Kind::Complex => _ = text.drain(..blanks),
                Kind::Real | Kind::Logical | Kind::Character | Kind::Derived(_) => {}
            }
            if repeats > 1 {
                self.record.put(format!(" {repeats}*").as_bytes())?;
            }
            let bare_string = data.element.kind == Kind::Character && self.modes.delim == Delim::None;
            text.extend((!bare_string || on_line + 1 == VALUES_PER_LINE).then(|| self.modes.separator()));
            self.record.put(&text)?;
            on_line += 1;
            if on_line == VALUES_PER_LINE {
                on_line = 0;
                self.new_line()?;
            }
        }
        Ok(())
    }
}

/// `(i,j)` for the element at `position`; nothing for a scalar.
fn subscripts(data: &Elements, mut position: usize) -> String {
    let mut text = String::new();
    for axis in 0..data.rank() {
        let (lower, upper) = data.bounds(axis);
        let extent = (upper - lower + 1) as usize;
        text += &format!("{}{}", if axis == 0 { '(' } else { ',' }, lower + (position % extent) as i64);
        position /= extent;
    }
    if data.is_scalar() { text } else { text + ")" }
}
