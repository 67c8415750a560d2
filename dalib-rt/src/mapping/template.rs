//! A distributed index space, with which arrays are aligned.

use super::{AxisMap, Distribution, Fingerprint};
use crate::context::Group;
use crate::view::Triplet;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TemplateAxis {
    pub lower: i64,
    pub extent: i64,
    pub distribution: Distribution,
    /// The extent of its axis of the grid; 1 if it is collapsed.
    pub processors: usize,
}

/// The axes that are not collapsed take the axes of the grid in order.
#[derive(Debug)]
pub struct Template {
    pub axes: Vec<TemplateAxis>,
    /// The grid's processors in column-major order. If no axis is distributed, each holds a copy.
    pub group: Group,
    /// For each axis of the grid, its subscripts in the arrangement that ONTO named; empty without one.
    pub onto: Vec<Triplet>,
    /// The storage of each variable that is aligned with the template holds a clone.
    pub arrays: std::rc::Rc<()>,
    /// Of the group alone.
    pub(super) fingerprint: Fingerprint,
}

impl Template {
    pub fn new(axes: Vec<TemplateAxis>, group: Group) -> Template {
        Template { axes, fingerprint: Fingerprint::of(&group), group, onto: Vec::new(), arrays: Default::default() }
    }

    /// How many processors the axes before `axis` span.
    pub(super) fn grid_stride(&self, axis: usize) -> usize {
        self.axes[..axis].iter().map(|axis| axis.processors).product()
    }

    /// The map of an array axis that lies in `cells` of `axis`.
    pub fn axis_map(&self, axis: usize, cells: Triplet) -> AxisMap {
        let TemplateAxis { ref distribution, processors, extent, .. } = self.axes[axis];
        if processors == 1 {
            return AxisMap::collapsed(cells.count);
        }
        let distribution = match *distribution {
            // A single round is a block distribution, which has ghost cells and cheaper addresses.
            Distribution::Cyclic(width) if width.saturating_mul(processors as i64) >= extent => {
                Distribution::Block(width)
            }
            _ => distribution.clone(),
        };
        AxisMap { cells, distribution, processors, grid_stride: self.grid_stride(axis) }
    }
}
