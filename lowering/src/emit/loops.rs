//! DO loops, and the slice loops that array statements end in.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use crate::analysis::linear::Linear;
use crate::analysis::usage::has_call;
use crate::ir::build::{self, as_int, step_of};
use crate::ir::visit::each_stmt;
use crate::ir::*;

impl Emitter<'_> {
    pub(super) fn do_loop(&mut self, it: &Do) -> TokenStream {
        let (index, ty) = (it.control.index, self.cx.variable(it.control.index).ty);
        let is_own = it.origin == Origin::Generated;
        let (first, step) = (self.index(&it.control.first), step_of(&it.control));
        let is_final_used = !is_own && it.live.contains(&index);
        let (mut before, mut after) = (quote!(), quote!());
        let values = if as_int(&step) == Some(1) && !is_final_used && !has_call(&it.control.last) {
            let end = self.index(&(Linear::of(&it.control.last) + 1).expr());
            if as_int(&it.control.first).is_some() { quote!(#first..#end as i64) } else { quote!(#first..#end) }
        } else {
            let (last, step, range) = (self.index(&it.control.last), self.step(&step), self.companion(index, "range"));
            before = quote!(let #range = Triplet::new(#first, #last, #step););
            if is_final_used {
                let place = self.variable(index);
                after = quote!(#place = #range.at(#range.count) as _;);
            }
            quote!(#range.values())
        };

        let counter = if is_own && ty == Type::INDEX { self.name(index) } else { self.companion(index, "wide") };
        let (place, storage) = (self.variable(index), self.storage_type(ty));
        let set = match is_own {
            true if ty == Type::INDEX => quote!(),
            true => quote!(let mut #place = #counter as #storage;),
            false => quote!(#place = #counter as #storage;),
        };
        self.wide.insert(index, quote!(#counter));
        let (label, body) = (self.cycle_label(it.id), self.block(&it.body));
        self.wide.remove(&index);
        self.leavable(it.id, quote!(#before #label for #counter in #values { #set #body } #after))
    }

    /// The loop stands in a closure, since only a function's parameters tell LLVM that slices do not overlap.
    pub(super) fn kernel(&mut self, Kernel { position, count, slices, body }: &Kernel) -> TokenStream {
        let (at, count) = (self.name(*position), self.index(count));
        let (mut parameters, mut arguments) = (Vec::new(), Vec::new());
        for Slice { variable, start, written } in slices {
            let (name, element, start) = (self.name(*variable), self.storage_type(start.ty), self.address(start));
            parameters.push(if *written { quote!(#name: &mut [#element]) } else { quote!(#name: &[#element]) });
            arguments.push(if *written {
                quote!(rt::slice_mut(#start, run_length))
            } else {
                quote!(rt::slice(#start, run_length))
            });
            self.places.insert(
                *variable,
                if *written { quote!((*#name.get_unchecked_mut(#at))) } else { quote!((*#name.get_unchecked(#at))) },
            );
        }
        self.places.insert(*position, quote!((#at as i64)));

        // LLVM reorders integer reductions by itself.
        let mut reductions = Vec::new();
        each_stmt(&mut body.clone(), &mut |stmt| match &stmt.kind {
            StmtKind::Accumulate { target, op, value } if matches!(value.ty, Type::Real(_) | Type::Complex(_)) => {
                reductions.push((*target, *op))
            }
            _ => {}
        });
        let (lanes, rest) = match reductions[..] {
            [] => (quote!(), quote!(0)),
            _ => (self.lanes(&reductions, &quote!(#at), body), quote!(lanes_end)),
        };
        let body = self.block(body);
        quote! {
            let run_length = math::max::<i64>(#count, 0) as usize;
            let mut kernel = |#(#parameters),*| { #lanes for #at in #rest..run_length { #body } };
            kernel(#(#arguments),*);
        }
    }

    /// The steps up to `lanes_end`, with each reduction kept in several partial results.
    fn lanes(&mut self, reductions: &[(VarId, Reduction)], at: &TokenStream, body: &Block) -> TokenStream {
        let (mut starts, mut ends) = (Vec::new(), Vec::new());
        for &(target, op) in reductions {
            let (lanes, place, whole) = (self.companion(target, "lanes"), self.variable(target), self.cx.whole(target));
            let identity = self.value(&build::identity(op, whole.ty));
            let combine = match op {
                Reduction::Max => quote!(math::max),
                Reduction::Min => quote!(math::min),
                Reduction::Product => quote!(std::ops::Mul::mul),
                _ => quote!(std::ops::Add::add),
            };
            starts.push(quote!(let mut #lanes = [#identity; rt::LANES];));
            ends.push(quote!(#place = #combine(#place, rt::fold_lanes(#lanes, #combine));));
            self.places.insert(target, quote!(#lanes[lane]));
        }
        let body = self.block(body);
        reductions.iter().for_each(|(target, _)| _ = self.places.remove(target));
        quote! {
            let lanes_end = rt::in_lanes(run_length);
            if lanes_end > 0 {
                #(#starts)*
                for lanes_start in (0..lanes_end).step_by(rt::LANES) {
                    for lane in 0..rt::LANES {
                        let #at = lanes_start + lane;
                        #body
                    }
                }
                #(#ends)*
            }
        }
    }
}
