//! Derived types: definitions, layout and structure constructors.

use super::arguments::{Actual, Slot};
use super::build::*;
use super::scope::{ScopeId, Space, Symbol, closest};
use super::{Checked, Checker, Reported};
use crate::ast::{self, AttributeKind, DeclKind};
use crate::span::Span;
use crate::typed::*;

pub(super) struct TypeFacts {
    scope: ScopeId,
    /// Whether each component is private to that scope.
    private: Vec<bool>,
    /// Its size and alignment, once its definition is complete.
    layout: Option<(u64, u64)>,
    /// A pointer or an allocatable is somewhere within it.
    has_references: bool,
    is_faulty: bool,
}

/// What gfortran gives a pointer or an allocatable of some rank.
pub(super) fn reference_bytes(rank: usize) -> u64 {
    if rank == 0 { 8 } else { 40 + 24 * rank as u64 }
}

impl<'a> Checker<'a> {
    pub(super) fn derived_type(&mut self, name: &ast::Name) -> Checked<TypeId> {
        match self.lookup(&name.text, name.span)? {
            Some(Symbol::Type(id)) => Ok(id),
            Some(_) => self.fail(name.span, format!("`{}` is not a type", name.text)),
            None => Err(self.undeclared(&name.text, name.span, "type")),
        }
    }

    pub(super) fn define_type(&mut self, definition: &ast::DerivedType, position: usize) -> Checked<TypeId> {
        let name = &definition.name.text;
        let id = TypeId(self.program.types.len() as u32);
        self.program.types.push(DerivedType { name: name.clone(), components: Vec::new() });
        let mut facts =
            TypeFacts { scope: self.scope, private: Vec::new(), layout: None, has_references: false, is_faulty: false };
        self.current_mut().bind(Space::Ordinary, name, Symbol::Type(id));
        let mut components: Vec<Component> = Vec::new();
        for decl in &definition.components {
            let DeclKind::Entities { type_spec, attributes, entities } = &decl.kind else { continue };
            let has = |kind| attributes.iter().any(|it| it.kind == kind);
            for entity in entities {
                let component = match type_spec {
                    _ if components.iter().any(|it| it.name == entity.name.text) => self
                        .fail(entity.name.span, format!("`{name}` has two components called `{}`", entity.name.text)),
                    Some(spec) => self.component(spec, attributes, entity, position),
                    None => self.unsupported(entity.name.span, "a procedure pointer"),
                };
                facts.is_faulty |= component.is_err();
                components.extend(component);
                facts.private.resize(
                    components.len(),
                    has(AttributeKind::Private) || definition.private_components && !has(AttributeKind::Public),
                );
            }
        }
        if !facts.is_faulty {
            self.map_components(definition, &mut components);
        }
        facts.has_references = components.iter().any(|it| it.pointer || it.allocatable || self.has_references(it.ty));
        facts.layout = Some(self.structure_layout(&components));
        self.program.types[id.index()].components = components;
        let is_faulty = facts.is_faulty;
        self.type_facts.insert(id, facts);
        if is_faulty {
            return Err(Reported);
        }
        let is_shared =
            definition.sequence || definition.attributes.iter().any(|it| matches!(it.kind, AttributeKind::Bind(_)));
        Ok(if is_shared { self.shared_type(id) } else { id })
    }

    /// A type with nothing but a private integer, `address`.
    pub(super) fn opaque_type(&mut self, name: &str) -> TypeId {
        let id = TypeId(self.program.types.len() as u32);
        let (bounds, allocatable, pointer, default, model) = Default::default();
        let address = Component {
            name: "address".into(),
            ty: Type::INDEX,
            rank: 0,
            bounds,
            allocatable,
            pointer,
            default,
            model,
        };
        self.program.types.push(DerivedType { name: name.into(), components: vec![address] });
        let (scope, layout) = (self.add_scope(super::scope::ScopeKind::Names, None, None), Some((8, 8)));
        let facts = TypeFacts { scope, private: vec![true], layout, has_references: false, is_faulty: false };
        self.type_facts.insert(id, facts);
        id
    }

    /// The directives of a type are checked as if its components were variables.
    fn map_components(&mut self, definition: &ast::DerivedType, components: &mut [Component]) {
        let directives = definition.components.iter().filter(|it| matches!(it.kind, DeclKind::Mapping(_)));
        let spans: Vec<Span> = directives.map(|it| it.span).collect();
        let Some(&span) = spans.first() else { return };
        if definition.sequence {
            return self.warn(span, "the components of a SEQUENCE type are held replicated");
        }
        let model = |it: &Component| {
            let bounds =
                |&(lower, upper): &(i64, i64)| Bounds { lower: integer(lower, span), upper: integer(upper, span) };
            let shape = match it.rank {
                0 => Shape::Scalar,
                rank if it.pointer || it.allocatable => Shape::Deferred(rank),
                _ => Shape::Explicit(it.bounds.iter().map(bounds).collect()),
            };
            let attributes = Attributes { pointer: it.pointer, allocatable: it.allocatable, ..Attributes::default() };
            let length = (it.ty == Type::Character(None)).then_some(Length::Deferred);
            let name = format!("{}%{}", definition.name.text, it.name);
            Variable { shape, attributes, length, ..Variable::new(name, span, it.ty) }
        };
        let models: Vec<VarId> = components.iter().map(|it| self.add_variable(model(it))).collect();
        let names: Vec<_> = components.iter().map(|it| it.name.as_str()).zip(models.iter().copied()).collect();
        self.with_names(&names, |this| this.map_variables(&definition.components));
        for (component, &model) in components.iter_mut().zip(&models) {
            component.model = self.variable(model).mapping.is_some().then_some(model);
            // The directives of a target in the enclosing scope are still to come.
            if let Some(target) = self.align_target(model).filter(|it| !models.contains(it)) {
                self.variable_mut(target).mapping.take_if(|it| spans.contains(&it.span));
            }
        }
    }

    /// The first definition of a SEQUENCE type that is like this one.
    fn shared_type(&mut self, id: TypeId) -> TypeId {
        let new = self.program.derived(id);
        let known = self.sequence_types.entry(new.name.clone()).or_default();
        let is_alike = |other: TypeId| {
            let old = &self.program.derived(other).components;
            old.len() == new.components.len()
                && old.iter().zip(&new.components).all(|(a, b)| {
                    (a.ty == b.ty || (a.ty, b.ty) == (Type::Derived(other), Type::Derived(id)))
                        && (&a.name, a.rank, &a.bounds, a.pointer, a.allocatable)
                            == (&b.name, b.rank, &b.bounds, b.pointer, b.allocatable)
                })
        };
        known.iter().copied().find(|other| is_alike(*other)).unwrap_or_else(|| {
            known.push(id);
            id
        })
    }

    fn component(
        &mut self,
        spec: &ast::TypeSpec,
        attributes: &[ast::Attribute],
        entity: &ast::Entity,
        position: usize,
    ) -> Checked<Component> {
        let (name, span) = (&entity.name.text, entity.name.span);
        let (mut pointer, mut allocatable, mut dimensions) = (false, false, entity.shape.as_deref());
        for attribute in attributes {
            match &attribute.kind {
                AttributeKind::Pointer if !allocatable => pointer = true,
                AttributeKind::Allocatable if !pointer => allocatable = true,
                AttributeKind::Dimension(shared) => dimensions = dimensions.or(Some(shared)),
                AttributeKind::Public | AttributeKind::Private | AttributeKind::Contiguous => {}
                AttributeKind::Procedure(_) => return self.unsupported(attribute.span, "a procedure pointer"),
                _ => return self.fail(attribute.span, "a component cannot have this attribute"),
            }
        }
        if let ast::BaseType::Derived(inner) = &spec.base
            && !(pointer || allocatable)
            && self.current().entities.get(inner.text.as_str()).is_some_and(|it| it.position >= position)
        {
            return self.fail(
                inner.span,
                format!("the type `{}` is not complete here, so `{name}` must be a POINTER", inner.text),
            );
        }
        let (ty, length) = self.declared_type(spec, entity.length.as_ref())?;
        let shape = self.declared_shape(name, dimensions, pointer || allocatable)?;
        let bounds = if pointer || allocatable { Some(Vec::new()) } else { constant_bounds(&shape) };
        let length = length.filter(|it| *it != Length::Deferred || !(pointer || allocatable));
        let (Some(bounds), None) = (bounds, length) else {
            return self.fail(span, format!("the bounds and length of the component `{name}` must be constant"));
        };
        let default = match &entity.initializer {
            None => None,
            Some(ast::Initializer::Pointer(target)) if pointer => self.require_null(target).map(|()| None)?,
            Some(ast::Initializer::Value(syntax)) if !pointer && !allocatable => {
                let (value, _) = self.initial_value(syntax, ty)?;
                self.require_initial_shape(name, &extents_of(&bounds), &value, syntax.span)?;
                Some(value.to_expr(&self.program, ty, syntax.span))
            }
            Some(_) => return self.fail(span, format!("the component `{name}` cannot be initialised in this way")),
        };
        Ok(Component { name: name.clone(), ty, rank: shape.rank(), bounds, allocatable, pointer, default, model: None })
    }

    pub(super) fn has_references(&self, ty: Type) -> bool {
        matches!(ty, Type::Derived(id) if self.type_facts.get(&id).is_some_and(|it| it.has_references))
    }

    /// The size and alignment in bytes. A character of unknown length counts as empty.
    pub(super) fn layout(&self, ty: Type) -> (u64, u64) {
        match ty {
            Type::Integer(kind) | Type::Real(kind) | Type::Logical(kind) => (kind.into(), kind.into()),
            Type::Complex(kind) => (2 * u64::from(kind), kind.into()),
            Type::Character(length) => (length.unwrap_or(0), 1),
            Type::Derived(id) => self.type_facts.get(&id).and_then(|it| it.layout).unwrap_or((0, 1)),
        }
    }

    fn structure_layout(&self, components: &[Component]) -> (u64, u64) {
        let (mut end, mut strictest) = (0u64, 1);
        for component in components {
            let is_reference = component.pointer || component.allocatable;
            let (size, alignment) =
                if is_reference { (reference_bytes(component.rank), 8) } else { self.layout(component.ty) };
            let bytes = size.saturating_mul(element_count(&extents_of(&component.bounds)) as u64);
            end = end.next_multiple_of(alignment).saturating_add(bytes).min(1 << 60);
            strictest = strictest.max(alignment);
        }
        (end.next_multiple_of(strictest), strictest)
    }

    pub(super) fn component_index(&mut self, id: TypeId, name: &ast::Name) -> Checked<usize> {
        let derived = self.program.derived(id);
        let Some(index) = derived.components.iter().position(|it| it.name == name.text) else {
            if self.type_facts.get(&id).is_some_and(|it| it.is_faulty) {
                return Err(Reported);
            }
            let likely = closest(&name.text, derived.components.iter().map(|it| it.name.as_str())).map(str::to_string);
            return Err(self.misspelt(
                name.span,
                format!("the type `{}` has no component `{}`", derived.name, name.text),
                likely,
            ));
        };
        self.require_accessible(id, index, name.span)?;
        Ok(index)
    }

    fn require_accessible(&mut self, id: TypeId, index: usize, span: Span) -> Checked<()> {
        let is_hidden = |it: &TypeFacts| it.private[index] && self.enclosing().all(|scope| scope != it.scope);
        if self.type_facts.get(&id).is_some_and(is_hidden) {
            let derived = self.program.derived(id);
            return self.fail(
                span,
                format!("the component `{}` of `{}` is private", derived.components[index].name, derived.name),
            );
        }
        Ok(())
    }

    pub(super) fn structure_constructor(&mut self, id: TypeId, actuals: &[Actual], span: Span) -> Checked<Expr> {
        let DerivedType { name, components } = self.program.derived(id).clone();
        match self.type_facts.get(&id) {
            Some(facts) if facts.is_faulty => return Err(Reported),
            Some(_) => {}
            None => return self.fail(span, format!("the type `{name}` is not complete here")),
        }
        let is_optional = |it: &Component| it.default.is_some() || it.pointer || it.allocatable;
        let slots: Vec<_> = components.iter().map(|it| Slot { name: &it.name, optional: is_optional(it) }).collect();
        let places = self.associate(&name, &slots, actuals, span)?;
        let values = self.each(components.iter().zip(places).enumerate(), |this, (index, (component, place))| {
            let null = node(ExprKind::Null, component.ty, component.rank, span);
            let Some(place) = place else { return Ok(component.default.clone().unwrap_or(null)) };
            this.require_accessible(id, index, actuals[place].span)?;
            let value = this.data_actual(&actuals[place])?;
            if value.kind == ExprKind::Null && (component.pointer || component.allocatable) {
                return Ok(null);
            }
            if component.pointer {
                return this.pointer_target(component.ty, component.rank, value);
            }
            this.require_value(&value)?;
            let what = format!("the component `{}`", component.name);
            if value.rank != component.rank && (value.rank > 0 || component.allocatable) {
                return this.fail(
                    value.span,
                    format!("{what} is {}, but this is {}", rank_name(component.rank), rank_name(value.rank)),
                );
            }
            let extents: Vec<_> = extents_of(&component.bounds).into_iter().map(Some).collect();
            this.require_extents(&extents, &value, value.span)?;
            this.assignable(value, component.ty, &what)
        })?;
        Ok(node(ExprKind::Structure(values), Type::Derived(id), 0, span))
    }
}
