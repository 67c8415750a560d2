//! Format specifications: parsed once into a flat list of steps, which a cursor walks.

mod parse;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use super::error::{Code, Error, Result, refuse};
use super::options::{Blank, Decimal, Round, Sign};
use super::value::trim_blanks;

/// Formats made at run time may never repeat, so the cache is emptied when it has this many.
const CACHED_FORMATS: usize = 1024;
/// The repeat count of `*(...)`.
const UNLIMITED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RealStyle {
    F,
    E,
    D,
    En,
    Es,
}

/// `w.d` or `w.dEe`. A width of 0 asks for the least that fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RealField {
    pub width: usize,
    pub digits: usize,
    pub exponent: Option<usize>,
}

/// A data edit descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edit {
    /// I, B, O and Z.
    Integer {
        radix: u32,
        width: usize,
        least: Option<usize>,
    },
    Real(RealStyle, RealField),
    General(RealField),
    /// `G0`, without digits.
    Natural,
    Logical(usize),
    Character(Option<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// Bounds in `Format::literals`.
    Literal(usize, usize),
    /// T, counted from 0.
    Tab(usize),
    Left(usize),
    Right(usize),
    NextRecord(u32),
    Colon,
    /// `$`: the record stays open when the statement ends.
    Dollar,
    Scale(i32),
    Sign(Sign),
    Blank(Blank),
    Decimal(Decimal),
    Round(Round),
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Data { repeat: u32, edit: Edit, column: usize },
    Control(Control),
    Open { repeat: u32 },
    Close,
}

#[derive(Debug, Default)]
pub struct Format {
    source: Vec<u8>,
    steps: Vec<Step>,
    literals: Vec<u8>,
    /// The step that takes over when items outlast the format; None if no data descriptor follows it.
    reversion: Option<usize>,
    /// Has T or TL, so a record must be kept whole.
    pub moves_left: bool,
}

impl Format {
    pub fn cached(source: &[u8]) -> Result<Rc<Format>> {
        thread_local!(static CACHE: RefCell<HashMap<Vec<u8>, Rc<Format>>> = RefCell::default());
        let source = trim_blanks(source);
        CACHE.with_borrow_mut(|cache| {
            if let Some(format) = cache.get(source) {
                return Ok(format.clone());
            }
            let format = Rc::new(parse::parse(source)?);
            if cache.len() == CACHED_FORMATS {
                cache.clear();
            }
            cache.insert(source.to_vec(), format.clone());
            Ok(format)
        })
    }
}

/// A message, then the part of the format round `column` with a caret under it.
fn fault(source: &[u8], column: usize, message: &str) -> Error {
    let column = column.min(source.len());
    let first = column.saturating_sub(60);
    let shown = &source[first..source.len().min(first + 80)];
    let shown: String = shown.iter().map(|&c| if c.is_ascii_graphic() { char::from(c) } else { ' ' }).collect();
    Error::new(Code::Format, format!("{message}\n{shown}\n{:>1$}", '^', column - first + 1))
}

pub enum Next {
    Data(Edit),
    Control(Control),
    End,
}

pub struct Cursor {
    format: Rc<Format>,
    step: usize,
    /// How often the data descriptor at `step` has been used.
    used: u32,
    /// Each open group's first step, and the passes that it has left.
    groups: Vec<(usize, u32)>,
    /// Of the data descriptor last given.
    column: usize,
}

impl Cursor {
    pub fn new(format: Rc<Format>) -> Cursor {
        Cursor { format, step: 0, used: 0, groups: Vec::new(), column: 0 }
    }

    pub fn next(&mut self) -> Next {
        while let Some(&step) = self.format.steps.get(self.step) {
            self.step += 1;
            match step {
                Step::Data { repeat, edit, column } => {
                    self.used = (self.used + 1) % repeat;
                    self.step -= usize::from(self.used != 0);
                    self.column = column;
                    return Next::Data(edit);
                }
                Step::Control(control) => return Next::Control(control),
                Step::Open { repeat } => self.groups.push((self.step, repeat)),
                Step::Close => match self.groups.last_mut() {
                    Some((first, passes)) if *passes > 1 => {
                        *passes -= u32::from(*passes != UNLIMITED);
                        self.step = *first;
                    }
                    _ => _ = self.groups.pop(),
                },
            }
        }
        Next::End
    }

    pub fn revert(&mut self) -> Result<()> {
        let Some(step) = self.format.reversion else {
            return refuse(Code::Format, "Insufficient data descriptors in format after reversion");
        };
        self.step = step;
        Ok(())
    }

    pub fn literal(&self, first: usize, end: usize) -> &[u8] {
        &self.format.literals[first..end]
    }

    /// An error that points at the data descriptor last given.
    pub fn fault(&self, message: &str) -> Error {
        fault(&self.format.source, self.column, message)
    }
}
