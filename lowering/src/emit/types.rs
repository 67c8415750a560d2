//! Rust types for Fortran's, the structure of globals, and what derived types need.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::names::{area_field, component_name};
use super::{Emitter, literal};
use crate::context::Context;
use crate::ir::build::as_int;
use crate::ir::*;
use hpfc_frontend::typed::Component;

/// What the Rust variable of a Fortran variable or component is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holder {
    /// A number or a structure itself.
    Value,
    /// The address of one: a scalar pointer or allocatable.
    Address,
    Text,
    View,
    /// The runtime's description of a mapped array or a template.
    Descriptor,
    Processors,
    Procedure,
}

pub(super) fn holder_in(cx: &Context, id: VarId, version: Version) -> Holder {
    let variable = cx.variable(id);
    // Both versions of a procedure may meet data that outlives a call or changes hands.
    let is_shared = variable.storage != Storage::Automatic
        || cx.captured.contains(&id)
        || cx.attached.contains(&id)
        || matches!(variable.shape, Shape::Deferred(_));
    match variable.class {
        Class::Processors { .. } => Holder::Processors,
        Class::Procedure { .. } => Holder::Procedure,
        Class::Template => Holder::Descriptor,
        Class::Data if variable.mapping.is_some() && (version == Version::Spmd || is_shared) => Holder::Descriptor,
        Class::Data => {
            plain_holder(variable.ty, variable.rank(), variable.attributes.pointer || variable.attributes.allocatable)
        }
    }
}

pub(super) fn plain_holder(ty: Type, rank: usize, is_indirect: bool) -> Holder {
    match ty {
        _ if rank > 0 => Holder::View,
        Type::Character(_) => Holder::Text,
        _ if is_indirect => Holder::Address,
        _ => Holder::Value,
    }
}

pub(super) fn constant_bounds(variable: &Variable) -> Option<Vec<(i64, i64)>> {
    match &variable.shape {
        Shape::Scalar => Some(Vec::new()),
        Shape::Explicit(bounds) => bounds.iter().map(|axis| as_int(&axis.lower).zip(as_int(&axis.upper))).collect(),
        Shape::AssumedSize(..) | Shape::Assumed(_) | Shape::Deferred(_) => None,
    }
}

/// How many of the storage type an object takes.
pub(super) fn units(ty: Type, bounds: &[(i64, i64)]) -> Option<i64> {
    let width = if let Type::Character(length) = ty { length? as i64 } else { 1 };
    Some(bounds.iter().fold(width, |units, (lower, upper)| units.saturating_mul((upper - lower + 1).max(0))))
}

pub(super) fn bounds_list(bounds: &[(i64, i64)]) -> TokenStream {
    let (lower, upper) = (bounds.iter().map(|it| literal(it.0)), bounds.iter().map(|it| literal(it.1)));
    quote!([#((#lower, #upper)),*])
}

impl Emitter<'_> {
    pub(super) fn holder(&self, id: VarId) -> Holder {
        holder_in(self.cx, id, self.cx.version)
    }

    /// In memory a logical is an integer, and a character a run of bytes.
    pub(super) fn storage_type(&self, ty: Type) -> Ident {
        match ty {
            Type::Integer(kind) | Type::Logical(kind) => format_ident!("i{}", 8 * kind),
            Type::Real(kind) => format_ident!("f{}", 8 * kind),
            Type::Complex(kind) => format_ident!("C{}", 8 * kind),
            Type::Character(_) => format_ident!("u8"),
            Type::Derived(id) => self.shared.names.derived(id),
        }
    }

    pub(super) fn holder_type(&self, holder: Holder, ty: Type, rank: usize) -> TokenStream {
        let (element, rank) = (self.storage_type(ty), literal(rank));
        match holder {
            Holder::Value => quote!(#element),
            Holder::Address => quote!(*mut #element),
            Holder::Text => quote!(Text),
            Holder::View => quote!(View<#element, #rank>),
            Holder::Descriptor => quote!(Darray),
            Holder::Processors => quote!(rt::Processors),
            Holder::Procedure => quote!(*const ()),
        }
    }

    pub(super) fn variable_type(&self, id: VarId) -> TokenStream {
        if self.cx.attached.contains(&id) {
            return quote!(*mut Darray);
        }
        self.holder_type(self.holder(id), self.cx.variable(id).ty, self.cx.variable(id).rank())
    }

    /// The runtime's description of a type. `length` is used for a character whose length is not constant.
    pub(super) fn element(&self, ty: Type, length: TokenStream) -> TokenStream {
        let size = match ty {
            Type::Integer(kind) | Type::Real(kind) | Type::Complex(kind) | Type::Logical(kind) => literal(kind),
            Type::Character(constant) => constant.map_or(length, literal),
            Type::Derived(id) => literal(self.type_hash(id)),
        };
        match ty {
            Type::Integer(_) => quote!(Element::integer(#size)),
            Type::Real(_) => quote!(Element::real(#size)),
            Type::Complex(_) => quote!(Element::complex(#size)),
            Type::Logical(_) => quote!(Element::logical(#size)),
            Type::Character(_) => quote!(Element::character(#size)),
            Type::Derived(_) if self.cx.tally_parts(ty).is_some() => {
                let name = self.storage_type(ty);
                quote!(#name::ELEMENT)
            }
            Type::Derived(_) => {
                let name = self.storage_type(ty);
                quote!(Element::derived::<#name>(#size))
            }
        }
    }

    /// The same in separately compiled programs that declare the type alike.
    fn type_hash(&self, id: TypeId) -> u32 {
        let derived = self.cx.program.derived(id);
        let describe = |it: &Component| match it.ty {
            Type::Derived(inner) if !it.pointer && !it.allocatable => {
                format!("{}{:?}", self.type_hash(inner), it.bounds)
            }
            Type::Derived(_) => "*".into(),
            ty => format!("{ty:?}{:?}", it.bounds),
        };
        let text: String = [derived.name.clone()].into_iter().chain(derived.components.iter().map(describe)).collect();
        text.bytes().fold(0x811c_9dc5, |hash: u32, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
    }

    /// The type of an object of fixed size, as it lies in a structure.
    pub(super) fn inline_type(&self, ty: Type, bounds: &[(i64, i64)]) -> TokenStream {
        let (element, units) = (self.storage_type(ty), literal(units(ty, bounds).unwrap_or(0)));
        if bounds.is_empty() && !matches!(ty, Type::Character(_)) {
            quote!(#element)
        } else {
            quote!([#element; #units])
        }
    }

    /// Whether a static variable's data lies in the globals, rather than something that leads to it.
    pub(super) fn is_inline(&self, id: VarId) -> bool {
        let attributes = self.cx.variable(id).attributes;
        matches!(self.holder(id), Holder::Value | Holder::Text | Holder::View)
            && !(attributes.pointer || attributes.allocatable)
    }

    pub(super) fn globals(&mut self) -> TokenStream {
        let mut fields = Vec::new();
        for (id, area) in self.cx.program.areas.iter().enumerate() {
            let name = area_field(self.cx, hpfc_frontend::typed::AreaId(id as u32));
            let words = literal(area.bytes.div_ceil(16));
            fields.push(quote!(#name: [u128; #words]));
        }
        for id in self.shared.globals.clone() {
            let (variable, holder) = (self.cx.variable(id), self.variable_type(id));
            let ty = match variable.storage {
                Storage::Overlay { .. } => continue,
                Storage::Automatic => quote!(*mut #holder),
                Storage::Static if self.is_inline(id) => {
                    self.inline_type(variable.ty, &constant_bounds(variable).unwrap_or_default())
                }
                Storage::Static => holder,
            };
            let name = self.shared.names.field(self.cx, id);
            fields.push(quote!(#name: #ty));
        }
        quote! {
            /// One processor's module, COMMON and SAVE data, and the host variables of the procedures that are running.
            struct Globals { #(#fields),* }
        }
    }

    pub(super) fn derived_types(&mut self) -> TokenStream {
        (0..self.cx.program.types.len() as u32).map(|id| self.derived_type(TypeId(id))).collect()
    }

    fn derived_type(&self, id: TypeId) -> TokenStream {
        let (name, components) = (self.shared.names.derived(id), &self.cx.program.derived(id).components);
        if let Some(parts) = self.cx.tally_parts(Type::Derived(id)).map(literal) {
            return quote!(type #name = rt::Tally<#parts>;);
        }
        let (mut fields, mut described, mut frees, mut copies) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (index, component) in components.iter().enumerate() {
            let Component { ty, rank, bounds, pointer, allocatable, name: spelling, .. } = component;
            let field = component_name(self.cx, id, index);
            if self.cx.model_of(component).is_some() {
                fields.push(quote!(#field: *mut Darray));
                frees.push(quote!(rt::free_component(&raw mut (*this).#field);));
                copies.push(quote!(rt::unshare_component(&raw mut (*this).#field, #pointer);));
                continue;
            }
            let holder = plain_holder(*ty, *rank, true);
            let stored = if *pointer || *allocatable {
                self.holder_type(holder, *ty, *rank)
            } else {
                self.inline_type(*ty, bounds)
            };
            fields.push(quote!(#field: #stored));
            if !*pointer && !*allocatable {
                let (element, bounds, inner) = (self.element(*ty, quote!(0)), bounds_list(bounds), self.fields(*ty));
                let offset = quote!(std::mem::offset_of!(#name, #field));
                described.push(quote!(rt::Field { name: #spelling, offset: #offset, element: #element, bounds: &#bounds, fields: #inner }));
            }

            let (inner, place) = (self.storage_type(*ty), quote!((*this).#field));
            let each = |action: TokenStream| match (*allocatable, holder) {
                _ if *pointer || !self.cx.owns_storage(*ty) => quote!(),
                (true, Holder::View) => quote!(#place.for_each(|element| #inner::#action(element));),
                (true, _) => quote!(if #place.is_allocated() { #inner::#action(#place); }),
                (false, _) => {
                    let count = literal(units(*ty, bounds).unwrap_or(0));
                    quote!((0..#count).for_each(|k| #inner::#action((&raw mut #place).cast::<#inner>().add(k)));)
                }
            };
            frees.push(each(quote!(free)));
            if *allocatable {
                frees.push(quote!(rt::deallocate(&raw mut #place, None);));
                copies.push(match holder {
                    Holder::View => quote!(#place = #place.duplicate();),
                    Holder::Text => {
                        quote!(#place.start = View::contiguous(#place.start, #place.length, [(1, 1)]).duplicate().first;)
                    }
                    _ => quote!(#place = View::contiguous(#place, 1, [(1, 1)]).duplicate().first;),
                });
            }
            copies.push(each(quote!(unshare)));
        }
        let ownership = self.cx.owns_storage(Type::Derived(id)).then(|| {
            quote! {
                unsafe fn free(this: *mut Self) { #(#frees)* }
                /// Gives a bitwise copy allocations of its own.
                unsafe fn unshare(this: *mut Self) { #(#copies)* }
                unsafe fn assign(this: *mut Self, mut value: Self) {
                    Self::unshare(&raw mut value);
                    Self::free(this);
                    *this = value;
                }
            }
        });
        quote! {
            #[derive(Clone, Copy)]
            #[repr(C)]
            struct #name { #(#fields),* }

            impl #name {
                const FIELDS: &[rt::Field] = &[#(#described),*];
                #ownership
            }
        }
    }

    /// How input and output see the components of a type.
    pub(super) fn fields(&self, ty: Type) -> TokenStream {
        let name = self.storage_type(ty);
        if matches!(ty, Type::Derived(_)) { quote!(#name::FIELDS) } else { quote!(&[]) }
    }
}
