//! Input and output statements. Every active processor makes the calls; the runtime picks who does the work.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use crate::ir::build::as_designator;
use crate::ir::*;

impl Emitter<'_> {
    pub(super) fn io(&mut self, io: &Io, items: &Block) -> TokenStream {
        self.needs_site = true;
        let verb = format_ident!("{}", format!("{:?}", io.verb));
        let hpfc_frontend::typed::Handled { error, end_of_file, end_of_record } = io.handles;
        let mut steps = Vec::new();
        if let Some(unit) = &io.unit {
            let is_internal = matches!(unit.ty, Type::Character(_));
            let unit = if is_internal { self.reference(unit) } else { self.index(unit) };
            steps.push(if is_internal { quote!(io.internal(#unit);) } else { quote!(io.unit(#unit);) });
        }
        match &io.format {
            Format::Unformatted | Format::Namelist(..) => {}
            Format::ListDirected => steps.push(quote!(io.list_directed();)),
            Format::Explicit(format) => {
                let format = self.reference(format);
                steps.push(quote!(io.format(#format);));
            }
        }
        for (name, value) in &io.options {
            let value = self.reference(value);
            steps.push(quote!(io.option(#name, #value);));
        }
        let mut transfer = vec![self.block(items)];
        if let Format::Namelist(group, members) = &io.format {
            for (name, member) in members {
                let (variable, fields) = (self.reference(member), self.fields(member.ty));
                transfer.push(quote!(io.member(#name, #variable, #fields);));
            }
            transfer.push(quote!(io.namelist(#group);));
        }
        let status = io.status.as_ref().and_then(as_designator).map(|status| self.designator(status));
        let finish = status.map_or(quote!(io.finish();), |status| quote!(#status = io.finish() as _;));
        let results: Vec<TokenStream> = io.results.iter().map(|(_, target)| self.reference(target)).collect();
        let names = io.results.iter().map(|(name, _)| name);
        quote! {{
            let mut io = rt::Io::new(rt::Verb::#verb, rt::Handled { error: #error, end_of_file: #end_of_file, end_of_record: #end_of_record });
            #(#steps)*
            io.start();
            #(#transfer)*
            #finish
            #(io.result(#names, #results);)*
        }}
    }

    pub(super) fn item(&mut self, item: &Expr) -> TokenStream {
        let (data, fields) = (self.reference(item), self.fields(item.ty));
        // The statement has said where it is, unless a function has run since.
        self.needs_site = false;
        if matches!(item.ty, Type::Derived(_)) { quote!(io.records(#data, #fields);) } else { quote!(io.item(#data);) }
    }
}
