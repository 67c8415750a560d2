//! How the cells of one template axis are dealt to the processors along one grid axis.

use super::Fingerprint;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// Cells and processor coordinates both count from 0.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Distribution {
    Collapsed,
    Block(i64),
    Cyclic(i64),
    /// The first cell of each processor, then the end of the last.
    GenBlock(Rc<[i64]>),
    Indirect(Rc<Owners>),
}

impl Distribution {
    #[inline]
    pub fn owner(&self, cell: i64, processors: usize) -> usize {
        match self {
            Distribution::Collapsed => 0,
            Distribution::Block(width) => (cell / width) as usize,
            Distribution::Cyclic(width) => (cell / width) as usize % processors,
            Distribution::GenBlock(starts) => starts.partition_point(|&start| start <= cell) - 1,
            Distribution::Indirect(owners) => owners.of_cell[cell as usize] as usize,
        }
    }
}

/// The table of an INDIRECT distribution, both ways round.
#[derive(Debug, PartialEq, Eq)]
pub struct Owners {
    fingerprint: Fingerprint,
    pub of_cell: Vec<u32>,
    /// The cells of each processor, ascending.
    pub cells: Vec<Vec<i64>>,
}

impl Owners {
    pub fn new(of_cell: Vec<u32>, processors: usize) -> Owners {
        let mut cells = vec![Vec::new(); processors];
        for (cell, &owner) in of_cell.iter().enumerate() {
            cells[owner as usize].push(cell as i64);
        }
        Owners { fingerprint: Fingerprint::of(&of_cell), of_cell, cells }
    }
}

impl Hash for Owners {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fingerprint.hash(state);
    }
}
