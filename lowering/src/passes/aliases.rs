//! An ON block and an INDEPENDENT loop may work on a copy of each array that they name, so a store through one name
//! is not seen through another. Where two names may be one array, a test picks a version without the directives.

use hpfc_frontend::typed::LibraryParameter;

use crate::analysis::dependence::may_share_storage;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::contains;
use crate::ir::*;

const ARRAY: LibraryParameter =
    LibraryParameter { name: "array", intent: Intent::In, optional: true, repeats: false, retained: false };

static OVERLAP: LibraryProcedure =
    LibraryProcedure { name: "storage_overlap", parameters: &[ARRAY, ARRAY], effect: LibraryEffect::Pure };

pub fn run(cx: &mut Context, body: &mut Block) {
    if cx.version == Version::Serial {
        return;
    }
    for stmt in body {
        let is_directed = match &stmt.kind {
            StmtKind::Do(it) => it.independent,
            StmtKind::On(on) => on.home.is_some(),
            // A task is a task whatever it uses.
            StmtKind::Region { independent: true, .. } => continue,
            _ => false,
        };
        if !is_directed {
            stmt.blocks().into_iter().for_each(|block| run(cx, block));
            continue;
        }
        if let Some(condition) = any_overlap(cx, &doubtful_pairs(cx, stmt)) {
            let (mut then, otherwise) = (vec![stmt.clone()], vec![stmt.clone()]);
            drop_directives(&mut then);
            stmt.kind = StmtKind::If { condition, then, otherwise };
        }
    }
}

/// The test that some pair is one array; `None` for no pairs.
pub(super) fn any_overlap(cx: &Context, pairs: &[(VarId, VarId)]) -> Option<Expr> {
    let overlaps = |&(first, second): &(VarId, VarId)| {
        let count =
            scalar(ExprKind::Library(&OVERLAP, vec![Some(cx.whole(first)), Some(cx.whole(second))]), Type::INDEX);
        binary(BinaryOp::Greater, count, int(0))
    };
    pairs.iter().map(overlaps).reduce(|any, next| binary(BinaryOp::Or, any, next))
}

/// Whether the statement branches on such a test. Its first block is the version for arrays that overlap.
pub fn is_overlap_test(stmt: &Stmt) -> bool {
    let mut is_test = |part: &Expr| matches!(part.kind, ExprKind::Library(it, _) if it.name == OVERLAP.name);
    matches!(&stmt.kind, StmtKind::If { condition, .. } if contains(condition, &mut is_test))
}

/// Each is an array that the statement changes and another that it may use afterwards, under names that may be one.
pub(super) fn doubtful_pairs(cx: &Context, stmt: &mut Stmt) -> Vec<(VarId, VarId)> {
    let usage = BlockUsage::of_stmt(cx, stmt);
    let host = cx.program.procedure(cx.procedure).host;
    let is_testable = |id: VarId| {
        let variable = cx.variable(id);
        let is_visible =
            variable.storage != Storage::Automatic || variable.owner == Some(cx.procedure) || variable.owner == host;
        is_visible
            && variable.rank() > 0
            && (variable.attributes.pointer || variable.attributes.target || cx.attached.contains(&id))
            && !matches!(variable.shape, Shape::AssumedSize(..))
            && !(usage.declared.contains(&id) || usage.all.reshaped.contains(&id))
    };
    // In a loop of one assignment, each iteration reads before it stores.
    if is_one_assignment(stmt) && usage.of_callees.named.is_empty() {
        return Vec::new();
    }
    let (written, used) = (&usage.all.written, &usage.all.read | &usage.all.written);
    let pairs = written.iter().flat_map(|&first| used.iter().map(move |&second| (first, second)));
    let is_new = |&(first, second): &(VarId, VarId)| first < second || !written.contains(&second);
    let may_be_one = |&(first, second): &(VarId, VarId)| {
        is_testable(first) && is_testable(second) && may_share_storage(cx, first, second)
    };
    pairs.filter(is_new).filter(may_be_one).collect()
}

fn is_one_assignment(stmt: &Stmt) -> bool {
    matches!(&stmt.kind, StmtKind::Do(it) if it.independent && matches!(&it.body[..], [only]
        if matches!(only.kind, StmtKind::Assign { .. }) || is_one_assignment(only)))
}

pub(super) fn drop_directives(block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        if !matches!(stmt.kind, StmtKind::Region { independent: true, .. }) {
            stmt.blocks().into_iter().for_each(drop_directives);
        }
        if let StmtKind::Do(it) = &mut stmt.kind {
            (it.independent, it.reductions) = (false, Vec::new());
        }
        match stmt.kind {
            StmtKind::On(on) if on.home.is_some() => block.extend(on.body),
            _ => block.push(stmt),
        }
    }
}
