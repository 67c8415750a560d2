//! The bounds that arrays will have, as far as their declarations and ALLOCATE statements tell.

use std::collections::{BTreeMap, BTreeSet};

use crate::analysis::linear::Linear;
use crate::analysis::strides::calls_of;
use crate::context::Context;
use crate::ir::build::{as_int, as_variable, int, root};
use crate::ir::visit::{Role, each_stmt, rewrite, rewrite_with_roles};
use crate::ir::*;

#[derive(Clone, PartialEq)]
pub struct Axis {
    pub lower: Linear,
    pub extent: Linear,
    /// Where the extent has variables: the procedure, and how many of its earlier statements may have set them.
    /// Two extents that read alike are equal if they agree in this.
    epoch: Option<(ProcId, usize)>,
}

#[derive(Default)]
pub struct Extents {
    /// `None` for an array that gets different bounds in different places.
    made: BTreeMap<VarId, Option<Vec<Axis>>>,
}

impl Extents {
    pub fn of(cx: &Context, functions: &mut [Function]) -> Extents {
        let (mut extents, mut unsettled) = (Extents::default(), BTreeSet::new());
        for Function { procedure, body, .. } in functions {
            let mut writes: BTreeMap<VarId, usize> = BTreeMap::new();
            each_stmt(body, &mut |stmt| {
                let made = match &stmt.kind {
                    StmtKind::Declare(it) if matches!(cx.variable(it.variable).shape, Shape::Explicit(_)) => {
                        Some((it.variable, &it.bounds))
                    }
                    StmtKind::Allocate(it) if !it.implicit => as_variable(&it.object).map(|id| (id, &it.bounds)),
                    _ => None,
                };
                if let Some((id, bounds)) = made {
                    let axes = Some(bounds.iter().map(|it| axis(cx, it, *procedure, &writes)).collect());
                    let known = extents.made.entry(id).or_insert_with(|| axes.clone());
                    *known = known.take().filter(|it| Some(it) == axes.as_ref());
                }
                let is_allocation = matches!(stmt.kind, StmtKind::Allocate(_) | StmtKind::Deallocate { .. });
                let mut written: Vec<VarId> = stmt.named().iter().filter(|it| it.1.writes()).map(|it| it.0).collect();
                stmt.rewrite(&cx.roles, &mut |role, expr| {
                    written.extend(root(expr).filter(|_| role.writes()));
                    unsettled.extend(root(expr).filter(|_| role == Role::Reshape && !is_allocation));
                });
                calls_of(cx, stmt, &mut |call| written.extend(&cx.effects.of_call(call.callee).written));
                written.into_iter().for_each(|id| *writes.entry(id).or_default() += 1);
            });
        }
        let is_given = |id: VarId| cx.is_dummy(id) && matches!(cx.variable(id).shape, Shape::Deferred(_));
        extents.made.retain(|&id, _| !unsettled.contains(&id) && !is_given(id));
        extents
    }

    /// What is not known is stated as an inquiry about the array.
    pub fn axis(&self, cx: &Context, array: VarId, axis: usize) -> Axis {
        let made = self.made.get(&array).and_then(|axes| axes.as_ref()?.get(axis));
        let whole = cx.whole(array);
        let asked = Axis { lower: cx.lower_of(&whole, axis), extent: cx.extent_of(&whole, axis), epoch: None };
        match made {
            Some(made) if made.lower.as_constant().is_some() => made.clone(),
            Some(made) => Axis { lower: asked.lower, ..made.clone() },
            None => asked,
        }
    }

    /// Puts in the lower bounds that are known.
    pub fn settle(&self, cx: &Context, value: &Linear) -> Linear {
        let mut expr = value.expr();
        rewrite(&mut expr, &mut |part| {
            if let ExprKind::Inquiry(Inquiry::Lower(array, dim)) = &part.kind
                && let (Some(array), Some(dim)) = (as_variable(array), as_int(dim))
                && let Some(lower) = self.axis(cx, array, dim as usize - 1).lower.as_constant()
            {
                *part = build::convert(int(lower), part.ty);
            }
        });
        Linear::of(&expr)
    }

    /// Whether two axes are equally long, if that can be told.
    pub fn are_equal(&self, cx: &Context, first: (VarId, usize), second: (VarId, usize)) -> Option<bool> {
        let [one, other] = [first, second].map(|(array, axis)| self.axis(cx, array, axis));
        let gap = (one.extent.clone() - other.extent.clone()).as_constant().filter(|_| one.epoch == other.epoch);
        let asked = [first, second].map(|(array, axis)| cx.extent_of(&cx.whole(array), axis));
        let conform = |extents: &Vec<Linear>| asked.iter().all(|it| extents.contains(it));
        let is_copied = one.extent == asked[1] || other.extent == asked[0];
        gap.map(|gap| gap == 0).or_else(|| (is_copied || cx.conforming.values().any(conform)).then_some(true))
    }
}

fn axis(cx: &Context, bounds: &Bounds, procedure: ProcId, writes: &BTreeMap<VarId, usize>) -> Axis {
    let lower = Linear::of(&bounds.lower);
    let (extent, mut epoch) = (Linear::of(&bounds.upper) - lower.clone() + 1, None);
    rewrite_with_roles(&mut extent.expr(), Role::Read, &cx.roles, &mut |role, part| {
        if let Some(id) = root(part).filter(|_| role != Role::Shape) {
            epoch.get_or_insert((procedure, 0)).1 += writes.get(&id).unwrap_or(&0);
        }
    });
    Axis { lower, extent, epoch }
}
