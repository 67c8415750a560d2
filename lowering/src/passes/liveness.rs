//! Marks on each DO and ON block the scalars that it sets and that may be read afterwards.

use std::collections::BTreeMap;

use crate::analysis::usage::{BlockUsage, Variables};
use crate::context::Context;
use crate::ir::visit::Role;
use crate::ir::*;

struct Liveness<'a> {
    cx: &'a Context,
    /// What is live after each enclosing construct, and at its next iteration.
    targets: BTreeMap<ConstructId, (Variables, Variables)>,
}

pub fn run(cx: &mut Context, body: &mut Block) {
    let results =
        cx.program.procedure(cx.procedure).result.into_iter().chain(cx.alternates.get(&cx.procedure).copied());
    let at_return = results.collect();
    Liveness { cx, targets: BTreeMap::new() }.block(body, at_return, true);
}

impl Liveness<'_> {
    /// From what is live after the block to what is live before it. Without `mark` it goes round no loop twice,
    /// which changes nothing at the loop's entry.
    fn block(&mut self, block: &mut Block, live: Variables, mark: bool) -> Variables {
        block.iter_mut().rev().fold(live, |live, stmt| self.stmt(stmt, live, mark))
    }

    fn stmt(&mut self, stmt: &mut Stmt, after: Variables, mark: bool) -> Variables {
        if mark && matches!(stmt.kind, StmtKind::Do(_) | StmtKind::On(_)) {
            let usage = BlockUsage::of_stmt(self.cx, stmt);
            let written = usage.all.written.into_iter();
            let targets = usage.jumps.iter().filter_map(|id| self.targets.get(id));
            let after = targets.fold(after.clone(), |live, (left, cycled)| &(&live | left) | cycled);
            let is_live =
                |id: &VarId| self.cx.variable(*id).rank() == 0 && (after.contains(id) || !self.cx.is_private(*id));
            match &mut stmt.kind {
                StmtKind::Do(it) => it.live = written.filter(is_live).filter(|id| !it.new.contains(id)).collect(),
                StmtKind::On(it) => it.live = written.filter(is_live).filter(|id| !it.new.contains(id)).collect(),
                _ => {}
            }
        }
        let mut live = match &mut stmt.kind {
            StmtKind::Exit(id) => self.targets[id].0.clone(),
            StmtKind::Cycle(id) => self.targets[id].1.clone(),
            StmtKind::ExitIfIoFailed(id) => &self.targets[id].0 | &after,
            StmtKind::Do(it) => self.repeat(it.id, &mut it.body, after, Some(it.control.index), mark),
            StmtKind::Loop(id, body) => self.repeat(*id, body, after, None, mark),
            StmtKind::Block(id, body) => {
                self.targets.insert(*id, (after.clone(), Variables::new()));
                self.block(body, after, mark)
            }
            StmtKind::If { then, otherwise, .. } => {
                &self.block(then, after.clone(), mark) | &self.block(otherwise, after, mark)
            }
            _ => stmt.blocks().into_iter().fold(after, |live, block| &self.block(block, live.clone(), mark) | &live),
        };
        let mut uses = stmt.named();
        stmt.rewrite(&self.cx.roles, &mut |role, expr| {
            let designator = build::as_designator(expr);
            uses.extend(
                designator.map(|it| (it.variable, if it.is_whole() || !role.writes() { role } else { Role::Update })),
            );
        });
        uses.iter().filter(|(_, role)| *role == Role::Write).for_each(|(variable, _)| _ = live.remove(variable));
        live.extend(
            uses.iter().filter(|(id, role)| role.reads() && self.cx.variable(*id).rank() == 0).map(|(id, _)| id),
        );
        live
    }

    fn repeat(
        &mut self,
        id: ConstructId,
        body: &mut Block,
        after: Variables,
        index: Option<VarId>,
        mark: bool,
    ) -> Variables {
        self.targets.insert(id, (after.clone(), after.clone()));
        let mut at_head = &self.block(body, after.clone(), false) | &after;
        index.iter().for_each(|index| _ = at_head.remove(index));
        if mark {
            self.targets.insert(id, (after, at_head.clone()));
            self.block(body, at_head.clone(), true);
        }
        at_head
    }
}
