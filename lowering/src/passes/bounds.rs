//! With `--check`, tests every subscript against its array's bounds. This comes before partitioning, so a
//! message names the global index on whichever processor meets it.

use crate::analysis::linear::Linear;
use crate::analysis::usage::has_call;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{Role, expand, operands_of};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    if !cx.check {
        return;
    }
    expand(body, &mut |mut stmt, out| {
        let span = stmt.span;
        stmt.operands(&cx.roles, &mut |role, expr| check(cx, expr, role, span, out));
        out.push(stmt);
    });
}

fn check(cx: &Context, expr: &mut Expr, role: Role, span: Span, out: &mut Block) {
    if let ExprKind::Elemental("merge", operands) = &mut expr.kind {
        check(cx, &mut operands[2], role, span, out);
        let (mut then, mut otherwise) = (Vec::new(), Vec::new());
        check(cx, &mut operands[0], role, span, &mut then);
        check(cx, &mut operands[1], role, span, &mut otherwise);
        if !(then.is_empty() && otherwise.is_empty() || has_call(&operands[2])) {
            out.push(StmtKind::If { condition: operands[2].clone(), then, otherwise }.at(span));
        }
        return;
    }
    operands_of(expr, &cx.roles, &mut |role, operand| check(cx, operand, role, span, out));
    let Some(designator) = as_designator(expr).filter(|it| cx.variable(it.variable).span != Span::default()) else {
        return;
    };

    let (mut array, mut name) = (cx.whole(designator.variable), cx.variable(designator.variable).name.clone());
    let mut subscripts = &designator.subscripts;
    for (part, component) in designator.components.iter().zip(cx.components(designator)) {
        check_part(cx, &array, &name, subscripts, span, out);
        let Some(path) =
            as_designator_mut(&mut array).filter(|_| subscripts.iter().all(|it| matches!(it, Subscript::Index(_))))
        else {
            return;
        };
        *path.components.last_mut().map_or(&mut path.subscripts, |last| &mut last.subscripts) = subscripts.clone();
        path.components.push(ComponentRef { index: part.index, subscripts: Vec::new() });
        if array.rank > 0 && subscripts.is_empty() {
            return;
        }
        (array.ty, array.rank, subscripts) = (component.ty, component.rank, &part.subscripts);
        name = format!("{name}%{}", component.name);
    }
    if !subscripts.is_empty() {
        check_part(cx, &array, &name, subscripts, span, out);
    }
}

/// `array` is a whole variable or component that is about to be subscripted or selected from.
fn check_part(cx: &Context, array: &Expr, name: &str, subscripts: &[Subscript], span: Span, out: &mut Block) {
    let (is_pointer, is_allocatable) = cx.indirection(array);
    if is_pointer || is_allocatable {
        let condition = inquire(Inquiry::Allocated(Box::new(array.clone())), Type::LOGICAL);
        let message = format!("`{name}` is not {}", if is_pointer { "associated" } else { "allocated" });
        out.push(StmtKind::Require { condition, message, values: Vec::new() }.at(span));
    }
    for (axis, subscript) in subscripts.iter().enumerate() {
        let (lower, upper) = (cx.lower_of(array, axis), cx.upper_of(array, axis));
        let require = |index: Linear| {
            let values = vec![index.expr(), lower.expr(), upper.expr()];
            let at_least = binary(BinaryOp::GreaterEqual, index.expr(), lower.expr());
            let condition = all_of([at_least, binary(BinaryOp::LessEqual, index.expr(), upper.expr())]);
            let message = format!("index {{}} of `{name}` is outside the bounds {{}}:{{}} of dimension {}", axis + 1);
            (!has_call(&values[0])).then(|| StmtKind::Require { condition, message, values }.at(span))
        };
        match subscript {
            Subscript::Index(index) => out.extend(require(Linear::of(index))),
            Subscript::Triplet(triplet) if **triplet != Triplet::default() => {
                let first = triplet.first.as_ref().map_or(lower.clone(), Linear::of);
                let step = triplet.step.as_ref().map_or(1.into(), Linear::of);
                let count =
                    Linear::count(first.clone(), triplet.last.as_ref().map_or(upper.clone(), Linear::of), step.clone());
                let ends =
                    require(first.clone()).into_iter().chain(require(first + (count.clone() - 1) * step)).collect();
                out.extend(
                    (!has_call(&count.expr()))
                        .then(|| when(binary(BinaryOp::Greater, count.expr(), int(0)), ends, span)),
                );
            }
            Subscript::Triplet(_) | Subscript::Vector(_) => {}
        }
    }
}
