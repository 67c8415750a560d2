//! INDEPENDENT TASK_REGION. Every processor first runs the region's own statements, which define all the tasks,
//! and then its one task, with the variables as they were when that was defined.

use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::each_stmt;
use crate::ir::*;

pub fn run(cx: &mut Context, body: &mut Block) {
    each_stmt(body, &mut |stmt| {
        if let StmtKind::Region { independent: true, body } = &mut stmt.kind {
            split(cx, body, stmt.span);
        }
    });
}

fn split(cx: &mut Context, body: &mut Block, span: Span) {
    let mut tasks = Vec::new();
    each_task(body, &mut |stmt| {
        let StmtKind::On(on) = &mut stmt.kind else { return };
        tasks.push((std::mem::take(&mut on.body), std::mem::take(&mut on.footprint), stmt.span));
    });
    let control = BlockUsage::of(cx, body);
    let chosen = cx.scalar_temporary("my_task", Type::INDEX);
    let (mut start, mut runs) = (vec![declare_scalar(chosen, span)], Vec::new());

    let mut tasks = tasks.into_iter().zip(1..);
    each_task(body, &mut |stmt| {
        let (StmtKind::On(on), Some(((mut task, footprint, span), number))) = (&mut stmt.kind, tasks.next()) else {
            return;
        };
        let needs = BlockUsage::of(cx, &mut task).all.named;
        if needs.iter().any(|variable| control.declared.contains(variable)) {
            cx.unsupported(span, "a task that uses a variable of a BLOCK within its region");
        }
        let mut note = vec![assign(cx.whole(chosen), int(number), span)];
        let (mut enter, mut leave) = (Vec::new(), Vec::new());
        for &variable in needs.intersection(&control.all.written).filter(|&&it| !cx.is_mapped(it)).collect::<Vec<_>>() {
            let (then, finally) = (holder(cx, variable, span, &mut start), holder(cx, variable, span, &mut start));
            let variable = cx.whole(variable);
            note.push(assign(then.clone(), variable.clone(), span));
            enter.extend([assign(finally.clone(), variable.clone(), span), assign(variable.clone(), then, span)]);
            leave.push(assign(variable, finally, span));
        }
        let loans = footprint.loans.iter().map(|loan| loan.section.variable).collect();
        enter.push(Parallel::RunTask { loans, body: task }.at(span));
        enter.append(&mut leave);
        runs.push(when(binary(BinaryOp::Equal, cx.whole(chosen), int(number)), enter, span));
        *stmt = Parallel::DefineTask {
            home: on.home.take(),
            loans: footprint.loans,
            shared: footprint.written,
            body: note,
        }
        .at(span);
    });
    start.append(body);
    start.append(&mut runs);
    *body = start;
}

/// The ON blocks that are not within another.
fn each_task(block: &mut Block, f: &mut dyn FnMut(&mut Stmt)) {
    for stmt in block {
        match &stmt.kind {
            StmtKind::On(on) if on.home.is_some() => f(stmt),
            StmtKind::Region { .. } => {}
            _ => stmt.blocks().into_iter().for_each(|block| each_task(block, f)),
        }
    }
}

/// Declares a variable that can hold a copy of another.
fn holder(cx: &mut Context, of: VarId, span: Span, out: &mut Block) -> Expr {
    let Variable { name, ty, shape, .. } = cx.variable(of).clone();
    let copy = cx.temporary(
        &format!("saved_{name}"),
        ty,
        if shape.rank() == 0 { Shape::Scalar } else { Shape::Deferred(shape.rank()) },
    );
    let length = (ty == Type::Character(None)).then(|| inquire(Inquiry::Length(Box::new(cx.whole(of))), Type::INDEX));
    let declared = &mut cx.program.variables[copy.index()];
    declared.attributes.allocatable = shape.rank() > 0;
    declared.length = length.clone().map(hpfc_frontend::typed::Length::Computed);
    out.push(
        StmtKind::Declare(Box::new(Declaration { variable: copy, bounds: Vec::new(), length, placement: None }))
            .at(span),
    );
    cx.whole(copy)
}
