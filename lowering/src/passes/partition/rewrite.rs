//! Turns a nest with a plan into a sweep, whose body is serial code on local views.

use std::collections::BTreeMap;

use super::home::Placed;
use super::operands::{Plan, Service};
use super::{Enclosing, Nest, inspector};
use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{Role, each_stmt, expand, rename, rewrite};
use crate::ir::*;

struct Rewriter<'a> {
    cx: &'a mut Context,
    nest: &'a Nest,
    operands: &'a [Operand],
    services: std::slice::Iter<'a, Service>,
    views: Vec<VarId>,
    /// For each partitioned loop, its iteration's number within the tile.
    counters: Vec<VarId>,
    gathers: Vec<(Handle, VarId)>,
    scatters: Vec<(Handle, VarId)>,
}

/// Fails with an array whose irregular references cannot be inspected.
pub(super) fn sweep(
    cx: &mut Context,
    nest: &Nest,
    placed: &Placed,
    plan: Plan,
    latest: &[VarId],
    enclosing: &mut [Enclosing],
) -> Result<Block, VarId> {
    let span = nest.stmt.span;
    let views = plan.operands.iter().map(|operand| view(cx, operand)).collect();
    let named = |cx: &mut Context, control: &LoopControl, suffix: &str| {
        let name = format!("{}_{suffix}", cx.variable(control.index).name);
        cx.scalar_temporary(&name, Type::INDEX)
    };
    let counters = placed.indices.iter().map(|control| named(cx, control, "local")).collect();
    let range = |control| TileRange {
        first: named(cx, control, "first"),
        step: named(cx, control, "step"),
        count: named(cx, control, "count"),
    };
    let ranges: Vec<TileRange> = placed.indices.iter().map(range).collect();

    let mut body = vec![nest.stmt.clone()];
    let (operands, services) = (&plan.operands[..], plan.services.iter());
    let mut rewriter =
        Rewriter { cx, nest, operands, services, views, counters, gathers: Vec::new(), scatters: Vec::new() };
    rewriter.block(&mut body);
    let Rewriter { views, counters, gathers, scatters, .. } = rewriter;
    for ((control, range), counter) in placed.indices.iter().zip(&ranges).zip(counters) {
        count_locally(cx, &mut body, control, *range, counter);
    }

    let mut sweep = Sweep {
        ranges: placed.indices.iter().map(|it| [it.first.clone(), it.last.clone(), step_of(it)]).collect(),
        home: placed.home.clone(),
        operands: plan.operands,
        watched: Vec::new(),
        replicated: Vec::new(),
        pipeline: None,
        hybrid: None,
        body: Vec::new(),
    };
    let calls = !nest.usage.callees.is_empty() || calls_library(cx, &mut body);
    let tiles = |gathers: Vec<Handle>, body: Block| {
        Parallel::Tiles { ranges: ranges.clone(), views: views.clone(), gathers, calls, body }.at(span)
    };
    let (mut before, mut after) = (Vec::new(), Vec::new());
    let slices =
        gathers.iter().map(|&(gather, array)| inspector::slice(cx, nest, &body, gather, &gathers).ok_or(array));
    let slices: Vec<inspector::Slice> = slices.collect::<Result<_, _>>()?;
    // For each gather, how many of the enclosing loops make its plan anew.
    let mut depths: BTreeMap<Handle, usize> = BTreeMap::new();
    for (&(gather, array), slice) in gathers.iter().zip(slices) {
        // Subscripts that come through another gather change whenever that one's do.
        let least = slice.gathers.iter().map(|earlier| depths[earlier]).max().unwrap_or(0);
        let is_kept = |&depth: &usize| slice.is_invariant(cx, &enclosing[depth].usage, &sweep, &views);
        let depth = (least..enclosing.len()).find(is_kept).unwrap_or(enclosing.len());
        depths.insert(gather, depth);
        let stands = enclosing.get_mut(depth);
        stands.map_or(&mut before, |it| &mut it.declarations).push(Parallel::DeclareGather(gather).at(span));
        sweep.body.push(Parallel::Inspect { gather, array, body: vec![tiles(slice.gathers, slice.body)] }.at(span));
    }
    inspector::remove_notes(&mut body);

    for &variable in latest {
        keep_latest(cx, nest, placed, variable, &mut body, &mut before, &mut after);
    }
    sweep.body.push(tiles(gathers.iter().map(|(gather, _)| *gather).collect(), body));
    for (scatter, array) in scatters {
        before.push(Parallel::BeginScatter { scatter, array, combine: nest.reduction(array) }.at(span));
        sweep.body.push(Parallel::EndScatter(scatter).at(span));
    }
    for &(variable, op) in &nest.reductions {
        if !cx.is_distributed(variable) {
            let handle = cx.handle();
            before.push(Parallel::BeginReduction { handle, variable, op }.at(span));
            sweep.body.push(Parallel::EndReduction { handle, variable }.at(span));
        }
    }
    localise(cx, nest, &mut sweep.body, &mut before);
    final_indices(cx, nest, placed, &mut after);
    let mut copied = plan.copied;
    copied.retain(|(array, span)| cx.variable(*array).span != Span::default() && !cx.tested_calls.contains(span));
    for (array, span) in copied {
        let message = format!("every processor gets a copy of all of `{}` for this loop", cx.variable(array).name);
        cx.warn(span, message, "if that is meant, leave the array replicated, and it will not have to be sent");
    }
    Ok(before.into_iter().chain([Parallel::Sweep(sweep).at(span)]).chain(after).collect())
}

fn view(cx: &mut Context, operand: &Operand) -> VarId {
    let Variable { name, ty, shape, attributes, .. } = cx.variable(operand.array).clone();
    let view = cx.temporary(&format!("{name}_tile"), ty, Shape::Deferred(shape.rank()));
    cx.program.variables[view.index()].attributes.optional = attributes.optional;
    cx.view_of.insert(view, cx.view_of.get(&operand.array).copied().unwrap_or(operand.array));
    cx.places.extend(cx.places.get(&operand.array).cloned().map(|place| (view, place)));
    if !operand.dense {
        cx.strided.insert(view);
    }
    view
}

fn calls_library(cx: &Context, body: &mut Block) -> bool {
    let mut found = false;
    each_stmt(body, &mut |stmt| {
        found |= matches!(stmt.kind, StmtKind::Library(..) | StmtKind::Io(..) | StmtKind::Bind { .. });
        stmt.rewrite(&cx.roles, &mut |_, expr| found |= matches!(expr.kind, ExprKind::Library(..)));
    });
    found
}

impl Rewriter<'_> {
    /// Meets the references in the order in which they were collected.
    fn block(&mut self, block: &mut Block) {
        let roles = self.cx.roles.clone();
        for mut stmt in std::mem::take(block) {
            let span = stmt.span;
            let (mut scattered, mut guarded) = (None, Vec::new());
            stmt.rewrite(&roles, &mut |_, expr| guarded.extend(crate::passes::guards::arrays_guarded_by(expr)));
            stmt.rewrite(&roles, &mut |role, expr| {
                if role == Role::Shape || !root(expr).is_some_and(|array| self.nest.is_shared(self.cx, array)) {
                    return;
                }
                match *self.services.next().expect("every reference has a service") {
                    Service::Operand(position) => self.use_view(expr, position),
                    Service::Gather => self.gather(expr, &guarded, span, block),
                    Service::Scatter => scattered = root(expr),
                }
            });
            stmt.blocks().into_iter().for_each(|inner| self.block(inner));
            match (scattered, stmt.kind) {
                (Some(array), StmtKind::Assign { target, value }) => {
                    block.push(self.scatter(array, target, value).at(span))
                }
                (_, kind) => block.push(kind.at(span)),
            }
        }
    }

    fn use_view(&mut self, expr: &mut Expr, position: usize) {
        let Some(designator) = as_designator_mut(expr) else { return };
        let array = self.cx.whole(designator.variable);
        designator.variable = self.views[position];
        for (axis, (subscript, reach)) in
            designator.subscripts.iter_mut().zip(&self.operands[position].reach).enumerate()
        {
            match (reach.index(), &mut *subscript) {
                (Some(index), _) => *subscript = Subscript::Index(self.cx.whole(self.counters[index])),
                // The view may be wider or narrower than the array.
                (None, Subscript::Triplet(triplet)) => {
                    triplet.first.get_or_insert_with(|| self.cx.lower_of(&array, axis).expr());
                    triplet.last.get_or_insert_with(|| self.cx.upper_of(&array, axis).expr());
                }
                (None, _) => {}
            }
        }
    }

    fn gather(&mut self, expr: &mut Expr, guarded: &[VarId], span: Span, before: &mut Block) {
        let Some(designator) = as_designator_mut(expr) else { return };
        let (gather, array) = (self.cx.handle(), designator.variable);
        let Variable { name, ty, .. } = self.cx.variable(array).clone();
        designator.variable = self.cx.scalar_temporary(&format!("{name}_element"), ty);
        if matches!(ty, Type::Character(_)) {
            self.cx.view_of.insert(designator.variable, array);
        }
        let mut subscripts = indices(std::mem::take(&mut designator.subscripts));
        // The element is fetched whether or not its guard holds, so one that exists stands in for one that does not.
        for (axis, subscript) in subscripts.iter_mut().enumerate().filter(|_| guarded.contains(&array)) {
            let whole = self.cx.whole(array);
            *subscript =
                Linear::of(subscript).min(self.cx.upper_of(&whole, axis)).max(self.cx.lower_of(&whole, axis)).expr();
        }
        before.push(Parallel::Note { gather, subscripts }.at(span));
        before.push(Parallel::Next { gather, variable: designator.variable }.at(span));
        self.gathers.push((gather, array));
    }

    fn scatter(&mut self, array: VarId, mut target: Expr, mut value: Expr) -> Parallel {
        if let Some(op) = self.nest.reduction(array) {
            // What the statement would make of the identity is its contribution.
            rewrite(&mut value, &mut |part| {
                if root(part) == Some(array) && part.rank == 0 {
                    *part = identity(op, part.ty);
                }
            });
        }
        if self.scatters.iter().all(|(_, known)| *known != array) {
            self.scatters.push((self.cx.handle(), array));
        }
        let scatter = self.scatters.iter().find(|(_, known)| *known == array).expect("it was just added").0;
        let subscripts =
            as_designator_mut(&mut target).map(|it| indices(std::mem::take(&mut it.subscripts))).unwrap_or_default();
        Parallel::Put { scatter, subscripts, value }
    }
}

fn indices(subscripts: Vec<Subscript>) -> Vec<Expr> {
    subscripts.into_iter().filter_map(|it| if let Subscript::Index(index) = it { Some(index) } else { None }).collect()
}

/// Makes a partitioned loop count through the tile, and work out its index from the count.
fn count_locally(cx: &Context, body: &mut Block, control: &LoopControl, range: TileRange, counter: VarId) {
    let value = |id: VarId| Linear::of(&cx.whole(id));
    each_stmt(body, &mut |stmt| {
        let StmtKind::Do(it) = &mut stmt.kind else { return };
        if it.control.index != control.index {
            return;
        }
        let index =
            convert((value(range.first) + value(range.step) * value(counter)).expr(), cx.variable(control.index).ty);
        it.body.insert(
            0,
            match it.origin {
                Origin::Source => assign(cx.whole(control.index), index, stmt.span),
                Origin::Generated => StmtKind::Let(control.index, index).at(stmt.span),
            },
        );
        // Only what a pass made is known to be free of dependences within an iteration's own operands.
        it.independent = it.origin == Origin::Generated;
        it.control = LoopControl { index: counter, first: int(0), last: (value(range.count) - 1).expr(), step: None };
        it.origin = Origin::Generated;
    });
}

/// Notes each value of the scalar with its iteration's place in the serial order; the last one wins.
fn keep_latest(
    cx: &mut Context,
    nest: &Nest,
    placed: &Placed,
    variable: VarId,
    body: &mut Block,
    before: &mut Block,
    after: &mut Block,
) {
    let span = nest.stmt.span;
    let Variable { name, ty, .. } = cx.variable(variable).clone();
    let (kept, stamp) = (cx.scalar_temporary(&format!("last_{name}"), ty), cx.scalar_temporary("stamp", Type::INDEX));
    before.extend([declare_scalar(kept, span), assign(cx.whole(kept), cx.whole(variable), span)]);
    before.extend([declare_scalar(stamp, span), assign(cx.whole(stamp), int(-1), span)]);
    after.extend([
        Parallel::KeepLatest { variable: kept, stamp }.at(span),
        assign(cx.whole(variable), cx.whole(kept), span),
    ]);

    let order = nest.down_to(&placed.indices).iter().fold(Linear::from(0), |order, Do { control, .. }| {
        let (first, step) = (Linear::of(&control.first), Linear::of(&step_of(control)));
        let done = Linear::count(first.clone(), Linear::of(&cx.whole(control.index)), step.clone()) - 1;
        order * Linear::count(first, Linear::of(&control.last), step) + done
    });
    let note = vec![assign(cx.whole(stamp), order.expr(), span), assign(cx.whole(kept), cx.whole(variable), span)];
    let note = when(binary(BinaryOp::GreaterEqual, order.expr(), cx.whole(stamp)), note, span);
    expand(body, &mut |mut stmt, out| {
        let mut sets = stmt.named().iter().any(|&(named, role)| named == variable && role.writes());
        stmt.rewrite(&cx.roles, &mut |role, expr| sets |= role.writes() && root(expr) == Some(variable));
        // A jump from within the statement would pass the note after it.
        for inner in stmt.blocks().into_iter().filter(|_| sets) {
            expand(inner, &mut |stmt, out| {
                out.extend(matches!(stmt.kind, StmtKind::Exit(_) | StmtKind::Cycle(_)).then(|| note.clone()));
                out.push(stmt);
            });
        }
        out.push(stmt);
        out.extend(sets.then(|| note.clone()));
    });
}

/// Mapped arrays that an iteration has to itself are ordinary arrays there.
fn localise(cx: &mut Context, nest: &Nest, body: &mut Block, before: &mut Block) {
    for &id in &nest.usage.declared {
        cx.program.variables[id.index()].mapping = None;
    }
    each_stmt(body, &mut |stmt| match &mut stmt.kind {
        StmtKind::Declare(it) => it.placement = None,
        StmtKind::Allocate(it) => it.placement = None,
        _ => {}
    });
    for &id in nest.private.iter().filter(|&&id| cx.is_mapped(id)).collect::<Vec<_>>() {
        let whole = cx.whole(id);
        let bounds = |axis| Bounds { lower: cx.lower_of(&whole, axis).expr(), upper: cx.upper_of(&whole, axis).expr() };
        let bounds: Vec<Bounds> = (0..whole.rank).map(bounds).collect();
        let variable = cx.temporary(&cx.variable(id).name.clone(), whole.ty, Shape::Explicit(bounds.clone()));
        let length =
            (whole.ty == Type::Character(None)).then(|| inquire(Inquiry::Length(Box::new(whole)), Type::INDEX));
        before.push(
            StmtKind::Declare(Box::new(Declaration { variable, bounds, length, placement: None })).at(nest.stmt.span),
        );
        rename(body, &cx.roles, id, variable);
    }
}

/// The values that the indices of the partitioned loops, and of those around them, have after a serial run.
fn final_indices(cx: &Context, nest: &Nest, placed: &Placed, after: &mut Block) {
    let mut outer_loops_ran = Vec::new();
    for Do { control, .. } in nest.down_to(&placed.indices) {
        let (first, step) = (Linear::of(&control.first), Linear::of(&step_of(control)));
        let count = Linear::count(first.clone(), Linear::of(&control.last), step.clone()).max(0.into());
        if nest.outermost().live.contains(&control.index) {
            let last = convert((first + count.clone() * step).expr(), cx.variable(control.index).ty);
            after.push(when(
                all_of(outer_loops_ran.clone()),
                vec![assign(cx.whole(control.index), last, nest.stmt.span)],
                nest.stmt.span,
            ));
        }
        outer_loops_ran.push(binary(BinaryOp::Greater, count.expr(), int(0)));
    }
}
