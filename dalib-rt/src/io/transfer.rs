//! A READ or WRITE in progress, on the processor that does the work.

use std::rc::Rc;

use super::error::{Code, Result, refuse};
use super::file::connection::Connection;
use super::file::unformatted;
use super::format::Format;
use super::memory::Run;
use super::options::{Advance, Modes, Options, Verb};
use super::text::formatted::Formatter;
use super::text::list_input::ListReader;
use super::text::list_output::ListWriter;
use super::text::namelist::{self, Member};
use super::text::namelist_input;
use super::text::record::{Input, Medium, Output};

pub enum Style {
    Unformatted,
    /// List-directed, or a namelist.
    Listed,
    Explicit(Rc<Format>),
}

pub enum Transfer {
    FormattedOutput(Output, Formatter),
    FormattedInput(Input, Formatter),
    ListOutput(Output, ListWriter),
    ListInput(Input, ListReader),
    UnformattedOutput(Box<Connection>, unformatted::Writer),
    UnformattedInput(Box<Connection>, unformatted::Reader),
}

impl Transfer {
    /// Nothing is read or written until `begin`.
    pub fn new(verb: Verb, medium: Medium, style: &Style, modes: Modes, advances: bool) -> Transfer {
        match (style, verb == Verb::Read, medium) {
            (Style::Unformatted, true, Medium::External(file)) => Transfer::UnformattedInput(file, Default::default()),
            (Style::Unformatted, false, Medium::External(file)) => {
                Transfer::UnformattedOutput(file, Default::default())
            }
            (Style::Listed | Style::Unformatted, true, medium) => {
                Transfer::ListInput(Input::new(medium), ListReader::new(modes, false))
            }
            (Style::Listed | Style::Unformatted, false, medium) => {
                Transfer::ListOutput(Output::new(medium), ListWriter::new(modes))
            }
            (Style::Explicit(format), true, medium) => {
                let mut record = Input::new(medium);
                record.keeps_whole_record = format.moves_left;
                Transfer::FormattedInput(record, Formatter::new(format.clone(), modes, advances))
            }
            (Style::Explicit(format), false, medium) => {
                let mut record = Output::new(medium);
                record.keeps_whole_record = format.moves_left;
                Transfer::FormattedOutput(record, Formatter::new(format.clone(), modes, advances))
            }
        }
    }

    pub fn begin(&mut self) -> Result<()> {
        if let Transfer::UnformattedInput(file, reader) = self {
            *reader = unformatted::Reader::begin(file)?;
        } else if let Transfer::UnformattedOutput(file, writer) = self {
            *writer = unformatted::Writer::begin(file)?;
        }
        Ok(())
    }

    pub fn run(&mut self, mut run: Run) -> Result<()> {
        let element = run.element;
        match self {
            Transfer::FormattedOutput(record, format) => run.each(|bytes| format.write(record, element, bytes)),
            Transfer::FormattedInput(record, format) => run.each_mut(|bytes| format.read(record, element, bytes)),
            Transfer::ListOutput(record, list) => run.each(|bytes| list.write(record, element, bytes)),
            Transfer::ListInput(record, list) => run.each_mut(|bytes| list.read(record, element, bytes)),
            Transfer::UnformattedOutput(file, writer) => writer.write(file, element, run.bytes()),
            Transfer::UnformattedInput(file, reader) => reader.read(file, element, run.bytes_mut()),
        }
    }

    pub fn namelist(&mut self, group: &str, members: &[Member]) -> Result<()> {
        match self {
            Transfer::ListOutput(record, list) => namelist::write(record, list.modes, group, members),
            Transfer::ListInput(record, list) => namelist_input::read(record, list.modes, group, members),
            Transfer::FormattedOutput(..)
            | Transfer::FormattedInput(..)
            | Transfer::UnformattedOutput(..)
            | Transfer::UnformattedInput(..) => {
                refuse(Code::OptionConflict, "A format cannot be specified with a namelist")
            }
        }
    }

    /// For SIZE=.
    pub fn characters_read(&self) -> Option<usize> {
        if let Transfer::FormattedInput(_, format) = self { Some(format.characters_read) } else { None }
    }

    /// Ends the last record, as far as `outcome` so far allows, and gives the first failure.
    pub fn finish(&mut self, outcome: Result<()>) -> Result<()> {
        let outcome = outcome.and_then(|()| match self {
            Transfer::FormattedOutput(record, format) => format.finish_output(record),
            Transfer::FormattedInput(record, format) => format.finish_input(record),
            Transfer::ListOutput(record, _) => record.end_record(),
            Transfer::ListInput(record, _) => record.end_record(),
            Transfer::UnformattedOutput(..) | Transfer::UnformattedInput(..) => Ok(()),
        });
        let tidied = match self {
            Transfer::UnformattedOutput(file, writer) => writer.finish(file),
            Transfer::UnformattedInput(file, reader) => reader.finish(file),
            _ if outcome.is_ok() => Ok(()),
            Transfer::FormattedOutput(record, _) | Transfer::ListOutput(record, _) => record.abandon(),
            Transfer::FormattedInput(record, _) | Transfer::ListInput(record, _) => record.abandon(),
        };
        outcome.and(tidied)
    }

    pub fn into_medium(self) -> Medium {
        match self {
            Transfer::FormattedOutput(record, _) | Transfer::ListOutput(record, _) => record.medium,
            Transfer::FormattedInput(record, _) | Transfer::ListInput(record, _) => record.medium,
            Transfer::UnformattedOutput(file, _) | Transfer::UnformattedInput(file, _) => Medium::External(file),
        }
    }
}

/// The modes of a statement, and whether it advances.
pub fn settings(of_unit: Modes, options: &Options) -> Result<(Modes, bool)> {
    const STATEMENT: &str = "data transfer";
    Ok((of_unit.with(options, STATEMENT)?, options.keyword(STATEMENT)? != Some(Advance::No)))
}
