//! Gives the lagging statements of a fused nest inner loops of their own, some outer iterations behind.

use crate::analysis::linear::Linear;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{each_stmt, expand};
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    each_stmt(body, &mut |stmt| {
        if let StmtKind::Do(it) = &mut stmt.kind {
            skew(cx, it, stmt.span);
        }
    });
}

fn skew(cx: &mut Context, outer: &mut Do, span: Span) {
    let (id, loop_span) = (outer.id, span);
    let mut stages = vec![(0, 0, span)];
    each_stmt(&mut outer.body, &mut |stmt| match stmt.kind {
        StmtKind::Lagged { behind, by, skips, .. } if behind == id => stages.push((by, skips, stmt.span)),
        _ => {}
    });
    let Some(longest) = stages[1..].iter().map(|(lag, ..)| *lag).max() else { return };

    let front = cx.scalar_temporary("front", Type::INDEX);
    let LoopControl { index, first, last, .. } = outer.control.clone();
    let stage = |(number, &(lag, skips, span)): (usize, &(i64, i64, Span))| {
        let at = (Linear::of(&cx.whole(front)) - lag).expr();
        let mut steps = vec![StmtKind::Let(index, convert(at.clone(), cx.variable(index).ty)).at(span)];
        steps.extend(only_stage(outer.body.clone(), id, number));
        each_stmt(&mut steps, &mut |stmt| stmt.span = if stmt.span == loop_span { span } else { stmt.span });
        let started =
            (lag + skips > 0).then(|| binary(BinaryOp::GreaterEqual, at.clone(), (Linear::of(&first) + skips).expr()));
        let unfinished = (lag < longest).then(|| on_indices(BinaryOp::LessEqual, at, last.clone()));
        when(all_of(started.into_iter().chain(unfinished)), steps, span)
    };
    outer.body = stages.iter().enumerate().map(stage).collect();
    outer.control = LoopControl {
        index: front,
        first: Linear::of(&first).expr(),
        last: (Linear::of(&last) + longest).expr(),
        step: None,
    };
    outer.independent = false;
}

/// Stage 0 is the statements that do not lag.
fn only_stage(mut body: Block, id: ConstructId, stage: usize) -> Block {
    let mut seen = 0;
    expand(&mut body, &mut |stmt, out| match stmt.kind {
        StmtKind::Lagged { behind, body, .. } if behind == id => {
            seen += 1;
            // The wrapper stays for now, to tell these statements from those of stage 0.
            out.extend((seen == stage).then(|| StmtKind::Lagged { behind, by: 0, skips: 0, body }.at(stmt.span)));
        }
        _ => out.push(stmt),
    });
    if stage > 0 {
        keep_lagged(&mut body);
    }
    body
}

fn keep_lagged(block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        match stmt.kind {
            StmtKind::Lagged { body, .. } => block.extend(body),
            StmtKind::Let(..) => block.push(stmt),
            StmtKind::Do(ref mut it) => {
                keep_lagged(&mut it.body);
                block.push(stmt);
            }
            _ => {}
        }
    }
}
