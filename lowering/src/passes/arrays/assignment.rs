//! Assignments over a space of indices, which read everything before they store anything.

use super::Lowerer;
use super::temporaries::in_blocks;
use crate::analysis::dependence::{may_share_storage, overlap};
use crate::analysis::linear::Linear;
use crate::analysis::usage::{BlockUsage, keeps_shape};
use crate::ir::build::*;
use crate::ir::visit::{Role, contains, mentions, rewrite_with_roles};
use crate::ir::*;

impl Lowerer<'_> {
    /// `masks` are prepared.
    pub(super) fn array_assignment(&mut self, masks: Vec<Expr>, mut target: Expr, mut value: Expr) {
        let reallocates =
            masks.is_empty() && value.rank > 0 && self.cx.indirection(&target).1 && !keeps_shape(&target, &value);
        let lower: Vec<Linear> = match self.cx.is_whole_array(&value) {
            true => (0..value.rank).map(|axis| self.cx.lower_of(&value, axis)).collect(),
            false => vec![1.into(); value.rank],
        };
        self.prepare(&mut value);
        self.prepare(&mut target);
        if reallocates {
            if self.mentions_storage_of(&value, &target) {
                value = self.materialise(&[], &value);
            }
            self.reallocate(&target, lower, &value);
        }
        let arrays = [&value, &target].into_iter().chain(&masks).filter(|array| array.rank > 0);
        let arrays: Vec<&Expr> = arrays.collect();
        if self.cx.check {
            self.require_one_shape(&arrays);
        }
        let space = self.space(&self.common_extents(arrays));
        let masks = masks.iter().map(|mask| self.element(mask, &space)).collect();
        self.simultaneous(&space, masks, self.element(&target, &space), self.element(&value, &space));
    }

    fn require_one_shape(&mut self, arrays: &[&Expr]) {
        let shape = |array: &Expr| {
            self.extents(array).into_iter().map(|extent| extent.max(0.into()).expr()).collect::<Vec<_>>()
        };
        let mut operands = Vec::new();
        arrays.iter().for_each(|array| operands_of_formula(array, &mut operands));
        let shapes: Vec<Vec<Expr>> = operands.into_iter().map(shape).collect();
        for other in shapes.iter().filter(|other| **other != shapes[0]) {
            let condition =
                all_of(shapes[0].iter().zip(other).map(|(a, b)| binary(BinaryOp::Equal, a.clone(), b.clone())));
            let places = vec!["{}"; other.len()].join(", ");
            let message = format!("arrays of shape ({places}) and ({places}) do not conform");
            self.before
                .push(StmtKind::Require { condition, message, values: [&shapes[0][..], other].concat() }.at(self.span));
        }
    }

    fn mentions_storage_of(&self, expr: &Expr, target: &Expr) -> bool {
        let Some(target) = root(target) else { return false };
        contains(expr, &mut |part| root(part).is_some_and(|variable| may_share_storage(self.cx, variable, target)))
    }

    fn reallocate(&mut self, target: &Expr, lower: Vec<Linear>, value: &Expr) {
        let (span, extents) = (self.span, self.extents(value));
        let is_allocated = inquire(Inquiry::Allocated(Box::new(target.clone())), Type::LOGICAL);
        let same = extents.iter().enumerate().map(|(axis, extent)| {
            binary(BinaryOp::Equal, self.cx.extent_of(target, axis).expr(), extent.clone().max(0.into()).expr())
        });
        let fits = all_of([is_allocated].into_iter().chain(same));
        let bounds = lower
            .into_iter()
            .zip(extents)
            .map(|(lower, extent)| Bounds { lower: lower.expr(), upper: (lower + extent - 1).expr() });
        let renew = vec![
            StmtKind::Deallocate { object: target.clone(), stat: None, implicit: true }.at(span),
            StmtKind::Allocate(Box::new(self.cx.allocation(target.clone(), bounds.collect()))).at(span),
        ];
        self.emit(vec![when(not(fits), renew, span)]);
    }

    /// The references in `expr` that another point of the space may overwrite by storing to `target`, and
    /// whether a function that it calls may read the target.
    pub(super) fn endangered(
        &self,
        space: &[LoopControl],
        target: &Expr,
        expr: &Expr,
        role: Role,
    ) -> (Vec<VarId>, bool) {
        let outermost_first: Vec<LoopControl> = space.iter().rev().cloned().collect();
        let usage = BlockUsage::of_expr(self.cx, expr);
        let is_fixed =
            |term: &Expr| !self.mentions_storage_of(term, target) || matches!(term.kind, ExprKind::Inquiry(_));
        let is_fixed = |term: &Expr| is_fixed(term) && !usage.declared.iter().any(|&index| mentions(term, index));
        let mut variables = Vec::new();
        rewrite_with_roles(&mut expr.clone(), role, &self.cx.roles, &mut |role, read| {
            let indices = space.iter().map(|control| control.index);
            if role.reads()
                && !overlap(self.cx, (target, &outermost_first), (read, &outermost_first), &is_fixed).spares(indices)
            {
                variables.extend(root(read));
            }
        });
        let stored = root(target).expect("a target is a designator");
        (variables, usage.of_callees.read.iter().any(|&read| may_share_storage(self.cx, read, stored)))
    }

    fn is_endangered(&self, space: &[LoopControl], target: &Expr, expr: &Expr, role: Role) -> bool {
        let (variables, by_callee) = self.endangered(space, target, expr, role);
        by_callee || !variables.is_empty()
    }

    /// Stores a scalar at each point of a rectangular space with constant steps, by way of temporaries if it must.
    pub(super) fn simultaneous(
        &mut self,
        space: &[LoopControl],
        mut masks: Vec<Expr>,
        mut target: Expr,
        mut value: Expr,
    ) {
        // A mask may be what keeps the target's subscripts in bounds.
        let may_stray = !masks.is_empty() && self.strays(space, &target);
        let placement = self.placement_for(space, &target).or_else(|| self.placement_for(space, &value));
        let placement = placement.map(|placement| if may_stray { in_blocks(space.len()) } else { placement });
        let original = target.clone();
        let set_aside = |this: &mut Self, expr: &mut Expr, masks: &[Expr]| {
            if this.is_endangered(space, &original, expr, Role::Read) {
                let like = if matches!(expr.ty, Type::Character(_)) {
                    this.whole_element_like(&original)
                } else {
                    expr.clone()
                };
                let held = this.declare_over(space, "new", &like, placement.clone());
                this.nest(space, masks, vec![assign(held.clone(), std::mem::replace(expr, held), this.span)]);
            }
        };
        for position in 0..masks.len() {
            let (outer, rest) = masks.split_at_mut(position);
            set_aside(self, &mut rest[0], outer);
        }
        set_aside(self, &mut value, &masks);
        if let Some(designator) = as_designator_mut(&mut target) {
            visit::parts_mut(designator, &mut |subscript| set_aside(self, subscript, &masks));
        }
        self.nest(space, &masks, vec![assign(target, value, self.span)]);
    }

    /// Something with the length of the target's elements, which no substring of them exceeds.
    fn whole_element_like(&self, target: &Expr) -> Expr {
        let designator =
            Designator { substring: None, ..as_designator(target).expect("a target is a designator").clone() };
        let ty = self.cx.components(&designator).last().map_or(self.cx.variable(designator.variable).ty, |it| it.ty);
        Expr { kind: ExprKind::Designator(designator), ty, ..target.clone() }
    }

    /// Whether a FORALL's target has subscripts other than its plain indices.
    fn strays(&self, space: &[LoopControl], target: &Expr) -> bool {
        let is_forall = space.iter().any(|control| self.cx.variable(control.index).span != Span::default());
        let is_plain = |it: &Subscript| matches!(it, Subscript::Index(index) if as_variable(index).is_some() || as_int(index).is_some());
        is_forall && as_designator(target).is_some_and(|target| !target.subscripts.iter().all(is_plain))
    }

    pub(super) fn is_elemental_on_arrays(&self, call: &Call) -> bool {
        self.cx.is_elemental(call)
            && call.arguments.iter().any(|it| matches!(it, Argument::Value(value) if value.rank > 0))
    }

    /// `masks` are prepared.
    pub(super) fn elemental_call(&mut self, masks: Vec<Expr>, mut call: Call) {
        let writes = |position: usize| self.cx.roles.argument(call.callee, position).writes();
        let writes: Vec<bool> = (0..call.arguments.len()).map(writes).collect();
        let mut values: Vec<(bool, &mut Expr)> = (writes.into_iter().zip(&mut call.arguments))
            .filter_map(
                |(writes, argument)| if let Argument::Value(value) = argument { Some((writes, value)) } else { None },
            )
            .collect();
        values.iter_mut().for_each(|(_, value)| self.prepare(value));
        let targets: Vec<Expr> =
            values.iter().filter(|(writes, _)| *writes).map(|(_, value)| (*value).clone()).collect();
        for (writes, value) in &mut values {
            if !*writes && value.rank > 0 && targets.iter().any(|target| self.mentions_storage_of(value, target)) {
                **value = self.materialise(&masks, value);
            }
        }
        let space = self
            .space(&self.common_extents(values.iter().map(|(_, value)| &**value).filter(|it| it.rank > 0).collect()));
        values.iter_mut().for_each(|(_, value)| **value = self.element(value, &space));
        let masks: Vec<Expr> = masks.iter().map(|mask| self.element(mask, &space)).collect();
        self.nest(&space, &masks, vec![StmtKind::Call { call, alternate: None }.at(self.span)]);
    }
}

/// The arrays that an elementwise formula combines.
fn operands_of_formula<'a>(expr: &'a Expr, found: &mut Vec<&'a Expr>) {
    match expr.kind {
        _ if expr.rank == 0 => {}
        ExprKind::Unary(..) | ExprKind::Binary(..) | ExprKind::Convert(_) | ExprKind::Elemental(..) => {
            visit::children(expr, &mut |child| operands_of_formula(child, found));
        }
        _ => found.push(expr),
    }
}
