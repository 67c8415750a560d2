//! What pure procedures, FORALL and DO CONCURRENT may not do.
//!
//! HPF compilers took PURE on an EXTRINSIC procedure as a promise and did not check it, and programs lean on that.
//! There a fault is a warning, and the procedure is passed on as not pure.

use super::{Checked, Checker};
use crate::span::Span;
use crate::typed::*;

impl Checker<'_> {
    fn pure_procedure(&self) -> Option<ProcId> {
        self.current().owner.filter(|id| self.program.procedure(*id).pure)
    }

    pub(super) fn is_declared_extrinsic(&self, id: ProcId) -> bool {
        self.units.get(&id).is_some_and(|unit| unit.syntax.prefixes.extrinsic.is_some())
    }

    /// Reports something that the current procedure may not do, if it is pure.
    pub(super) fn forbid_in_pure(&mut self, span: Span, what: impl FnOnce() -> String) -> Checked<()> {
        let Some(id) = self.pure_procedure() else { return Ok(()) };
        let message = format!("a pure procedure cannot {}", what());
        if !self.is_declared_extrinsic(id) {
            return self.fail(span, message);
        }
        let note = format!("`{}` is taken as not pure", self.program.procedure(id).name);
        self.report(span.warning(message).with_note(note));
        self.falsely_pure.push(id);
        Ok(())
    }

    /// `what` completes "cannot ...".
    pub(super) fn forbid_side_effect(&mut self, span: Span, what: impl FnOnce() -> String) -> Checked<()> {
        match self.body.pure_construct {
            Some(construct) => self.fail(span, format!("{construct} cannot {}", what())),
            None => self.forbid_in_pure(span, what),
        }
    }

    /// Checks a change to a variable.
    pub(super) fn require_pure_change(&mut self, expr: &Expr) -> Checked<()> {
        let (Some(procedure), ExprKind::Designator(designator)) = (self.pure_procedure(), &expr.kind) else {
            return Ok(());
        };
        let variable = self.variable(designator.variable);
        let is_argument = self.facts[designator.variable.index()].dummy && !variable.attributes.value;
        let reason = if variable.storage != Storage::Automatic || variable.owner != Some(procedure) {
            "which outlasts the call"
        } else if is_argument && self.program.procedure(procedure).result.is_some() {
            "an argument of a function"
        } else {
            return Ok(());
        };
        let what = format!("change `{}`, {reason}", variable.name);
        self.forbid_in_pure(expr.span, || what)
    }

    pub(super) fn withdraw_false_purity(&mut self) {
        for id in std::mem::take(&mut self.falsely_pure) {
            self.procedure_mut(id).pure = false;
        }
    }
}
