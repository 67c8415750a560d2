//! Stencils that overwrite their own operand. They need no copy of the array: it is enough to hold back a few
//! columns of results, until the columns that they replace have been read.

use super::Lowerer;
use crate::analysis::dependence::{Overlap, overlap, paired_subscripts};
use crate::analysis::layout::is_one_tile;
use crate::analysis::linear::Linear;
use crate::analysis::usage::has_call;
use crate::ir::build::{WRAPPED, as_designator, as_int, root, step_of};
use crate::ir::visit::{contains, mentions};
use crate::ir::*;

/// The most columns that are worth holding back.
const LONGEST: i64 = 4;

impl Lowerer<'_> {
    /// Does the assignment over the space with a delay, if one is enough.
    pub(super) fn assign_in_place(&mut self, space: &[LoopControl], target: &Expr, value: &Expr) -> bool {
        let Some((by, first)) = self.delay(space, target, value) else { return false };
        let mut store = self.lowered(vec![build::assign(target.clone(), value.clone(), self.span)]);
        let (Some(Stmt { kind: StmtKind::Assign { target, value }, .. }), true) = (store.pop(), store.is_empty())
        else {
            return false;
        };
        let behind = self.cx.construct();
        let delayed = StmtKind::Delayed(Box::new(Delayed { behind, by, first, target, value }));
        self.nest(space, &[], vec![delayed.at(self.span)]);
        if let Some(Stmt { kind: StmtKind::Do(outermost), .. }) = self.before.last_mut() {
            outermost.id = behind;
        }
        true
    }

    /// How many iterations of the outermost loop each store must wait, and how many of the first must wait to the end.
    fn delay(&self, space: &[LoopControl], target: &Expr, value: &Expr) -> Option<(i64, i64)> {
        let (stored, outermost) = (as_designator(target)?, space.last()?.index);
        let mut is_scattered = |it: &Expr| root(it).is_some_and(|array| !is_one_tile(self.cx, array));
        let is_simple = space.len() > 1
            && space.iter().all(|control| as_int(&step_of(control)) == Some(1))
            && !matches!(target.ty, Type::Character(_) | Type::Derived(_))
            // Any operand may be the home, and a later tile would read what an earlier one has stored.
            && ![target, value].into_iter().any(|it| contains(it, &mut is_scattered))
            && !has_call(value);
        let mut is_direct = true;
        visit::parts(stored, &mut |subscript| {
            is_direct &=
                !contains(subscript, &mut |it| it.rank == 0 && as_designator(it).is_some_and(|it| !it.is_whole()))
        });
        let (mut by, mut first, mut is_needed) = (0, 0, false);
        let mut is_beyond_help = |read: &Expr| {
            let found = overlap(self.cx, (target, space), (read, space), &|_| true);
            let (Some(designator), false) = (as_designator(read), found == Overlap::Never) else { return false };
            is_needed |= !found.spares(space.iter().map(|control| control.index));
            let gap =
                paired_subscripts(self.cx, stored, designator).into_iter().find_map(|pair| gap(pair, outermost, space));
            let Some((gap, wraps)) = gap.filter(|(gap, _)| gap.abs() <= LONGEST) else { return true };
            by = by.max(-gap);
            first = first.max(if wraps { gap } else { 0 });
            false
        };
        (is_simple && is_direct && !reads_any(value, &mut is_beyond_help) && is_needed).then_some((by, first))
    }
}

/// Like `contains`, but an inquiry reads no element of its subject.
fn reads_any(expr: &Expr, test: &mut dyn FnMut(&Expr) -> bool) -> bool {
    let mut found = root(expr).is_some() && test(expr);
    if !matches!(expr.kind, ExprKind::Inquiry(_)) {
        visit::children(expr, &mut |child| found = found || reads_any(child, test));
    }
    found
}

/// How many iterations ahead of the stored subscript the read one is, and whether it wraps round.
fn gap(pair: (&Subscript, &Subscript), index: VarId, space: &[LoopControl]) -> Option<(i64, bool)> {
    let (Subscript::Index(stored), Subscript::Index(read)) = pair else { return None };
    let (scale, offset) = Linear::of(stored).affine_in(index)?;
    if scale != 1.into() || space.iter().any(|control| offset.mentions(control.index)) {
        return None;
    }
    let read = Linear::of(read);
    let (term, _) = read.terms.iter().find(|(term, _)| mentions(term, index))?;
    match &term.kind {
        ExprKind::Elemental(WRAPPED, operands) => {
            let is_aligned =
                build::as_variable(&operands[0]) == Some(index) && read.clone() - Linear::of(term) == offset;
            Some((as_int(&operands[1]).filter(|_| is_aligned)?, true))
        }
        _ => Some(((read - Linear::of(stored)).as_constant()?, false)),
    }
}
