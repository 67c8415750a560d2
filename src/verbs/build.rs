//! `hpfc build`

use std::path::PathBuf;

use super::program_name;
use crate::failure::Failure;
use crate::options::BuildArgs;
use crate::{files, translate};

pub fn build(arguments: &BuildArgs) -> Result<(), Failure> {
    if arguments.objects_only || arguments.syntax_only {
        return super::compile::compile(arguments);
    }
    let input = &arguments.input;
    let output = arguments.output.clone().unwrap_or_else(|| PathBuf::from(program_name(&input.files)));
    files::check_output(&output, &input.files)?;
    let translation = translate::to_rust(&input.files, &input.source)?;
    files::check_output(&output, &translation.consulted)?;
    let built = crate::build::executable(&translation, &arguments.target, None)?;
    files::install(&built.executable, &output)
}
