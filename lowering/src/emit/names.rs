//! The user's names as Rust identifiers, changed only where Rust or another name forces it.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::Ident;
use quote::format_ident;

use super::Emitter;
use crate::analysis::effects::has_spmd_version;
use crate::context::Context;
use crate::ir::*;

/// Rust's keywords, and what the emitter itself declares.
const RESERVED: &str = "as async await break const continue crate dyn else enum extern false fn for gen if impl in let loop \
    match mod move mut pub ref return self static struct super trait true type unsafe use where while abstract become box do \
    final macro override priv typeof unsized virtual yield try main drop globals io region tasks sweep sweeps pipeline wave stage tile status slot \
    element kernel run_length run_start lane lanes_end lanes_start result_length rt math";

#[derive(Default)]
pub(super) struct Names {
    taken: BTreeSet<String>,
    /// The next suffix to try for each name.
    suffixes: BTreeMap<String, usize>,
    /// By variable, and by what of it is named: "" for the variable itself.
    variables: BTreeMap<(VarId, &'static str), Ident>,
}

pub(super) fn sanitised(name: &str) -> String {
    let name: String = name.chars().map(|it| if it.is_ascii_alphanumeric() { it } else { '_' }).collect();
    if RESERVED.split_whitespace().any(|word| word == name) || name.trim_matches('_').is_empty() {
        format!("{name}_")
    } else {
        name
    }
}

impl Names {
    fn fresh(&mut self, name: &str, also_taken: &BTreeSet<String>) -> Ident {
        let name = sanitised(name);
        let suffix = self.suffixes.entry(name.clone()).or_insert(1);
        loop {
            let candidate =
                if *suffix == 1 { name.clone() } else { format!("{}_{suffix}", name.trim_end_matches('_')) };
            *suffix += 1;
            if !also_taken.contains(&candidate) && self.taken.insert(candidate.clone()) {
                return format_ident!("{candidate}");
            }
        }
    }
}

#[derive(Default)]
pub(super) struct GlobalNames {
    items: Names,
    functions: BTreeMap<(ProcId, Version), Ident>,
    types: Vec<Ident>,
    fields: Names,
}

impl GlobalNames {
    pub fn new(cx: &Context) -> GlobalNames {
        let (mut names, none) = (GlobalNames::default(), BTreeSet::new());
        for &id in &cx.effects.reachable {
            let name = &cx.program.procedure(id).name;
            let serial = match has_spmd_version(cx, id) {
                true => {
                    names.functions.insert((id, Version::Spmd), names.items.fresh(name, &none));
                    format!("{name}_serial")
                }
                false => name.clone(),
            };
            names.functions.insert((id, Version::Serial), names.items.fresh(&serial, &none));
        }
        names.types =
            cx.program.types.iter().map(|derived| names.items.fresh(&format!("{}_t", derived.name), &none)).collect();
        names
    }

    pub fn function(&self, id: ProcId, version: Version) -> Ident {
        self.functions[&(id, version)].clone()
    }

    pub fn derived(&self, id: TypeId) -> Ident {
        self.types[id.index()].clone()
    }

    /// In the structure of globals.
    pub fn field(&mut self, cx: &Context, id: VarId) -> Ident {
        if !self.fields.variables.contains_key(&(id, "")) {
            let name = self.fields.fresh(&cx.variable(id).name, &BTreeSet::new());
            self.fields.variables.insert((id, ""), name);
        }
        self.fields.variables[&(id, "")].clone()
    }
}

/// Fortran's names are in lower case here, so these cannot collide with them.
pub(super) fn area_field(cx: &Context, area: hpfc_frontend::typed::AreaId) -> Ident {
    format_ident!("AREA{}_{}", area.0, sanitised(&cx.program.areas[area.index()].name))
}

pub(super) fn component_name(cx: &Context, ty: TypeId, index: usize) -> Ident {
    let name = &cx.program.derived(ty).components[index].name;
    if sanitised(name) == *name { format_ident!("{name}") } else { format_ident!("{}F{index}", sanitised(name)) }
}

impl Emitter<'_> {
    pub(super) fn name(&mut self, id: VarId) -> Ident {
        self.companion(id, "")
    }

    /// A name for something that belongs to a variable, such as its storage.
    pub(super) fn companion(&mut self, id: VarId, what: &'static str) -> Ident {
        if !self.names.variables.contains_key(&(id, what)) {
            let name = &self.cx.variable(id).name;
            let name = if what.is_empty() { name.clone() } else { format!("{name}_{what}") };
            let name = self.names.fresh(&name, &self.shared.names.items.taken);
            self.names.variables.insert((id, what), name);
        }
        self.names.variables[&(id, what)].clone()
    }

    /// A name for a run-time object. It is filed as if it were a variable beyond the program's.
    pub(super) fn handle(&mut self, handle: Handle, what: &'static str) -> Ident {
        let key = (VarId(u32::MAX - handle.0), what);
        if !self.names.variables.contains_key(&key) {
            let name = self.names.fresh(what, &self.shared.names.items.taken);
            self.names.variables.insert(key, name);
        }
        self.names.variables[&key].clone()
    }

    pub(super) fn label(&mut self, id: ConstructId, what: &'static str) -> syn::Lifetime {
        syn::Lifetime::new(&format!("'{}", self.handle(Handle(id.0), what)), proc_macro2::Span::call_site())
    }
}
