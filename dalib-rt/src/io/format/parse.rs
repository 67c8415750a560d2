//! The text of a format to its steps. As in gfortran, commas are optional and text after the last `)` is ignored.

use super::{Control, Edit, Format, RealField, RealStyle, Step, UNLIMITED, fault};
use crate::io::error::Result;
use crate::io::options::{Blank, Decimal, Round, Sign};

const MAX_NESTING: usize = 256;
/// For widths, digit counts, positions and scale factors, each of which may become that many bytes of a record.
const MAX_WIDTH: u32 = 100_000_000;

pub fn parse(source: &[u8]) -> Result<Format> {
    let format = Format { source: source.to_vec(), ..Format::default() };
    let mut parser = Parser { source, at: 0, format, open: Vec::new(), last_group: 0 };
    if !parser.eat(b'(') {
        return parser.error("Missing initial left parenthesis in format");
    }
    while parser.item()? {}
    let Parser { mut format, last_group, .. } = parser;
    format.reversion = has_data(&format.steps[last_group..]).then_some(last_group);
    Ok(format)
}

fn has_data(steps: &[Step]) -> bool {
    steps.iter().any(|step| matches!(step, Step::Data { .. }))
}

struct Parser<'a> {
    source: &'a [u8],
    at: usize,
    format: Format,
    /// The `Open` steps of unfinished groups.
    open: Vec<usize>,
    last_group: usize,
}

impl Parser<'_> {
    fn error<T>(&self, message: &str) -> Result<T> {
        Err(fault(self.source, self.at, message))
    }

    fn peek(&mut self) -> Option<u8> {
        while self.source.get(self.at).is_some_and(u8::is_ascii_whitespace) {
            self.at += 1;
        }
        self.source.get(self.at).map(u8::to_ascii_uppercase)
    }

    fn eat(&mut self, wanted: u8) -> bool {
        let found = self.peek() == Some(wanted);
        self.at += usize::from(found);
        found
    }

    fn number(&mut self, limit: u32) -> Result<Option<u32>> {
        let mut number = None;
        while let Some(digit @ b'0'..=b'9') = self.peek() {
            let value = u64::from(number.unwrap_or(0)) * 10 + u64::from(digit - b'0');
            if value > u64::from(limit) {
                return self.error(&format!("Number in format is greater than {limit}"));
            }
            number = Some(value as u32);
            self.at += 1;
        }
        Ok(number)
    }

    fn width(&mut self) -> Result<Option<usize>> {
        Ok(self.number(MAX_WIDTH)?.map(|width| width as usize))
    }

    fn required_width(&mut self) -> Result<usize> {
        self.width()?.map_or_else(|| self.error("Nonnegative width required in format"), Ok)
    }

    fn positive_width(&mut self) -> Result<usize> {
        self.width()?.filter(|&width| width > 0).map_or_else(|| self.error("Positive width required in format"), Ok)
    }

    /// Takes one item; false after the last parenthesis.
    fn item(&mut self) -> Result<bool> {
        let negative = self.eat(b'-');
        let signed = negative || self.eat(b'+');
        let count = self.number(i32::MAX as u32)?;
        let Some(letter) = self.peek() else { return self.error("Unexpected end of format string") };
        if signed && (letter != b'P' || count.is_none()) {
            return self.error("Expected P edit descriptor in format");
        }
        if count == Some(0) && letter != b'P' {
            return self.error("Zero is not a repeat count in format");
        }
        if matches!(letter, b'P' | b'X') && count > Some(MAX_WIDTH) {
            return self.error(&format!("Number in format is greater than {MAX_WIDTH}"));
        }
        let (column, repeat) = (self.at, count.unwrap_or(1));
        self.at += 1;
        let step = match (letter, count) {
            (b',', None) => return Ok(true),
            (b')', None) => return self.close(),
            (b'(', _) => self.open(repeat)?,
            (b'*', None) if self.eat(b'(') => self.open(UNLIMITED)?,
            (b'P', Some(scale)) => Step::Control(Control::Scale(scale as i32 * if negative { -1 } else { 1 })),
            (b'X', _) => Step::Control(Control::Right(repeat as usize)),
            (b'/', _) => Step::Control(Control::NextRecord(repeat)),
            (b'H', Some(length)) => Step::Control(self.hollerith(length as usize)?),
            _ => match (self.control(letter)?, count) {
                (Some(control), None) => Step::Control(control),
                (Some(_), Some(_)) => return self.error("Unexpected repeat count in format"),
                (None, _) => Step::Data { repeat, edit: self.edit(letter, column)?, column },
            },
        };
        self.format.steps.push(step);
        Ok(true)
    }

    fn open(&mut self, repeat: u32) -> Result<Step> {
        if self.open.len() == MAX_NESTING {
            return self.error(&format!("Format is nested more than {MAX_NESTING} deep"));
        }
        self.open.push(self.format.steps.len());
        Ok(Step::Open { repeat })
    }

    fn close(&mut self) -> Result<bool> {
        let Some(first) = self.open.pop() else { return Ok(false) };
        let group = &self.format.steps[first..];
        if matches!(group[0], Step::Open { repeat: UNLIMITED }) && !has_data(group) {
            return self.error("'*' requires at least one associated data descriptor");
        }
        self.last_group = first;
        self.format.steps.push(Step::Close);
        Ok(true)
    }

    fn hollerith(&mut self, length: usize) -> Result<Control> {
        let Some(text) = self.source[self.at..].get(..length) else {
            return self.error("Hollerith constant extends past the end of the format");
        };
        let first = self.format.literals.len();
        self.format.literals.extend_from_slice(text);
        self.at += length;
        Ok(Control::Literal(first, first + length))
    }

    fn quoted(&mut self, quote: u8) -> Result<Control> {
        let first = self.format.literals.len();
        loop {
            let Some(&c) = self.source.get(self.at) else {
                return self.error("Unterminated character constant in format");
            };
            self.at += 1;
            if c == quote {
                if self.source.get(self.at) != Some(&quote) {
                    return Ok(Control::Literal(first, self.format.literals.len()));
                }
                self.at += 1;
            }
            self.format.literals.push(c);
        }
    }

    fn control(&mut self, letter: u8) -> Result<Option<Control>> {
        let control = match letter {
            b'\'' | b'"' => self.quoted(letter)?,
            b':' => Control::Colon,
            b'$' => Control::Dollar,
            b'T' if self.eat(b'R') => Control::Right(self.positive_width()?),
            b'T' if self.eat(b'L') => Control::Left(self.positive_width()?),
            b'T' => Control::Tab(self.positive_width()? - 1),
            b'S' if self.eat(b'P') => Control::Sign(Sign::Plus),
            b'S' if self.eat(b'S') => Control::Sign(Sign::Suppress),
            b'S' => Control::Sign(Sign::Processor),
            b'B' if self.eat(b'N') => Control::Blank(Blank::Null),
            b'B' if self.eat(b'Z') => Control::Blank(Blank::Zero),
            b'D' if self.eat(b'C') => Control::Decimal(Decimal::Comma),
            b'D' if self.eat(b'P') => Control::Decimal(Decimal::Point),
            b'R' if self.eat(b'U') => Control::Round(Round::Up),
            b'R' if self.eat(b'D') => Control::Round(Round::Down),
            b'R' if self.eat(b'Z') => Control::Round(Round::Zero),
            b'R' if self.eat(b'N') => Control::Round(Round::Nearest),
            b'R' if self.eat(b'C') => Control::Round(Round::Compatible),
            b'R' if self.eat(b'P') => Control::Round(Round::Processor),
            _ => return Ok(None),
        };
        self.format.moves_left |= matches!(control, Control::Tab(_) | Control::Left(_));
        Ok(Some(control))
    }

    fn edit(&mut self, letter: u8, column: usize) -> Result<Edit> {
        Ok(match letter {
            b'I' => self.integer(10)?,
            b'B' => self.integer(2)?,
            b'O' => self.integer(8)?,
            b'Z' => self.integer(16)?,
            b'F' => Edit::Real(RealStyle::F, self.real(false)?),
            b'D' => Edit::Real(RealStyle::D, self.real(false)?),
            b'E' if self.eat(b'N') => Edit::Real(RealStyle::En, self.real(true)?),
            b'E' if self.eat(b'S') => Edit::Real(RealStyle::Es, self.real(true)?),
            b'E' => Edit::Real(RealStyle::E, self.real(true)?),
            b'G' => {
                let start = self.at;
                if self.width()? == Some(0) && self.peek() != Some(b'.') {
                    return Ok(Edit::Natural);
                }
                self.at = start;
                Edit::General(self.real(true)?)
            }
            b'L' => Edit::Logical(self.width()?.unwrap_or(1).max(1)),
            b'A' if self.peek().is_some_and(|c| c.is_ascii_digit()) => Edit::Character(Some(self.positive_width()?)),
            b'A' => Edit::Character(None),
            _ => {
                let message = format!("Unexpected element '{}' in format", letter.escape_ascii());
                return Err(fault(self.source, column, &message));
            }
        })
    }

    fn integer(&mut self, radix: u32) -> Result<Edit> {
        let width = self.required_width()?;
        let least = if self.eat(b'.') { Some(self.required_width()?) } else { None };
        if width > 0 && least > Some(width) {
            return self.error("Minimum digits exceeds field width");
        }
        Ok(Edit::Integer { radix, width, least })
    }

    fn real(&mut self, has_exponent: bool) -> Result<RealField> {
        let width = self.required_width()?;
        if !self.eat(b'.') {
            return self.error("Period required in format");
        }
        let digits = self.required_width()?;
        let exponent = if has_exponent && self.eat(b'E') { Some(self.required_width()?) } else { None };
        Ok(RealField { width, digits, exponent })
    }
}
