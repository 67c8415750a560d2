//! A function's signature, what it binds before its body, and its result.

use proc_macro2::TokenStream;
use quote::quote;

use super::calls::{Passing, passing};
use super::names::area_field;
use super::types::{Holder, bounds_list, constant_bounds, holder_in};
use super::{Emitter, literal};
use crate::analysis::effects::has_serial_version;
use crate::analysis::usage::BlockUsage;
use crate::ir::visit::each_stmt;
use crate::ir::*;

impl Emitter<'_> {
    pub(super) fn function(&mut self, body: &mut Block) -> super::parts::Item {
        let (cx, id, version) = (self.cx, self.cx.procedure, self.cx.version);
        let procedure = cx.program.procedure(id);
        each_stmt(body, &mut |stmt| match stmt.kind {
            StmtKind::Exit(id) | StmtKind::ExitIfIoFailed(id) => _ = self.exited.insert(id),
            StmtKind::Cycle(id) => _ = self.cycled.insert(id),
            _ => {}
        });
        let mut parameters = vec![quote!(globals: *mut Globals)];
        if self.returns_text() {
            parameters.push(quote!(result_length: usize));
        }
        for &dummy in &procedure.dummies {
            let ty = self.parameter_type(passing(cx, dummy, version), cx.variable(dummy).ty, cx.variable(dummy).rank());
            let name = self.name(dummy);
            parameters.push(quote!(#name: #ty));
        }
        // The user's own names come before those of temporaries.
        procedure.locals.iter().for_each(|&local| _ = self.name(local));

        let usage = BlockUsage::direct(cx, body);
        let mut foreign = &usage.all.named | &usage.declared;
        foreign.retain(|&variable| self.is_foreign(variable));
        let bindings: Vec<TokenStream> = foreign.into_iter().map(|variable| self.bind_foreign(variable)).collect();
        let dispatch = (version == Version::Spmd && has_serial_version(cx, id)).then(|| self.dispatch());
        let (caller, body) = (self.note_caller(), self.block(body));
        let (returns, result) = match (procedure.result, cx.alternates.get(&id)) {
            (Some(result), _) => (Some(self.result_type(result, version)), self.result(result)),
            (None, Some(&alternate)) => (Some(quote!(i32)), self.variable(alternate)),
            (None, None) => (None, quote!()),
        };
        let (name, returns) = (self.shared.names.function(id, version), returns.into_iter());
        let (file, line) = self.sources.location(procedure.span);
        let doc = if id == cx.start_up() { " Sets up static data.".into() } else { format!(" {file}:{line}") };
        let function = quote! {
            unsafe fn #name(#(#parameters),*) #(-> #returns)* { #caller #dispatch #(#bindings)* #body #result }
        };
        super::parts::Item { doc, function }
    }

    fn returns_text(&self) -> bool {
        let result = self.cx.program.procedure(self.cx.procedure).result;
        result.is_some_and(|result| matches!(self.cx.variable(result).ty, Type::Character(_)))
    }

    fn result(&mut self, result: VarId) -> TokenStream {
        let (name, storage, attributes) =
            (self.name(result), self.companion(result, "storage"), self.cx.variable(result).attributes);
        match self.holder(result) {
            Holder::View if attributes.allocatable => quote!(rt::Owned { view: #name }),
            Holder::Text if attributes.allocatable => quote!(rt::take_text(#name)),
            Holder::View | Holder::Text if !attributes.pointer => quote!(#storage),
            _ => quote!(#name),
        }
    }

    /// The variable's place in the globals. A host's variable has its address there.
    pub(super) fn global_field(&mut self, id: VarId) -> TokenStream {
        self.shared.globals.insert(id);
        let field = self.shared.names.field(self.cx, id);
        quote!((*globals).#field)
    }

    fn foreign_address(&mut self, id: VarId) -> TokenStream {
        match self.cx.variable(id).storage {
            Storage::Automatic => self.global_field(id),
            Storage::Static => {
                let field = self.global_field(id);
                quote!((&raw mut #field))
            }
            Storage::Overlay { area, offset } => {
                let (area, offset, holder) = (area_field(self.cx, area), literal(offset), self.variable_type(id));
                quote!((&raw mut (*globals).#area).byte_add(#offset).cast::<#holder>())
            }
        }
    }

    fn bind_foreign(&mut self, id: VarId) -> TokenStream {
        let (name, address, variable) = (self.name(id), self.foreign_address(id), self.cx.variable(id));
        let (element, width) = (self.storage_type(variable.ty), self.width(variable.ty, quote!(0)));
        let bounds = constant_bounds(variable)
            .filter(|_| variable.ty != Type::Character(None))
            .map(|bounds| bounds_list(&bounds));
        let value = match (variable.storage, self.holder(id), bounds) {
            _ if self.is_indirect(id) => address,
            // Constant bounds stay constants for the optimiser.
            (Storage::Automatic, Holder::View, Some(bounds)) => {
                quote!(View::contiguous((*#address).first, #width, #bounds))
            }
            (Storage::Automatic, ..) => quote!(*#address),
            (_, Holder::View, bounds) => quote!(View::contiguous(#address.cast::<#element>(), #width, #bounds)),
            _ => quote!(Text::new(#address.cast(), #width)),
        };
        quote!(let #name = #value;)
    }

    /// Takes the serial version when one processor is active and holds all the mapped data that it may touch.
    fn dispatch(&mut self) -> TokenStream {
        let (cx, id) = (self.cx, self.cx.procedure);
        let procedure = cx.program.procedure(id);
        let is_usable = |array: TokenStream, id: VarId| {
            if cx.strided.contains(&id) { quote!(#array.is_local()) } else { quote!(#array.is_local_and_dense()) }
        };
        let mut conditions = vec![quote!(rt::is_alone())];
        let effects = cx.effects.of(id);
        for &variable in
            effects.read.union(&effects.written).filter(|&&it| cx.is_mapped(it) && cx.variable(it).class == Class::Data)
        {
            let address = self.foreign_address(variable);
            let usable = is_usable(quote!((*#address)), variable);
            conditions.push(if cx.variable(variable).storage == Storage::Static {
                usable
            } else {
                quote!((#address.is_null() || #usable))
            });
        }
        let (mut setup, mut arguments) = (Vec::new(), vec![quote!(globals)]);
        arguments.extend(self.returns_text().then(|| quote!(result_length)));
        for &dummy in &procedure.dummies {
            let name = self.name(dummy);
            if passing(cx, dummy, Version::Spmd) == Passing::Holder(Holder::Descriptor) {
                let usable = is_usable(quote!((*#name)), dummy);
                conditions.push(quote!((#name.is_null() || #usable)));
            }
            if passing(cx, dummy, Version::Spmd) != Passing::Descriptor {
                arguments.push(quote!(#name));
                continue;
            }
            let element = self.storage_type(cx.variable(dummy).ty);
            let (packing, argument) = match passing(cx, dummy, Version::Serial) {
                Passing::View if cx.strided.contains(&dummy) => (quote!(Strided), quote!(#name.view())),
                Passing::View => (quote!(Dense), quote!(#name.view())),
                Passing::Text => (quote!(Contiguous), quote!(#name.text())),
                _ => (quote!(Contiguous), quote!(#name.text().start.cast::<#element>())),
            };
            let intent = self.intent(dummy);
            setup.push(quote!(let #name = rt::Localised::new(#name, rt::Packing::#packing, #intent);));
            arguments.push(argument);
        }
        let serial = self.shared.names.function(id, Version::Serial);
        let mut call = quote!(#serial(#(#arguments),*));
        if let Some(result) = procedure.result.filter(|&it| holder_in(cx, it, Version::Serial) != self.holder(it)) {
            let element = self.element(cx.variable(result).ty, quote!(owned.view.width));
            call = quote!({ let owned = #call; owned.to_darray(#element) });
        }
        quote!(if #(#conditions)&&* { #(#setup)* return #call; })
    }
}
