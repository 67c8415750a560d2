//! A counter that a nest steps evenly, as in `k = k + 1`, and uses in subscripts of distributed arrays is written out
//! in terms of the loop indices. It then no longer ties each iteration to the one before.

use crate::analysis::linear::Linear;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_designator, as_int, as_variable, assign, convert, step_of};
use crate::ir::visit::{any_stmt, control_parts, each_expr, mentions, parts};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Serial {
        return;
    }
    for mut stmt in std::mem::take(body) {
        let mut after = Vec::new();
        for counter in counters(cx, &mut stmt) {
            let usage = BlockUsage::of_stmt(cx, &mut stmt);
            let (stepper, mut nest) = (Stepper { cx, counter, usage: &usage }, vec![stmt.clone()]);
            if let Some(total) = stepper.advance(&mut nest) {
                stepper.write_out(&mut nest, Linear::of(&cx.whole(counter)));
                let last = convert((Linear::of(&cx.whole(counter)) + total).expr(), cx.variable(counter).ty);
                after.push(assign(cx.whole(counter), last, stmt.span));
                stmt = nest.remove(0);
            }
        }
        stmt.blocks().into_iter().for_each(|inner| run(cx, inner));
        body.push(stmt);
        body.append(&mut after);
    }
}

/// The integers that a loop adds to, and that are in subscripts of its distributed arrays.
fn counters(cx: &Context, stmt: &mut Stmt) -> Vec<VarId> {
    if !matches!(stmt.kind, StmtKind::Do(_)) {
        return Vec::new();
    }
    let mut found = Vec::new();
    visit::each_stmt(std::slice::from_mut(stmt), &mut |stmt| {
        if let StmtKind::Assign { target, value } = &stmt.kind {
            let is_plain = |&id: &VarId| matches!(target.ty, Type::Integer(_)) && target.rank == 0 && cx.is_private(id);
            found.extend(as_variable(target).filter(is_plain).filter(|&id| mentions(value, id)));
        }
    });
    found.sort_unstable();
    found.dedup();
    found.retain(|&counter| {
        let mut is_subscript = false;
        each_expr(std::slice::from_mut(stmt), &cx.roles, &mut |_, expr| {
            if let Some(designator) = as_designator(expr).filter(|it| cx.is_distributed(it.variable)) {
                parts(designator, &mut |part| is_subscript |= mentions(part, counter));
            }
        });
        is_subscript
    });
    let is_irregular = |it: &Stmt| matches!(it.kind, StmtKind::Exit(_) | StmtKind::Cycle(_) | StmtKind::Declare(_));
    if !found.is_empty() && any_stmt(std::slice::from_mut(stmt), &is_irregular) { Vec::new() } else { found }
}

struct Stepper<'a> {
    cx: &'a Context,
    counter: VarId,
    /// Of the whole nest.
    usage: &'a BlockUsage,
}

impl Stepper<'_> {
    fn step(&self, stmt: &Stmt) -> Option<Linear> {
        let StmtKind::Assign { target, value } = &stmt.kind else { return None };
        let is_counted = as_variable(target) == Some(self.counter) && value.ty == target.ty;
        let step = is_counted.then(|| Linear::of(value) - Linear::of(target))?;
        self.is_fixed(&step.expr()).then_some(step)
    }

    /// It is also evaluated where the loops around it are empty.
    fn is_fixed(&self, value: &Expr) -> bool {
        let can_fail = &mut |it: &Expr| match &it.kind {
            ExprKind::Designator(designator) => !designator.is_whole() || self.cx.indirection(it) != (false, false),
            ExprKind::Binary(BinaryOp::Divide, _, divisor) => as_int(divisor).is_none(),
            ExprKind::Elemental(name, _) => !matches!(*name, "min" | "max"),
            _ => false,
        };
        self.usage.is_invariant(self.cx, value) && !visit::contains(value, can_fail)
    }

    /// What one run of the block adds to the counter, if that is always the same.
    fn advance(&self, block: &mut [Stmt]) -> Option<Linear> {
        let mut total = Linear::from(0);
        for stmt in block {
            if let Some(step) = self.step(stmt) {
                total = total + step;
            } else if BlockUsage::of_stmt(self.cx, stmt).all.may_write(self.cx, self.counter) {
                let StmtKind::Do(it) = &mut stmt.kind else { return None };
                let mut is_even = !it.independent && it.control.index != self.counter;
                control_parts(&it.control, &mut |bound| is_even &= self.is_fixed(bound));
                as_int(&step_of(&it.control)).filter(|_| is_even)?;
                total = total + trips(&it.control, &it.control.last).max(0.into()) * self.advance(&mut it.body)?;
            }
        }
        Some(total)
    }

    /// Drops the steps, and replaces the counter by its `value`, which is given for the start of the block.
    fn write_out(&self, block: &mut Block, mut value: Linear) {
        for mut stmt in std::mem::take(block) {
            let advance = self.advance(std::slice::from_mut(&mut stmt)).expect("the whole nest is even");
            let is_stepped = BlockUsage::of_stmt(self.cx, &mut stmt).all.may_write(self.cx, self.counter);
            match &mut stmt.kind {
                StmtKind::Do(it) if is_stepped => {
                    let each = self.advance(&mut it.body).expect("the whole nest is even");
                    let done = trips(&it.control, &self.cx.whole(it.control.index)) - 1;
                    self.write_out(&mut it.body, value.clone() + done * each);
                    block.push(stmt);
                }
                _ if is_stepped => {}
                _ => {
                    let now = value.expr();
                    visit::each_stmt(std::slice::from_mut(&mut stmt), &mut |it| {
                        it.operands(&self.cx.roles, &mut |_, expr| visit::substitute(expr, self.counter, &now))
                    });
                    block.push(stmt);
                }
            }
            value = value + advance;
        }
    }
}

/// The number of iterations up to and with the one that has this index.
fn trips(control: &LoopControl, index: &Expr) -> Linear {
    Linear::count(Linear::of(&control.first), Linear::of(index), Linear::of(&step_of(control)))
}
