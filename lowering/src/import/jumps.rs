//! GOTO as labelled blocks and loops. Only a jump into the middle of a loop needs a state variable.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::context::Context;
use crate::ir::build::{assign, binary, declare_scalar, int, when};
use crate::ir::visit::{each_stmt, expand};
use crate::ir::*;

/// The statements `start..end`, as a block that forward jumps leave or a loop that backward ones repeat.
#[derive(Clone, Copy)]
struct Interval {
    start: usize,
    end: usize,
    is_loop: bool,
    id: ConstructId,
}

/// Removes the block's own labels, and every jump to them.
pub fn structure(cx: &mut Context, mut block: Block) -> Block {
    if labels(&block).is_empty() {
        return block;
    }
    let mut intervals = intervals(cx, &mut block);
    if !nest(intervals.values_mut().collect()) {
        return dispatch(cx, block, &intervals);
    }
    let targets = labels(&block);
    for (position, stmt) in block.iter_mut().enumerate() {
        each_stmt(std::slice::from_mut(stmt), &mut |stmt| {
            let StmtKind::Goto(label) = stmt.kind else { return };
            let Some(&target) = targets.get(&label) else { return };
            let id = intervals[&(label, target < position)].id;
            stmt.kind = if target < position { StmtKind::Cycle(id) } else { StmtKind::Exit(id) };
        });
    }
    let mut intervals: Vec<Interval> = intervals.into_values().collect();
    intervals.sort_by_key(|it| (it.start, Reverse(it.end)));
    let end = block.len();
    assemble(&mut block.into_iter().enumerate().peekable(), &mut intervals.into_iter().peekable(), end)
}

fn labels(block: &Block) -> BTreeMap<Label, usize> {
    let label = |(position, stmt): (usize, &Stmt)| {
        if let StmtKind::Label(label) = stmt.kind { Some((label, position)) } else { None }
    };
    block.iter().enumerate().filter_map(label).collect()
}

/// By label, and by whether the jumps go back.
fn intervals(cx: &mut Context, block: &mut Block) -> BTreeMap<(Label, bool), Interval> {
    let targets = labels(block);
    let mut intervals = BTreeMap::new();
    for (position, stmt) in block.iter_mut().enumerate() {
        each_stmt(std::slice::from_mut(stmt), &mut |stmt| {
            let StmtKind::Goto(label) = stmt.kind else { return };
            let Some(&target) = targets.get(&label) else { return };
            let is_loop = target < position;
            let (start, end) = if is_loop { (target, position + 1) } else { (position, target) };
            intervals
                .entry((label, is_loop))
                .or_insert_with(|| Interval { start, end, is_loop, id: cx.construct() })
                .end = end;
        });
    }
    intervals
}

/// Stretches crossing intervals until they nest. A block may start earlier, and a loop may end later.
fn nest(mut intervals: Vec<&mut Interval>) -> bool {
    // Both passes keep the outermost intervals so far, as (start, end), with the nearest on top.
    let mut outermost: Vec<(usize, usize)> = Vec::new();
    intervals.sort_by_key(|it| Reverse(it.start));
    for it in intervals.iter_mut().filter(|it| it.is_loop) {
        while let Some((_, end)) = outermost.pop_if(|inner| inner.0 < it.end) {
            it.end = it.end.max(end);
        }
        outermost.push((it.start, it.end));
    }
    outermost.clear();
    intervals.sort_by_key(|it| (it.end, Reverse(it.start)));
    for it in intervals {
        while let Some((start, _)) = outermost.pop_if(|inner| inner.1 > it.start) {
            if it.is_loop && start < it.start {
                return false;
            }
            it.start = it.start.min(start);
        }
        outermost.push((it.start, it.end));
    }
    true
}

fn assemble(
    stmts: &mut std::iter::Peekable<impl Iterator<Item = (usize, Stmt)>>,
    intervals: &mut std::iter::Peekable<impl Iterator<Item = Interval>>,
    end: usize,
) -> Block {
    let mut out = Vec::new();
    while let Some(&(position, Stmt { span, .. })) = stmts.peek().filter(|(position, _)| *position < end) {
        if let Some(Interval { end, is_loop, id, .. }) = intervals.next_if(|it| it.start == position) {
            let mut body = assemble(stmts, intervals, end);
            body.extend(is_loop.then(|| StmtKind::Exit(id).at(span)));
            out.push(if is_loop { StmtKind::Loop(id, body) } else { StmtKind::Block(id, body) }.at(span));
        } else {
            out.extend(stmts.next().map(|(_, stmt)| stmt).filter(|stmt| !matches!(stmt.kind, StmtKind::Label(_))));
        }
    }
    out
}

/// One loop around the block. A backward jump notes its label and repeats the loop, whose head jumps forward.
fn dispatch(cx: &mut Context, mut block: Block, intervals: &BTreeMap<(Label, bool), Interval>) -> Block {
    let (span, id, state) = (block[0].span, cx.construct(), cx.scalar_temporary("resume_at", Type::INDEX));
    let (targets, variable) = (labels(&block), cx.whole(state));
    let code = |label: Label| int(i64::from(label.0) + 1);
    let resumed = intervals.keys().filter(|(_, backward)| *backward).map(|&(label, _)| {
        when(binary(BinaryOp::Equal, variable.clone(), code(label)), vec![StmtKind::Goto(label).at(span)], span)
    });
    let mut body: Block = resumed.collect();
    for (position, stmt) in block.drain(..).enumerate() {
        let mut rewritten = vec![stmt];
        expand(&mut rewritten, &mut |stmt, out| match stmt.kind {
            StmtKind::Goto(label) if targets.get(&label).is_some_and(|&target| target < position) => {
                out.extend([assign(variable.clone(), code(label), stmt.span), StmtKind::Cycle(id).at(stmt.span)]);
            }
            _ => out.push(stmt),
        });
        body.append(&mut rewritten);
    }
    let mut body = structure(cx, body);
    body.push(StmtKind::Exit(id).at(span));
    vec![declare_scalar(state, span), StmtKind::Loop(id, body).at(span)]
}
