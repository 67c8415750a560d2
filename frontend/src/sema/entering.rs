//! Jumps into constructs, which Fortran 66 allowed and old programs still make.
//!
//! The typed tree has no such jump, so each IF and DO that one enters is spelt out with labels.

use std::collections::HashMap;

use super::build::*;
use super::{Checked, Checker, walk};
use crate::span::Span;
use crate::typed::*;

/// How many jumps name each label.
type Jumps = HashMap<Label, usize>;

fn jumps_in(block: &[Stmt]) -> Jumps {
    let mut jumps = Jumps::new();
    walk::statements(block, &mut |stmt| {
        if let StmtKind::Goto(label) = stmt.kind {
            *jumps.entry(label).or_default() += 1;
        }
    });
    jumps
}

fn labels_of(block: &[Stmt]) -> impl Iterator<Item = Label> {
    block.iter().filter_map(|stmt| if let StmtKind::Label(label) = stmt.kind { Some(label) } else { None })
}

fn drop_unused_labels(block: &mut Block, jumps: &Jumps) {
    block.retain(|stmt| !matches!(&stmt.kind, StmtKind::Label(label) if !jumps.contains_key(label)));
    block.iter_mut().flat_map(walk::bodies_mut).for_each(|body| drop_unused_labels(body, jumps));
}

/// Makes the EXITs and CYCLEs of a construct jumps.
fn redirect(block: &mut Block, construct: ConstructId, exit: Label, cycle: Label) {
    for stmt in block {
        match stmt.kind {
            StmtKind::Exit(id) if id == construct => stmt.kind = StmtKind::Goto(exit),
            StmtKind::Cycle(id) if id == construct => stmt.kind = StmtKind::Goto(cycle),
            _ => walk::bodies_mut(stmt).into_iter().for_each(|body| redirect(body, construct, exit, cycle)),
        }
    }
}

/// What the statement is, if no jump may cross its bounds.
fn sealed(stmt: &Stmt) -> Option<&'static str> {
    match &stmt.kind {
        StmtKind::Do { independent: Some(_), .. } => Some("an INDEPENDENT loop"),
        StmtKind::On(..) => Some("an ON block"),
        StmtKind::TaskRegion { .. } => Some("a task region"),
        _ => None,
    }
}

impl Checker<'_> {
    /// Leaves only the labels that jumps name, each in a block that holds all those jumps.
    pub(super) fn settle_labels(&mut self, body: &mut Block) {
        if !self.body.entered.is_empty() {
            let mut entering = jumps_in(body);
            entering.retain(|label, _| self.body.entered.contains(label));
            if self.open_entered(body, &entering).is_ok()
                && let Some(lost) = self.first_lost_jump(body, &entering)
            {
                self.error(lost, "a jump cannot enter this construct");
            }
        }
        drop_unused_labels(body, &jumps_in(body));
    }

    /// A jump to a label that stands for no place, as in a WHERE.
    fn first_lost_jump(&self, body: &[Stmt], entering: &Jumps) -> Option<Span> {
        let (mut placed, mut jumps) = (Vec::new(), Vec::new());
        walk::statements(body, &mut |stmt| match stmt.kind {
            StmtKind::Label(label) if entering.contains_key(&label) => placed.push(label),
            StmtKind::Goto(label) if entering.contains_key(&label) => jumps.push((label, stmt.span)),
            _ => {}
        });
        jumps.into_iter().find(|it| !placed.contains(&it.0)).map(|it| it.1)
    }

    fn open_entered(&mut self, block: &mut Block, entering: &Jumps) -> Checked<()> {
        for mut stmt in std::mem::take(block) {
            let (mut is_entered, mut is_left) = (false, false);
            for body in walk::bodies_mut(&mut stmt) {
                self.open_entered(body, entering)?;
                let (own, mut placed) = (jumps_in(body), Vec::new());
                is_entered |= labels_of(body).any(|label| entering.get(&label) > own.get(&label));
                walk::statements(body, &mut |stmt| placed.extend(labels_of(std::slice::from_ref(stmt))));
                is_left |= own.keys().any(|label| entering.contains_key(label) && !placed.contains(label));
            }
            if let Some(what) = sealed(&stmt).filter(|_| is_entered || is_left) {
                return self
                    .fail(stmt.span, format!("a jump cannot {} {what}", if is_left { "leave" } else { "enter" }));
            }
            if is_entered { self.spell_out(stmt, block)? } else { block.push(stmt) }
        }
        Ok(())
    }

    fn spell_out(&mut self, stmt: Stmt, out: &mut Block) -> Checked<()> {
        let span = stmt.span;
        let place = |label| statement(StmtKind::Label(label), span);
        let jump = |label| statement(StmtKind::Goto(label), span);
        let unless = |condition, label| when(unary(UnaryOp::Not, condition, span), vec![jump(label)], span);
        let [top, next, end] = [(); 3].map(|()| self.fresh_label());
        match stmt.kind {
            StmtKind::If { branches, otherwise } => {
                for (condition, body) in branches {
                    let skipped = self.fresh_label();
                    out.push(unless(condition, skipped));
                    out.extend(body.into_iter().chain([jump(end), place(skipped)]));
                }
                out.extend(otherwise);
            }
            StmtKind::While { id, condition, mut body } => {
                redirect(&mut body, id, end, top);
                out.extend([place(top)].into_iter().chain(condition.map(|it| unless(it, end))));
                out.extend(body.into_iter().chain([jump(top)]));
            }
            StmtKind::Do { id, control, mut body, .. } => {
                redirect(&mut body, id, end, next);
                let (start, advance, left) = self.counting(*control, span)?;
                out.extend(start.into_iter().chain([place(top), unless(compare(BinaryOp::Greater, left, 0), end)]));
                out.extend(body.into_iter().chain([place(next)]).chain(advance).chain([jump(top)]));
            }
            StmtKind::Block { id, locals, mut body } if locals.is_empty() => {
                redirect(&mut body, id, end, end);
                out.extend(body);
            }
            _ => return self.fail(span, "a jump cannot enter this construct"),
        }
        out.push(place(end));
        Ok(())
    }
}
