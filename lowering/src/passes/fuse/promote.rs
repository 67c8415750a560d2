//! A DO nest that does what an array statement could do is fused like one.

use crate::analysis::accumulations;
use crate::analysis::dependence::overlap;
use crate::analysis::overwrites::perfect_nest;
use crate::analysis::references::references;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::as_designator;
use crate::ir::visit::{Role, any_stmt, contains, each_stmt, rename};
use crate::ir::*;

/// The nest with indices of its own, and marked as independent.
pub(super) fn promoted(cx: &mut Context, stmt: &Stmt) -> Option<Stmt> {
    let StmtKind::Do(outermost) = &stmt.kind else { return None };
    if outermost.origin != Origin::Source || cx.check {
        return None;
    }
    let (mut stmt, mut declared) = (stmt.clone(), Vec::new());
    let mut is_plain = true;
    each_stmt(std::slice::from_mut(&mut stmt), &mut |stmt| match &stmt.kind {
        StmtKind::Do(it) => {
            is_plain &=
                it.origin == Origin::Source && it.hybrid.is_none() && !outermost.live.contains(&it.control.index);
            is_plain &= it.new.iter().all(|&id| cx.variable(id).rank() == 0);
            declared.extend(&it.reductions);
        }
        kind => is_plain &= matches!(kind, StmtKind::Assign { .. } | StmtKind::If { .. }),
    });
    let (loops, body) = perfect_nest(&mut stmt).filter(|_| is_plain)?;
    if body.len() >= super::REACH || any_stmt(body, &|it| matches!(it.kind, StmtKind::Do(_))) {
        return None;
    }
    accumulations::mark(cx, body, &declared);
    let mut all = references(body, &cx.roles, &|_| true);
    all.retain(|it| it.role != Role::Shape);
    let usage = BlockUsage::of_stmt(cx, &mut stmt);
    let is_fixed = |term: &Expr| usage.is_invariant(cx, term);
    let is_simple = |bound: &Expr| {
        is_fixed(bound) && !contains(bound, &mut |it| as_designator(it).is_some_and(|it| !it.is_whole()))
    };
    // A nest over part of the axes is part of a larger one, whose shape decides how it is partitioned.
    let is_independent = all.iter().filter(|it| it.role.writes()).all(|write| {
        write.designator().subscripts.len() == loops.len()
            && all.iter().all(|other| {
                overlap(cx, (&write.expr, &loops), (&other.expr, &loops), &is_fixed)
                    .spares(loops.iter().map(|it| it.index))
            })
    });
    let spans_all = all.iter().all(|it| it.designator().subscripts.len() <= loops.len());
    if !is_independent || !spans_all || !loops.iter().all(|it| is_simple(&it.first) && is_simple(&it.last)) {
        return None;
    }

    for LoopControl { index, .. } in loops {
        let Variable { name, span, ty, .. } = cx.variable(index).clone();
        let own = cx.add(Variable { owner: Some(cx.procedure), ..Variable::new(&name, span, ty) });
        rename(std::slice::from_mut(&mut stmt), &cx.roles, index, own);
    }
    each_stmt(std::slice::from_mut(&mut stmt), &mut |stmt| {
        if let StmtKind::Do(it) = &mut stmt.kind {
            **it = cx.generated_loop(it.control.clone(), true, std::mem::take(&mut it.body));
        }
    });
    Some(stmt)
}
