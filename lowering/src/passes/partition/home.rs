//! Chooses the reference whose owners run each iteration, and so which loops are divided.

use super::{Nest, Outcome, Refusal};
use crate::analysis::layout::is_divided;
use crate::analysis::linear::Linear;
use crate::analysis::references::{Position, axis_range, harmless};
use crate::context::Context;
use crate::ir::build::WRAPPED;
use crate::ir::visit::{any_stmt, each_stmt, expand, mentions};
use crate::ir::*;

pub(super) struct Placed {
    /// The partitioned loops, outermost first.
    pub indices: Vec<LoopControl>,
    pub home: Option<(VarId, Vec<Reach>)>,
}

/// Takes the ON directives off the nest, and returns their homes.
pub(super) fn take_directives(
    cx: &Context,
    stmt: &mut Stmt,
    private: &mut Vec<VarId>,
) -> Outcome<Vec<(Designator, Span)>> {
    let (mut homes, mut names_processors) = (Vec::new(), false);
    for block in stmt.blocks() {
        expand(block, &mut |stmt, out| match stmt.kind {
            StmtKind::On(mut on) => {
                keep_promises(&mut on.body, on.home.as_ref());
                names_processors |= on.home.as_ref().is_none_or(|home| !cx.is_mapped(home.variable));
                homes.extend(on.home.map(|home| (home, stmt.span)));
                private.extend(on.new);
                out.extend(on.body);
            }
            _ => out.push(stmt),
        });
    }
    if names_processors { Err(Refusal::Pointless) } else { Ok(homes) }
}

/// The subscript as a function of one of the indices, or as a constant.
pub(super) fn regular_reach(
    cx: &Context,
    nest: &Nest,
    subscript: &Subscript,
    indices: &[LoopControl],
) -> Option<Reach> {
    let Subscript::Index(subscript) = subscript else { return None };
    let subscript = Linear::of(subscript);
    let is_fixed = |value: &Linear| nest.usage.is_invariant(cx, &value.expr());
    if is_fixed(&subscript) {
        return Some(Reach::At(harmless(cx, subscript.expr())));
    }
    let (index, control) = indices.iter().enumerate().find(|(_, control)| subscript.mentions(control.index))?;
    if let Some((scale, offset)) = subscript.affine_in(control.index) {
        // A factor that the user wrote may be zero; the stride of a section may not.
        let moves = scale.as_constant().is_some() || cx.variable(control.index).span == Span::default();
        return (moves && is_fixed(&scale) && is_fixed(&offset)).then(|| Reach::Along {
            index,
            scale: scale.expr(),
            offset: harmless(cx, offset.expr()),
        });
    }
    let (term, scale) = subscript.terms.iter().find(|(term, _)| mentions(term, control.index))?;
    let ExprKind::Elemental(WRAPPED, operands) = &term.kind else { return None };
    let offset = subscript.clone() - Linear::of(term) * *scale;
    let is_regular = build::as_variable(&operands[0]) == Some(control.index) && is_fixed(&offset);
    let (scale, shift, extent) = (build::int(*scale), operands[1].clone(), operands[2].clone());
    (is_regular && nest.usage.is_invariant(cx, &shift)).then(|| Reach::Around {
        index,
        scale,
        offset: offset.expr(),
        shift,
        extent,
    })
}

/// A range that holds all the subscripts of a reference on one axis, and whether that is more than the whole axis.
pub(super) fn span(
    cx: &Context,
    nest: &Nest,
    designator: &Designator,
    axis: usize,
    position: &Position,
) -> (Reach, bool) {
    let array = cx.whole(designator.variable);
    let range = axis_range(cx, &nest.usage, designator, axis, &position.loops);
    let is_known = range.is_some();
    let (low, high) = range.unwrap_or_else(|| (cx.lower_of(&array, axis), cx.upper_of(&array, axis)));
    (Reach::Span(harmless(cx, low.expr()), harmless(cx, high.expr())), is_known)
}

struct Candidate<'a> {
    designator: &'a Designator,
    /// The chain's loops that run along its divided axes.
    followed: Vec<usize>,
    /// It has a divided axis that no loop of the chain accounts for.
    is_spread: bool,
}

fn candidate<'a>(cx: &Context, nest: &Nest, designator: &'a Designator, chain: &[LoopControl]) -> Candidate<'a> {
    let mut candidate = Candidate { designator, followed: Vec::new(), is_spread: false };
    for axis in (0..cx.variable(designator.variable).rank()).filter(|&axis| is_divided(cx, designator.variable, axis)) {
        match designator.subscripts.get(axis).and_then(|subscript| regular_reach(cx, nest, subscript, chain)) {
            Some(reach) => candidate.followed.extend(reach.index()),
            None => candidate.is_spread = true,
        }
    }
    candidate.followed.sort_unstable();
    candidate.followed.dedup();
    candidate
}

pub(super) fn choose(cx: &mut Context, nest: &Nest, directed: &[(Designator, Span)]) -> Outcome<Placed> {
    let chain: Vec<LoopControl> = nest.chain.iter().map(|it| it.control.clone()).collect();
    let distributed: Vec<_> = nest.references.iter().filter(|it| cx.is_distributed(it.variable())).collect();
    let all: Vec<_> = distributed.iter().map(|it| (it, candidate(cx, nest, it.designator(), &chain))).collect();

    let merit = |(reference, candidate): &&(&&crate::analysis::references::Reference, Candidate)| {
        let is_stored = reference.role.writes() && nest.reduction(reference.variable()).is_none();
        let is_useful = !candidate.is_spread || !candidate.followed.is_empty();
        (
            is_useful,
            is_useful && is_stored,
            candidate.followed.len(),
            !candidate.is_spread,
            !reference.position.conditional,
        )
    };
    let directed_home = directed.first().map(|(home, _)| candidate(cx, nest, home, &chain));
    let best = directed_home.as_ref().or(all.iter().rev().max_by_key(merit).map(|(_, candidate)| candidate));

    // An inner loop that walks a divided axis is better partitioned by itself than served with copies.
    let inner_indices = inner_indices(nest);
    let walks_inside = |designator: &Designator| {
        (0..cx.variable(designator.variable).rank()).filter(|&axis| is_divided(cx, designator.variable, axis)).any(
            |axis| match designator.subscripts.get(axis) {
                Some(Subscript::Index(index)) => {
                    let index = Linear::of(index);
                    inner_indices
                        .iter()
                        .any(|&inner| index.affine_in(inner).is_some_and(|(scale, _)| scale != 0.into()))
                }
                _ => true,
            },
        )
    };
    let any_walks_inside = all.iter().any(|(_, candidate)| walks_inside(candidate.designator));
    let Some(best) = best.filter(|best| !best.is_spread || !best.followed.is_empty()) else {
        if chain.is_empty() || any_walks_inside || directed_home.is_some() {
            return Err(Refusal::Pointless);
        }
        return Ok(Placed { indices: chain[..1].to_vec(), home: None });
    };
    let is_pointless = match best.followed[..] {
        [] if chain.is_empty() => all.iter().any(|(_, candidate)| candidate.is_spread) || has_calls_or_stops(nest),
        [] => any_walks_inside || directed_home.is_some() && has_calls_or_stops(nest),
        _ => best.is_spread && (directed_home.is_some() || walks_inside(best.designator) && has_only_loops(nest)),
    };
    if is_pointless {
        return Err(Refusal::Pointless);
    }

    let indices: Vec<LoopControl> = best.followed.iter().map(|&position| chain[position].clone()).collect();
    let array = best.designator.variable;
    let reach = |axis: usize| {
        let subscript = best.designator.subscripts.get(axis).filter(|_| is_divided(cx, array, axis));
        match subscript.and_then(|subscript| regular_reach(cx, nest, subscript, &indices)) {
            Some(Reach::Around { index, scale, offset, .. }) => Reach::Along { index, scale, offset },
            Some(reach) => reach,
            None => span(cx, nest, &Designator::whole(array), axis, &Position::default()).0,
        }
    };
    let home = Some((array, (0..cx.variable(array).rank()).map(reach).collect()));
    let covers = |other: &Designator| other.variable == array && candidate(cx, nest, other, &chain).is_spread;
    let overridden: Vec<Span> = directed
        .iter()
        .filter(|(other, _)| other != best.designator && !covers(other))
        .map(|(_, span)| *span)
        .collect();
    for span in overridden {
        cx.warn(
            span,
            "this block runs on the home of the first ON directive of its loop".into(),
            "split the loop to give it a home of its own",
        );
    }
    Ok(Placed { indices, home })
}

/// The indices of the loops that are not in the chain.
fn inner_indices(nest: &Nest) -> Vec<VarId> {
    let mut indices = Vec::new();
    each_stmt(&mut [nest.stmt.clone()], &mut |stmt| {
        if let StmtKind::Do(it) = &stmt.kind {
            indices.extend(Some(it.control.index).filter(|_| nest.chain.iter().all(|outer| outer.id != it.id)));
        }
    });
    indices
}

/// Whether all that the chain holds is independent loops.
fn has_only_loops(nest: &Nest) -> bool {
    let mut body = &nest.outermost().body;
    for _ in 1..nest.chain.len() {
        if let [Stmt { kind: StmtKind::Do(inner), .. }] = &body[..] {
            body = &inner.body;
        }
    }
    body.iter().all(|stmt| matches!(&stmt.kind, StmtKind::Do(inner) if inner.independent))
}

/// Work that may be worth more processors than the one that owns the data.
fn has_calls_or_stops(nest: &Nest) -> bool {
    nest.usage.of_callees.does(crate::analysis::usage::Activity::Parallel)
        || any_stmt(&mut [nest.stmt.clone()], &|stmt| matches!(stmt.kind, StmtKind::Stop { .. }))
}
