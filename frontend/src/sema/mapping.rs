//! The mapping directives: what each variable's add up to, DISTRIBUTE, and REDISTRIBUTE and REALIGN.

use std::collections::{BTreeMap, HashSet};

use super::build::*;
use super::designator::section_rank;
use super::scope::{Space, Symbol};
use super::{Checked, Checker, Reported, counted, shape, walk};
use crate::ast::{self, DeclKind, FormatFamily, FormatKind, Formats, Onto};
use crate::span::Span;
use crate::typed::*;

/// All that the directives of a scope say of one variable.
#[derive(Default)]
struct Directives<'d> {
    span: Span,
    distribute: Option<&'d ast::Distribute>,
    align: Option<&'d ast::Align>,
    shadow: Option<(&'d [ast::ShadowWidth], Span)>,
    range: Option<(&'d [Vec<ast::Format>], Span)>,
    inherit: bool,
    dynamic: bool,
}

pub(super) fn replicated(rank: usize) -> Placement {
    Placement::Distribute { formats: vec![DistFormat::Collapsed; rank], onto: None }
}

/// BLOCK on the last `count` axes.
fn trailing_blocks(rank: usize, count: usize) -> Vec<DistFormat> {
    (0..rank).map(|axis| if axis + count >= rank { DistFormat::Block(None) } else { DistFormat::Collapsed }).collect()
}

fn is_in_range(format: &DistFormat, allowed: &FormatKind) -> bool {
    matches!(
        (format, allowed),
        (_, FormatKind::Any(FormatFamily::All))
            | (DistFormat::Collapsed, FormatKind::Collapsed)
            | (DistFormat::Block(_), FormatKind::Block(_) | FormatKind::Any(FormatFamily::Block))
            | (DistFormat::Cyclic(_), FormatKind::Cyclic(_) | FormatKind::Any(FormatFamily::Cyclic))
            | (DistFormat::GenBlock(_), FormatKind::GenBlock(_) | FormatKind::Any(FormatFamily::GenBlock))
            | (DistFormat::Indirect(_), FormatKind::Indirect(_) | FormatKind::Any(FormatFamily::Indirect))
    )
}

impl Checker<'_> {
    pub(super) fn map_variables(&mut self, decls: &[ast::Decl]) {
        let mut all: BTreeMap<VarId, Directives> = BTreeMap::new();
        for decl in decls {
            match &decl.kind {
                DeclKind::Mapping(directive) => {
                    _ = self.each(&directive.entities, |this, entity| {
                        let id = this.own_mapped_variable(&entity.name)?;
                        let span = decl.span;
                        this.add_directive(
                            &entity.name,
                            directive,
                            span,
                            all.entry(id).or_insert(Directives { span, ..Directives::default() }),
                        )
                    });
                }
                // Sequence association works whatever the mapping, so only the names need checking.
                DeclKind::Sequence { names, commons, .. } => {
                    _ = self.each(names, Self::data_variable);
                    for name in
                        commons.iter().flatten().filter(|it| !self.commons.contains_key(&it.text)).collect::<Vec<_>>()
                    {
                        self.error(name.span, format!("there is no COMMON block `{}`", name.text));
                    }
                }
                _ => {}
            }
        }
        for (id, directives) in &all {
            self.facts[id.index()].dynamic = directives.dynamic;
            if let (Ok(mapping), None) = (self.mapping(*id, directives), &self.variable(*id).mapping) {
                self.variable_mut(*id).mapping = mapping;
            }
        }
        let mut sound = HashSet::new();
        for (id, directives) in &all {
            if let Some(target) = self.align_target(*id) {
                self.map_target(target, directives.span);
                self.break_alignment_cycle(*id, &mut sound);
            }
        }
    }

    fn own_mapped_variable(&mut self, name: &ast::Name) -> Checked<VarId> {
        let is_own = self.current().own(Space::Ordinary, &name.text).is_some();
        match self.lookup(&name.text, name.span)? {
            Some(_) if !is_own => {
                self.fail(name.span, format!("`{}` can be mapped only where it is declared", name.text))
            }
            Some(Symbol::Variable(id))
                if matches!(self.variable(id).class, Class::Template | Class::Processors { .. }) =>
            {
                Ok(id)
            }
            _ => self.data_variable(name),
        }
    }

    fn add_directive<'d>(
        &mut self,
        name: &ast::Name,
        directive: &'d ast::MappingDecl,
        span: Span,
        own: &mut Directives<'d>,
    ) -> Checked<()> {
        let is_placing = directive.distribute.is_some() || directive.align.is_some();
        if is_placing && (own.distribute.is_some() || own.align.is_some())
            || directive.distribute.is_some() && directive.align.is_some()
        {
            let first = (own.span != span).then(|| own.span.secondary("it is also mapped here"));
            return Err(self.report(
                name.span
                    .error(format!("`{}` has more than one DISTRIBUTE or ALIGN", name.text))
                    .with_labels_iter(first),
            ));
        }
        if is_placing {
            (own.span, own.distribute, own.align) = (span, directive.distribute.as_ref(), directive.align.as_ref());
        }
        own.shadow = directive.shadow.as_deref().map(|it| (it, span)).or(own.shadow);
        own.range = directive.range.as_deref().map(|it| (it, span)).or(own.range);
        own.inherit |= directive.inherit;
        own.dynamic |= directive.dynamic;
        Ok(())
    }

    /// Whether a variable can take its mapping from elsewhere.
    pub(super) fn can_inherit(&self, id: VarId) -> bool {
        let variable = self.variable(id);
        self.facts[id.index()].dummy || variable.attributes.pointer
    }

    /// The placement of a variable that needs one, though no directive gives it any.
    fn default_placement(&self, id: VarId) -> Placement {
        let variable = self.variable(id);
        match variable.class {
            Class::Template => Placement::Distribute { formats: trailing_blocks(variable.rank(), 1), onto: None },
            _ if self.can_inherit(id) => Placement::Inherit,
            _ => replicated(variable.rank()),
        }
    }

    fn mapping(&mut self, id: VarId, directives: &Directives) -> Checked<Option<Mapping>> {
        let &Directives { span, distribute, align, inherit, dynamic, .. } = directives;
        let (name, class, rank) = (self.variable(id).name.clone(), self.variable(id).class, self.variable(id).rank());
        let is_mapped = distribute.is_some() || align.is_some() || inherit || dynamic;
        match class {
            Class::Processors { .. } if is_mapped => {
                return self.fail(span, format!("`{name}` is a processor arrangement, and cannot be mapped"));
            }
            Class::Processors { .. } => return Ok(None),
            Class::Template if align.is_some() => {
                return self.fail(span, format!("`{name}` is a template, and cannot be aligned"));
            }
            Class::Template | Class::Data | Class::Procedure { .. } => {}
        }
        let descriptive = align.is_some_and(|it| it.descriptive)
            || distribute.is_some_and(|it| {
                matches!(it.formats, Formats::List { descriptive: true, .. })
                    || matches!(it.onto, Some(Onto::Processors { descriptive: true, .. }))
            });
        let placement = match (distribute, align) {
            (Some(distribute), _) => self.distribution(id, distribute)?,
            (_, Some(align)) => self.alignment(id, align)?,
            _ => self.default_placement(id),
        };
        let mut outcome = Ok(());
        if !self.variable(id).attributes.allocatable && !self.variable(id).attributes.pointer {
            walk::placement(&placement, &mut |it| outcome = outcome.and_then(|()| self.require_specification(it)));
        }
        outcome?;
        let shadow = directives
            .shadow
            .map(|(widths, span)| self.shadow(&name, rank, widths, span))
            .transpose()?
            .unwrap_or_default();
        if let Some((allowed, span)) = directives.range {
            self.check_range(&name, rank, allowed, distribute.map(|_| &placement), span)?;
        }
        let variable = self.variable(id);
        let is_other_dummy =
            self.current().entities.get(name.as_str()).is_some_and(|it| it.role == super::gather::Role::OtherDummy);
        let unplaced = if is_other_dummy {
            return Ok(None);
        } else if (inherit || descriptive || placement == Placement::Inherit) && !self.can_inherit(id) {
            return self.fail(
                span,
                format!("`{name}` is not a dummy argument or a pointer, so it has no mapping to inherit or describe"),
            );
        } else if !is_mapped && class == Class::Data && !self.can_inherit(id) {
            "it has no DISTRIBUTE or ALIGN"
        } else if matches!(variable.shape, Shape::AssumedSize(..)) {
            "its size is `*`"
        } else if variable.attributes.constant {
            "it is a constant"
        } else {
            if descriptive && !inherit {
                self.note_description(id, distribute, span);
            }
            let placement = if inherit { Placement::Inherit } else { placement };
            return Ok(Some(Mapping { span, placement, dynamic, descriptive, shadow }));
        };
        self.warn(span, format!("`{name}` is held replicated, as {unplaced}"));
        Ok(None)
    }

    /// Without a DISTRIBUTE directive, it is an alignment that describes the dummy.
    fn note_description(&mut self, dummy: VarId, directive: Option<&ast::Distribute>, span: Span) {
        let formats = directive.is_none_or(|it| matches!(it.formats, Formats::List { descriptive: true, .. }));
        let processors = directive.is_none_or(|it| matches!(it.onto, Some(Onto::Processors { descriptive: true, .. })));
        let is_constant = |format: &DistFormat| match format {
            DistFormat::Collapsed => true,
            DistFormat::Block(size) | DistFormat::Cyclic(size) => {
                size.as_ref().is_none_or(|it| as_integer(it).is_some())
            }
            DistFormat::GenBlock(_) | DistFormat::Indirect(_) => false,
        };
        let stated = match directive {
            Some(ast::Distribute {
                formats: Formats::List { formats, .. },
                onto: Some(Onto::Transcriptive(_)),
                ..
            }) => self.each(formats, Self::format).ok().filter(|formats| formats.iter().all(is_constant)),
            _ => None,
        };
        let placement = stated.map(|formats| Placement::Distribute { formats, onto: None });
        self.program.promises.descriptions.push(Description { dummy, span, formats, processors, placement });
    }

    fn shadow(&mut self, name: &str, rank: usize, widths: &[ast::ShadowWidth], span: Span) -> Checked<Vec<(i64, i64)>> {
        if widths.len() != rank {
            return self.fail(
                span,
                format!("`{name}` has rank {rank}, but SHADOW gives {}", counted(widths.len(), "width", "widths")),
            );
        }
        self.each(widths, |this, width| {
            let mut side = |syntax: &ast::Expr| match this.constant_integer(syntax)? {
                ..0 => this.fail(syntax.span, "the width of a shadow cannot be negative"),
                width => Ok(width),
            };
            Ok((side(&width.low)?, side(&width.high)?))
        })
    }

    /// RANGE is a promise that the runtime does not need, so it is only checked.
    fn check_range(
        &mut self,
        name: &str,
        rank: usize,
        allowed: &[Vec<ast::Format>],
        placement: Option<&Placement>,
        span: Span,
    ) -> Checked<()> {
        if let Some(wrong) = allowed.iter().find(|it| it.len() != rank) {
            return self.fail(
                span,
                format!("`{name}` has rank {rank}, but RANGE gives {}", counted(wrong.len(), "format", "formats")),
            );
        }
        match placement {
            Some(Placement::Distribute { formats, .. })
                if !allowed
                    .iter()
                    .any(|list| formats.iter().zip(list).all(|(format, it)| is_in_range(format, &it.kind))) =>
            {
                self.fail(span, format!("the distribution of `{name}` is not in its RANGE"))
            }
            _ => Ok(()),
        }
    }

    fn distribution(&mut self, id: VarId, directive: &ast::Distribute) -> Checked<Placement> {
        let (name, rank, span) = (self.variable(id).name.clone(), self.variable(id).rank(), directive.span);
        let onto = match &directive.onto {
            Some(Onto::Processors { target, .. }) => Some(self.arrangement(target)?),
            Some(Onto::Transcriptive(_)) | None => None,
        };
        let grid = onto.as_ref().map(|onto| {
            let rank = if onto.subscripts.is_empty() {
                self.variable(onto.variable).rank()
            } else {
                section_rank(&onto.subscripts)
            };
            self.extents(&node(ExprKind::Designator(onto.clone()), Type::INTEGER, rank, span))
        });
        let formats = match &directive.formats {
            Formats::Transcriptive => return Ok(Placement::Inherit),
            Formats::Replicated => vec![DistFormat::Collapsed; rank],
            Formats::Unspecified => trailing_blocks(rank, grid.as_ref().map_or(1, Vec::len)),
            Formats::List { formats, .. } if formats.len() != rank => {
                return self.fail(
                    span,
                    format!("`{name}` has rank {rank}, but is given {}", counted(formats.len(), "format", "formats")),
                );
            }
            Formats::List { formats, .. } => self.each(formats, Self::format)?,
        };
        let axes: Vec<_> = formats
            .iter()
            .zip(self.extents(&self.whole(id, span)))
            .filter(|it| *it.0 != DistFormat::Collapsed)
            .collect();
        if let Some(grid) = grid.as_ref().filter(|it| !axes.is_empty() && it.len() != axes.len()) {
            let distributed = counted(axes.len(), "distributed dimension", "distributed dimensions");
            return self.fail(span, format!("`{name}` has {distributed}, but the processors have rank {}", grid.len()));
        }
        for (position, (format, extent)) in axes.into_iter().enumerate() {
            self.check_format(&name, format, extent, grid.as_ref().and_then(|it| it[position]))?;
        }
        Ok(if matches!(directive.onto, Some(Onto::Transcriptive(_))) {
            Placement::Inherit
        } else {
            Placement::Distribute { formats, onto }
        })
    }

    fn format(&mut self, format: &ast::Format) -> Checked<DistFormat> {
        let mut vector = |syntax| {
            let vector = self.expr(syntax)?;
            if is_integer(vector.ty) && vector.rank == 1 {
                Ok(self.simplified(vector))
            } else {
                self.mismatch(&vector, "an integer array of rank 1")
            }
        };
        Ok(match &format.kind {
            FormatKind::Collapsed => DistFormat::Collapsed,
            FormatKind::GenBlock(sizes) => DistFormat::GenBlock(vector(sizes)?),
            FormatKind::Indirect(owners) => DistFormat::Indirect(vector(owners)?),
            FormatKind::Block(size) => {
                DistFormat::Block(size.as_ref().map(|it| self.positive(it, "a block")).transpose()?)
            }
            FormatKind::Cyclic(size) => {
                DistFormat::Cyclic(size.as_ref().map(|it| self.positive(it, "a block")).transpose()?)
            }
            FormatKind::Any(_) => return self.fail(format.span, "this format is allowed only in RANGE"),
        })
    }

    /// Checks a format against the extent of its axis and its number of processors, where those are constant.
    fn check_format(
        &mut self,
        name: &str,
        format: &DistFormat,
        extent: Option<i64>,
        processors: Option<i64>,
    ) -> Checked<()> {
        match format {
            DistFormat::Block(Some(size)) => match (as_integer(size), extent, processors) {
                (Some(each), Some(extent), Some(count)) if each.saturating_mul(count) < extent => self.fail(
                    size.span,
                    format!("BLOCK({each}) on {count} processors cannot hold the {extent} elements of `{name}`"),
                ),
                _ => Ok(()),
            },
            DistFormat::GenBlock(sizes) => {
                let (length, values) = (shape::size(&self.extents(sizes)), self.constant_integers(sizes));
                let total = values.as_ref().map(|it| it.iter().fold(0i64, |total, size| total.saturating_add(*size)));
                if let Some((length, count)) = length.zip(processors).filter(|(length, count)| length != count) {
                    self.fail(sizes.span, format!("GEN_BLOCK gives {length} sizes for {count} processors"))
                } else if values.iter().flatten().any(|it| *it < 0) {
                    self.fail(sizes.span, "the sizes of GEN_BLOCK cannot be negative")
                } else if let Some((total, extent)) = total.zip(extent).filter(|(total, extent)| total < extent) {
                    self.fail(
                        sizes.span,
                        format!("the sizes of GEN_BLOCK add up to {total}, but `{name}` has {extent} elements"),
                    )
                } else {
                    Ok(())
                }
            }
            DistFormat::Indirect(owners) => match shape::size(&self.extents(owners)).zip(extent) {
                Some((length, extent)) if length != extent => self
                    .fail(owners.span, format!("INDIRECT gives {length} owners for the {extent} elements of `{name}`")),
                _ => Ok(()),
            },
            DistFormat::Collapsed | DistFormat::Block(None) | DistFormat::Cyclic(_) => Ok(()),
        }
    }

    pub(super) fn align_target(&self, id: VarId) -> Option<VarId> {
        if let Placement::Align { target, .. } = self.variable(id).mapping.as_ref()?.placement {
            Some(target)
        } else {
            None
        }
    }

    /// Gives the target of an alignment a mapping, if it has none and can have one.
    fn map_target(&mut self, id: VarId, span: Span) {
        let variable = self.variable(id);
        if variable.mapping.is_none()
            && !matches!(variable.shape, Shape::AssumedSize(..))
            && !variable.attributes.constant
        {
            let placement = self.default_placement(id);
            self.variable_mut(id).mapping =
                Some(Mapping { span, placement, dynamic: false, descriptive: false, shadow: Vec::new() });
        }
    }

    /// `sound` holds the variables that are known to lead to no cycle.
    fn break_alignment_cycle(&mut self, start: VarId, sound: &mut HashSet<VarId>) {
        let mut path = HashSet::new();
        let mut next = Some(start);
        while let Some(id) = next.filter(|it| !sound.contains(it)) {
            if !path.insert(id) {
                if let Some(mapping) = self.variable_mut(id).mapping.take() {
                    self.error(
                        mapping.span,
                        format!("`{}` is aligned with itself, directly or through others", self.variable(id).name),
                    );
                }
                break;
            }
            next = self.align_target(id);
        }
        sound.extend(path);
    }

    /// REDISTRIBUTE or REALIGN.
    pub(super) fn remap(&mut self, directive: &ast::MappingDecl, span: Span, out: &mut Block) -> Checked<()> {
        let verb = if directive.align.is_some() { "REALIGN" } else { "REDISTRIBUTE" };
        self.forbid_side_effect(span, || verb.to_string())?;
        self.each(&directive.entities, |this, entity| {
            let name = &entity.name;
            if name.text.contains('%') {
                this.warn(
                    span,
                    format!("this {verb} moves nothing, as a component keeps the mapping that its type gives it"),
                );
                return Ok(());
            }
            let id = match this.lookup(&name.text, name.span)? {
                Some(Symbol::Variable(id))
                    if this.variable(id).class == Class::Template && directive.align.is_none() =>
                {
                    id
                }
                _ => this.data_variable(name)?,
            };
            let is_overlaid = |it: &Variable| matches!(it.storage, Storage::Overlay { .. });
            if !this.facts[id.index()].dynamic {
                let note = format!("add `!HPF$ DYNAMIC {}` to its declarations", name.text);
                return Err(
                    this.report(name.span.error(format!("{verb} needs `{}` to be DYNAMIC", name.text)).with_note(note))
                );
            }
            let placement = match (&directive.distribute, &directive.align) {
                (Some(distribute), _) => this.distribution(id, distribute)?,
                (_, Some(align)) => this.alignment(id, align)?,
                _ => return Err(Reported),
            };
            let target = if let Placement::Align { target, .. } = placement { Some(target) } else { None };
            if placement == Placement::Inherit {
                return this.fail(span, "`*` can stand for a mapping only in a declaration");
            }
            if target == Some(id) {
                return this.fail(span, format!("`{}` cannot be aligned with itself", name.text));
            }
            if let Some(target) = target.filter(|it| !is_overlaid(this.variable(*it))) {
                this.map_target(target, span);
            }
            match [id].into_iter().chain(target).map(|it| this.variable(it)).find(|it| it.mapping.is_none()) {
                Some(fixed) => {
                    this.warn(span, format!("this {verb} moves nothing, as `{}` is held replicated", fixed.name))
                }
                None => out.push(action(Action::Remap(id, Box::new(placement)), span)),
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Makes sure that the mapping of a variable that lasts for the run depends only on others that do.
    pub(super) fn settle_static_mappings(&mut self) {
        let all = || (0..self.program.variables.len() as u32).map(VarId);
        let mapped: Vec<_> = all().filter(|id| self.variable(*id).mapping.is_some()).collect();
        for &id in &mapped {
            if matches!(self.variable(id).storage, Storage::Overlay { .. }) {
                self.variable_mut(id).mapping = None;
            }
        }
        for &id in &mapped {
            let Some(span) = self.variable(id).mapping.as_ref().map(|it| it.span) else { continue };
            let reason = match self.align_target(id).map(|it| self.variable(it)) {
                Some(target) if target.mapping.is_none() => format!("`{}` is", target.name),
                _ if self.variable(id).storage != Storage::Static => continue,
                _ => match self.make_dependencies_static(id) {
                    Ok(()) => continue,
                    Err(local) => format!("it outlasts `{}`, on which its mapping depends", self.variable(local).name),
                },
            };
            self.warn(span, format!("`{}` is held replicated, as {reason}", self.variable(id).name));
            let placement = replicated(self.variable(id).rank());
            self.variable_mut(id).mapping.iter_mut().for_each(|it| it.placement = placement.clone());
        }
    }

    /// Fails with the first variable that cannot be made to last.
    fn make_dependencies_static(&mut self, id: VarId) -> Result<(), VarId> {
        let (mut needed, mut waiting) = (HashSet::new(), vec![id]);
        while let Some(next) = waiting.pop() {
            let anchor = self.variable(next).mapping.as_ref().and_then(|it| walk::anchor(&it.placement));
            for dependency in walk::dependencies(self.variable(next)) {
                let variable = self.variable(dependency);
                if variable.storage != Storage::Automatic || !needed.insert(dependency) {
                    continue;
                }
                let Some(owner) = variable.owner.map(|it| self.program.procedure(it)) else { return Err(dependency) };
                let is_listed = self.units[&variable.owner.ok_or(dependency)?]
                    .scope
                    .is_some_and(|it| self.scope_at(it).locals.contains(&dependency));
                let can_last = match variable.class {
                    Class::Template | Class::Processors { subset: false } => true,
                    Class::Processors { subset: true } => variable.owner == self.program.main,
                    Class::Data => {
                        !owner.recursive && owner.result != Some(dependency) && !self.facts[dependency.index()].dummy
                    }
                    Class::Procedure { .. } => false,
                };
                if !can_last || !is_listed || Some(dependency) != anchor {
                    return Err(dependency);
                }
                waiting.push(dependency);
            }
        }
        for dependency in needed {
            self.variable_mut(dependency).storage = Storage::Static;
        }
        Ok(())
    }
}
