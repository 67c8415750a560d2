//! What is known about a mapping before the program runs. It guides choices; the runtime checks the facts.

use crate::context::Context;
use crate::ir::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AxisLayout {
    /// Each processor that holds some of the axis holds all of it.
    Whole,
    /// One run of indices for each processor.
    Blocks,
    Scattered,
    Unknown,
}

pub fn axis_layout(cx: &Context, array: VarId, axis: usize) -> AxisLayout {
    let variable = cx.variable(array);
    let Some(mapping) = &variable.mapping else { return AxisLayout::Whole };
    match &mapping.placement {
        _ if mapping.dynamic || variable.attributes.pointer => AxisLayout::Unknown,
        Placement::Inherit => AxisLayout::Unknown,
        Placement::Distribute { formats, .. } => match formats.get(axis) {
            None | Some(DistFormat::Collapsed) => AxisLayout::Whole,
            Some(DistFormat::Block(_) | DistFormat::GenBlock(_)) => AxisLayout::Blocks,
            Some(DistFormat::Cyclic(_) | DistFormat::Indirect(_)) => AxisLayout::Scattered,
        },
        Placement::Align { target, subscripts } => {
            let follows = |subscript: &AlignSubscript| matches!(subscript, AlignSubscript::Affine { axis: it, .. } | AlignSubscript::Matched { axis: it, .. } if *it == axis);
            subscripts.iter().position(follows).map_or(AxisLayout::Whole, |along| axis_layout(cx, *target, along))
        }
    }
}

/// Whether the axis may be divided among processors.
pub fn is_divided(cx: &Context, array: VarId, axis: usize) -> bool {
    cx.is_distributed(array) && axis_layout(cx, array, axis) != AxisLayout::Whole
}

/// Whether every processor holds all of a mapped array, as with `DISTRIBUTE a(*)`.
pub fn is_held_by_all(cx: &Context, array: VarId) -> bool {
    let is_plain = |placement: &Placement| matches!(placement, Placement::Distribute { onto: None, .. });
    cx.variable(array).mapping.as_ref().is_some_and(|it| is_plain(&it.placement))
        && (0..cx.variable(array).rank()).all(|axis| !is_divided(cx, array, axis))
}

/// The array or template at the end of the chain of alignments.
pub fn ultimate_target(cx: &Context, array: VarId) -> VarId {
    match cx.variable(array).mapping.as_ref().map(|mapping| &mapping.placement) {
        Some(Placement::Align { target, .. }) => ultimate_target(cx, *target),
        _ => array,
    }
}

/// Whether two arrays are laid out by one directive, or by equal ones.
pub fn are_placed_alike(cx: &Context, first: VarId, second: VarId) -> bool {
    let (first, second) = (ultimate_target(cx, first), ultimate_target(cx, second));
    let placement = |id: VarId| cx.variable(id).mapping.as_ref().filter(|it| !it.dynamic).map(|it| &it.placement);
    first == second
        || matches!(placement(first), Some(Placement::Distribute { .. })) && placement(first) == placement(second)
}

/// Whether a sweep over the array gives each processor at most one tile.
pub fn is_one_tile(cx: &Context, array: VarId) -> bool {
    let in_blocks = |axis| matches!(axis_layout(cx, array, axis), AxisLayout::Whole | AxisLayout::Blocks);
    !cx.is_distributed(array) || (0..cx.variable(array).rank()).all(in_blocks)
}
