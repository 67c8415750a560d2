//! What directives promise, and only a `--check` build has use for.

use super::{Placement, Resident, VarId};
use crate::span::Span;

#[derive(Clone, Debug, Default)]
pub struct Promises {
    /// Each RESIDENT directive that is no clause of ON, with the statements that it covers.
    pub resident: Vec<(Resident, Vec<Span>)>,
    pub descriptions: Vec<Description>,
}

/// A mapping directive with a `*`, which says how the actual argument is mapped.
#[derive(Clone, Debug)]
pub struct Description {
    pub dummy: VarId,
    pub span: Span,
    /// Which parts have the `*`; for an alignment, both.
    pub formats: bool,
    pub processors: bool,
    /// What the directive says, where that is more than the dummy's mapping keeps.
    pub placement: Option<Placement>,
}

impl Promises {
    /// Whether a RESIDENT directive that stands alone covers a variable in a statement.
    pub fn is_resident(&self, variable: VarId, statement: Span) -> bool {
        self.resident.iter().any(|(resident, statements)| resident.covers(variable) && statements.contains(&statement))
    }
}

impl Resident {
    pub fn covers(&self, variable: VarId) -> bool {
        match self {
            Resident::Nothing => false,
            Resident::Variables(variables) => variables.contains(&variable),
            Resident::Everything => true,
        }
    }
}
