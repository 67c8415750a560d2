//! COMMON blocks. Members lie over each other in an area, but for mapped arrays and pointers, which must be
//! declared alike everywhere and become one variable.

use std::collections::BTreeMap;

use super::build::*;
use super::derived::reference_bytes;
use super::scope::{Space, Symbol};
use super::{Checker, walk};
use crate::ast::{self, DeclKind};
use crate::typed::*;

/// A variable's bytes in its area.
#[derive(Clone, Copy)]
struct Member {
    id: VarId,
    start: u64,
    end: u64,
}

impl Checker<'_> {
    /// The size and alignment of a variable whose bounds are constant.
    pub(super) fn variable_layout(&self, id: VarId) -> (u64, u64) {
        let variable = self.variable(id);
        if variable.attributes.pointer {
            return (reference_bytes(variable.rank()), 8);
        }
        let (size, alignment) = self.layout(variable.ty);
        let count = constant_bounds(&variable.shape).map_or(0, |bounds| element_count(&extents_of(&bounds)));
        (size.saturating_mul(count as u64).min(1 << 56), alignment)
    }

    pub(super) fn add_area(&mut self, name: &str) -> AreaId {
        self.program.areas.push(Area { name: name.to_string(), bytes: 0 });
        AreaId(self.program.areas.len() as u32 - 1)
    }

    pub(super) fn overlay(&mut self, id: VarId, area: AreaId, offset: u64) {
        let Variable { ty, span, attributes, .. } = *self.variable(id);
        if self.has_references(ty) && !attributes.pointer {
            _ = self.unsupported::<()>(span, "a type with pointer or allocatable components in COMMON or EQUIVALENCE");
        }
        let end = offset.saturating_add(self.variable_layout(id).0);
        let bytes = &mut self.program.areas[area.index()].bytes;
        *bytes = end.max(*bytes);
        self.variable_mut(id).storage = Storage::Overlay { area, offset };
    }

    pub(super) fn lay_out_storage(&mut self, decls: &[ast::Decl]) {
        let mut ends = BTreeMap::new();
        for decl in decls {
            let DeclKind::Common(groups) = &decl.kind else { continue };
            for group in groups {
                let name = group.name.as_ref().map_or("", |it| &it.text);
                let known = self.commons.get(name).copied();
                let area = known.unwrap_or_else(|| self.add_area(if name.is_empty() { "blank_common" } else { name }));
                self.commons.insert(name.to_string(), area);
                for member in &group.entities {
                    if let Some(&Symbol::Variable(id)) = self.current().own(Space::Ordinary, &member.name.text) {
                        let (size, alignment) = self.variable_layout(id);
                        let end: &mut u64 = ends.entry(area).or_default();
                        let offset = end.next_multiple_of(alignment);
                        *end = (offset + size).min(1 << 60);
                        self.overlay(id, area, offset);
                    }
                }
            }
        }
        self.lay_out_equivalences(decls);
    }

    /// Runs once every unit's declarations are known, and before any statement names a member.
    pub(super) fn share_common_members(&mut self) {
        let mut areas: BTreeMap<AreaId, Vec<Member>> = BTreeMap::new();
        for id in (0..self.program.variables.len() as u32).map(VarId) {
            if let Storage::Overlay { area, offset } = self.variable(id).storage {
                let end = offset + self.variable_layout(id).0;
                areas.entry(area).or_default().push(Member { id, start: offset, end });
            }
        }
        for (area, mut members) in areas {
            members.sort_by_key(|it| it.start);
            let (mut rest, mut removed) = (&members[..], 0);
            while let Some(first) = rest.first() {
                let mut end = first.end;
                let overlaps =
                    |it: &&Member| (it.start < end || it.start == first.start).then(|| end = end.max(it.end)).is_some();
                let cluster;
                (cluster, rest) = rest.split_at(rest.iter().take_while(overlaps).count());
                if self.share_cluster(cluster) {
                    removed += (end - first.start) / 8 * 8;
                    continue;
                }
                for member in cluster {
                    self.variable_mut(member.id).storage = Storage::Overlay { area, offset: member.start - removed };
                }
            }
            self.program.areas[area.index()].bytes -= removed;
        }
        let facts = &self.facts;
        for variable in &mut self.program.variables {
            walk::rename_dependencies(variable, &|id| facts[id.index()].alias.unwrap_or(id));
        }
    }

    /// Makes one variable of members that overlap, if they need that and allow it.
    fn share_cluster(&mut self, cluster: &[Member]) -> bool {
        let variables = || cluster.iter().map(|it| (it.id, self.variable(it.id)));
        let is_placed = |it: &Variable| {
            it.mapping.as_ref().is_some_and(|mapping| mapping.placement != super::mapping::replicated(it.rank()))
        };
        let needs_own = |it: &Variable| it.mapping.is_some() || it.attributes.pointer;
        let Some((chosen, model)) = variables().find(|it| is_placed(it.1)).or(variables().find(|it| needs_own(it.1)))
        else {
            return false;
        };
        let outline = |it: &Variable| (it.ty, it.rank(), constant_bounds(&it.shape), it.attributes.pointer, it.storage);
        if let Some((_, other)) = variables().find(|it| outline(it.1) != outline(model)) {
            let (name, here) = (&model.name, other.span.secondary(format!("`{}` shares its storage", other.name)));
            let diagnostic = match &model.mapping {
                Some(mapping) if variables().all(|it| !it.1.attributes.pointer) => mapping.span.warning(format!(
                    "`{name}` is held replicated, as it shares storage with a variable of another type or shape"
                )),
                _ => model
                    .span
                    .error(format!("a pointer in COMMON must be declared alike in every unit, but `{name}` is not")),
            };
            self.report(diagnostic.with_label(here));
            for member in cluster {
                self.variable_mut(member.id).mapping = None;
            }
            return false;
        }
        let formats = |it: &Variable| match it.mapping.as_ref().filter(|_| is_placed(it)).map(|it| &it.placement) {
            Some(Placement::Distribute { formats, .. }) => Some(formats.clone()),
            _ => None,
        };
        let differs = |it: &Variable| formats(it).zip(formats(model)).is_some_and(|(a, b)| a != b);
        let conflict =
            variables().find(|it| differs(it.1)).and_then(|it| it.1.mapping.as_ref().zip(model.mapping.as_ref()));
        let conflict = conflict.map(|(ignored, kept)| {
            let message = format!("`{}` is in COMMON and has one mapping, so this one is overridden", model.name);
            ignored.span.warning(message).with_label(kept.span.secondary("by this one"))
        });
        let dynamic = variables().any(|it| it.1.mapping.as_ref().is_some_and(|mapping| mapping.dynamic));
        let target = variables().any(|it| it.1.attributes.target);
        self.diagnostics.extend(conflict);
        for member in cluster.iter().filter(|it| it.id != chosen) {
            self.facts[member.id.index()].alias = Some(chosen);
            let unused = self.variable_mut(member.id);
            *unused = Variable::new(unused.name.clone(), unused.span, unused.ty);
        }
        self.facts[chosen.index()].dynamic = dynamic;
        let shared = self.variable_mut(chosen);
        (shared.storage, shared.attributes.target) = (Storage::Static, target);
        if let Some(mapping) = &mut shared.mapping {
            mapping.dynamic = dynamic;
        }
        true
    }
}
