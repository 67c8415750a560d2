//! Copies of the old values of what a statement assigns.

use hpfc_frontend::typed::LibraryParameter;

use super::Lowerer;
use crate::analysis::linear::Linear;
use crate::analysis::references::{axis_range, harmless, present_bounds};
use crate::analysis::usage::BlockUsage;
use crate::ir::build::*;
use crate::ir::visit::{Role, rewrite_with_roles};
use crate::ir::*;

const ARRAY: LibraryParameter =
    LibraryParameter { name: "array", intent: Intent::In, optional: false, repeats: false, retained: false };

static SNAPSHOT: LibraryProcedure = LibraryProcedure {
    name: "snapshot",
    parameters: &[ARRAY, LibraryParameter { name: "lower", repeats: true, ..ARRAY }],
    effect: LibraryEffect::Pure,
};

impl Lowerer<'_> {
    /// Whether a copy of the variable keeps all that can be read through it.
    pub(super) fn can_snapshot(&self, id: VarId) -> bool {
        let variable = self.cx.variable(id);
        !matches!(variable.shape, Shape::AssumedSize(..)) && !self.cx.holds_addresses(variable.ty)
    }

    /// Makes expressions of a FORALL read copies of the variables as they are now. `loops` are outermost first.
    pub(super) fn read_copies(
        &mut self,
        variables: &[VarId],
        exprs: &mut [(Role, &mut Expr)],
        loops: &[LoopControl],
        construct: &BlockUsage,
    ) {
        let roles = self.cx.roles.clone();
        let mut each_read = |variable: VarId, f: &mut dyn FnMut(&mut Designator)| {
            for (role, expr) in exprs.iter_mut() {
                rewrite_with_roles(expr, *role, &roles, &mut |role, part| {
                    as_designator_mut(part)
                        .filter(|it| role == Role::Read && it.variable == variable)
                        .map_or((), &mut *f)
                });
            }
        };
        for &variable in variables {
            let mut reads = Vec::new();
            each_read(variable, &mut |designator| reads.push(designator.clone()));
            if matches!(self.cx.variable(variable).shape, Shape::AssumedSize(..)) {
                let what = "a FORALL construct whose mask or subscripts read an assumed-size array that it assigns";
                self.cx.unsupported(self.span, what);
            }
            let bounds = |axis: usize| {
                self.reached(&reads, axis, loops, construct)
                    .unwrap_or_else(|| present_bounds(&self.cx.whole(variable), axis))
            };
            let bounds = (0..self.cx.variable(variable).rank()).map(bounds).collect();
            let copy = match self.cx.is_distributed(variable) && self.can_snapshot(variable) {
                true => self.copy_where_held(variable, bounds),
                false => self.copy_within(variable, bounds),
            };
            each_read(variable, &mut |designator| designator.variable = copy);
        }
    }

    /// Bounds within the array's that hold all the subscripts of the references on one axis, if they are known.
    fn reached(&self, reads: &[Designator], axis: usize, loops: &[LoopControl], usage: &BlockUsage) -> Option<Bounds> {
        let range = |read: &Designator| match read.subscripts.get(axis) {
            // What a triplet leaves out would become a bound of the copy.
            Some(Subscript::Triplet(it)) if it.first.is_none() || it.last.is_none() => None,
            _ => axis_range(self.cx, usage, read, axis, loops),
        };
        let ranges: Vec<_> = reads.iter().map(range).collect::<Option<_>>()?;
        let (low, high) = ranges.into_iter().reduce(|all, next| (all.0.min(next.0), all.1.max(next.1)))?;
        let Bounds { lower, upper } = present_bounds(&self.cx.whole(reads[0].variable), axis);
        let (low, high) = (low.max(Linear::of(&lower)), high.min(Linear::of(&upper)));
        Some(Bounds { lower: harmless(self.cx, low.expr()), upper: harmless(self.cx, high.expr()) })
    }

    pub(super) fn copy_whole(&mut self, array: VarId) -> VarId {
        let whole = self.cx.whole(array);
        self.copy_within(array, (0..whole.rank).map(|axis| present_bounds(&whole, axis)).collect())
    }

    /// Each processor copies what it holds. So in an ON block the copy lacks just what the array lacks, and elements
    /// that no reference uses need not be resident.
    fn copy_where_held(&mut self, array: VarId, bounds: Vec<Bounds>) -> VarId {
        let (name, part) = (self.name_of_copy(array), self.part_within(array, &bounds));
        let copy = self.add_array(&name, part.ty, Shape::Deferred(part.rank), Some(beside(array, part.rank)));
        let arguments = [part.clone()].into_iter().chain(bounds.into_iter().map(|it| it.lower)).map(Some).collect();
        let value = Expr { kind: ExprKind::Library(&SNAPSHOT, arguments), ..part };
        self.before.push(StmtKind::Let(copy, value).at(self.span));
        copy
    }

    fn copy_within(&mut self, array: VarId, bounds: Vec<Bounds>) -> VarId {
        let (name, whole) = (self.name_of_copy(array), self.cx.whole(array));
        let copy = match whole.rank {
            0 => {
                let copy = self.cx.scalar_temporary(&name, whole.ty);
                let length = (whole.ty == Type::Character(None)).then(|| self.length(&whole));
                let declaration = Declaration { variable: copy, bounds: Vec::new(), length, placement: None };
                self.before.push(StmtKind::Declare(Box::new(declaration)).at(self.span));
                copy
            }
            rank => {
                let placement = self.cx.is_distributed(array).then(|| beside(array, rank));
                self.declare(&name, &whole, bounds.clone(), placement)
            }
        };
        self.emit(vec![assign(self.part_within(copy, &bounds), self.part_within(array, &bounds), self.span)]);
        copy
    }

    fn name_of_copy(&self, array: VarId) -> String {
        format!("old_{}", self.cx.variable(array).name)
    }

    fn part_within(&self, array: VarId, bounds: &[Bounds]) -> Expr {
        self.cx.section(array, bounds.iter().map(|it| range(it.lower.clone(), it.upper.clone())).collect())
    }
}

fn beside(target: VarId, rank: usize) -> Placement {
    let subscripts = (0..rank).map(|axis| AlignSubscript::Affine { axis, scale: int(1), offset: int(0) }).collect();
    Placement::Align { target, subscripts }
}
