//! With `--reproducible`, floating-point sums go through *tallies*, which give the same bits in any order. To later
//! passes a tally is a structure that is reduced like any other variable.

use hpfc_frontend::typed::{DerivedType, LibraryParameter, Mapping};

use crate::analysis::references::present_bounds;
use crate::analysis::usage::BlockUsage;
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{each_expr, each_stmt, rewrite};
use crate::ir::*;

const fn parameter(name: &'static str, optional: bool) -> LibraryParameter {
    LibraryParameter { name, intent: Intent::In, optional, repeats: false, retained: false }
}

static SUM: LibraryProcedure = LibraryProcedure {
    name: "reproducible_sum",
    parameters: &[parameter("array", false), parameter("dim", true), parameter("mask", true)],
    effect: LibraryEffect::Pure,
};

impl Context {
    /// The type of the tally that a reduction goes through, if it needs one.
    pub fn tally_for(&mut self, op: Reduction, ty: Type) -> Option<Type> {
        let (parts, name) = match ty {
            _ if !self.reproducible || op != Reduction::Sum => return None,
            Type::Real(_) => (1, "tally"),
            Type::Complex(_) => (2, "complex_tally"),
            Type::Integer(_) | Type::Logical(_) | Type::Character(_) | Type::Derived(_) => return None,
        };
        let types = &mut self.program.types;
        Some(Type::Derived(*self.tallies.entry(parts).or_insert_with(|| {
            types.push(DerivedType { name: name.into(), components: Vec::new() });
            TypeId(types.len() as u32 - 1)
        })))
    }

    /// How many reals make one of its terms, if the type is that of a tally.
    pub fn tally_parts(&self, ty: Type) -> Option<usize> {
        self.tallies.iter().find(|(_, id)| Type::Derived(**id) == ty).map(|(&parts, _)| parts)
    }
}

pub fn run(cx: &mut Context, body: &mut Block) {
    if !cx.reproducible {
        return;
    }
    each_expr(body, &cx.roles, &mut |_, expr| match (&mut expr.kind, expr.ty) {
        (ExprKind::Library(procedure, _), Type::Real(_) | Type::Complex(_)) if procedure.name == "sum" => {
            *procedure = &SUM
        }
        _ => {}
    });
    block(cx, body, false);
}

/// With `defines_tasks`, the block belongs to an independent region, whose loops run in order.
fn block(cx: &mut Context, body: &mut Block, defines_tasks: bool) {
    for stmt in body {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        if let (StmtKind::Do(it), false) = (&stmt.kind, defines_tasks) {
            for (variable, op) in it.reductions.clone() {
                if let Some(ty) = cx.tally_for(op, cx.variable(variable).ty) {
                    redirect(cx, stmt, variable, ty, [&mut before, &mut after]);
                }
            }
        }
        let defines_tasks = match stmt.kind {
            StmtKind::Region { independent, .. } => independent,
            StmtKind::On(_) => false,
            _ => defines_tasks,
        };
        stmt.blocks().into_iter().for_each(|inner| block(cx, inner, defines_tasks));
        if !before.is_empty() {
            before.push(stmt.clone());
            before.append(&mut after);
            *stmt = cx.scope(before, stmt.span);
        }
    }
}

/// Makes a loop update a tally in place of one of its REDUCTION variables.
fn redirect(cx: &mut Context, stmt: &mut Stmt, variable: VarId, ty: Type, [before, after]: [&mut Block; 2]) {
    let (span, whole) = (stmt.span, cx.whole(variable));
    let is_possible = !matches!(cx.variable(variable).shape, Shape::AssumedSize(..))
        && BlockUsage::of_stmt(cx, stmt).jumps.is_empty();
    let tally = is_possible.then(|| declare(cx, variable, ty, span, before));
    each_stmt(std::slice::from_mut(stmt), &mut |stmt| match (&mut stmt.kind, tally) {
        (StmtKind::Do(it), Some(tally)) => {
            it.reductions.iter_mut().filter(|(id, _)| *id == variable).for_each(|(id, _)| *id = tally)
        }
        // Its terms are then added in order.
        (StmtKind::Do(it), None) if it.reductions.iter().any(|(id, _)| *id == variable) => {
            (it.independent, it.hybrid, it.reductions) = (false, None, Vec::new())
        }
        (StmtKind::Assign { target, value }, Some(tally)) if root(target) == Some(variable) => {
            // What the statement would make of zero is its term.
            let mut term = value.clone();
            rewrite(&mut term, &mut |part| {
                if part == target {
                    *part = number(0, part.ty);
                }
            });
            rewrite(&mut term, &mut settle_rank);
            as_designator_mut(target).into_iter().for_each(|it| it.variable = tally);
            target.ty = ty;
            *value = Expr { rank: target.rank, ..elemental(TALLIED, vec![target.clone(), term]) };
        }
        _ => {}
    });
    let Some(tally) = tally else { return };

    let all = |id: VarId| cx.section(id, vec![Subscript::Triplet(Box::default()); whole.rank]);
    let first = Expr { rank: whole.rank, ..elemental(TALLIED, vec![number(0, ty), all(variable)]) };
    let total = Expr { rank: whole.rank, ..total(all(tally), whole.ty) };
    let is_present = cx.variable(variable).attributes.optional.then_some(Inquiry::Present(variable));
    let has_storage = (cx.indirection(&whole) != (false, false)).then(|| Inquiry::Allocated(Box::new(whole.clone())));
    let exists = all_of(is_present.into_iter().chain(has_storage).map(|it| inquire(it, Type::LOGICAL)));
    before.push(when(exists.clone(), vec![assign(all(tally), first, span)], span));
    after.push(when(exists, vec![assign(all(variable), total, span)], span));
}

/// An operation whose only array operand has become a scalar is one too.
fn settle_rank(expr: &mut Expr) {
    match &expr.kind {
        ExprKind::Unary(_, operand) | ExprKind::Convert(operand) => expr.rank = operand.rank,
        ExprKind::Binary(_, left, right) => expr.rank = left.rank.max(right.rank),
        _ => {}
    }
}

/// A tally for each element of the variable, beside that element.
fn declare(cx: &mut Context, of: VarId, ty: Type, span: Span, out: &mut Block) -> VarId {
    let (whole, name) = (cx.whole(of), format!("{}_tally", cx.variable(of).name));
    let bounds: Vec<Bounds> = (0..whole.rank).map(|axis| present_bounds(&whole, axis)).collect();
    let variable =
        cx.temporary(&name, ty, if whole.rank == 0 { Shape::Scalar } else { Shape::Explicit(bounds.clone()) });
    let subscripts =
        (0..whole.rank).map(|axis| AlignSubscript::Affine { axis, scale: int(1), offset: int(0) }).collect();
    let placement = cx.is_distributed(of).then_some(Placement::Align { target: of, subscripts });
    cx.program.variables[variable.index()].mapping = placement.clone().map(|placement| Mapping {
        span,
        placement,
        dynamic: false,
        descriptive: false,
        shadow: Vec::new(),
    });
    out.push(StmtKind::Declare(Box::new(Declaration { variable, bounds, length: None, placement })).at(span));
    variable
}
