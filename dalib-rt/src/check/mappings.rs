//! The tests of RESIDENT, and of descriptive mappings.

use super::gathered::{is_gathering, original};
use crate::array::Darray;
use crate::context::{self, Group};
use crate::fail;
use crate::mapping::{Distribution, Format, Mapping, Placement};
use crate::process::{fail_at, site};
use crate::view::{Bounds, Select};

/// The processors of an ON HOME in a loop that is divided without changing the active ones.
pub fn home(array: &Darray, selects: &[Select]) -> Group {
    match original(array) {
        array if array.mapping().is_none() => context::all(),
        array if selects.is_empty() => array.owners(),
        array => array.section(selects).owners(),
    }
}

/// What is read needs one copy in the group, and what is written needs all of them there.
pub fn require_resident(group: &Group, array: &Darray, selects: &[Select], written: bool) {
    let array = original(array);
    if array.mapping().is_none() || group.is_empty() {
        return;
    }
    let part = if selects.is_empty() { array.clone() } else { array.section(selects) };
    let Some(mapping) = part.mapping() else { return };
    if if written { mapping.is_confined_to(group) } else { mapping.is_readable_on(group) } {
        return;
    }
    let is_outside = |part: &_| {
        let mut inside = mapping.holders(part).map(|holder| group.contains(holder));
        if written { !inside.all(|it| it) } else { !inside.any(|it| it) }
    };
    let Some(outside) = mapping.parts().into_iter().find(is_outside) else { return };
    let mut positions = mapping.axes().iter().zip(outside).map(|(axis, coordinate)| axis.owned(coordinate).first());
    let index = |axis: usize| match selects.get(axis) {
        Some(Select::At(index)) => *index,
        Some(Select::Range(range)) => range.at(positions.next().unwrap_or(0)),
        None => array.lower(axis) + positions.next().unwrap_or(0),
    };
    let index: Vec<String> = (0..array.rank()).map(index).map(|it| it.to_string()).collect();
    let holder = mapping.holders(&outside).find(|&holder| !group.contains(holder)).unwrap_or(0) + 1;
    let (name, index) = (array.name(), index.join(","));
    fail!("`{name}({index})` is not resident, as RESIDENT promises: it is on processor {holder}, outside the block")
}

/// What a directive says of the actual argument.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Described {
    Formats,
    Processors,
    All,
}

/// The site is that of the directive, and `caller` that of the call.
pub fn require_described(
    name: &str,
    actual: &Darray,
    bounds: &[Bounds],
    (placement, described): (Placement, Described),
    [directive, caller]: [&'static str; 2],
) {
    let extents: Vec<i64> = bounds.iter().map(|(lower, upper)| (upper - lower + 1).max(0)).collect();
    // In a watched loop the arguments are copies. Too small an argument is reported when it is bound.
    if !actual.is_some() || is_gathering() || !(1..=actual.size()).contains(&extents.iter().product()) {
        return;
    }
    let active = context::active();
    let given = actual.leading_part(&extents).map(|part| part.mapping_on(&active));
    let holds = given.is_some_and(|given| {
        let wanted = placement.resolve(name, bounds);
        given.agrees_with(&wanted, &active)
            || match (placement, described) {
                (Placement::Distribute(formats, _), Described::Formats) => has_formats(&given, formats),
                (Placement::Distribute(..), Described::Processors) => {
                    given.template().group.iter().eq(wanted.template().group.iter())
                }
                (Placement::Align(..), _) | (_, Described::All) => false,
            }
    });
    if !holds {
        let from = if caller.is_empty() { site() } else { caller };
        let message = format!(
            "the descriptive mapping of `{name}` is wrong: the actual argument, passed at {from}, is mapped \
             otherwise; without the `*` the directive would move it"
        );
        fail_at(directive, &message);
    }
}

/// Whether the axes are dealt as the formats say, to whichever processors.
fn has_formats(given: &Mapping, formats: &[Format]) -> bool {
    let fits = |(axis, (map, format)): (usize, (&crate::mapping::AxisMap, &Format))| {
        let along = given.links().iter().position(|link| link.axis == Some(axis));
        let is_dealt = along.is_some_and(|k| given.template().axes[k].distribution != Distribution::Collapsed);
        let (extent, processors) = (map.extent(), map.processors as i64);
        let is_dealt_in = |width: i64| {
            width > 0 && (0..extent).all(|position| map.owner(position) as i64 == position / width % processors)
        };
        match *format {
            Format::Collapsed => !map.is_split(),
            _ if !is_dealt => false,
            Format::Block => is_dealt_in((extent + processors - 1) / processors),
            Format::BlockOf(width) | Format::Cyclic(width) => is_dealt_in(width),
            Format::GenBlock(sizes) => {
                let owners = sizes.integers().into_iter().enumerate();
                let owners = owners.flat_map(|(owner, size)| std::iter::repeat_n(owner, size.max(0) as usize));
                owners.take(extent as usize).eq((0..extent).map(|position| map.owner(position)))
            }
            Format::Indirect(owners) => {
                owners.integers().into_iter().eq((0..extent).map(|position| map.owner(position) as i64 + 1))
            }
        }
    };
    given.axes().iter().zip(formats).enumerate().all(fits)
}
