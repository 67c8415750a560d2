//! `hpfc emit`

use crate::failure::Failure;
use crate::options::Input;
use crate::translate;

pub fn emit(input: &Input) -> Result<(), Failure> {
    super::print(&translate::to_rust(&input.files, &input.source)?.rust)
}
