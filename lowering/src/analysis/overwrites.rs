//! Whether the elements that a nest stores in an array are overwritten or freed before anything reads them.

use std::collections::BTreeMap;

use super::linear::Linear;
use super::references::{Reference, references, value_range};
use super::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_int, as_variable, root, step_of};
use crate::ir::visit::Role;
use crate::ir::*;

/// A box of an array that a nest fills, without reading what was there.
pub struct Filled {
    array: VarId,
    /// None for the whole of an axis, however its bounds change.
    axes: Vec<Option<(Linear, Linear)>>,
}

/// The loops of a perfect nest of unit steps, outermost first, and its body.
pub fn perfect_nest(stmt: &mut Stmt) -> Option<(Vec<LoopControl>, &mut Block)> {
    let StmtKind::Do(it) = &mut stmt.kind else { return None };
    let control = Some(it.control.clone()).filter(|it| as_int(&step_of(it)) == Some(1))?;
    if !matches!(it.body[..], [Stmt { kind: StmtKind::Do(_), .. }]) {
        return Some((vec![control], &mut it.body));
    }
    let (inner, body) = perfect_nest(&mut it.body[0])?;
    Some(([control].into_iter().chain(inner).collect(), body))
}

pub fn has_same_subscripts(first: &Designator, second: &Designator) -> bool {
    let is_same = |pair: (&Subscript, &Subscript)| matches!(pair, (Subscript::Index(a), Subscript::Index(b)) if Linear::of(a) == Linear::of(b));
    (first.subscripts.len(), &first.components, &first.substring)
        == (second.subscripts.len(), &second.components, &second.substring)
        && first.subscripts.iter().zip(&second.subscripts).all(is_same)
}

impl Filled {
    /// Each iteration must store an element of its own before anything else, and name no other.
    pub fn by(cx: &Context, stmt: &mut Stmt, usage: &BlockUsage, array: VarId) -> Option<Filled> {
        let (loops, body) = perfect_nest(stmt)?;
        let mut uses: Vec<Reference> = references(body, &cx.roles, &|id| id == array);
        uses.retain(|it| it.role != Role::Shape);
        let first =
            uses.first().filter(|it| it.assigned && !it.position.conditional && it.position.loops.is_empty())?;
        let element = first.designator();
        let is_plain = element.components.is_empty() && element.substring.is_none() && first.expr.rank == 0;
        let is_rectangular =
            loops.iter().all(|it| usage.is_invariant(cx, &it.first) && usage.is_invariant(cx, &it.last));
        if !(is_plain && is_rectangular && uses.iter().all(|it| has_same_subscripts(element, it.designator())))
            || usage.of_callees.named.contains(&array)
            || usage.all.may_reshape(array)
        {
            return None;
        }
        let (whole, mut unused, mut axes) = (cx.whole(array), loops.clone(), Vec::new());
        for (axis, subscript) in element.subscripts.iter().enumerate() {
            let Subscript::Index(subscript) = subscript else { return None };
            let subscript = Linear::of(subscript);
            let walker = unused.iter().position(|it| subscript.mentions(it.index)).map(|at| unused.remove(at));
            let rest = walker.iter().fold(subscript.clone(), |rest, it| rest - Linear::of(&cx.whole(it.index)));
            if !usage.is_invariant(cx, &rest.expr()) {
                return None;
            }
            let (low, high) = value_range(subscript, &loops)?;
            let (extent, conforming) = (cx.extent_of(&whole, axis), walker.and_then(|it| cx.conforming.get(&it.index)));
            let is_whole = low == cx.lower_of(&whole, axis)
                && (high.clone() - low.clone() + 1 == extent || conforming.is_some_and(|it| it.contains(&extent)));
            axes.push((!is_whole).then_some((low, high)));
        }
        unused.is_empty().then_some(Filled { array, axes })
    }

    fn covers(&self, other: &Filled) -> bool {
        let is_within = |gap: Linear| gap.as_constant().is_some_and(|gap| gap >= 0);
        self.axes.iter().zip(&other.axes).all(|pair| match pair {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(own), Some(other)) => {
                is_within(other.0.clone() - own.0.clone()) && is_within(own.1.clone() - other.1.clone())
            }
        })
    }

    fn bounds(&self) -> impl Iterator<Item = &Linear> {
        self.axes.iter().flatten().flat_map(|(low, high)| [low, high])
    }

    /// Whether nothing can read the box after the loop `nest` of a procedure's body.
    pub fn is_dead_after(&self, cx: &Context, body: &mut Block, nest: ConstructId) -> bool {
        let (variable, procedure) = (cx.variable(self.array), cx.program.procedure(cx.procedure));
        let ends_here = variable.storage == Storage::Automatic
            && variable.owner == Some(cx.procedure)
            && !cx.is_dummy(self.array)
            && procedure.result != Some(self.array);
        let at_return = if ends_here || cx.program.main == Some(cx.procedure) { Need::Nothing } else { Need::Anything };
        let mut search = Search { cx, filled: self, nest, found: None, targets: BTreeMap::new() };
        search.block(body, at_return);
        search.found.is_some_and(|need| need < Need::Anything)
    }
}

/// What may still be read of the array at some point.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Nothing,
    OutsideBox,
    Anything,
}

/// Goes backwards through a procedure.
struct Search<'a> {
    cx: &'a Context,
    filled: &'a Filled,
    nest: ConstructId,
    found: Option<Need>,
    /// The need after each enclosing construct, and at its next iteration.
    targets: BTreeMap<ConstructId, (Need, Need)>,
}

impl Search<'_> {
    fn block(&mut self, block: &mut Block, after: Need) -> Need {
        block.iter_mut().rev().fold(after, |need, stmt| self.stmt(stmt, need))
    }

    fn stmt(&mut self, stmt: &mut Stmt, after: Need) -> Need {
        let (cx, array) = (self.cx, self.filled.array);
        if matches!(&stmt.kind, StmtKind::Do(it) if it.id == self.nest) {
            self.found = self.found.max(Some(after));
        }
        let usage = BlockUsage::of_stmt(cx, stmt);
        let keeps_box = self.filled.bounds().all(|bound| usage.is_invariant(cx, &bound.expr()));
        // Before a statement that moves the box, what lies outside it is something else.
        let across = |need: Need| if need == Need::OutsideBox && !keeps_box { Need::Anything } else { need };
        let is_used = usage.all.read.contains(&array) || usage.all.written.contains(&array);
        if !is_used && usage.jumps.is_empty() && !usage.declared.contains(&array) {
            return across(after);
        }
        if let Some(refilled) = Filled::by(cx, stmt, &usage, array).filter(|_| usage.jumps.is_empty()) {
            return match refilled.bounds().next() {
                None => Need::Nothing,
                Some(_) if keeps_box && refilled.covers(self.filled) => after.min(Need::OutsideBox),
                Some(_) => across(after),
            };
        }
        let has_blocks = !stmt.blocks().is_empty();
        let (inner, is_loop) = match &mut stmt.kind {
            StmtKind::Declare(it) if it.variable == array => return Need::Nothing,
            StmtKind::Deallocate { object, .. } if as_variable(object) == Some(array) => return Need::Nothing,
            StmtKind::Allocate(it) if it.stat.is_none() && as_variable(&it.object) == Some(array) => {
                return Need::Nothing;
            }
            StmtKind::Exit(id) => return self.targets[id].0,
            StmtKind::Cycle(id) => return self.targets[id].1,
            StmtKind::ExitIfIoFailed(id) => return after.max(self.targets[id].0),
            StmtKind::Do(it) => (self.repeat(it.id, &mut it.body, after, Some(it.control.index)), true),
            StmtKind::Loop(id, body) => (self.repeat(*id, body, after, None), true),
            StmtKind::Block(id, body) => {
                self.targets.insert(*id, (after, after));
                (self.block(body, after), true)
            }
            StmtKind::If { then, otherwise, .. } => (self.block(then, after).max(self.block(otherwise, after)), false),
            // The blocks of any other statement may run in any order, or elsewhere.
            _ if has_blocks => return Need::Anything,
            _ => (after, false),
        };
        // What the statement itself does comes before its blocks.
        let blocks: Vec<Block> = stmt.blocks().into_iter().map(std::mem::take).collect();
        let own = BlockUsage::of_stmt(cx, stmt);
        stmt.blocks().into_iter().zip(blocks).for_each(|(place, block)| *place = block);
        let is_store = matches!(&stmt.kind, StmtKind::Assign { target, .. } if root(target) == Some(array));
        let moves_box = !is_loop && !self.filled.bounds().all(|bound| own.is_invariant(cx, &bound.expr()));
        let may_read = own.all.read.contains(&array) || own.all.written.contains(&array) && !is_store;
        if may_read || inner == Need::OutsideBox && (moves_box || is_loop && !own.callees.is_empty()) {
            Need::Anything
        } else {
            inner
        }
    }

    fn repeat(&mut self, id: ConstructId, body: &mut Block, after: Need, index: Option<VarId>) -> Need {
        let moves_box = index.is_some_and(|index| self.filled.bounds().any(|bound| bound.mentions(index)));
        let mut at_head = after;
        loop {
            if moves_box && at_head == Need::OutsideBox {
                at_head = Need::Anything;
            }
            self.targets.insert(id, (after, at_head));
            match self.block(body, at_head) {
                need if need > at_head => at_head = need,
                _ => return at_head,
            }
        }
    }
}
