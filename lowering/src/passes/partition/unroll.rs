//! Writes out the short loops that walk a stencil, as in `a(i + k)` or `sum(a(i-1:i+1))`. Each reference then has a
//! constant offset, and can travel with its iterations.

use crate::analysis::layout::is_divided;
use crate::analysis::linear::Linear;
use crate::analysis::references::references;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{any_stmt, each_expr, each_stmt, expand, parts_mut, substitute};
use crate::ir::*;

/// The most references to distributed arrays that one loop may turn into: enough for 7 x 7 points, or 5 x 5 x 5.
const MOST_REFERENCES: usize = 125;

pub(super) fn stencils(cx: &mut Context, nest: &mut Do) {
    let mut indices = vec![nest.control.index];
    each_stmt(&mut nest.body, &mut |stmt| {
        if let StmtKind::Do(it) = &stmt.kind {
            indices.push(it.control.index);
        }
    });
    expand(&mut nest.body, &mut |mut stmt, out| {
        let values = if let StmtKind::Do(it) = &mut stmt.kind { offsets(cx, it, &indices) } else { None };
        let (StmtKind::Do(it), Some(values)) = (&stmt.kind, values) else { return out.push(stmt) };
        let index = cx.whole(it.control.index);
        let set = |value: i64| match it.origin {
            Origin::Source => assign(index.clone(), number(value, index.ty), stmt.span),
            Origin::Generated => StmtKind::Let(it.control.index, number(value, index.ty)).at(stmt.span),
        };
        for &value in &values[..values.len() - 1] {
            let mut body = it.body.clone();
            each_expr(&mut body, &cx.roles, &mut |_, expr| {
                if let Some(designator) = as_designator_mut(expr) {
                    parts_mut(designator, &mut |subscript| substitute(subscript, it.control.index, &int(value)));
                }
            });
            body.insert(0, set(value));
            out.push(cx.scope(body, stmt.span));
        }
        out.extend(values.last().filter(|_| it.origin == Origin::Source).map(|&last| set(last)));
    });
}

/// The values of the index and then the one that it ends with, if the loop adds it to another index in a subscript.
fn offsets(cx: &Context, it: &mut Do, indices: &[VarId]) -> Option<Vec<i64>> {
    let (id, index) = (it.id, it.control.index);
    let constant = |bound: &Expr| Linear::of(bound).as_constant();
    let (first, last) = (constant(&it.control.first)?, constant(&it.control.last)?);
    let step = constant(&step_of(&it.control)).filter(|&step| step != 0)?;
    let count = usize::try_from((last - first + step) / step).ok()?;

    let found = references(&mut it.body, &cx.roles, &|array| cx.is_distributed(array));
    let is_offset = |array: VarId, (axis, subscript): (usize, &Subscript)| {
        let Subscript::Index(subscript) = subscript else { return false };
        let subscript = Linear::of(subscript);
        is_divided(cx, array, axis)
            && subscript
                .affine_in(index)
                .is_some_and(|(scale, rest)| scale != 0.into() && indices.iter().any(|&other| rest.mentions(other)))
    };
    let walks_stencil = found.iter().any(|reference| {
        let mut subscripts = reference.designator().subscripts.iter().enumerate();
        !reference.role.writes() && subscripts.any(|it| is_offset(reference.variable(), it))
    });
    let is_left = any_stmt(&mut it.body, &|stmt| matches!(stmt.kind, StmtKind::Exit(target) if target == id));
    let is_plain = !is_left && it.new.is_empty() && it.reductions.is_empty() && it.hybrid.is_none();
    if !(walks_stencil && is_plain && count * found.len() <= MOST_REFERENCES) {
        return None;
    }
    // Going on to the next iteration is leaving this one's block.
    if BlockUsage::direct(cx, &mut it.body).jumps.contains(&id) {
        each_stmt(&mut it.body, &mut |stmt| {
            if matches!(stmt.kind, StmtKind::Cycle(target) if target == id) {
                stmt.kind = StmtKind::Exit(id);
            }
        });
        it.body = vec![StmtKind::Block(id, std::mem::take(&mut it.body)).at(Span::default())];
    }
    Some((0..=count as i64).map(|position| first + position * step).collect())
}
