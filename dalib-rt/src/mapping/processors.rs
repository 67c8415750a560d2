//! Processor arrangements and their sections.

use crate::array::Darray;
use crate::context::{self, Group};
use crate::fail;
use crate::view::{Bounds, Triplet};

/// One subscript of a section of an arrangement.
#[derive(Clone, Copy)]
pub enum Pick<'a> {
    At(i64),
    Range(Triplet),
    /// An unmapped integer vector.
    List(&'a Darray),
}

/// A PROCESSORS arrangement, or a section of one.
#[derive(Clone, Default)]
pub struct Processors {
    pub(super) name: &'static str,
    bounds: Vec<Bounds>,
    /// For each axis, its subscripts in the whole arrangement. Those of a vector subscript are numbered from 1.
    pub(super) subscripts: Vec<Triplet>,
    /// In column-major order; `None` until it is declared.
    group: Option<Group>,
}

impl Processors {
    /// Takes the first of the active processors if it fits in them; if not, and unless `subset`, the first of all.
    pub fn declare(name: &'static str, bounds: &[Bounds], subset: bool) -> Processors {
        let size = bounds.iter().fold(1_usize, |size, &axis| size.saturating_mul(extent(axis)));
        let active = context::active();
        let pool = if subset || size <= active.len() { active } else { Group::all() };
        if size > pool.len() {
            let available = pool.len();
            match subset {
                true => {
                    fail!("PROCESSORS, SUBSET :: {name} needs {size} processors, but the active set has {available}")
                }
                false => fail!("PROCESSORS {name} needs {size} processors, but the program runs on {available}"),
            }
        }
        let group = if size == pool.len() { pool } else { pool.iter().take(size).collect() };
        let subscripts = bounds.iter().map(|&(lower, upper)| Triplet::new(lower, upper, 1)).collect();
        Processors { name, bounds: bounds.to_vec(), subscripts, group: Some(group) }
    }

    pub fn section(&self, picks: &[Pick]) -> Processors {
        let name = self.name;
        let (mut places, mut bounds, mut stride) = (vec![0], Vec::new(), 1);
        let chosen = |pick: &Pick, limit: usize| match *pick {
            Pick::At(index) => vec![index],
            // One more than fits is enough to find the first that is out of bounds.
            Pick::Range(range) => (0..range.count.min(limit as i64 + 1)).map(|k| range.at(k)).collect(),
            Pick::List(list) => list.integers(),
        };
        let indices: Vec<Vec<i64>> = picks.iter().zip(&self.bounds).map(|(p, &b)| chosen(p, extent(b))).collect();
        let is_empty = indices.iter().any(Vec::is_empty);
        for ((pick, indices), &(lower, upper)) in picks.iter().zip(&indices).zip(&self.bounds) {
            let mut seen = vec![false; extent((lower, upper))];
            for &index in indices.iter().filter(|_| !is_empty) {
                if !(lower..=upper).contains(&index) {
                    fail!("subscript {index} is outside the bounds {lower}:{upper} of PROCESSORS {name}");
                }
                if std::mem::replace(&mut seen[(index - lower) as usize], true) {
                    fail!("subscript {index} appears twice in a section of PROCESSORS {name}");
                }
            }
            places = indices.iter().flat_map(|i| places.iter().map(move |p| p + (i - lower) * stride)).collect();
            stride *= seen.len() as i64;
            if !matches!(pick, Pick::At(_)) {
                bounds.push((1, indices.len() as i64));
            }
        }
        let all = self.group();
        let group = places.iter().map(|&place| all.get(place as usize)).collect();
        let subscripts = picks.iter().filter_map(|pick| match *pick {
            Pick::At(_) => None,
            Pick::Range(range) => Some(range),
            Pick::List(list) => Some(Triplet::new(1, list.extent(0), 1)),
        });
        Processors { name, bounds, subscripts: subscripts.collect(), group: Some(group) }
    }

    pub fn bounds(&self, axis: usize) -> Bounds {
        self.bounds.get(axis).copied().unwrap_or((1, 0))
    }

    pub fn group(&self) -> Group {
        self.group.clone().unwrap_or_else(|| fail!("a PROCESSORS arrangement is used before its bounds are known"))
    }

    pub(super) fn shape(&self) -> Vec<usize> {
        self.bounds.iter().map(|&axis| extent(axis)).collect()
    }
}

fn extent((lower, upper): Bounds) -> usize {
    (upper - lower + 1).max(0) as usize
}

/// Factors `size` into `rank` extents that are as nearly equal as can be. The larger come last, which keeps columns
/// long and most faces contiguous.
pub(super) fn near_square(size: usize, rank: usize) -> Vec<usize> {
    fn search(size: usize, rank: usize, limit: usize) -> Option<Vec<usize>> {
        if rank <= 1 {
            return (size <= limit).then(|| vec![size; rank]);
        }
        (1..=limit.min(size))
            .filter(|&largest| size.is_multiple_of(largest) && largest.saturating_pow(rank as u32) >= size)
            .find_map(|largest| Some([search(size / largest, rank - 1, largest)?, vec![largest]].concat()))
    }
    search(size, rank, size).expect("1, ..., 1, size is a factoring")
}
