//! Balanced loops on a network that holds letters back at random.

use super::{HybridSweep, Returns};
use crate::abi::{Access, Darray, Element, Format, Group, Home, Operand, Select, Sub, Sweep, Triplet};
use crate::array::tests::model::{Dice, bytes, check, distributed, fill, positions, traffic_of};
use crate::process::protocol::{Notice, Order};
use crate::sweep::tests::random_loops::{Subject, all_iterations, changes, index_of, named, random_indices};
use crate::testing::{on_threads, outcome};
use crate::transport::{Lane, Progress, Ticket, Transport};
use crate::{comm, context};
use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::time::{Duration, Instant};

/// Keeps each letter for a random number of polls. Those of one sender stay in order, as a transport promises.
struct Delaying {
    inner: Box<dyn Transport>,
    dice: Dice,
    held: BTreeMap<usize, VecDeque<(i64, Vec<u8>)>>,
}

impl Delaying {
    fn install(seed: u64) {
        comm::endpoint::with(|endpoint| {
            let (slot, dice) = (&raw mut endpoint.transport, Dice(seed * 64 + context::me() as u64));
            // SAFETY: the transport is moved out and its wrapper in, and nothing between them can unwind.
            unsafe { slot.write(Box::new(Delaying { inner: slot.read(), dice, held: BTreeMap::new() })) };
        });
    }
}

impl Transport for Delaying {
    fn collect(&mut self) -> Option<(usize, Vec<u8>)> {
        while let Some((from, letter)) = self.inner.collect() {
            let longest = if self.dice.one_in(4) { 30 } else { 2 };
            self.held.entry(from).or_default().push_back((self.dice.roll(0, longest), letter));
        }
        self.held.retain(|_, letters| !letters.is_empty());
        self.held.iter_mut().find_map(|(&from, letters)| {
            letters[0].0 -= 1;
            (letters[0].0 < 0).then(|| letters.pop_front().map(|(_, letter)| (from, letter)))?
        })
    }

    fn pause(&mut self, polls: u32, waited: Duration) {
        if self.held.is_empty() {
            self.inner.pause(polls, waited);
        }
    }

    unsafe fn send(&mut self, to: usize, lane: Lane, start: *const u8, length: usize) -> Option<Ticket> {
        // SAFETY: the caller's promise.
        unsafe { self.inner.send(to, lane, start, length) }
    }

    unsafe fn receive(&mut self, from: usize, lane: Lane, start: *mut u8, length: usize) -> Ticket {
        // SAFETY: the caller's promise.
        unsafe { self.inner.receive(from, lane, start, length) }
    }

    fn test(&mut self, ticket: Ticket) -> Progress {
        self.inner.test(ticket)
    }

    fn post(&mut self, to: usize, letter: Vec<u8>, piece: usize) {
        self.inner.post(to, letter, piece);
    }

    fn notify(&mut self, notice: Notice) {
        self.inner.notify(notice);
    }

    fn next_order(&mut self) -> Option<Order> {
        self.inner.next_order()
    }

    fn spins(&self, polls: u32, waited: Duration) -> bool {
        self.inner.spins(polls, waited)
    }
}

const WRITTEN: usize = 0x40_0000;

/// Checks what the chunk reads, and makes element `n`, which starts as `n`, `WRITTEN` more where it writes.
fn run_chunk(sweep: &HybridSweep, ranges: &[Triplet], operands: &[Operand]) {
    for (number, &Operand { array, subs, access, dense, .. }) in operands.iter().enumerate() {
        let (view, size) = (sweep.raw_view(number), array.element().size);
        assert!(!dense || array.rank() == 0 || view.stride[0] == size as isize);
        for counters in positions(&ranges.iter().map(|range| range.count).collect::<Vec<_>>()) {
            let iteration: Vec<i64> = ranges.iter().zip(&counters).map(|(range, &n)| range.at(n)).collect();
            for (subscripts, element) in named(array, subs, &iteration) {
                let offset = |axis: usize| {
                    let subscript = index_of(&subs[axis]).map_or(subscripts[axis], |index| counters[index]);
                    assert!((0..view.extent[axis]).contains(&(subscript - view.lower[axis])));
                    (subscript - view.lower[axis]) as isize * view.stride[axis]
                };
                let address = view.first.wrapping_offset((0..subs.len()).map(offset).sum());
                // SAFETY: a sweep gives an address to every element in bounds that a chunk names.
                let value = unsafe { std::slice::from_raw_parts_mut(address, size) };
                let (old, new) = (bytes(element, size), bytes(element + WRITTEN, size));
                let is_as_expected =
                    access == Access::Write || *value == old || access == Access::Merge && *value == new;
                assert!(is_as_expected, "operand {number} at {subscripts:?} in iteration {iteration:?}");
                if access != Access::Read && (access != Access::Merge || changes(&iteration, element)) {
                    value.copy_from_slice(&new);
                }
            }
        }
    }
}

/// Returns how many chunks this processor has borrowed.
fn random_loop(dice: &mut Dice) -> usize {
    let indices = random_indices(dice);
    let home = Subject::random(dice, &indices, Element::NOTHING, false);
    let subject = |dice: &mut Dice| {
        let element = [Element::integer(4), Element::real(8), Element::complex(8), Element::character(3)];
        let element = element[dice.roll(0, 3) as usize];
        let subject =
            if dice.one_in(2) { home.companion(dice, element) } else { Subject::random(dice, &indices, element, true) };
        fill(&subject.array, |number| number);
        subject
    };
    let (written, read) = (subject(dice), subject(dice));
    let is_one_to_one = (0..indices.len()).all(|index| written.subs.iter().any(|sub| index_of(sub) == Some(index)));
    let access = [Access::Merge, Access::Write, Access::Update][dice.roll(0, 2 * i64::from(is_one_to_one)) as usize];
    let stencil = [read.nudged(dice, &indices), read.nudged(dice, &indices)];
    let operands = [
        Operand { array: &written.array, subs: &written.subs, access, dense: dice.one_in(3), sparse: false },
        Operand { array: &read.array, subs: &stencil[0], access: Access::Read, dense: dice.one_in(3), sparse: false },
        Operand { array: &read.array, subs: &stencil[1], access: Access::Read, dense: false, sparse: false },
    ];
    let place = if dice.one_in(8) { Home::Spread } else { Home::Owner(&home.array, &home.subs) };
    let chunk = (!dice.one_in(3)).then(|| dice.roll(1, 4));
    let is_slow = dice.roll(0, 255) >> context::position() & 1 == 1;

    // SAFETY: the subjects outlive the sweep, and hold numbers.
    let mut sweep = unsafe { HybridSweep::begin(0, &indices, place, &operands, chunk) };
    let all = all_iterations(&indices);
    let (mut times, mut borrowed) = (vec![0_u8; all.len()], 0);
    while sweep.advance() {
        let ranges: Vec<Triplet> = (0..indices.len()).map(|index| sweep.range(index)).collect();
        let done = all_iterations(&ranges);
        assert!(context::is_alone() || chunk.is_none_or(|chunk| done.len() <= chunk as usize));
        run_chunk(&sweep, &ranges, &operands);
        for iteration in done.iter().filter(|_| sweep.is_primary()) {
            times[all.iter().position(|known| known == iteration).expect("it is one of the loop's")] += 1;
        }
        borrowed += usize::from(sweep.borrowed().is_some());
        if is_slow && sweep.borrowed().is_none() {
            std::thread::sleep(Duration::from_micros(100));
        }
    }
    sweep.finish();

    comm::all_reduce(&context::active(), &mut times, Element::integer(1), comm::Reduction::Sum);
    assert!(times.iter().all(|&times| times == 1), "{times:?}");
    let mut expected: Vec<usize> = (0..written.array.size() as usize).collect();
    for iteration in &all {
        for (_, number) in named(&written.array, &written.subs, iteration) {
            if access != Access::Merge || changes(iteration, number) {
                expected[number] = number + WRITTEN;
            }
        }
    }
    check(&written.array, |number| expected[number]);
    borrowed
}

#[test]
fn every_iteration_runs_once_however_late_the_letters() {
    let mut borrowed = 0;
    for processors in [1, 2, 3, 4, 7] {
        let run = || {
            Delaying::install(processors as u64);
            let case = |seed: u64| {
                let dice = &mut Dice((seed * 8 + processors as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
                // Loops on some of the processors come between those on all, whose late requests are still about.
                let mut members = dice.shuffled(processors);
                members.truncate(if dice.one_in(3) { dice.roll(1, processors as i64) as usize } else { processors });
                let group = Group::new(&members);
                let _entered = group.is_member().then(|| context::enter(&group));
                if group.is_member() { random_loop(dice) } else { 0 }
            };
            (0..60).map(case).sum::<usize>()
        };
        borrowed += on_threads(processors, run).iter().sum::<usize>();
    }
    assert!(borrowed > 0, "no chunk has moved, so the test shows little");
}

const EACH: [Sub; 1] = [Sub::Along { index: 0, scale: 1, offset: 0 }];

/// Adds 1 to `array(1:last)`, calling `work` before each iteration.
fn increment(array: &Darray, last: i64, chunk: Option<i64>, work: impl FnMut(&HybridSweep)) {
    incremented(array, last, chunk, work).finish();
}

fn incremented(array: &Darray, last: i64, chunk: Option<i64>, mut work: impl FnMut(&HybridSweep)) -> HybridSweep {
    let operands = [Operand { array, subs: &EACH, access: Access::Update, dense: true, sparse: false }];
    let (indices, home) = ([Triplet::new(1, last, 1)], Home::Owner(array, &EACH));
    // SAFETY: the array outlives the sweep, and holds integers.
    let mut sweep = unsafe { HybridSweep::begin(1, &indices, home, &operands, chunk) };
    while sweep.advance() {
        for place in 0..sweep.range(0).count {
            work(&sweep);
            // SAFETY: the view has an element for each place.
            unsafe { *sweep.view::<i64, 1>(0).at([place]) += 1 };
        }
    }
    sweep
}

fn assert_all(array: &Darray, value: i64) {
    for index in 1..=array.extent(0) {
        // SAFETY: a slot is null or the address of an integer of the array.
        let held = unsafe { array.slot(&[index]).cast::<i64>().as_ref() };
        assert!(held.is_none_or(|&held| held == value), "element {index} is {held:?}");
    }
}

#[test]
fn processors_that_own_nothing_take_a_part() {
    let has_worked = [const { AtomicBool::new(false) }; 4];
    on_threads(4, || {
        Delaying::install(0);
        let array = distributed("a", &[5000], &[Format::BlockOf(5000)]);
        increment(&array, 5000, Some(1), |_| {
            has_worked[context::me()].store(true, Ordering::Relaxed);
            if !has_worked.iter().all(|flag| flag.load(Ordering::Relaxed)) {
                std::thread::sleep(Duration::from_millis(2));
            }
        });
        assert_all(&array, 1);
    });
    assert!(has_worked.iter().all(|flag| flag.load(Ordering::Relaxed)));
}

#[test]
fn runs_that_follow_closely_keep_their_letters_apart() {
    on_threads(5, || {
        Delaying::install(1);
        let array = distributed("a", &[17], &[Format::Block]);
        for run in 0..100 {
            increment(&array, if run % 4 == 0 { 0 } else { 17 }, None, |sweep| {
                if context::me() == run % 5 && sweep.borrowed().is_none() {
                    std::thread::sleep(Duration::from_micros(100));
                }
            });
        }
        assert_all(&array, 75);
    });
}

#[test]
fn runs_that_are_left_early_see_each_others_results() {
    on_threads(5, || {
        Delaying::install(2);
        let array = distributed("a", &[37], &[Format::Block]);
        let returns = Returns;
        for run in 0..100 {
            let sweep = incremented(&array, 37, Some(2), |sweep| {
                if context::me() == run / 3 % 5 || sweep.borrowed().is_some() {
                    std::thread::sleep(Duration::from_micros(100));
                }
            });
            // SAFETY: the array is used by sweeps alone until `returns` ends.
            unsafe { sweep.leave() };
        }
        drop(returns);
        assert_all(&array, 100);
    });
}

/// The borrower keeps its first bunch until the lender has used an element that it has not lent.
#[test]
fn later_statements_wait_only_for_what_they_name() {
    const LENGTH: i64 = 400;
    let (kept, is_released) = (AtomicI64::new(0), AtomicBool::new(false));
    on_threads(2, || {
        let array = distributed("a", &[LENGTH], &[Format::BlockOf(LENGTH)]);
        let (_returns, start) = (Returns, Instant::now());
        let sweep = incremented(&array, LENGTH, Some(1), |sweep| match sweep.borrowed() {
            None if kept.load(Ordering::SeqCst) == 0 => std::thread::sleep(Duration::from_millis(10)),
            None => {}
            Some(_) => {
                _ = kept.compare_exchange(0, sweep.range(0).first, Ordering::SeqCst, Ordering::SeqCst);
                while !is_released.load(Ordering::SeqCst) {
                    assert!(start.elapsed() < Duration::from_secs(60), "the lender waits for more than it needs");
                    std::thread::sleep(Duration::from_millis(1));
                }
            }
        });
        // SAFETY: each use below waits first.
        unsafe { sweep.leave() };
        let operands = [Operand { array: &array, subs: &EACH, access: Access::Read, dense: true, sparse: false }];
        // SAFETY: the array outlives the sweep.
        let later = unsafe { Sweep::begin(2, &[Triplet::new(1, LENGTH, 1)], Home::Owner(&array, &EACH), &operands) };
        if context::me() == 0 {
            // SAFETY: the tile has all of the array.
            let value = |place: i64| unsafe { *later.view::<i64, 1>(0, 0).at([place]) };
            // The first chunk has run before any was lent.
            Returns::wait_for(&array, &[Select::At(1)]);
            let mut ready = later.ready(0, 0, 0);
            assert!((1..kept.load(Ordering::SeqCst)).contains(&ready));
            assert!((0..ready).all(|place| value(place) == 1) && value(ready) == 0);
            is_released.store(true, Ordering::SeqCst);
            while ready < LENGTH {
                ready = later.ready(0, 0, ready);
                assert!((0..ready.min(LENGTH)).all(|place| value(place) == 1));
            }
        }
        later.finish();
    });
}

#[test]
fn one_processor_sends_nothing() {
    let array = distributed("a", &[9], &[Format::Block]);
    let mut iterations = 0;
    assert_eq!(traffic_of(|| increment(&array, 9, Some(2), |_| iterations += 1)), (0, 0));
    assert_eq!(iterations, 9);
}

#[test]
fn a_chunk_must_be_positive() {
    let ended = outcome(2, || increment(&distributed("a", &[9], &[Format::Block]), 9, Some(0), |_| {}));
    assert!(ended.status != 0 && ended.stderr.contains("the chunk of SCHEDULE(HYBRID) is 0"), "{}", ended.stderr);
}
