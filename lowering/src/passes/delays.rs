//! A delayed store goes through a small ring of columns, from which a lagging loop copies it to its place.

use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{each_stmt, expand};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    expand(body, &mut |mut stmt, out| {
        let StmtKind::Do(outer) = &mut stmt.kind else { return out.push(stmt) };
        let (id, mut inner, mut found) = (outer.id, Vec::new(), None);
        each_stmt(&mut outer.body, &mut |stmt| match &stmt.kind {
            StmtKind::Do(it) => inner.insert(0, it.control.clone()),
            StmtKind::Delayed(delayed) if delayed.behind == id => found = Some((**delayed).clone()),
            _ => {}
        });
        let Some(delayed) = found else { return out.push(stmt) };
        let steps = through_ring(cx, outer, &inner, delayed, stmt.span);
        out.push(cx.scope(steps, stmt.span));
    });
}

/// `inner` are the other loops of the nest, the innermost first.
fn through_ring(cx: &mut Context, outer: &Do, inner: &[LoopControl], delayed: Delayed, span: Span) -> Block {
    let Delayed { behind, by, first, target, value } = delayed;
    let slots = Bounds { lower: int(0), upper: int(first + by) };
    let bounds: Vec<Bounds> =
        inner.iter().map(|it| Bounds { lower: it.first.clone(), upper: it.last.clone() }).chain([slots]).collect();
    let ring = cx.temporary("ring", target.ty, Shape::Explicit(bounds.clone()));

    // The first columns keep slots of their own, as the last iterations read what they replace.
    let done = (Linear::of(&cx.whole(outer.control.index)) - Linear::of(&outer.control.first)).expr();
    let is_early = binary(BinaryOp::Less, done.clone(), int(first));
    let turn = (Linear::of(&elemental("mod", vec![done.clone(), int(by + 1)])) + first).expr();
    let slot = if first > 0 { select(is_early.clone(), done, turn) } else { turn };
    let held = cx.element(ring, inner.iter().map(|it| cx.whole(it.index)).chain([slot]));
    let store = assign(target, held.clone(), span);
    let with = |body: Block, control: LoopControl| {
        let mut nest = Do { control, ..outer.clone() };
        expand(&mut nest.body, &mut |stmt, out| match stmt.kind {
            StmtKind::Delayed(_) => out.extend(body.iter().cloned()),
            _ => out.push(stmt),
        });
        StmtKind::Do(Box::new(nest)).at(span)
    };

    let lagged = StmtKind::Lagged { behind, by, skips: first, body: vec![store.clone()] }.at(span);
    let declaration = Declaration { variable: ring, bounds, length: None, placement: None };
    let last_early = (Linear::of(&outer.control.first) + (first - 1)).min(Linear::of(&outer.control.last));
    let early = LoopControl { last: last_early.expr(), ..outer.control.clone() };
    let mut steps = vec![StmtKind::Declare(Box::new(declaration)).at(span)];
    steps.push(with(vec![assign(held, value, span), lagged], outer.control.clone()));
    steps.extend((first > 0).then(|| with(vec![store], early)));
    steps
}
