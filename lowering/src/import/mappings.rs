//! Settles which variables the runtime describes as mapped, where the directives alone do not.

use std::collections::{BTreeMap, BTreeSet};

use hpfc_frontend::typed::Mapping;

use crate::analysis::strides::associations;
use crate::context::Context;
use crate::ir::build::{as_variable, root};
use crate::ir::visit::each_stmt;
use crate::ir::*;

/// Variables that must not be divided, each with the rest of a sentence that says why.
pub type Undivided = BTreeMap<VarId, &'static str>;

/// Scalars are always held by every processor, and so are arrays whose elements hold addresses. A template takes
/// over the mapping of each, for ON HOME and ALIGN to name. Returns those templates.
pub fn replicate_what_cannot_be_divided(cx: &mut Context, undivided: &Undivided) -> BTreeMap<VarId, VarId> {
    let mut stand_ins = BTreeMap::new();
    for id in (0..cx.program.variables.len() as u32).map(VarId) {
        let variable = cx.variable(id).clone();
        let Some(mapping) = variable.mapping.clone().filter(|_| variable.class == Class::Data) else { continue };
        let reason = match variable.shape {
            Shape::Scalar => None,
            Shape::AssumedSize(..) => Some("it has an assumed size"),
            _ if cx.holds_addresses(variable.ty) => Some("its type has pointer or allocatable components"),
            _ if undivided.contains_key(&id) => Some(undivided[&id]),
            _ => continue,
        };
        if let Some(reason) = reason {
            let message = format!("`{}` is held whole by every processor, because {reason}", variable.name);
            cx.warn(mapping.span, message, "the results are the same, but the array is not divided");
        }
        cx.program.variables[id.index()].mapping = None;
        if matches!(variable.shape, Shape::Scalar | Shape::Explicit(_)) && mapping.placement != Placement::Inherit {
            let template = Variable::new(format!("{}_home", variable.name), variable.span, Type::INTEGER);
            let Variable { shape, storage, owner, .. } = variable;
            let template =
                Variable { class: Class::Template, mapping: Some(mapping), shape, storage, owner, ..template };
            stand_ins.insert(id, cx.add(template));
        }
    }
    for mapping in cx.program.variables.iter_mut().filter_map(|variable| variable.mapping.as_mut()) {
        if let Placement::Align { target, .. } = &mut mapping.placement {
            *target = stand_ins.get(target).copied().unwrap_or(*target);
        }
    }
    stand_ins
}

/// A pointer to mapped data takes its target's mapping, and allocatables that trade storage are described alike.
/// Where that cannot be, the mapped variable joins `undivided`.
pub fn share_descriptors(cx: &mut Context, functions: &mut [Function], undivided: &mut Undivided) {
    // Each pair is a variable that must be mapped if the expression beside it is.
    let mut needs: Vec<(Expr, Expr, Span)> = Vec::new();
    for (dummy, actual) in associations(cx, functions) {
        let attributes = cx.variable(dummy).attributes;
        if attributes.allocatable || attributes.pointer {
            let span = actual.span;
            needs.extend([(cx.whole(dummy), actual.clone(), span), (actual, cx.whole(dummy), span)]);
        }
    }
    for function in functions {
        each_stmt(&mut function.body, &mut |stmt| match &stmt.kind {
            StmtKind::PointerAssign { pointer, target } => needs.push((pointer.clone(), target.clone(), stmt.span)),
            StmtKind::MoveAlloc { from, to } => {
                needs.extend([(from.clone(), to.clone(), stmt.span), (to.clone(), from.clone(), stmt.span)])
            }
            _ => {}
        });
    }

    let holder = |cx: &Context, expr: &Expr| match &expr.kind {
        ExprKind::Call(call) => cx.result_of(call),
        _ => root(expr),
    };
    let mut by_source: BTreeMap<VarId, Vec<(Expr, Span)>> = BTreeMap::new();
    for (needy, other, span) in needs {
        holder(cx, &other).into_iter().for_each(|it| by_source.entry(it).or_default().push((needy.clone(), span)));
    }
    let mut waiting: BTreeSet<VarId> = by_source.keys().copied().filter(|&it| cx.is_mapped(it)).collect();
    while let Some(source) = waiting.pop_first() {
        for (needy, span) in by_source.remove(&source).unwrap_or_default() {
            if root(&needy).is_none_or(|it| cx.is_mapped(it)) {
                continue;
            }
            let can_be_mapped =
                |id: &VarId| matches!(cx.variable(*id).shape, Shape::Deferred(_)) && !undivided.contains_key(id);
            match as_variable(&needy).filter(can_be_mapped) {
                Some(variable) => {
                    let mapping = Mapping {
                        span,
                        placement: Placement::Inherit,
                        dynamic: false,
                        descriptive: false,
                        shadow: Vec::new(),
                    };
                    cx.program.variables[variable.index()].mapping = Some(mapping);
                    waiting.insert(variable);
                }
                None => {
                    let source = if cx.attached.contains(&source) { cx.view_of[&source] } else { source };
                    undivided.insert(source, "a scalar pointer or a component with no mapping is associated with it");
                }
            }
        }
    }
}
