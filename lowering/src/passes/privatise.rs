//! Adds to NEW the local work arrays that each iteration of a loop fills before it reads them, and whose values
//! nothing needs afterwards.

use crate::analysis::linear::Linear;
use crate::analysis::references::value_range;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::{as_designator, as_int, as_variable, root, step_of};
use crate::ir::visit::{Role, any_stmt, each_stmt};
use crate::ir::*;

/// The first and last subscript on each axis.
type Section = Vec<(Linear, Linear)>;

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version != Version::Spmd {
        return;
    }
    let usage = BlockUsage::direct(cx, body).all;
    let is_work_array = |id: &&VarId| {
        let variable = cx.variable(**id);
        let is_result = cx.program.procedure(cx.procedure).result == Some(**id);
        let is_users = variable.span != Span::default();
        variable.rank() > 0 && is_users && cx.is_private(**id) && !is_result && !cx.is_mapped(**id)
    };
    for &array in usage.written.intersection(&usage.read).filter(is_work_array) {
        if !cx.holds_addresses(cx.variable(array).ty) {
            privatise(cx, body, array);
        }
    }
}

/// Where an array is read. Places are lists of the enclosing loops.
#[derive(Default)]
struct Survey {
    reads: Vec<Vec<ConstructId>>,
    /// The loops whose iterations read only what they have stored themselves; each is the last of its list.
    sealed: Vec<Vec<ConstructId>>,
}

fn privatise(cx: &Context, body: &mut Block, array: VarId) {
    let mut found = Survey::default();
    survey(cx, body, array, &mut Vec::new(), &mut found);
    let is_unused_after = |place: &&Vec<ConstructId>| {
        let is_apart = |read: &[ConstructId]| {
            found.sealed.iter().any(|other| read.starts_with(other) && !place.starts_with(other))
        };
        found.reads.iter().all(|read| read.starts_with(place) || is_apart(read))
    };
    let private: Vec<ConstructId> =
        found.sealed.iter().filter(is_unused_after).filter_map(|place| place.last().copied()).collect();
    each_stmt(body, &mut |stmt| match &mut stmt.kind {
        StmtKind::Do(it) if private.contains(&it.id) && !it.new.contains(&array) => it.new.push(array),
        _ => {}
    });
}

fn survey(cx: &Context, block: &mut Block, array: VarId, place: &mut Vec<ConstructId>, found: &mut Survey) {
    for stmt in block {
        let mut reads = stmt.named().iter().any(|&(id, _)| id == array);
        stmt.rewrite(&cx.roles, &mut |role, expr| reads |= role.reads() && root(expr) == Some(array));
        found.reads.extend(reads.then(|| place.clone()));
        let StmtKind::Do(it) = &mut stmt.kind else {
            stmt.blocks().into_iter().for_each(|inner| survey(cx, inner, array, place, found));
            continue;
        };
        let reads_before = found.reads.len();
        place.push(it.id);
        survey(cx, &mut it.body, array, place, found);
        if found.reads.len() > reads_before {
            let usage = BlockUsage::of(cx, &mut it.body);
            let mut walk = Walk { cx, array, usage: &usage, loops: Vec::new(), stored: Vec::new() };
            if !usage.all.may_reshape(array) && !usage.declared.contains(&array) && walk.block(&mut it.body) {
                found.sealed.push(place.clone());
            }
        }
        place.pop();
    }
}

/// Goes through one iteration.
struct Walk<'a> {
    cx: &'a Context,
    array: VarId,
    usage: &'a BlockUsage,
    /// The inner loops around the statement at hand.
    loops: Vec<LoopControl>,
    /// What is sure to have been stored by now.
    stored: Vec<Section>,
}

impl Walk<'_> {
    /// Whether it reads only what has been stored.
    fn block(&mut self, block: &mut Block) -> bool {
        block.iter_mut().all(|stmt| self.stmt(stmt))
    }

    fn stmt(&mut self, stmt: &mut Stmt) -> bool {
        let mut is_covered = stmt.named().iter().all(|&(id, _)| id != self.array);
        stmt.rewrite(&self.cx.roles, &mut |role, expr| {
            if let Some(designator) = as_designator(expr).filter(|it| role.reads() && it.variable == self.array) {
                is_covered &= self.is_stored(designator);
            }
        });
        for section in self.stores(stmt) {
            self.note(section);
        }
        let outer = self.stored.clone();
        if let StmtKind::Do(it) = &mut stmt.kind {
            self.loops.push(it.control.clone());
            is_covered = is_covered && self.block(&mut it.body);
            self.loops.pop();
            let inner = std::mem::replace(&mut self.stored, outer);
            if !any_stmt(&mut it.body, &|it| matches!(it.kind, StmtKind::Exit(_) | StmtKind::Cycle(_))) {
                inner.into_iter().filter_map(|section| swept(section, &it.control)).for_each(|it| self.note(it));
            }
        } else {
            for block in stmt.blocks() {
                is_covered = is_covered && self.block(block);
                self.stored.clone_from(&outer);
            }
        }
        is_covered
    }

    fn whole(&self) -> Section {
        let array = self.cx.whole(self.array);
        (0..array.rank).map(|axis| (self.cx.lower_of(&array, axis), self.cx.upper_of(&array, axis))).collect()
    }

    /// What the statement itself is sure to store.
    fn stores(&self, stmt: &Stmt) -> Vec<Section> {
        match &stmt.kind {
            StmtKind::Assign { target, .. } => {
                let designator = as_designator(target)
                    .filter(|it| it.variable == self.array && it.components.is_empty() && it.substring.is_none());
                designator.and_then(|it| it.subscripts.iter().map(point).collect()).into_iter().collect()
            }
            StmtKind::Call { call, .. } => {
                let dummies =
                    self.cx.interface(call.callee).map_or(&[][..], |id| &self.cx.program.procedure(id).dummies);
                let fills = |(position, (argument, &dummy)): (usize, (&Argument, &VarId))| {
                    matches!(argument, Argument::Value(actual) if as_variable(actual) == Some(self.array))
                        && self.cx.roles.argument(call.callee, position) == Role::Write
                        && self.is_as_large(dummy)
                };
                call.arguments.iter().zip(dummies).enumerate().any(fills).then(|| self.whole()).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }

    fn is_as_large(&self, dummy: VarId) -> bool {
        let size = |id: VarId| {
            let array = self.cx.whole(id);
            (0..array.rank).map(|axis| self.cx.extent_of(&array, axis).as_constant()).product::<Option<i64>>()
        };
        match self.cx.variable(dummy).shape {
            Shape::Assumed(_) => true,
            Shape::Explicit(_) => size(dummy).is_some() && size(dummy) == size(self.array),
            Shape::Scalar | Shape::AssumedSize(..) | Shape::Deferred(_) => false,
        }
    }

    fn note(&mut self, section: Section) {
        let is_steady = |(term, _): &(Expr, i64)| {
            self.usage.is_invariant(self.cx, term) || self.loops.iter().any(|it| as_variable(term) == Some(it.index))
        };
        if self.stored.contains(&section)
            || !section.iter().flat_map(|it| it.0.terms.iter().chain(&it.1.terms)).all(is_steady)
        {
            return;
        }
        let joined = self.stored.iter().rev().find_map(|known| joined(known, &section));
        self.stored.push(section);
        if let Some(joined) = joined {
            self.note(joined);
        }
    }

    fn is_stored(&self, designator: &Designator) -> bool {
        let whole = self.whole();
        let is_within = |inner: &(Linear, Linear), outer: &(Linear, Linear)| {
            (inner.0.clone() - outer.0.clone() + 1).is_positive()
                && (outer.1.clone() - inner.1.clone() + 1).is_positive()
        };
        let covers = |(axis, stored): (usize, &(Linear, Linear))| {
            let Some((index, _)) = designator.subscripts.get(axis).and_then(point) else {
                return is_within(&whole[axis], stored);
            };
            let mut ranges =
                (0..=self.loops.len()).filter_map(|depth| value_range(index.clone(), &self.loops[depth..]));
            is_within(&whole[axis], stored) || ranges.any(|range| is_within(&range, stored))
        };
        self.stored.iter().any(|section| section.iter().enumerate().all(covers))
    }
}

fn point(subscript: &Subscript) -> Option<(Linear, Linear)> {
    if let Subscript::Index(index) = subscript { Some((Linear::of(index), Linear::of(index))) } else { None }
}

/// What all iterations of a loop store, if that is a section.
fn swept(mut section: Section, control: &LoopControl) -> Option<Section> {
    let step = as_int(&step_of(control)).filter(|step| step.abs() == 1)?;
    let mut moving =
        section.iter_mut().filter(|(low, high)| low.mentions(control.index) || high.mentions(control.index));
    match (moving.next(), moving.next()) {
        (None, _) => {
            let count = Linear::count(Linear::of(&control.first), Linear::of(&control.last), step.into());
            count.is_positive().then_some(())?;
        }
        (Some(axis), None) if axis.0 == axis.1 && axis.0.affine_in(control.index)?.0.as_constant()?.abs() == 1 => {
            *axis = value_range(axis.0.clone(), std::slice::from_ref(control))?;
        }
        (Some(_), _) => return None,
    }
    Some(section)
}

/// The two as one, if they are side by side.
fn joined(first: &Section, second: &Section) -> Option<Section> {
    let mut differing = (0..first.len()).filter(|&axis| first[axis] != second[axis]);
    let (Some(axis), None) = (differing.next(), differing.next()) else { return None };
    let mut orders = [(&first[axis], &second[axis]), (&second[axis], &first[axis])].into_iter();
    let (below, above) = orders.find(|(below, above)| below.1.clone() + 1 == above.0)?;
    let mut joined = first.clone();
    joined[axis] = (below.0.clone(), above.1.clone());
    Some(joined)
}
