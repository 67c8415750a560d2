//! Splits an innermost loop over a circular shift, so that all but its ends have plain subscripts.

use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::{WRAPPED, as_int, on_indices, when};
use crate::ir::visit::{any_stmt, each_expr, expand};
use crate::ir::*;

const SHORT: i64 = 4;

pub fn run(cx: &mut Context, body: &mut Block) {
    expand(body, &mut |mut stmt, out| {
        let StmtKind::Do(it) = &mut stmt.kind else { return out.push(stmt) };
        if it.origin == Origin::Source
            || it.control.step.is_some()
            || any_stmt(&mut it.body, &|it| matches!(it.kind, StmtKind::Do(_)))
        {
            return out.push(stmt);
        }
        let (first, end) = (Linear::of(&it.control.first), Linear::of(&it.control.last) + 1);
        let (mut middle, mut low, mut high) = (it.body.clone(), first.clone(), end.clone());
        let (mut found, mut reach) = (false, (0, 0));
        each_expr(&mut middle, &cx.roles, &mut |_, expr| {
            let ExprKind::Elemental(WRAPPED, operands) = &expr.kind else { return };
            let (true, Some(shift)) =
                (build::as_variable(&operands[0]) == Some(it.control.index), as_int(&operands[1]))
            else {
                return;
            };
            low = low.clone().max((-shift).into());
            high = high.clone().min(Linear::of(&operands[2]) - shift);
            *expr = (Linear::of(&operands[0]) + shift).expr();
            (found, reach) = (true, (reach.0.max(-shift), reach.1.max(shift)));
        });
        if !found {
            return out.push(stmt);
        }
        let low = low.min(end.clone());
        let high = high.max(low.clone());
        let part = |from: &Linear, to: Linear, body: Block| {
            let control = LoopControl { first: from.expr(), last: (to - 1).expr(), ..it.control.clone() };
            StmtKind::Do(Box::new(Do { control, body, ..(**it).clone() })).at(stmt.span)
        };
        // An end is no longer than the shift. With that constant for its count, it is unrolled and not vectorised.
        let rim = |from: &Linear, to: &Linear, most: i64| {
            let is_within = on_indices(BinaryOp::Less, cx.whole(it.control.index), to.expr());
            (most > 0).then(|| match most {
                ..=SHORT => part(from, from.clone() + most, vec![when(is_within, it.body.clone(), stmt.span)]),
                _ => part(from, to.clone(), it.body.clone()),
            })
        };
        out.extend(rim(&first, &low, reach.0));
        out.push(part(&low, high.clone(), middle));
        out.extend(rim(&high, &end, reach.1));
    });
}
