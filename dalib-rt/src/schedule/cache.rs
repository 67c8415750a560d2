//! The schedules of recent assignments, found by structure, so that arrays made anew at each call find theirs too.

use crate::mapping::Fingerprint;
use std::collections::HashMap;
use std::rc::Rc;

/// What one generation may weigh, in stored runs: a few megabytes.
const GENERATION: usize = 1 << 17;

/// The weight of an entry without any runs, which bounds their number.
const OVERHEAD: usize = 256;

/// When the recent generation is full it replaces the older, so what is not used for a whole generation goes.
pub struct Cache<T> {
    recent: HashMap<Fingerprint, Rc<T>>,
    older: HashMap<Fingerprint, Rc<T>>,
    weight: usize,
}

impl<T> Cache<T> {
    pub fn new() -> Cache<T> {
        Cache { recent: HashMap::new(), older: HashMap::new(), weight: 0 }
    }

    pub fn get(&mut self, key: Fingerprint, build: impl FnOnce() -> T, weigh: fn(&T) -> usize) -> Rc<T> {
        if let Some(value) = self.recent.get(&key) {
            return value.clone();
        }
        let value = self.older.remove(&key).unwrap_or_else(|| Rc::new(build()));
        if self.weight >= GENERATION {
            (self.older, self.weight) = (std::mem::take(&mut self.recent), 0);
        }
        // However heavy they are, a few fit: those of irregular maps are also the dearest to build again.
        self.weight += (OVERHEAD + weigh(&value)).min(GENERATION / 4);
        self.recent.insert(key, value.clone());
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_is_in_use_and_stays_bounded() {
        let mut cache = Cache::new();
        let first = cache.get(Fingerprint::of(-1), || -1, |_| 0);
        for key in 0..10_000 {
            assert_eq!(*cache.get(Fingerprint::of(key), || key, |_| 0), key);
            assert!(Rc::ptr_eq(&first, &cache.get(Fingerprint::of(-1), || -1, |_| 0)));
            assert!(cache.recent.len() + cache.older.len() <= 2 * GENERATION / OVERHEAD);
        }
    }
}
