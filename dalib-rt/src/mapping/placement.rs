//! From DISTRIBUTE and ALIGN directives to mappings.

use super::arithmetic::ceiling_div;
use super::distribution::Owners;
use super::processors::near_square;
use super::{Distribution, Link, Mapping, Processors, Template, TemplateAxis};
use crate::array::Darray;
use crate::context::{self, Group};
use crate::fail;
use crate::view::{Bounds, Triplet};
use std::rc::Rc;

/// The distribution format of one axis. The arrays are unmapped integer vectors, and are copied.
#[derive(Clone, Copy)]
pub enum Format<'a> {
    Collapsed,
    Block,
    BlockOf(i64),
    Cyclic(i64),
    GenBlock(&'a Darray),
    Indirect(&'a Darray),
}

/// One subscript of the target of an alignment.
#[derive(Clone, Copy, Debug)]
pub enum Align {
    Replicated,
    Fixed(i64),
    /// `scale * i + offset`, for index `i` of the alignee's `axis`.
    Affine {
        axis: usize,
        scale: i64,
        offset: i64,
    },
}

#[derive(Clone, Copy)]
pub enum Placement<'a> {
    /// Without processors, or when some of them are not active, onto all the active ones.
    Distribute(&'a [Format<'a>], Option<&'a Processors>),
    Align(&'a Darray, &'a [Align]),
}

impl Placement<'_> {
    pub(crate) fn resolve(self, name: &str, bounds: &[Bounds]) -> Mapping {
        match self {
            Placement::Distribute(formats, onto) => distribute(name, bounds, formats, onto),
            Placement::Align(target, subscripts) => align(name, bounds, target, subscripts),
        }
    }
}

fn extent(&(lower, upper): &Bounds) -> i64 {
    (upper - lower + 1).max(0)
}

fn distribute(name: &str, bounds: &[Bounds], formats: &[Format], onto: Option<&Processors>) -> Mapping {
    let active = context::active();
    let Some(onto) = onto else {
        // GEN_BLOCK says how many processors its axis has; the other axes share what is left.
        let sizes = formats.iter().map(|format| match format {
            Format::GenBlock(sizes) => Some(sizes.extent(0).max(1) as usize),
            Format::Collapsed => Some(1),
            Format::Block | Format::BlockOf(_) | Format::Cyclic(_) | Format::Indirect(_) => None,
        });
        let (fixed, free) = (sizes.clone().flatten().product::<usize>(), sizes.clone().filter(Option::is_none).count());
        if fixed > active.len() {
            fail!("DISTRIBUTE {name}: GEN_BLOCK needs {fixed} processors, but the active set has {}", active.len());
        }
        let mut shared = near_square(active.len() / fixed, free).into_iter();
        let grid: Vec<usize> = sizes.map(|size| size.or_else(|| shared.next()).unwrap_or(1)).collect();
        let used: usize = grid.iter().product();
        let takes_all = used == active.len() || formats.iter().all(|format| matches!(format, Format::Collapsed));
        let group = if takes_all { active } else { active.iter().take(used).collect() };
        let axes = (0..bounds.len()).map(|k| deal(name, bounds[k], formats[k], (1, grid[k] as i64)));
        return Mapping::of_template(Template::new(axes.collect(), group));
    };
    let distributed = formats.iter().filter(|format| !matches!(format, Format::Collapsed)).count();
    let (group, rank) = (onto.group(), onto.shape().len());
    if distributed > 0 && distributed != rank {
        fail!("DISTRIBUTE {name}: {distributed} axes are distributed, but ONTO {} has rank {rank}", onto.name);
    }
    if group.is_empty() || !group.is_subset_of(&active) {
        // Sizes and tables that were written for the named processors say nothing about the active ones.
        let portable = |format: &Format<'_>| match *format {
            Format::Collapsed => Format::Collapsed,
            Format::Cyclic(width) => Format::Cyclic(width),
            Format::Block | Format::BlockOf(_) | Format::GenBlock(_) | Format::Indirect(_) => Format::Block,
        };
        return distribute(name, bounds, &formats.iter().map(portable).collect::<Vec<_>>(), None);
    }
    let mut grid = (0..rank).map(|axis| onto.bounds(axis));
    let axes = bounds.iter().zip(formats).map(|(&bounds, &format)| {
        let along = if matches!(format, Format::Collapsed) { None } else { grid.next() };
        deal(name, bounds, format, along.unwrap_or((1, 1)))
    });
    Mapping::of_template(Template { onto: onto.subscripts.clone(), ..Template::new(axes.collect(), group) })
}

/// Checks a format against its axis of the array and its axis of the processors.
fn deal(name: &str, bounds: Bounds, format: Format, grid: Bounds) -> TemplateAxis {
    let (cells, processors) = (extent(&bounds), extent(&grid));
    let distribution = match format {
        Format::Collapsed => Distribution::Collapsed,
        Format::Block => Distribution::Block(ceiling_div(cells, processors).max(1)),
        Format::BlockOf(width) | Format::Cyclic(width) if width < 1 && cells > 0 => {
            fail!("DISTRIBUTE {name}: the block size is {width}, but it must be positive")
        }
        Format::BlockOf(width) if width.saturating_mul(processors) < cells && cells > 0 => {
            fail!("DISTRIBUTE {name}: BLOCK({width}) on {processors} processors cannot hold {cells} elements")
        }
        Format::BlockOf(width) => Distribution::Block(width.clamp(1, cells.max(1))),
        Format::Cyclic(width) => Distribution::Cyclic(width.clamp(1, cells.max(1))),
        Format::GenBlock(sizes) => Distribution::GenBlock(block_starts(name, &sizes.integers(), cells, processors)),
        Format::Indirect(map) => Distribution::Indirect(Rc::new(owner_table(name, &map.integers(), cells, grid))),
    };
    TemplateAxis { lower: bounds.0, extent: cells, distribution, processors: processors as usize }
}

fn block_starts(name: &str, sizes: &[i64], cells: i64, processors: i64) -> Rc<[i64]> {
    if sizes.len() as i64 != processors {
        fail!("DISTRIBUTE {name}: GEN_BLOCK has {} sizes for {processors} processors", sizes.len());
    }
    let mut starts = vec![0];
    let mut end = 0_i64;
    for &size in sizes {
        if size < 0 {
            fail!("DISTRIBUTE {name}: GEN_BLOCK has the negative size {size}");
        }
        end = end.saturating_add(size).min(cells);
        starts.push(end);
    }
    if end < cells {
        fail!("DISTRIBUTE {name}: the sizes of GEN_BLOCK add up to {end}, but the axis has {cells} elements");
    }
    starts.into()
}

fn owner_table(name: &str, map: &[i64], cells: i64, grid @ (lower, upper): Bounds) -> Owners {
    if map.len() as i64 != cells {
        fail!("DISTRIBUTE {name}: INDIRECT has {} entries for an axis of {cells} elements", map.len());
    }
    if let Some(owner) = map.iter().find(|owner| !(lower..=upper).contains(owner)) {
        fail!("DISTRIBUTE {name}: INDIRECT names processor {owner}, outside the bounds {lower}:{upper}");
    }
    Owners::new(map.iter().map(|owner| (owner - lower) as u32).collect(), extent(&grid) as usize)
}

fn align(name: &str, bounds: &[Bounds], target: &Darray, subscripts: &[Align]) -> Mapping {
    if !target.is_some() {
        fail!("ALIGN {name}: the target is not allocated");
    }
    let extents: Vec<i64> = bounds.iter().map(extent).collect();
    let mut links: Vec<Link> = Vec::new();
    for (k, subscript) in subscripts.iter().enumerate() {
        let (lower, size) = (target.lower(k), target.extent(k));
        let (axis, first, step, count) = match *subscript {
            Align::Replicated => (None, 0, 1, size),
            Align::Fixed(index) | Align::Affine { scale: 0, offset: index, .. } => (None, index - lower, 1, 1),
            Align::Affine { axis, scale, offset } => {
                (Some(axis), scale * bounds[axis].0 + offset - lower, scale, extents[axis])
            }
        };
        if axis.is_some() && links.iter().any(|link| link.axis == axis) {
            fail!("ALIGN {name}: one index appears in two subscripts of {}", target.name());
        }
        let cells = Triplet { first, step, count };
        let outside = [first, cells.at(count - 1)].into_iter().find(|cell| count > 0 && !(0..size).contains(cell));
        links.push(match outside {
            None => Link { axis, cells },
            Some(_) if extents.contains(&0) => Link::NOWHERE,
            Some(cell) => {
                let (subscript, upper, target_name) = (cell + lower, lower + size - 1, target.name());
                let fault = format_args!(
                    "ALIGN {name}: subscript {subscript} is outside the bounds {lower}:{upper} of dimension {} of {target_name}",
                    k + 1
                );
                if !target.mapping().is_some_and(|mapping| axis.is_some() && template_has_room(mapping, k, cells)) {
                    fail!("{fault}");
                }
                crate::process::warn(format_args!("{fault}; its template has room, and is used instead"));
                Link { axis, cells }
            }
        });
    }
    target.mapping_on(&context::active()).aligned(&links, &extents)
}

/// Whether these positions of an axis lie within the template, though they go beyond the array's ends.
fn template_has_room(mapping: &Mapping, axis: usize, positions: Triplet) -> bool {
    let mut along = mapping.links().iter().zip(&mapping.template().axes).filter(|(link, _)| link.axis == Some(axis));
    let ends = [positions.first, positions.at(positions.count - 1)];
    !mapping.is_empty()
        && along.all(|(link, cells)| ends.iter().all(|&end| (0..cells.extent).contains(&link.cells.at(end))))
}

impl Mapping {
    /// An array of this shape spread over `group`: cyclic where this one is, and in blocks along its other distributed
    /// axes.
    pub fn moved_to(&self, group: &Group) -> Mapping {
        let format = |axis: usize| {
            let along = self.links().iter().position(|link| link.axis == Some(axis));
            match along.map(|k| &self.template().axes[k].distribution) {
                None | Some(Distribution::Collapsed) => Format::Collapsed,
                Some(Distribution::Cyclic(width)) => Format::Cyclic(*width),
                Some(Distribution::Block(_) | Distribution::GenBlock(_) | Distribution::Indirect(_)) => Format::Block,
            }
        };
        Mapping::spread(&self.extents(), &(0..self.axes().len()).map(format).collect::<Vec<_>>(), group)
    }

    /// Over `group` as a near-square grid, with formats that fit any number of processors.
    pub fn spread(extents: &[i64], formats: &[Format], group: &Group) -> Mapping {
        let is_dealt = |format: &&Format| !matches!(format, Format::Collapsed);
        let mut grid = near_square(group.len(), formats.iter().filter(is_dealt).count()).into_iter();
        let axes = extents.iter().zip(formats).map(|(&extent, format)| {
            let processors = if is_dealt(&format) { grid.next() } else { None };
            deal("an array", (1, extent), *format, (1, processors.unwrap_or(1) as i64))
        });
        Mapping::of_template(Template::new(axes.collect(), group.clone()))
    }
}
