//! RANDOM_NUMBER and RANDOM_SEED.
//!
//! The generator is a keyed hash of a counter, so each processor computes just its own elements, and an array gets the
//! same numbers under any mapping.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

use super::arguments::{integers, store_integers};
use super::matrix::line_of;
use super::part::Part;
use super::strided::{Line, each_line};
use super::system::from_first;
use crate::abi::Darray;
use crate::fail;

/// The integers in a seed, as with gfortran.
const SEED_SIZE: usize = 8;
/// The counter's step: 2⁶⁴ over the golden ratio. Seeds that differ by little are then far apart in the sequence.
const STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// The counter, three words that choose a sequence, and the last number of RAND, which has a generator of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct State(pub [u64; 5]);

thread_local! {
    static STATE: Cell<State> = const { Cell::new(State([0, 0, 0, 0, 1])) };
}

pub(crate) fn state() -> State {
    STATE.get()
}

pub(crate) fn set_state(state: State) {
    STATE.set(state);
}

/// The finaliser of SplitMix64, which is one to one.
#[inline(always)]
fn mix(mut x: u64) -> u64 {
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

impl State {
    fn key(self) -> u64 {
        self.0[1..4].iter().fold(STEP, |key, &word| mix(key.wrapping_add(word)))
    }

    fn advanced(mut self, count: usize) -> State {
        self.0[0] = self.0[0].wrapping_add(STEP.wrapping_mul(count as u64));
        self
    }

    /// A sequence of its own for each number, which differs again once this state has advanced.
    pub(crate) fn stream(self, number: u64) -> State {
        State([0, self.key(), mix(self.0[0]), number, mix(self.last_rand() ^ mix(number)) >> 34 | 1])
    }

    pub(super) fn last_rand(self) -> u64 {
        self.0[4]
    }

    pub(super) fn with_last_rand(mut self, number: u64) -> State {
        self.0[4] = number;
        self
    }

    /// Gives each element of `line` the number that lies `position(k)` ahead.
    #[inline(always)]
    fn fill(self, line: Line, position: impl Fn(usize) -> usize) {
        let key = self.key();
        let bits = |k| mix(mix(self.advanced(position(k)).0[0]) ^ key);
        if line.size() == 4 {
            (0..line.count()).for_each(|k| line.write(k, (bits(k) >> 40) as i32 as f32 / (1 << 24) as f32));
        } else {
            (0..line.count()).for_each(|k| line.write(k, (bits(k) >> 11) as i64 as f64 / (1_u64 << 53) as f64));
        }
    }
}

pub fn random_number(harvest: &Darray) {
    crate::region::will_draw_random();
    let state = state();
    set_state(state.advanced(harvest.size() as usize));
    if let Some(line) = line_of(harvest) {
        return state.fill(line, |k| k);
    }
    let part = Part::of(harvest);
    each_line([&part], 0, &mut |place, [line]| {
        state.advanced(part.line_start(place)).fill(line, |k| part.position(0, k));
    });
    part.write_back();
}

pub fn random_seed(size: &Darray, put: &Darray, get: &Darray) {
    crate::region::will_draw_random();
    store_integers("RANDOM_SEED", size, &[SEED_SIZE as i64]);
    if put.is_some() {
        let seed = integers(put);
        if seed.len() < SEED_SIZE {
            fail!("PUT of RANDOM_SEED has {} elements, but needs {SEED_SIZE}", seed.len());
        }
        let word = |k: usize| u64::from(seed[2 * k] as u32) | (seed[2 * k + 1] as u64) << 32;
        set_state(State([word(0), word(1), word(2), word(3), state().last_rand()]));
    } else if get.is_some() {
        let seed: [i64; SEED_SIZE] = std::array::from_fn(|k| ((state().0[k / 2] >> (k % 2 * 32)) as i32).into());
        store_integers("RANDOM_SEED", get, &seed);
    } else if !size.is_some() {
        let [entropy] = from_first(|| [RandomState::new().hash_one(0) as i64]);
        set_state(state().stream(entropy as u64).with_last_rand(state().last_rand()));
    }
}
