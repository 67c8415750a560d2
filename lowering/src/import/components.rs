//! Mapped components of structures. Before a statement that names one, a variable is attached to it, which the
//! passes then treat like any mapped array. Where that cannot be done, all components are held replicated.

use std::collections::BTreeSet;

use super::items::runs;
use super::mappings::Undivided;
use crate::analysis::usage::{Activity, BlockUsage, Usage, has_call};
use crate::context::Context;
use crate::ir::build::*;
use crate::ir::visit::{control_parts, each_expr, each_stmt, parts, parts_mut};
use crate::ir::*;

fn models(cx: &Context) -> Vec<VarId> {
    cx.program.types.iter().flat_map(|it| &it.components).filter_map(|it| cx.model_of(it)).collect()
}

fn replicate(cx: &Context, undivided: &mut Undivided, reason: &'static str) {
    models(cx).into_iter().for_each(|model| _ = undivided.entry(model).or_insert(reason));
}

/// Drops the mappings that cannot be followed, and finds the types that lead to the others.
pub(super) fn settle_mappings(cx: &mut Context, undivided: &Undivided) {
    let models = models(cx);
    let reason = models.iter().find_map(|&model| match cx.variable(model) {
        Variable { shape: Shape::Scalar, .. } => Some("a scalar component is mapped"),
        Variable { ty, .. } if cx.holds_addresses(*ty) => Some("a mapped component has pointers or allocatables in it"),
        _ => undivided.get(&model).copied(),
    });
    for (model, reason) in models.into_iter().filter_map(|model| Some((model, reason?))) {
        let Some(mapping) = cx.program.variables[model.index()].mapping.take() else { continue };
        let message = format!("`{}` is held whole by every processor, because {reason}", cx.variable(model).name);
        cx.warn(mapping.span, message, "the results are the same, but the array is not divided");
    }
    loop {
        let carries = |id: &TypeId| {
            cx.program.derived(*id).components.iter().any(|it| cx.model_of(it).is_some() || cx.is_carrier(it.ty))
        };
        let carriers: BTreeSet<TypeId> = (0..cx.program.types.len() as u32).map(TypeId).filter(carries).collect();
        if carriers == cx.carriers {
            return;
        }
        cx.carriers = carriers;
    }
}

pub fn attach(cx: &mut Context, functions: &mut [Function], undivided: &mut Undivided) {
    let is_overlaid = |it: &Variable| cx.is_carrier(it.ty) && matches!(it.storage, Storage::Overlay { .. });
    let mut obstacle =
        cx.program.variables.iter().any(is_overlaid).then_some("a structure is in COMMON or EQUIVALENCE");
    for function in functions {
        cx.procedure = function.procedure;
        obstacle = obstacle.or_else(|| whole_use(cx, &mut function.body));
        let known = cx.attached.len();
        let mut attacher = Attacher { cx, obstacle: None };
        attacher.block(&mut function.body);
        obstacle = obstacle.or(attacher.obstacle);
        if cx.procedure == cx.start_up() && cx.attached.len() > known {
            obstacle = obstacle.or(Some("a mapped component has an initial value"));
        }
    }
    obstacle.into_iter().for_each(|reason| replicate(cx, undivided, reason));
}

/// Some of the processors cannot reach or copy a component by themselves.
pub fn check_contexts(cx: &Context, functions: &mut [Function], undivided: &mut Undivided) {
    for function in functions.iter_mut().filter(|_| !cx.carriers.is_empty()) {
        let uses_components = |usage: &Usage| {
            usage.does(Activity::Components) || usage.written.iter().any(|&it| cx.is_carrier(cx.variable(it).ty))
        };
        let mut on_subset = cx.program.procedure(function.procedure).extrinsic != Extrinsic::Global
            && cx.effects.of(function.procedure).does(Activity::Components);
        each_stmt(&mut function.body, &mut |stmt| {
            on_subset |= matches!(stmt.kind, StmtKind::On(_)) && uses_components(&BlockUsage::of_stmt(cx, stmt).all);
        });
        if on_subset {
            replicate(
                cx,
                undivided,
                "an ON block or an extrinsic procedure works on a structure with mapped components",
            );
        }
    }
}

/// A use of a structure as plain bytes or values.
fn whole_use(cx: &Context, body: &mut Block) -> Option<&'static str> {
    let (mut is_found, carries) = (false, |expr: &Expr| cx.is_carrier(expr.ty));
    each_stmt(body, &mut |stmt| {
        if matches!(stmt.kind, StmtKind::Item { .. } | StmtKind::Io(..) | StmtKind::Library(..)) {
            stmt.operands(&cx.roles, &mut |_, expr| is_found |= carries(expr));
        }
    });
    each_expr(body, &cx.roles, &mut |_, expr| match (&expr.kind, expr.ty) {
        (ExprKind::Library(_, arguments), _) => is_found |= arguments.iter().flatten().any(carries),
        (ExprKind::Structure(values), Type::Derived(id)) => {
            let mut components = cx.program.derived(id).components.iter().zip(values);
            is_found |= components.any(|(it, value)| cx.model_of(it).is_some() && value.kind != ExprKind::Null);
        }
        _ => {}
    });
    is_found.then_some("a structure with mapped components is constructed, transferred or given to the library whole")
}

/// The mapped component that a designator passes through, without its subscripts, and the component's model.
fn mapped_part(cx: &Context, expr: &Expr) -> Option<(Designator, VarId)> {
    let designator = as_designator(expr)?;
    let (at, model) =
        cx.components(designator).into_iter().enumerate().find_map(|(at, it)| Some((at, cx.model_of(it)?)))?;
    let mut part = Designator { substring: None, ..designator.clone() };
    part.components.truncate(at + 1);
    part.components[at].subscripts.clear();
    Some((part, model))
}

/// The structure whose component a designator names.
fn parent(designator: &Designator) -> Designator {
    let mut parent = Designator { substring: None, ..designator.clone() };
    parent.components.pop();
    parent
}

struct Attacher<'a> {
    cx: &'a mut Context,
    obstacle: Option<&'static str>,
}

/// What is attached for one statement.
#[derive(Default)]
struct Attachments {
    variables: Vec<(Designator, VarId)>,
    statements: Block,
}

impl Attacher<'_> {
    fn block(&mut self, block: &mut Block) {
        let roles = self.cx.roles.clone();
        for mut stmt in std::mem::take(block) {
            let (span, mut made) = (stmt.span, Attachments::default());
            let usage = BlockUsage::of_stmt(self.cx, &mut stmt);
            if let StmtKind::PointerAssign { target, .. } = &stmt.kind
                && let Some((_, model)) = mapped_part(self.cx, target)
            {
                self.cx.program.variables[model.index()].attributes.target = true;
            }
            stmt.rewrite(&roles, &mut |_, expr| {
                let Some((part, _)) = mapped_part(self.cx, expr) else { return };
                let mut varies = false;
                parts(&part, &mut |it| varies |= usage.declared.iter().any(|&index| visit::mentions(it, index)));
                if !varies {
                    self.replace(expr, span, &mut made);
                }
            });
            if let StmtKind::Allocate(it) = &mut stmt.kind {
                it.placement = self.cx.allocation(it.object.clone(), Vec::new()).placement;
            }
            block.append(&mut made.statements);
            let guard = self.hoist(&mut stmt, &usage, &mut made);

            if !matches!(stmt.kind, StmtKind::Forall { .. } | StmtKind::Where(_)) {
                stmt.blocks().into_iter().for_each(|inner| self.block(inner));
            }
            each_stmt(std::slice::from_mut(&mut stmt), &mut |stmt| {
                let is_attachment = stmt.declared().iter().any(|it| self.cx.attached.contains(it));
                stmt.rewrite(&roles, &mut |_, expr| {
                    if !is_attachment && mapped_part(self.cx, expr).is_some() {
                        self.obstacle = Some("one statement names the mapped components of many structures");
                    }
                })
            });
            let is_guarded = !made.statements.is_empty();
            made.statements.push(stmt);
            match guard.filter(|_| is_guarded) {
                Some((condition, otherwise)) => {
                    block.push(StmtKind::If { condition, then: made.statements, otherwise }.at(span))
                }
                None => block.append(&mut made.statements),
            }
        }
    }

    /// Attaches once what stays the same throughout a construct. Where the construct may do nothing, and the
    /// structures need then not exist, returns the test for that and what to do instead.
    fn hoist(&mut self, stmt: &mut Stmt, usage: &BlockUsage, made: &mut Attachments) -> Option<(Expr, Block)> {
        let (span, roles) = (stmt.span, self.cx.roles.clone());
        let guard = match &stmt.kind {
            StmtKind::Do(it) => {
                let mut calls = false;
                control_parts(&it.control, &mut |bound| calls |= has_call(bound));
                let start = assign(self.cx.whole(it.control.index), it.control.first.clone(), span);
                Some((!calls).then(|| (runs(&it.control), vec![start]))?)
            }
            StmtKind::Forall { controls, .. } => Some((all_of(controls.iter().map(runs)), Vec::new())),
            StmtKind::Where(_) | StmtKind::On(_) | StmtKind::Region { .. } => None,
            _ => return None,
        };
        let mut moves = usage.of_callees.written.iter().any(|&it| self.cx.is_carrier(self.cx.variable(it).ty));
        let mut varying = BTreeSet::new();
        each_expr(std::slice::from_mut(stmt), &roles, &mut |role, expr| match mapped_part(self.cx, expr) {
            Some((part, model)) => {
                let mut is_fixed = !usage.declared.contains(&part.variable);
                parts(&part, &mut |it| is_fixed &= usage.is_invariant(self.cx, it));
                varying.extend((!is_fixed).then_some(model));
            }
            None => moves |= role.writes() && self.cx.is_carrier(expr.ty),
        });
        if moves {
            return None;
        }
        // A structure that is sure to be used exists.
        let mut used: Vec<Designator> = made.variables.iter().map(|(part, _)| parent(part)).collect();
        each_certain(std::slice::from_mut(stmt), &mut |stmt| {
            stmt.rewrite(&roles, &mut |_, expr| {
                used.extend(as_designator(expr).filter(|it| !it.components.is_empty()).map(parent))
            })
        });
        for body in stmt.blocks() {
            each_expr(body, &roles, &mut |_, expr| {
                let Some((part, model)) = mapped_part(self.cx, expr) else { return };
                let is_safe = self.always_exists(&part) || used.contains(&parent(&part));
                if is_safe && !varying.contains(&model) {
                    self.replace(expr, span, made);
                }
            });
        }
        guard.filter(|_| !made.variables.iter().all(|(part, _)| self.always_exists(part)))
    }

    fn always_exists(&self, part: &Designator) -> bool {
        let attributes = self.cx.variable(part.variable).attributes;
        let mut exists = !(attributes.pointer || attributes.allocatable || attributes.optional);
        parts(part, &mut |_| exists = false);
        exists && self.cx.components(part).iter().rev().skip(1).all(|it| !it.pointer && !it.allocatable)
    }

    /// Makes a reference through a mapped component one to an attached variable.
    fn replace(&mut self, expr: &mut Expr, span: Span, made: &mut Attachments) {
        let Some((part, model)) = mapped_part(self.cx, expr) else { return };
        let paths = std::iter::once(&part.subscripts).chain(part.components.iter().map(|it| &it.subscripts));
        let ranks = std::iter::once(self.cx.variable(part.variable).rank());
        let ranks = ranks.chain(self.cx.components(&part).into_iter().map(|it| it.rank));
        let is_one = |(subscripts, rank): (&Vec<Subscript>, usize)| {
            subscripts.iter().filter(|it| matches!(it, Subscript::Index(_))).count() == rank
        };
        if !paths.zip(ranks).take(part.components.len()).all(is_one) {
            return;
        }
        let depth = part.components.len();
        let variable = self.attached(part, model, span, made);
        let Some(designator) = as_designator_mut(expr) else { return };
        let last = designator.components.drain(..depth).next_back();
        (designator.variable, designator.subscripts) = (variable, last.map(|it| it.subscripts).unwrap_or_default());
    }

    fn attached(&mut self, part: Designator, model: VarId, span: Span, made: &mut Attachments) -> VarId {
        if let Some((_, known)) = made.variables.iter().find(|(known, _)| *known == part) {
            return *known;
        }
        let path = self.cx.components(&part).into_iter().map(|it| format!("%{}", it.name)).collect::<String>();
        let name = format!("{}{path}", self.cx.variable(part.variable).name);
        let mut variable = Variable { name, owner: Some(self.cx.procedure), ..self.cx.variable(model).clone() };
        if let Some(Placement::Align { target, .. }) = variable.mapping.as_mut().map(|it| &mut it.placement) {
            let mut types = self.cx.program.types.iter();
            if let Some(index) = types.find_map(|it| it.components.iter().position(|it| it.model == Some(*target))) {
                let mut sibling = part.clone();
                sibling.components.last_mut().into_iter().for_each(|last| last.index = index);
                *target = self.attached(sibling, *target, span, made);
            }
        }

        let mut place = part.clone();
        parts_mut(&mut place, &mut |subscript| {
            if as_int(subscript).is_none() && as_variable(subscript).is_none() {
                let index = self.cx.scalar_temporary("index", subscript.ty);
                let value = std::mem::replace(subscript, self.cx.whole(index));
                made.statements.extend([declare_scalar(index, span), assign(self.cx.whole(index), value, span)]);
            }
        });
        let component = Expr { kind: ExprKind::Designator(place), ty: variable.ty, rank: variable.rank(), span };
        let mut attach = |variable: Variable, out: &mut Block| {
            let id = self.cx.add(variable);
            self.cx.attached.insert(id);
            self.cx.places.insert(id, part.clone());
            self.cx.view_of.insert(id, model);
            out.push(StmtKind::Let(id, component.clone()).at(span));
            id
        };
        let fixed = if let Shape::Explicit(bounds) = &variable.shape {
            let mut unmade = Variable { shape: Shape::Deferred(bounds.len()), ..variable.clone() };
            unmade.attributes.allocatable = true;
            Some((attach(unmade, &mut made.statements), bounds.clone()))
        } else {
            None
        };
        let id = attach(variable, &mut made.statements);
        if let Some((unmade, bounds)) = fixed {
            // A component of fixed size gets its storage when it is first named.
            let is_made = inquire(Inquiry::Allocated(Box::new(self.cx.whole(unmade))), Type::LOGICAL);
            let make = StmtKind::Allocate(Box::new(self.cx.allocation(self.cx.whole(unmade), bounds)));
            made.statements.push(when(not(is_made), vec![make.at(span)], span));
        }
        made.variables.push((part, id));
        id
    }
}

/// The statements that run whenever the block does, taking loops to have iterations.
fn each_certain(block: &mut [Stmt], f: &mut dyn FnMut(&mut Stmt)) {
    for stmt in block {
        f(stmt);
        if !matches!(stmt.kind, StmtKind::If { .. }) {
            stmt.blocks().into_iter().for_each(|inner| each_certain(inner, f));
        }
        let jumps = |it: &Stmt| matches!(it.kind, StmtKind::Exit(_) | StmtKind::Cycle(_) | StmtKind::Stop { .. });
        if visit::any_stmt(std::slice::from_mut(stmt), &jumps) {
            return;
        }
    }
}
