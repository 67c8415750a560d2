//! The mapping of a whole array or section.

use super::axis::compose;
use super::{AxisMap, Distribution, Fingerprint, Sequence, Template, TemplateAxis};
use crate::context::Group;
use crate::view::{MAX_RANK, Select, Triplet};
use std::rc::Rc;

/// A processor's coordinate for each array axis. Processors with equal coordinates hold copies of the same part.
pub type Coordinates = [usize; MAX_RANK];

/// What lies along one axis of a template, or of any other target of an alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Link {
    /// The array axis whose positions lie in `cells`. With none, each of the cells has a copy of the array.
    pub axis: Option<usize>,
    pub cells: Triplet,
}

/// The shape of an array and who holds each element. Processors are named by their rank in the world.
#[derive(Clone, Debug)]
pub struct Mapping {
    template: Rc<Template>,
    links: Vec<Link>,
    axes: Vec<AxisMap>,
    /// Ascending; added to the place in the grid that some coordinates name, these give the holders of that part.
    copies: Vec<usize>,
    fingerprint: Fingerprint,
}

impl Mapping {
    /// With one link for each axis of the template.
    pub fn new(template: Rc<Template>, links: Vec<Link>, extents: &[i64]) -> Mapping {
        let mut axes: Vec<AxisMap> = extents.iter().map(|&extent| AxisMap::collapsed(extent)).collect();
        let spanned = template.grid_stride(template.axes.len());
        let mut copies: Vec<usize> = (0..template.group.len()).step_by(spanned).collect();
        for (k, link) in links.iter().enumerate().rev() {
            let map = template.axis_map(k, link.cells);
            match link.axis {
                Some(axis) => axes[axis] = map,
                None if map.is_split() => {
                    let holders = if map.extent() == 0 { (0..map.processors).collect() } else { map.occupied() };
                    let stride = map.grid_stride;
                    copies = copies.iter().flat_map(|copy| holders.iter().map(move |c| copy + c * stride)).collect();
                }
                None => {}
            }
        }
        let fingerprint = Fingerprint::of((&axes, &copies)).and(template.fingerprint);
        Mapping { template, links, axes, copies, fingerprint }
    }

    /// The mapping of the template itself.
    pub fn of_template(template: Template) -> Mapping {
        let extents: Vec<i64> = template.axes.iter().map(|axis| axis.extent).collect();
        let link = |(axis, &count)| Link { axis: Some(axis), cells: Triplet { first: 0, step: 1, count } };
        Mapping::new(Rc::new(template), extents.iter().enumerate().map(link).collect(), &extents)
    }

    /// Every member of `group` holds everything.
    pub fn replicated(extents: &[i64], group: Group) -> Mapping {
        let axis = |&extent| TemplateAxis { lower: 1, extent, distribution: Distribution::Collapsed, processors: 1 };
        Mapping::of_template(Template::new(extents.iter().map(axis).collect(), group))
    }

    /// The mapping of an array that `links` lay along the axes of this one.
    pub fn aligned(&self, links: &[Link], extents: &[i64]) -> Mapping {
        let through = |link: &Link| match link.axis {
            Some(axis) => Link { axis: links[axis].axis, cells: compose(link.cells, links[axis].cells) },
            None => *link,
        };
        Mapping::new(self.template.clone(), self.links.iter().map(through).collect(), extents)
    }

    /// `selects` are positions, within the extents unless the section is empty.
    pub fn section(&self, selects: &[Select]) -> Mapping {
        let is_empty = selects.iter().any(|select| matches!(select, Select::Range(range) if range.count == 0));
        let mut extents = Vec::new();
        let mut links = Vec::new();
        for (axis, select) in selects.iter().enumerate() {
            links.push(match *select {
                Select::At(first) => Link { axis: None, cells: Triplet { first, step: 1, count: (!is_empty).into() } },
                Select::Range(cells) => {
                    extents.push(cells.count);
                    let inside = |position| (0..self.extent(axis)).contains(&position);
                    let fits = inside(cells.first) && inside(cells.at(cells.count - 1));
                    if fits { Link { axis: Some(extents.len() - 1), cells } } else { Link::NOWHERE }
                }
            });
        }
        self.aligned(&links, &extents)
    }

    /// Axis `k` of the result is axis `order[k]` of this.
    pub fn permuted(&self, order: &[usize]) -> Mapping {
        let moved = |link: &Link| Link { axis: order.iter().position(|&old| Some(old) == link.axis), ..*link };
        let extents: Vec<i64> = order.iter().map(|&old| self.extent(old)).collect();
        Mapping::new(self.template.clone(), self.links.iter().map(moved).collect(), &extents)
    }

    /// How this lies along the axes of `target`, if both have one template and this stays within the target's cells.
    pub fn links_to(&self, target: &Mapping) -> Option<Vec<Link>> {
        if !Rc::ptr_eq(&self.template, &target.template) {
            return None;
        }
        let whole = |map: &AxisMap| Link { axis: None, cells: Triplet { first: 0, step: 1, count: map.extent() } };
        let mut links: Vec<Link> = target.axes.iter().map(whole).collect();
        for (mine, theirs) in self.links.iter().zip(&target.links) {
            let Some(axis) = theirs.axis else { continue };
            let place = |k: i64| {
                let distance = mine.cells.at(k) - theirs.cells.first;
                Some(distance / theirs.cells.step)
                    .filter(|place| distance % theirs.cells.step == 0 && (0..theirs.cells.count).contains(place))
            };
            let cells = match mine.cells.count {
                0 => Link::NOWHERE.cells,
                1 => Triplet { first: place(0)?, step: 1, count: 1 },
                count => {
                    place(count - 1).and(Some(Triplet { first: place(0)?, step: place(1)? - place(0)?, count }))?
                }
            };
            links[axis] = Link { axis: mine.axis, cells };
        }
        Some(links)
    }

    pub fn template(&self) -> &Rc<Template> {
        &self.template
    }

    /// One for each axis of the template.
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    #[inline]
    pub fn axes(&self) -> &[AxisMap] {
        &self.axes
    }

    #[inline]
    pub fn extent(&self, axis: usize) -> i64 {
        self.axes[axis].extent()
    }

    pub fn extents(&self) -> Vec<i64> {
        self.axes.iter().map(AxisMap::extent).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.axes.iter().any(|axis| axis.extent() == 0)
    }

    /// Equal for mappings of equal structure, whenever and wherever they were made.
    #[inline]
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint
    }

    /// How many processors hold each element.
    pub fn copies(&self) -> usize {
        self.copies.len()
    }

    /// `None` for a processor off the grid, or off the slice of it that the array lies in. One that has
    /// coordinates may still hold nothing.
    pub fn coordinates(&self, processor: usize) -> Option<Coordinates> {
        let place = self.template.group.position(processor)?;
        let mut coordinates = [0; MAX_RANK];
        for (coordinate, axis) in coordinates.iter_mut().zip(&self.axes) {
            *coordinate = place / axis.grid_stride % axis.processors;
        }
        self.copies.binary_search(&(place - self.place(&coordinates))).is_ok().then_some(coordinates)
    }

    fn place(&self, coordinates: &Coordinates) -> usize {
        self.axes.iter().zip(coordinates).map(|(axis, coordinate)| coordinate * axis.grid_stride).sum()
    }

    /// The coordinates that hold the element at `positions`.
    #[inline]
    pub fn locate(&self, positions: &[i64]) -> Coordinates {
        let mut coordinates = [0; MAX_RANK];
        for ((coordinate, axis), &position) in coordinates.iter_mut().zip(&self.axes).zip(positions) {
            *coordinate = axis.owner(position);
        }
        coordinates
    }

    /// The processors that have these coordinates, in the order of the grid.
    pub fn holders(&self, coordinates: &Coordinates) -> impl Iterator<Item = usize> + use<'_> {
        let (place, ranks) = (self.place(coordinates), &self.template.group);
        self.copies.iter().map(move |copy| ranks.get(place + copy))
    }

    /// Whom `reader` asks for a part: itself if it can, else one of the holders in `among`, spreading the load.
    pub fn supplier(&self, coordinates: &Coordinates, reader: usize, among: &Group) -> Option<usize> {
        if among.contains(reader) && self.coordinates(reader) == Some(*coordinates) {
            return Some(reader);
        }
        let (place, ranks, count) = (self.place(coordinates), &self.template.group, self.copies.len());
        (0..count).map(|k| ranks.get(place + self.copies[(reader + k) % count])).find(|&holder| among.contains(holder))
    }

    /// The positions that a processor holds along each axis; `None` if it holds no element.
    pub fn held_by(&self, processor: usize) -> Option<Vec<Sequence>> {
        let owned = self.axes.iter().zip(self.coordinates(processor)?).map(|(axis, c)| axis.owned(c));
        owned.map(|positions| (!positions.is_empty()).then_some(positions)).collect()
    }

    /// Calls `visit` for each part of the array that has some of the product of `wanted`, with what it has of it.
    pub fn for_each_part(&self, wanted: &[Sequence], mut visit: impl FnMut(&Coordinates, &[Sequence])) {
        let splits: Vec<_> = self.axes.iter().zip(wanted).map(|(axis, positions)| axis.split(positions)).collect();
        let mut positions = wanted.to_vec();
        let mut coordinates = [0; MAX_RANK];
        for mut number in 0..splits.iter().map(Vec::len).product() {
            for (axis, split) in splits.iter().enumerate() {
                (coordinates[axis], positions[axis]) = split[number % split.len()].clone();
                number /= split.len();
            }
            visit(&coordinates, &positions);
        }
    }

    /// The coordinates of every part that has elements, in the order of the array's axes.
    pub fn parts(&self) -> Vec<Coordinates> {
        let mut parts = vec![[0; MAX_RANK]];
        for (axis, map) in self.axes.iter().enumerate().rev() {
            let occupied = map.occupied();
            let with = |mut part: Coordinates, coordinate: usize| {
                part[axis] = coordinate;
                part
            };
            parts = parts.iter().flat_map(|&part| occupied.iter().map(move |&c| with(part, c))).collect();
        }
        parts
    }

    /// Who holds at least one element, in the order of the grid.
    pub fn owners(&self) -> Group {
        let parts = self.parts();
        let mut places: Vec<usize> =
            parts.iter().flat_map(|part| self.copies.iter().map(move |copy| self.place(part) + copy)).collect();
        places.sort_unstable();
        places.iter().map(|&place| self.template.group.get(place)).collect()
    }

    /// Whether each element has a holder in `group`.
    pub fn is_readable_on(&self, group: &Group) -> bool {
        self.template.group.is_subset_of(group)
            || self.parts().iter().all(|part| self.holders(part).any(|p| group.contains(p)))
    }

    /// Whether every holder of every element is in `group`.
    pub fn is_confined_to(&self, group: &Group) -> bool {
        self.template.group.is_subset_of(group)
            || self.parts().iter().all(|part| self.holders(part).all(|p| group.contains(p)))
    }

    /// Whether every member of `group` holds every element.
    pub fn is_whole_on(&self, group: &Group) -> bool {
        match self.parts()[..] {
            [] => true,
            [part] => group.iter().all(|processor| self.coordinates(processor) == Some(part)),
            _ => group.is_empty(),
        }
    }

    /// Whether each member of `group` holds the same elements under two mappings of one shape.
    pub fn agrees_with(&self, other: &Mapping, group: &Group) -> bool {
        self.fingerprint == other.fingerprint
            || group.iter().all(|processor| match (self.held_by(processor), other.held_by(processor)) {
                (Some(mine), Some(theirs)) => mine.iter().zip(&theirs).all(|(a, b)| a.same_as(b)),
                (mine, theirs) => mine.is_none() && theirs.is_none(),
            })
    }
}

impl Link {
    /// For an array without elements, which lies in no cell.
    pub const NOWHERE: Link = Link { axis: None, cells: Triplet { first: 0, step: 1, count: 0 } };
}
