//! The statements with which a `--check` build tests promises about distributed data.

use super::visit::{Role, Visitor, parts_mut};
use super::{Block, Designator, Handle, Parallel, Span, Stmt, StmtKind, VarId};

#[derive(Clone, Debug)]
pub enum Check {
    /// Runs the body on whole copies of the arrays, or the other block where copies cannot stand for them.
    Gathered {
        arrays: Vec<GatheredArray>,
        /// Each processor runs the body as if it were the only one.
        alone: bool,
        body: Block,
        otherwise: Block,
    },
    /// Names the processors that a RESIDENT is about: those of the home, or else the active ones.
    Promise {
        group: Handle,
        home: Option<Designator>,
    },
    RequireResident {
        group: Handle,
        section: Designator,
        written: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct GatheredArray {
    pub array: VarId,
    /// What the body calls the copy, unless only its callees use it.
    pub view: Option<VarId>,
    pub written: bool,
}

impl Check {
    pub fn at(self, span: Span) -> Stmt {
        Parallel::Check(self).at(span)
    }

    pub fn of(stmt: &mut Stmt) -> Option<&mut Check> {
        let StmtKind::Parallel(parallel) = &mut stmt.kind else { return None };
        if let Parallel::Check(check) = &mut **parallel { Some(check) } else { None }
    }

    pub(super) fn operands(&mut self, f: &mut Visitor) {
        if let Check::Promise { home: Some(section), .. } | Check::RequireResident { section, .. } = self {
            parts_mut(section, &mut |part| f(Role::Read, part));
        }
    }

    pub(super) fn named(&self) -> Vec<(VarId, Role)> {
        match self {
            Check::Gathered { arrays, .. } => {
                arrays.iter().map(|it| (it.array, if it.written { Role::Update } else { Role::Read })).collect()
            }
            Check::Promise { home, .. } => home.iter().map(|home| (home.variable, Role::Shape)).collect(),
            Check::RequireResident { section, .. } => vec![(section.variable, Role::Shape)],
        }
    }
}

/// For the body of an ON block that is about to run without a change of the active processors.
pub fn keep_promises(body: &mut Block, of: Option<&Designator>) {
    for stmt in body {
        if let Some(Check::Promise { home: home @ None, .. }) = Check::of(stmt) {
            *home = of.cloned();
        }
    }
}
