//! One processor's slices, in bounded memory: all of those at the start of a run, and the longest of the rest.

use super::record::Slice;

/// For all processors together. A viewer still opens a file of this many.
const MOST_IN_ALL: usize = 1_000_000;
const MOST_FOR_ONE: usize = 100_000;
const LEAST_FOR_ONE: usize = 1000;

#[derive(Default)]
pub struct Timeline {
    /// In the order in which they ended.
    pub slices: Vec<Slice>,
    /// After `whole_until`, a shorter slice is dropped. What encloses a slice is longer, and so stays too.
    pub shortest: u64,
    pub whole_until: u64,
    capacity: usize,
}

impl Timeline {
    pub fn for_one_of(processors: usize) -> Timeline {
        Timeline { capacity: (MOST_IN_ALL / processors).clamp(LEAST_FOR_ONE, MOST_FOR_ONE), ..Timeline::default() }
    }

    pub fn add(&mut self, slice: Slice) {
        if self.slices.len() == self.capacity {
            self.thin();
        }
        if slice.cost.time >= self.shortest {
            self.slices.push(slice);
        }
    }

    /// Spares the first quarter, and drops at least half of the others.
    #[cold]
    fn thin(&mut self) {
        let mut later = self.slices.split_off(self.capacity / 4);
        let mut times: Vec<u64> = later.iter().map(|slice| slice.cost.time).collect();
        self.shortest = *times.select_nth_unstable(later.len() / 2).1 + 1;
        self.whole_until = self.slices.last().map_or(0, |slice| slice.start + slice.cost.time);
        later.retain(|slice| slice.cost.time >= self.shortest);
        self.slices.append(&mut later);
    }
}
