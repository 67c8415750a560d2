//! The order in which variables come into being.

use std::collections::HashSet;

use super::walk;
use crate::typed::{Program, Storage, VarId};

impl Program {
    /// The variables of [`Storage::Static`], each after those that its bounds, length and mapping mention.
    pub fn statics(&self) -> Vec<VarId> {
        let all = (0..self.variables.len() as u32).map(VarId);
        in_dependency_order(self, &all.filter(|id| self.variable(*id).storage == Storage::Static).collect::<Vec<_>>())
    }
}

/// A template may take its size from the dummy that is aligned with it. Callers list dummies first, so that such
/// a cycle is entered at the dummy and the template comes out ahead.
pub(super) fn in_dependency_order(program: &Program, variables: &[VarId]) -> Vec<VarId> {
    let mut waiting: HashSet<_> = variables.iter().copied().collect();
    let mut ordered = Vec::with_capacity(variables.len());
    let mut stack: Vec<_> = variables.iter().rev().map(|id| (*id, false)).collect();
    while let Some((id, is_ready)) = stack.pop() {
        if is_ready {
            ordered.push(id);
        } else if waiting.remove(&id) {
            stack.push((id, true));
            stack.extend(walk::dependencies(program.variable(id)).into_iter().map(|it| (it, false)));
        }
    }
    ordered
}
