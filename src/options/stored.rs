//! The options that an object keeps. They are written as on the command line, where they work for ever.

use clap::Parser;

use super::{SourceOptions, TargetOptions};
use crate::failure::Failure;
use crate::object::Source;

#[derive(Clone, Debug, Parser)]
#[command(no_binary_name = true, args_override_self = true)]
pub struct Stored {
    #[command(flatten)]
    pub source: SourceOptions,
    #[command(flatten)]
    pub target: TargetOptions,
}

impl Stored {
    pub fn of(source: &SourceOptions) -> Stored {
        Stored { source: source.clone(), target: TargetOptions::default() }
    }

    pub fn read(source: &Source) -> Result<Stored, Failure> {
        Stored::try_parse_from(&source.options).map_err(|_| {
            let (name, options) = (&source.name, source.options.join(" "));
            Failure::Input(format!(
                "{name} was compiled with options that this hpfc lacks ({options}); compile it again"
            ))
        })
    }

    pub fn write(source: &SourceOptions, target: &TargetOptions) -> Vec<String> {
        [source.to_store(), target.to_store()].concat()
    }
}

/// Those of the flags that are set.
pub(super) fn flags<const N: usize>(flags: [(bool, &str); N]) -> Vec<String> {
    flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, name)| name.to_string()).collect()
}
