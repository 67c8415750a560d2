//! `hpfc build`

use std::path::PathBuf;

use super::program_name;
use crate::build::Builder;
use crate::failure::Failure;
use crate::options::BuildArgs;
use crate::{files, translate};

pub fn build(arguments: &BuildArgs) -> Result<(), Failure> {
    let input = &arguments.input;
    let output = arguments.output.clone().unwrap_or_else(|| PathBuf::from(program_name(&input.files)));
    files::check_output(&output, &input.files)?;
    let translation = translate::to_rust(&input.files, &input.source)?;
    files::check_output(&output, &translation.included)?;
    let builder = Builder::new(&arguments.target, arguments.target.backend)?;
    files::install(&builder.executable(&program_name(&input.files), &translation.rust)?, &output)
}
