//! Ordered sets of processors.

use std::sync::Arc;

/// An ordered set of processors, each named by its rank in the whole run.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Group(Members);

/// Evenly spaced members are never listed, so equal groups have equal representations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Members {
    Spaced { first: u32, step: i32, count: u32 },
    Listed(Arc<[u32]>),
}

impl Group {
    /// The processors of this program.
    pub fn all() -> Group {
        super::all()
    }

    pub const fn empty() -> Group {
        Group::range(0, 0)
    }

    pub const fn one(processor: usize) -> Group {
        Group::range(processor, 1)
    }

    pub const fn range(first: usize, count: usize) -> Group {
        Group(Members::Spaced { first: if count == 0 { 0 } else { first as u32 }, step: 1, count: count as u32 })
    }

    /// The processors are distinct.
    pub fn new(processors: &[usize]) -> Group {
        let gap = |pair: &[usize]| pair[1] as i32 - pair[0] as i32;
        match *processors {
            [] => Group::empty(),
            [only] => Group::one(only),
            [first, ..] if processors.windows(2).all(|pair| gap(pair) == gap(processors)) => {
                Group(Members::Spaced { first: first as u32, step: gap(processors), count: processors.len() as u32 })
            }
            _ => Group(Members::Listed(processors.iter().map(|&processor| processor as u32).collect())),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match &self.0 {
            Members::Spaced { count, .. } => *count as usize,
            Members::Listed(list) => list.len(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn get(&self, position: usize) -> usize {
        debug_assert!(position < self.len());
        match &self.0 {
            Members::Spaced { first, step, .. } => (*first as isize + *step as isize * position as isize) as usize,
            Members::Listed(list) => list[position] as usize,
        }
    }

    #[inline]
    pub fn first(&self) -> usize {
        self.get(0)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = usize> + DoubleEndedIterator + Clone + '_ {
        (0..self.len()).map(|position| self.get(position))
    }

    pub fn to_vec(&self) -> Vec<usize> {
        self.iter().collect()
    }

    pub fn position(&self, processor: usize) -> Option<usize> {
        match &self.0 {
            &Members::Spaced { first, step, count } => {
                let distance = processor as i32 - first as i32;
                let (position, rest) = if step == 1 { (distance, 0) } else { (distance / step, distance % step) };
                (rest == 0 && (0..count as i32).contains(&position)).then_some(position as usize)
            }
            Members::Listed(list) => list.iter().position(|&member| member as usize == processor),
        }
    }

    pub fn contains(&self, processor: usize) -> bool {
        self.position(processor).is_some()
    }

    /// Whether this processor belongs.
    pub fn is_member(&self) -> bool {
        self.contains(super::me())
    }

    pub fn is_subset_of(&self, other: &Group) -> bool {
        self == other || self.iter().all(|processor| other.contains(processor))
    }

    /// In the order of `self`.
    pub fn intersection(&self, other: &Group) -> Group {
        if self.is_subset_of(other) {
            return self.clone();
        }
        self.iter().filter(|&processor| other.contains(processor)).collect()
    }

    /// The same on every processor, and in every executable.
    pub(super) fn fingerprint(&self, seed: u64) -> u64 {
        match &self.0 {
            &Members::Spaced { first, step, count } => {
                super::subspace(super::subspace(seed, u64::from(first) << 32 | u64::from(count)), step as u64)
            }
            Members::Listed(list) => list.iter().fold(!seed, |hash, &member| super::subspace(hash, member.into())),
        }
    }
}

impl Default for Group {
    fn default() -> Group {
        Group::empty()
    }
}

impl FromIterator<usize> for Group {
    fn from_iter<I: IntoIterator<Item = usize>>(processors: I) -> Group {
        Group::new(&processors.into_iter().collect::<Vec<_>>())
    }
}
