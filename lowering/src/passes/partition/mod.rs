//! Owner computes: divides the iterations of a loop nest among the processors, with all its communication
//! before and after it.
//!
//! A nest is taken at its outermost loop if that can be done; otherwise that loop runs on every processor and
//! the loops within it are tried.

mod home;
mod inspector;
mod operands;
mod parallelism;
mod rewrite;

use crate::analysis::references::{Reference, references};
use crate::analysis::usage::{Activity, BlockUsage};
use crate::context::Context;
use crate::ir::visit::{Role, any_stmt, control_parts_mut, each_stmt};
use crate::ir::*;

/// Why a loop is not partitioned.
enum Refusal {
    /// There is nothing to gain at this loop.
    Pointless,
    /// Completes "... because".
    Obstacle(String),
}

type Outcome<T> = Result<T, Refusal>;

fn obstacle<T>(reason: impl Into<String>) -> Outcome<T> {
    Err(Refusal::Obstacle(reason.into()))
}

/// A loop that every processor runs, around the nest at hand.
struct Enclosing {
    usage: BlockUsage,
    /// Gather plans that stand throughout it.
    declarations: Block,
}

/// A nest being considered. Its statement is a copy, with any ON directives taken off.
struct Nest {
    stmt: Stmt,
    usage: BlockUsage,
    /// The perfectly nested, rectangular loops whose iterations are independent, outermost first, without bodies.
    chain: Vec<Do>,
    /// The variables of which each processor keeps its own.
    private: Vec<VarId>,
    reductions: Vec<(VarId, Reduction)>,
    /// To the arrays that a sweep must provide: distributed ones, and replicated ones that it writes.
    references: Vec<Reference>,
}

impl Nest {
    fn outermost(&self) -> &Do {
        let StmtKind::Do(it) = &self.stmt.kind else { unreachable!("a nest is a loop") };
        it
    }

    fn is_shared(&self, cx: &Context, id: VarId) -> bool {
        let is_replicated_result =
            cx.variable(id).rank() > 0 && self.usage.all.written.contains(&id) && self.reduction(id).is_none();
        (cx.is_distributed(id) || is_replicated_result)
            && !self.private.contains(&id)
            && !self.usage.declared.contains(&id)
    }

    fn reduction(&self, id: VarId) -> Option<Reduction> {
        self.reductions.iter().find(|(variable, _)| *variable == id).map(|(_, op)| *op)
    }
}

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Spmd {
        block(cx, body, &mut Vec::new());
    }
}

fn block(cx: &mut Context, body: &mut Block, enclosing: &mut Vec<Enclosing>) {
    for mut stmt in std::mem::take(body) {
        if let StmtKind::Do(it) = &stmt.kind {
            match partition(cx, stmt.clone(), enclosing) {
                Ok(mut partitioned) => {
                    body.append(&mut partitioned);
                    continue;
                }
                Err(Refusal::Obstacle(reason)) if it.independent => {
                    let message = format!("every processor runs all of this loop, because {reason}");
                    cx.warn(stmt.span, message, "loops and array statements within it are still divided");
                }
                Err(_) => {}
            }
        }
        match stmt.kind {
            StmtKind::Do(_) | StmtKind::Loop(..) => {
                enclosing.push(Enclosing { usage: BlockUsage::of_stmt(cx, &mut stmt), declarations: Vec::new() });
                stmt.blocks().into_iter().for_each(|inner| block(cx, inner, enclosing));
                body.extend(enclosing.pop().into_iter().flat_map(|it| it.declarations));
            }
            // Other processors are active in these.
            StmtKind::On(_) | StmtKind::Parallel(_) => {
                stmt.blocks().into_iter().for_each(|inner| block(cx, inner, &mut Vec::new()))
            }
            _ => stmt.blocks().into_iter().for_each(|inner| block(cx, inner, enclosing)),
        }
        body.push(stmt);
    }
}

fn partition(cx: &mut Context, mut stmt: Stmt, enclosing: &mut [Enclosing]) -> Outcome<Block> {
    let span = stmt.span;
    let usage = BlockUsage::of_stmt(cx, &mut stmt);
    let StmtKind::Do(outermost) = &mut stmt.kind else { return Err(Refusal::Pointless) };
    let touches_distributed = usage.all.read.union(&usage.all.written).any(|&it| cx.is_distributed(it));
    let has_on = any_stmt(&mut outermost.body, &|it| matches!(it.kind, StmtKind::On(_)));
    if !(touches_distributed || has_on || outermost.independent && !outermost.reductions.is_empty()) {
        return Err(Refusal::Pointless);
    }
    let mut out = Vec::new();
    control_parts_mut(&mut outermost.control, &mut |bound| {
        if !usage.is_invariant(cx, bound) {
            *bound = cx.remember("bound", bound.clone(), span, &mut out);
        }
    });
    let mut private = outermost.new.clone();
    let directed = home::take_directives(cx, &mut stmt, &mut private)?;

    let usage = BlockUsage::of_stmt(cx, &mut stmt);
    let mut nest = Nest { stmt, usage, chain: Vec::new(), private, reductions: Vec::new(), references: Vec::new() };
    parallelism::find_chain(cx, &mut nest);
    let mut stmt = nest.stmt.clone();
    nest.references = references(std::slice::from_mut(&mut stmt), &cx.roles, &|id| nest.is_shared(cx, id));
    nest.references.retain(|reference| reference.role != Role::Shape);
    check_effects(cx, &mut nest)?;

    let placed = home::choose(cx, &nest, &directed)?;
    let latest = parallelism::results(cx, &mut nest, &placed.indices)?;
    let mut replicated = Vec::new();
    loop {
        let plan = operands::plan(cx, &nest, &placed.indices, &replicated)?;
        match rewrite::sweep(cx, &nest, &placed, plan, &latest, enclosing) {
            Ok(mut sweep) => {
                out.append(&mut sweep);
                return Ok(out);
            }
            Err(array) if replicated.contains(&array) => return obstacle("its subscripts depend on what it computes"),
            Err(array) => replicated.push(array),
        }
    }
}

/// Whether one processor can run an iteration by itself.
fn check_effects(cx: &Context, nest: &mut Nest) -> Outcome<()> {
    let Nest { usage, stmt, private, .. } = nest;
    let name = |id: &VarId| &cx.variable(*id).name;
    let is_outer = |id: &&VarId| !private.contains(id) && !usage.declared.contains(id);
    if usage.all.is_observable() {
        return obstacle("it does input or output, or uses the clock, random numbers or other tasks");
    }
    if usage.all.does(Activity::MappingInquiry) || usage.all.does(Activity::ProcessorInquiry) {
        return obstacle("it asks about mappings or the active processors");
    }
    if !usage.jumps.is_empty() {
        return obstacle("control jumps out of it");
    }
    if let Some(id) = usage.of_callees.written.iter().find(is_outer) {
        return obstacle(format!("a procedure that it calls changes `{}`", name(id)));
    }
    if let Some(id) = usage.of_callees.read.iter().find(|&&id| cx.is_mapped(id)) {
        return obstacle(format!(
            "a procedure that it calls reads the distributed array `{}` other than as an argument",
            name(id)
        ));
    }
    let direct = BlockUsage::direct(cx, std::slice::from_mut(stmt)).all;
    if let Some(id) = usage
        .of_callees
        .read
        .iter()
        .filter(is_outer)
        .find(|&&id| cx.variable(id).rank() > 0 && direct.written.contains(&id))
    {
        return obstacle(format!("it changes `{}`, which a procedure that it calls reads", name(id)));
    }
    if let Some(id) = usage.all.reshaped.iter().find(is_outer) {
        return obstacle(format!("it allocates, associates or remaps `{}`", name(id)));
    }
    if usage.all.reassigned.iter().any(|id| is_outer(&id)) {
        return Err(Refusal::Pointless);
    }
    if let Some(id) = usage.all.written.iter().filter(is_outer).find(|&&id| cx.holds_addresses(cx.variable(id).ty)) {
        return obstacle(format!("it changes `{}`, whose pointer or allocatable components cannot be sent", name(id)));
    }
    let mut has_region = false;
    each_stmt(std::slice::from_mut(stmt), &mut |it| {
        has_region |= matches!(it.kind, StmtKind::Region { .. } | StmtKind::Remap { .. })
    });
    if has_region { Err(Refusal::Pointless) } else { Ok(()) }
}
