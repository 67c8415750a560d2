//! Whether two references can touch the same storage, and in which iterations.

use super::linear::Linear;
use super::references::value_range;
use crate::context::Context;
use crate::ir::build::{as_designator, as_int};
use crate::ir::*;

/// The bytes that a variable of COMMON or EQUIVALENCE takes, where that is simple to tell.
fn overlay_bytes(variable: &Variable) -> Option<u64> {
    let element = match variable.ty {
        Type::Integer(kind) | Type::Real(kind) | Type::Logical(kind) => u64::from(kind),
        Type::Complex(kind) => 2 * u64::from(kind),
        Type::Character(length) => length?,
        Type::Derived(_) => return None,
    };
    match &variable.shape {
        Shape::Scalar if !variable.attributes.pointer => Some(element),
        Shape::Explicit(bounds) => bounds.iter().try_fold(element, |bytes, axis| {
            Some(bytes * (as_int(&axis.upper)? - as_int(&axis.lower)? + 1).max(0) as u64)
        }),
        _ => None,
    }
}

/// Whether two variables with different names may be the same storage, or lead to it.
pub fn may_share_storage(cx: &Context, first: VarId, second: VarId) -> bool {
    if cx.apart.contains(&(first, second)) || cx.apart.contains(&(second, first)) {
        return false;
    }
    let source = |id: VarId| cx.view_of.get(&id).copied().unwrap_or(id);
    if source(first) == source(second) {
        return !cx
            .places
            .get(&first)
            .zip(cx.places.get(&second))
            .is_some_and(|(a, b)| are_of_two_structures(cx, a, b));
    }
    // A structure leads to its mapped components only by way of the variables that are attached to them.
    let is_within =
        |part: VarId, structure: VarId| cx.attached.contains(&part) && cx.is_carrier(cx.variable(structure).ty);
    if is_within(first, second) || is_within(second, first) {
        return false;
    }
    let (first, second) = (cx.variable(source(first)), cx.variable(source(second)));
    if let (Storage::Overlay { area, offset }, Storage::Overlay { area: other_area, offset: other_offset }) =
        (first.storage, second.storage)
    {
        let ends_before =
            |it: &Variable, start: u64, limit: u64| overlay_bytes(it).is_some_and(|bytes| start + bytes <= limit);
        if area == other_area && !ends_before(first, offset, other_offset) && !ends_before(second, other_offset, offset)
        {
            return true;
        }
    }
    let reaches_others = |it: &Variable| it.attributes.pointer || cx.holds_addresses(it.ty);
    let is_exposed = |it: &Variable| it.attributes.target || reaches_others(it);
    let kinds_agree = match (first.ty, second.ty) {
        (Type::Derived(_), _) | (_, Type::Derived(_)) | (Type::Character(_), Type::Character(_)) => true,
        (first, second) => first == second,
    };
    kinds_agree
        && is_exposed(first)
        && is_exposed(second)
        && (reaches_others(first) || reaches_others(second) || first.owner != second.owner)
}

/// Whether two designators of one component are sure to select it from different structures.
fn are_of_two_structures(cx: &Context, first: &Designator, second: &Designator) -> bool {
    let [a, b] = [first, second].map(|it| cx.variable(it.variable));
    if a.attributes.pointer || b.attributes.pointer || passes_pointer(cx, first) || passes_pointer(cx, second) {
        return false;
    }
    if first.variable != second.variable {
        return !(a.attributes.target && b.attributes.target);
    }
    let constant = |it: &Subscript| if let Subscript::Index(index) = it { as_int(index) } else { None };
    first.components.iter().zip(&second.components).any(|(a, b)| a.index != b.index)
        || paired_subscripts(cx, first, second)
            .iter()
            .any(|it| constant(it.0).zip(constant(it.1)).is_some_and(|(a, b)| a != b))
}

fn passes_pointer(cx: &Context, designator: &Designator) -> bool {
    cx.components(designator).iter().any(|component| component.pointer)
}

/// Whether two designators may overlap, whatever their subscripts are.
fn may_overlap(cx: &Context, first: &Designator, second: &Designator) -> bool {
    let is_exposed = |it: &Designator| {
        let attributes = cx.variable(it.variable).attributes;
        attributes.pointer || attributes.target || passes_pointer(cx, it)
    };
    if passes_pointer(cx, first) || passes_pointer(cx, second) {
        return is_exposed(first) && is_exposed(second);
    }
    if first.variable == second.variable {
        return first.components.iter().zip(&second.components).all(|(first, second)| first.index == second.index);
    }
    let is_plain = |it: &Designator| {
        cx.variable(it.variable).storage == Storage::Automatic
            && !is_exposed(it)
            && !cx.view_of.contains_key(&it.variable)
    };
    let is_view = |it: &Designator| cx.view_of.contains_key(&it.variable);
    let unrelated = (is_plain(first) || is_plain(second)) && !is_view(first) && !is_view(second);
    !unrelated && may_share_storage(cx, first.variable, second.variable)
}

/// How two references within the same loops relate.
#[derive(Debug, PartialEq, Eq)]
pub enum Overlap {
    Never,
    /// Only in iterations where each of these indices has the same value for both.
    OnlyWithEqual(Vec<VarId>),
}

impl Overlap {
    /// Whether different iterations of these loops never meet.
    pub fn spares(&self, mut indices: impl Iterator<Item = VarId>) -> bool {
        match self {
            Overlap::Never => true,
            Overlap::OnlyWithEqual(pinned) => indices.all(|index| pinned.contains(&index)),
        }
    }
}

/// The pairs of subscripts that select along the same axis of the same object.
pub fn paired_subscripts<'a>(
    cx: &Context,
    first: &'a Designator,
    second: &'a Designator,
) -> Vec<(&'a Subscript, &'a Subscript)> {
    let same_path = first.components.iter().map(|it| it.index).eq(second.components.iter().map(|it| it.index));
    if first.variable != second.variable {
        return Vec::new();
    }
    let pairs = first.subscripts.iter().zip(&second.subscripts);
    let of_components =
        first.components.iter().zip(&second.components).flat_map(|(a, b)| a.subscripts.iter().zip(&b.subscripts));
    let all: Vec<_> = pairs.chain(of_components).collect();
    if !passes_pointer(cx, first) && !passes_pointer(cx, second) {
        return all;
    }
    // Behind a pointer, only the last subscripts of one and the same pointer compare.
    let prefix = |it: &Designator| {
        let mut prefix = it.clone();
        prefix.components.last_mut().into_iter().for_each(|last| last.subscripts.clear());
        prefix
    };
    match (first.components.last(), second.components.last()) {
        (Some(a), Some(b)) if same_path && prefix(first) == prefix(second) => {
            a.subscripts.iter().zip(&b.subscripts).collect()
        }
        _ => Vec::new(),
    }
}

/// Whether both subscripts are just this index: the usual case, which needs no arithmetic.
pub fn are_both((first, second): (&Subscript, &Subscript), index: VarId) -> bool {
    [first, second].iter().all(|it| matches!(it, Subscript::Index(it) if build::as_variable(it) == Some(index)))
}

fn subscript_range(subscript: &Subscript, loops: &[LoopControl]) -> Option<(Linear, Linear)> {
    match subscript {
        Subscript::Index(index) => value_range(Linear::of(index), loops),
        Subscript::Triplet(triplet) if triplet.step.as_ref().is_none_or(|step| as_int(step) > Some(0)) => {
            let end = |bound: &Option<Expr>| value_range(Linear::of(bound.as_ref()?), loops);
            Some((end(&triplet.first)?.0, end(&triplet.last)?.1))
        }
        Subscript::Triplet(_) | Subscript::Vector(_) => None,
    }
}

/// `loops` are those around each reference. `is_fixed` says that an expression, free of their indices, has one
/// value throughout.
pub fn overlap(
    cx: &Context,
    first: (&Expr, &[LoopControl]),
    second: (&Expr, &[LoopControl]),
    is_fixed: &dyn Fn(&Expr) -> bool,
) -> Overlap {
    let (Some(a), Some(b)) = (as_designator(first.0), as_designator(second.0)) else { return Overlap::Never };
    if !may_overlap(cx, a, b) {
        return Overlap::Never;
    }
    let fixed = |value: &Linear| {
        !first.1.iter().chain(second.1).any(|control| value.mentions(control.index))
            && value.terms.iter().all(|(term, _)| is_fixed(term))
    };
    let pairs = paired_subscripts(cx, a, b);
    let constant = |it: &Subscript| if let Subscript::Index(index) = it { as_int(index) } else { None };
    if pairs.iter().any(|pair| constant(pair.0).zip(constant(pair.1)).is_some_and(|(a, b)| a != b)) {
        return Overlap::Never;
    }
    let (mut pinned, has_same_loops) = (Vec::new(), first.1 == second.1);
    for pair in pairs.into_iter().filter(|pair| constant(pair.0).and(constant(pair.1)).is_none()) {
        if has_same_loops && let Some(control) = first.1.iter().find(|it| are_both(pair, it.index)) {
            pinned.push(control.index);
            continue;
        }
        if let (Some(a), Some(b)) = (subscript_range(pair.0, first.1), subscript_range(pair.1, second.1))
            && [&a.0, &a.1, &b.0, &b.1].into_iter().all(fixed)
            && ((b.0 - a.1).is_positive() || (a.0 - b.1).is_positive())
        {
            return Overlap::Never;
        }
        let (Subscript::Index(a), Subscript::Index(b)) = pair else { continue };
        let (a, b) = (Linear::of(a), Linear::of(b));
        for control in first.1.iter().filter(|control| a.mentions(control.index)) {
            let (Some(a), Some(b)) = (a.affine_in(control.index), b.affine_in(control.index)) else { continue };
            if a.0 != b.0 || ![&a.0, &a.1, &b.1].into_iter().all(fixed) {
                continue;
            }
            let has_fixed_start = fixed(&Linear::of(&control.first)) && second.1.contains(control);
            let step = if has_fixed_start { as_int(&build::step_of(control)).unwrap_or(1) } else { 1 };
            match ((a.1 - b.1).as_constant(), a.0.as_constant()) {
                (Some(0), Some(_)) => pinned.push(control.index),
                // The stride of a section is never zero; a factor that the user wrote may be.
                (Some(0), None) if cx.variable(control.index).span == Span::default() => pinned.push(control.index),
                (Some(gap), Some(scale)) if gap.checked_rem(scale * step).is_some_and(|rest| rest != 0) => {
                    return Overlap::Never;
                }
                _ => {}
            }
        }
    }
    Overlap::OnlyWithEqual(pinned)
}
