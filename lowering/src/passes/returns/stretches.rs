//! Runs the loops of a tile as far as the results that they read have come.

use crate::analysis::linear::Linear;
use crate::analysis::references::references;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{Role, any_stmt};
use crate::ir::*;

/// `awaited` are the views that may lack results, with their operands.
pub(super) fn tile(cx: &mut Context, body: &mut Block, awaited: &[(VarId, Operand)]) {
    for mut stmt in std::mem::take(body) {
        let is_awaited = |id: VarId| awaited.iter().any(|(view, _)| *view == id);
        let found = references(std::slice::from_mut(&mut stmt), &cx.roles, &is_awaited);
        let used: Vec<&Designator> =
            found.iter().filter(|it| it.role != Role::Shape).map(|it| it.designator()).collect();
        let span = stmt.span;
        match stmt.kind {
            _ if used.is_empty() => body.push(stmt),
            StmtKind::Do(mut it) => match advance(cx, &mut it, &used, awaited) {
                Some(advance) => in_stretches(cx, *it, advance, span, body),
                None => body.extend([Returns::Tile.at(span), StmtKind::Do(it).at(span)]),
            },
            _ => body.extend([Returns::Tile.at(span), stmt]),
        }
    }
}

/// The partitioned index that a loop goes along, and how far its references are ahead of it. `None` unless the loop
/// can be cut anywhere without changing a bit of its results.
fn advance(cx: &Context, it: &mut Do, used: &[&Designator], awaited: &[(VarId, Operand)]) -> Option<(usize, i64)> {
    let id = it.id;
    let is_plain = it.origin == Origin::Generated
        && as_int(&step_of(&it.control)) == Some(1)
        && !any_stmt(&mut it.body, &|stmt| matches!(stmt.kind, StmtKind::Exit(target) if target == id))
        && !sums_reals(cx, &mut it.body);
    let mut walks = Vec::new();
    for designator in used {
        let (_, operand) = awaited.iter().find(|(view, _)| *view == designator.variable)?;
        let walk = |(subscript, reach): (&Subscript, &Reach)| {
            let Subscript::Index(subscript) = subscript else { return None };
            Some((reach.index()?, (Linear::of(subscript) - Linear::of(&cx.whole(it.control.index))).as_constant()?))
        };
        // An operand that follows no index is awaited whole.
        if operand.reach.iter().any(|reach| reach.index().is_some()) {
            walks.push(designator.subscripts.iter().zip(&operand.reach).find_map(walk)?);
        }
    }
    let furthest = *walks.iter().max()?;
    (is_plain && walks.iter().all(|walk| walk.0 == furthest.0)).then_some(furthest)
}

/// An innermost loop keeps partial results, which depend on its length.
fn sums_reals(cx: &Context, body: &mut Block) -> bool {
    body.iter_mut().any(|stmt| match stmt.kind {
        StmtKind::Accumulate { target, .. } => !matches!(cx.variable(target).ty, Type::Integer(_) | Type::Logical(_)),
        StmtKind::Do(_) => false,
        _ => stmt.blocks().into_iter().any(|inner| sums_reals(cx, inner)),
    })
}

/// Runs a loop as far as its operands are ready, waits for the next of them, and so on.
fn in_stretches(cx: &mut Context, mut it: Do, (index, ahead): (usize, i64), span: Span, out: &mut Block) {
    let [next, ready] = ["next", "ready"].map(|name| cx.scalar_temporary(name, Type::INDEX));
    let (stretches, last) = (cx.construct(), cx.remember("last", it.control.last.clone(), span, out));
    out.extend([declare_scalar(next, span), assign(cx.whole(next), it.control.first.clone(), span)]);
    let unready = Linear::of(&cx.whole(ready)) - ahead;
    it.control.first = cx.whole(next);
    it.control.last = (unready.clone() - 1).min(Linear::of(&last)).expr();
    let stretch = vec![
        when(binary(BinaryOp::Greater, cx.whole(next), last), vec![StmtKind::Exit(stretches).at(span)], span),
        Returns::Ready { variable: ready, index, last: (Linear::of(&cx.whole(next)) + ahead).expr() }.at(span),
        StmtKind::Do(Box::new(it)).at(span),
        assign(cx.whole(next), unready.expr(), span),
    ];
    out.push(StmtKind::Loop(stretches, stretch).at(span));
}
