//! The tests of `--check` that concern mappings.

use hpfc_frontend::typed::Description;
use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use crate::ir::*;

impl Emitter<'_> {
    pub(super) fn check(&mut self, check: &Check) -> TokenStream {
        self.needs_site = true;
        match check {
            Check::Gathered { arrays, alone, body, otherwise } => {
                let (mut descriptors, mut views) = (Vec::new(), Vec::new());
                for &GatheredArray { array, view, written } in arrays {
                    let array = self.variable(array);
                    descriptors.push(quote!((&raw mut #array, #written)));
                    let view = view.map(|view| (self.name(view), self.variable_type(view)));
                    views.extend(view.map(|(name, ty)| quote!(let #name: #ty = #array.view();)));
                }
                let (body, otherwise) = (self.block(body), self.block(otherwise));
                quote! {
                    if let Some(_gathered) = rt::check::Gathered::new(&[#(#descriptors),*], #alone) { #(#views)* #body }
                    else { #otherwise }
                }
            }
            Check::Promise { group, home } => {
                let processors = match home {
                    Some(home) if self.cx.is_distributed(home.variable) => {
                        let section = self.selection(home);
                        quote!(rt::check::home(#section))
                    }
                    Some(home) => self.home(Some(home)),
                    None => quote!(rt::check::active()),
                };
                let group = self.handle(*group, "promised");
                quote!(let #group = #processors;)
            }
            Check::RequireResident { group, section, written } => {
                let (group, section) = (self.handle(*group, "promised"), self.selection(section));
                quote!(rt::check::require_resident(&#group, #section, #written);)
            }
        }
    }

    pub(super) fn selection(&mut self, section: &Designator) -> TokenStream {
        let array = self.variable(section.variable);
        let selects = self.selects(&self.cx.whole(section.variable), &section.subscripts);
        quote!(&#array, &[#(#selects),*])
    }

    fn description(&self, dummy: VarId) -> Option<&Description> {
        let is_tested = self.cx.check && self.cx.is_distributed(dummy);
        self.cx.program.promises.descriptions.iter().find(|it| is_tested && it.dummy == dummy)
    }

    /// Keeps the site of the call, for `require_described`.
    pub(super) fn note_caller(&self) -> Option<TokenStream> {
        let mut dummies = self.cx.program.procedure(self.cx.procedure).dummies.iter();
        dummies.any(|&it| self.description(it).is_some()).then(|| quote!(let Caller = rt::check::site();))
    }

    /// Comes before the dummy is bound, while its name is that of the actual argument.
    pub(super) fn require_described(
        &mut self,
        dummy: VarId,
        placement: Option<&Placement>,
        bounds: &[TokenStream],
        lower: &[TokenStream],
    ) -> Option<TokenStream> {
        let Description { span, formats, processors, placement: stated, .. } = self.description(dummy)?.clone();
        let placement = stated.as_ref().or(placement).filter(|it| **it != Placement::Inherit)?;
        let (placement, name) = (self.placement(placement, lower), self.name(dummy));
        let described = match (formats, processors) {
            (true, true) => quote!(All),
            (true, false) => quote!(Formats),
            (false, _) => quote!(Processors),
        };
        let (spelling, (file, line)) = (&self.cx.variable(dummy).name, self.sources.location(span));
        let (directive, description) =
            (format!("{file}:{line}"), quote!((#placement, rt::check::Described::#described)));
        Some(quote! {
            if #name.is_some() {
                rt::check::require_described(#spelling, #name, &[#(#bounds),*], #description, [#directive, Caller]);
            }
        })
    }
}
