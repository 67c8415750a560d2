//! Settles which variables the runtime describes as mapped, where the directives alone do not.

use std::collections::BTreeMap;

use hpfc_frontend::typed::Mapping;

use crate::analysis::strides::associations;
use crate::context::Context;
use crate::ir::build::{as_variable, root};
use crate::ir::visit::each_stmt;
use crate::ir::*;

/// Scalars are always held by every processor, and so are arrays whose elements hold addresses. A template takes
/// over the mapping of each, for ON HOME and ALIGN to name. Returns those templates.
pub fn replicate_what_cannot_be_divided(cx: &mut Context) -> BTreeMap<VarId, VarId> {
    let mut stand_ins = BTreeMap::new();
    for id in (0..cx.program.variables.len() as u32).map(VarId) {
        let variable = cx.variable(id).clone();
        let Some(mapping) = variable.mapping.clone().filter(|_| variable.class == Class::Data) else { continue };
        let is_sequence = matches!(variable.shape, Shape::AssumedSize(..));
        if variable.rank() > 0 && !cx.holds_addresses(variable.ty) && !is_sequence {
            continue;
        }
        if variable.rank() > 0 {
            let reason =
                if is_sequence { "it has an assumed size" } else { "its type has pointer or allocatable components" };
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
pub fn share_descriptors(cx: &mut Context, functions: &mut [Function]) {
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

    let is_mapped = |cx: &Context, expr: &Expr| match &expr.kind {
        ExprKind::Call(call) => cx.result_of(call).is_some_and(|result| cx.is_mapped(result)),
        _ => root(expr).is_some_and(|variable| cx.is_mapped(variable)),
    };
    while let Some(at) = needs.iter().position(|(needy, other, _)| is_mapped(cx, other) && !is_mapped(cx, needy)) {
        let (needy, _, span) = needs.swap_remove(at);
        match as_variable(&needy).filter(|&variable| matches!(cx.variable(variable).shape, Shape::Deferred(_))) {
            Some(variable) => {
                let mapping = Mapping {
                    span,
                    placement: Placement::Inherit,
                    dynamic: false,
                    descriptive: false,
                    shadow: Vec::new(),
                };
                cx.program.variables[variable.index()].mapping = Some(mapping);
            }
            None if root(&needy).is_none() => {}
            None => cx.unsupported(span, "associating a scalar pointer or a component with distributed data"),
        }
    }
}
