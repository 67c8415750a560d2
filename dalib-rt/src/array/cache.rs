//! Copies of the patches of an array that a loop keeps asking for, one element at a time.
//!
//! Every active processor runs such a loop and names the same elements, so all decide alike to broadcast a patch.

use super::Darray;
use crate::context;
use crate::schedule::assign;
use crate::view::{MAX_RANK, Select, Triplet};

const PATCH_BYTES: usize = 1 << 12;
/// A prime, so that a walk along any axis spreads over all of them.
const PLACES: usize = 2039;
/// So many single elements cost about as much as a patch.
const MISSES_BEFORE_COPY: u32 = 32;
/// A loop that asks for fewer elements than this is not worth the table.
const FETCHES_BEFORE_TABLE: u32 = 16;

#[derive(Clone, Default)]
struct Place {
    patch: i64,
    misses: u32,
    /// `NONE` until the patch has been broadcast.
    copy: Darray,
}

/// While it stands, the array keeps its shape and mapping, and every store to it goes to `slot` as well.
#[derive(Default)]
pub struct ElementCache {
    fetches: u32,
    /// A patch has two to this power of the positions along each axis.
    shifts: [u32; MAX_RANK],
    places: Vec<Place>,
}

impl ElementCache {
    /// Collective, like `Darray::get`.
    ///
    /// # Safety
    /// The array is alive, and `T` is the type of its elements.
    #[inline]
    pub unsafe fn get<T, const R: usize>(&mut self, array: &Darray, index: [i64; R]) -> T {
        let mut slot = self.slot(array, &index);
        if slot.is_null() {
            self.note_miss(array, &index);
            slot = self.slot(array, &index);
        }
        // SAFETY: the caller's promise, and a slot lies within a copy.
        unsafe { if slot.is_null() { array.get(index) } else { slot.cast::<T>().read() } }
    }

    /// The address of the copy of an element, or null if there is none.
    #[inline]
    pub fn slot(&self, array: &Darray, index: &[i64]) -> *mut u8 {
        if self.places.is_empty() {
            return std::ptr::null_mut();
        }
        let Some(copy) = self.copy_of(self.patch_of(array, index)) else { return std::ptr::null_mut() };
        let view = &copy.view;
        let offsets = index.iter().enumerate().map(|(axis, at)| (at - view.lower[axis]) as isize * view.stride[axis]);
        view.first.wrapping_offset(offsets.sum())
    }

    #[inline]
    fn patch_of(&self, array: &Darray, index: &[i64]) -> i64 {
        index.iter().enumerate().rev().fold(0, |number, (axis, &at)| {
            let patches = ((array.extent(axis) - 1) >> self.shifts[axis]) + 1;
            number * patches + (array.position(axis, at) >> self.shifts[axis])
        })
    }

    #[inline]
    fn copy_of(&self, patch: i64) -> Option<&Darray> {
        let place = &self.places[patch as usize % PLACES];
        (place.patch == patch && place.copy.is_some()).then_some(&place.copy)
    }

    #[inline(never)]
    fn note_miss(&mut self, array: &Darray, index: &[i64]) {
        if self.places.is_empty() {
            self.fetches = self.fetches.saturating_add(1);
            if self.fetches != FETCHES_BEFORE_TABLE || array.mapping().is_none() || context::is_alone() {
                return;
            }
            self.cut(array);
        }
        let patch = self.patch_of(array, index);
        let follows_a_copy = [patch - 1, patch + 1].into_iter().any(|it| it >= 0 && self.copy_of(it).is_some());
        let place = &mut self.places[patch as usize % PLACES];
        if place.patch != patch {
            *place = Place { patch, ..Place::default() };
        }
        place.misses = place.misses.saturating_add(1);
        // Two misses tell a walk through the array from a leap that lands beside a copy.
        if follows_a_copy && place.misses == 2 || place.misses == MISSES_BEFORE_COPY {
            place.copy = broadcast(array, index, &self.shifts);
        }
    }

    /// Patches take whole columns, planes and so on, as far as their size allows.
    fn cut(&mut self, array: &Darray) {
        let mut room = (PATCH_BYTES / array.element().size.max(1)).max(1).ilog2();
        for (shift, &extent) in self.shifts.iter_mut().zip(array.extents()) {
            *shift = (extent as u64).next_power_of_two().ilog2().min(room);
            room -= *shift;
        }
        self.places.resize(PLACES, Place::default());
    }
}

/// The patch around an element, with the array's own subscripts; `NONE` if the active processors lack some of it.
fn broadcast(array: &Darray, index: &[i64], shifts: &[u32]) -> Darray {
    let side = |(axis, (lower, upper)): (usize, (i64, i64))| {
        let first = lower + ((index[axis] - lower) >> shifts[axis] << shifts[axis]);
        (first, upper.min(first + (1 << shifts[axis]) - 1))
    };
    let bounds: Vec<_> = array.bounds().into_iter().enumerate().map(side).collect();
    let patch = array.section(&bounds.iter().map(|it| Select::Range(Triplet::new(it.0, it.1, 1))).collect::<Vec<_>>());
    if !patch.mapping().is_some_and(|mapping| mapping.is_readable_on(&context::active())) {
        return Darray::NONE;
    }
    let copy = Darray::local_unset(array.element(), &bounds);
    assign(&copy, &patch);
    copy
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::tests::model::{Dice, distributed, traffic_of};
    use crate::mapping::Format;
    use crate::testing::on_threads;

    /// # Safety
    /// The array holds integers of kind 8.
    unsafe fn store(cache: &ElementCache, array: &Darray, index: [i64; 2], value: i64) {
        for slot in [array.slot(&index), cache.slot(array, &index)].into_iter().filter(|it| !it.is_null()) {
            // SAFETY: the caller's promise.
            unsafe { slot.cast::<i64>().write(value) };
        }
    }

    #[test]
    fn reads_see_every_store_whatever_the_walk() {
        for is_dealt in [false, true] {
            for [rows, columns] in [[3, 700], [1100, 5]] {
                on_threads(4, || {
                    let formats =
                        if is_dealt { [Format::Block, Format::Cyclic(3)] } else { [Format::Collapsed, Format::Block] };
                    let array = distributed("a", &[rows, columns], &formats);
                    let (mut cache, mut model) = (ElementCache::default(), vec![0; (rows * columns) as usize]);
                    let (dice, mut at) = (&mut Dice(rows as u64), 0);
                    for step in 0..6000 {
                        at = if dice.one_in(200) {
                            dice.roll(0, rows * columns - 1)
                        } else {
                            (at + 1) % (rows * columns)
                        };
                        let index = [at % rows + 1, at / rows + 1];
                        // SAFETY: the array holds integers of kind 8.
                        unsafe {
                            assert_eq!(cache.get::<i64, 2>(&array, index), model[at as usize]);
                            store(&cache, &array, index, step);
                        }
                        model[at as usize] = step;
                    }
                });
            }
        }
    }

    #[test]
    fn a_walk_takes_few_messages_and_leaps_take_few_bytes() {
        on_threads(2, || {
            let array = distributed("a", &[1 << 20], &[Format::Block]);
            let traffic = |step: i64, count: i64| {
                let mut cache = ElementCache::default();
                // SAFETY: the array holds integers of kind 8.
                traffic_of(|| (0..count).for_each(|k| _ = unsafe { cache.get::<i64, 1>(&array, [k * step + 1]) }))
            };
            assert!(traffic(1, 100_000).0 < 500);
            assert!(traffic(1000, 1000).1 <= 8000);
        });
    }
}
