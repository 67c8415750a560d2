//! Calls from global code to EXTRINSIC(HPF_LOCAL) routines.
//!
//! The routine is serial code, so its caller gives the arguments the mappings that the interface asks for. Those may
//! name other dummies, and templates and arrangements of the interface.

use std::collections::BTreeMap;

use hpfc_frontend::typed::Procedure;
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::calls::Passing;
use super::{Emitter, literal};
use crate::analysis::linear::Linear;
use crate::analysis::usage::Activity;
use crate::ir::build::{as_designator, root};
use crate::ir::*;

/// What is set up before one call.
pub(super) struct LocalCall {
    actuals: BTreeMap<VarId, Expr>,
    /// The routine's variables that have a counterpart in the caller by now.
    made: BTreeMap<VarId, Ident>,
    pub setup: Vec<TokenStream>,
}

impl LocalCall {
    pub fn new(routine: &Procedure, call: &Call) -> LocalCall {
        let pair = |(&dummy, argument): (&VarId, &Argument)| match argument {
            Argument::Value(actual) => Some((dummy, actual.clone())),
            Argument::Absent | Argument::Procedure(_) => None,
        };
        let actuals = routine.dummies.iter().zip(&call.arguments).filter_map(pair).collect();
        LocalCall { actuals, made: BTreeMap::new(), setup: Vec::new() }
    }
}

impl Emitter<'_> {
    /// Whether the routine could tell this call from an ordinary one, which costs far less.
    pub(super) fn needs_local_context(&self, call: &Call) -> bool {
        let Callee::Procedure(id) = call.callee else { return true };
        let (routine, effects) = (self.cx.program.procedure(id), self.cx.effects.of(id));
        let is_shared = self.cx.version == Version::Spmd && !self.is_local;
        let is_divided = |(&dummy, argument): (&VarId, &Argument)| match argument {
            Argument::Value(actual) => {
                is_shared && self.cx.is_mapped(dummy) || root(actual).is_some_and(|it| self.cx.is_distributed(it))
            }
            Argument::Absent | Argument::Procedure(_) => false,
        };
        let is_blind = |it: &Activity| matches!(it, Activity::Clock | Activity::Local | Activity::Parallel);
        routine.body.is_none()
            || !effects.activities.iter().all(is_blind)
            || effects.named.iter().any(|&it| self.cx.is_mapped(it))
            || routine.dummies.iter().zip(&call.arguments).any(is_divided)
    }

    /// Whether the routine gets this processor's part of the argument, and may inquire about the whole.
    pub(super) fn takes_local_part(&self, actual: &Expr, dummy: VarId) -> bool {
        let declared = self.cx.variable(dummy);
        actual.rank > 0
            && (root(actual).is_some_and(|it| self.cx.is_distributed(it))
                || matches!(declared.shape, Shape::Assumed(_))
                || declared.mapping.is_some() && !matches!(declared.shape, Shape::Deferred(_)))
    }

    pub(super) fn local_part(&mut self, call: &mut LocalCall, dummy: VarId, passing: Passing) -> TokenStream {
        let (mapped, actual) = (self.counterpart(call, dummy), &call.actuals[&dummy]);
        let (global, part) = (self.companion(dummy, "global"), self.companion(dummy, "part"));
        let (element, rank, axes) = (self.storage_type(actual.ty), literal(actual.rank), (0..actual.rank).map(literal));
        let layout = match passing {
            Passing::View if self.cx.strided.contains(&dummy) => quote!(Strided),
            Passing::View => quote!(Dense),
            _ => quote!(Contiguous),
        };
        call.setup.push(quote! {
            let #part = #mapped.rebased(&[#(#global.lower(#axes)),*]).local_part(rt::PartLayout::#layout);
        });
        let view = quote!(#part.view::<#element, #rank>());
        match passing {
            Passing::View => view,
            Passing::Text => quote!(Text::new(#view.first, #view.width)),
            _ => quote!(#view.first.cast()),
        }
    }

    /// An expression of the interface, with the actual arguments in place of the dummies.
    fn in_caller(&self, call: &mut LocalCall, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        visit::rewrite(&mut expr, &mut |part| {
            if let ExprKind::Inquiry(inquiry) = &part.kind
                && let Some(value) = self.by_single_axes(inquiry)
            {
                *part = build::convert(value, part.ty);
            }
        });
        visit::rewrite(&mut expr, &mut |part| {
            let Some(designator) = as_designator(part) else { return };
            let Some(actual) = call.actuals.get(&designator.variable) else { return };
            if build::as_variable(part).is_none() {
                let name = &self.cx.variable(designator.variable).name;
                let refusal = format!("a part of `{name}` in the mapping of a local routine is not supported yet");
                call.setup.push(quote!(rt::fail_here(format_args!(#refusal));));
                *part = build::number(1, part.ty);
            } else {
                *part = if part.rank == 0 { build::convert(actual.clone(), part.ty) } else { actual.clone() };
            }
        });
        expr
    }

    /// An inquiry in terms of declared lower bounds and single extents, as the passes would have left it.
    fn by_single_axes(&self, inquiry: &Inquiry) -> Option<Expr> {
        let extent = |array: &Expr, axis: usize| {
            let dim = Box::new(build::int(axis as i64 + 1));
            build::inquire(Inquiry::Size(Box::new(array.clone()), Some(dim)), Type::INDEX)
        };
        let upper = |array: &Expr, axis| (self.cx.lower_of(array, axis) + Linear::of(&extent(array, axis)) - 1).expr();
        match inquiry {
            Inquiry::Size(array, None) => (0..array.rank)
                .map(|axis| extent(array, axis))
                .reduce(|a, b| build::on_indices(BinaryOp::Multiply, a, b)),
            Inquiry::Size(array, Some(dim)) => Some(build::for_axis(dim, array.rank, |axis| extent(array, axis))),
            Inquiry::Lower(array, dim) => Some(build::for_axis(dim, array.rank, |k| self.cx.lower_of(array, k).expr())),
            Inquiry::Upper(array, dim) => Some(build::for_axis(dim, array.rank, |axis| upper(array, axis))),
            _ => None,
        }
    }

    fn lower_bound_in_caller(&self, call: &mut LocalCall, id: VarId, axis: usize) -> Expr {
        let lower = match &self.cx.variable(id).shape {
            Shape::Explicit(bounds) => bounds[axis].lower.clone(),
            Shape::Assumed(lower) => lower[axis].clone(),
            Shape::Scalar | Shape::AssumedSize(..) | Shape::Deferred(_) => build::int(1),
        };
        self.in_caller(call, &lower)
    }

    /// Sets up the mapped dummy, template or arrangement `id` of the routine, after those that it needs.
    fn counterpart(&mut self, call: &mut LocalCall, id: VarId) -> Ident {
        if let Some(name) = call.made.get(&id) {
            return name.clone();
        }
        let (variable, made) = (self.cx.variable(id), self.companion(id, "mapped"));
        let (name, placement) = (&variable.name, self.placement_in_caller(call, id));
        let setup = match (&variable.class, call.actuals.get(&id).cloned(), &variable.shape) {
            (Class::Data, Some(actual), _) => {
                let (global, binding) = (self.companion(id, "global"), self.companion(id, "binding"));
                let bound = |axis: usize| {
                    let lower =
                        if axis < variable.rank() { self.lower_bound_in_caller(call, id, axis) } else { build::int(1) };
                    let (lower, axis) = (self.index(&lower), literal(axis));
                    quote!((#lower, (#lower) + #global.extent(#axis) - 1))
                };
                let bounds: Vec<TokenStream> = (0..actual.rank).map(bound).collect();
                let placement = placement.map_or(quote!(None), |placement| quote!(Some(#placement)));
                let (descriptor, intent) = (self.descriptor(&actual), self.intent(id));
                quote! {
                    let #global = &#descriptor;
                    let #binding = rt::Binding::mapped(#name, #global, &[#(#bounds),*], #placement, &[], #intent);
                    let #made = #binding.array();
                }
            }
            (class, _, shape) => {
                let declared = if let Shape::Explicit(bounds) = shape { &bounds[..] } else { &[] };
                let in_caller = |Bounds { lower, upper }: &Bounds| Bounds {
                    lower: self.in_caller(call, lower),
                    upper: self.in_caller(call, upper),
                };
                let bounds: Vec<Bounds> = declared.iter().map(in_caller).collect();
                let bounds = self.bounds(&bounds);
                let value = match (class, placement) {
                    (Class::Processors { subset }, _) => {
                        quote!(rt::Processors::declare(#name, &[#(#bounds),*], #subset))
                    }
                    (_, Some(place)) => quote!(Darray::new(#name, Element::NOTHING, &[#(#bounds),*], #place, &[])),
                    (_, None) => quote!(Darray::local(Element::NOTHING, &[#(#bounds),*])),
                };
                quote!(let #made = #value;)
            }
        };
        call.setup.push(setup);
        call.made.insert(id, made.clone());
        made
    }

    /// `None` leaves the argument where it is. With one active processor there is only one place.
    fn placement_in_caller(&mut self, call: &mut LocalCall, id: VarId) -> Option<TokenStream> {
        let variable = self.cx.variable(id);
        let is_own = |other: VarId| self.cx.variable(other).owner == variable.owner;
        let has_its_rank = call.actuals.get(&id).is_none_or(|actual| actual.rank == variable.rank());
        let is_shared = self.cx.version == Version::Spmd && !self.is_local;
        let mut placement = variable.mapping.as_ref().filter(|_| has_its_rank && is_shared)?.placement.clone();
        let lower: Vec<Expr> = (0..variable.rank()).map(|axis| self.lower_bound_in_caller(call, id, axis)).collect();
        let lower: Vec<TokenStream> = lower.iter().map(|lower| self.index(lower)).collect();
        match &mut placement {
            Placement::Inherit => None,
            Placement::Distribute { formats, onto } => {
                for format in formats {
                    match format {
                        DistFormat::Collapsed | DistFormat::Block(None) | DistFormat::Cyclic(None) => {}
                        DistFormat::Block(Some(expr))
                        | DistFormat::Cyclic(Some(expr))
                        | DistFormat::GenBlock(expr)
                        | DistFormat::Indirect(expr) => *expr = self.in_caller(call, expr),
                    }
                }
                onto.iter_mut().for_each(|onto| visit::parts_mut(onto, &mut |expr| *expr = self.in_caller(call, expr)));
                let own = onto.as_ref().map(|onto| onto.variable).filter(|&processors| is_own(processors));
                if let Some(processors) = own {
                    let made = self.counterpart(call, processors);
                    self.places.insert(processors, quote!(#made));
                }
                let placement = self.placement(&placement, &lower);
                own.inspect(|processors| drop(self.places.remove(processors)));
                Some(placement)
            }
            Placement::Align { target, subscripts } => {
                for (axis, subscript) in subscripts.iter_mut().enumerate() {
                    let parts = match subscript {
                        AlignSubscript::Replicated => vec![],
                        AlignSubscript::Fixed(index) => vec![index],
                        AlignSubscript::Affine { scale, offset, .. } => vec![scale, offset],
                        AlignSubscript::Matched { first, step, .. } => {
                            if first.is_none() && is_own(*target) {
                                *first = Some(self.lower_bound_in_caller(call, *target, axis));
                            }
                            first.iter_mut().chain(step).collect()
                        }
                    };
                    parts.into_iter().for_each(|expr| *expr = self.in_caller(call, expr));
                }
                if !is_own(*target) {
                    return Some(self.placement(&placement, &lower));
                }
                if self.cx.is_dummy(*target) && !call.actuals.contains_key(target) {
                    return None;
                }
                let (made, whole) = (self.counterpart(call, *target), self.cx.whole(*target));
                let subscripts: Vec<TokenStream> =
                    subscripts.iter().enumerate().map(|(axis, it)| self.align(&whole, axis, it, &lower)).collect();
                Some(quote!(rt::Placement::Align(&#made, &[#(rt::Align::#subscripts),*])))
            }
        }
    }
}
