//! Random loops over random arrays.

use crate::abi::{Access, Align, Darray, Element, Group, Home, Operand, Placement, Sub, Sweep, Triplet};
use crate::array::tests::model::{Dice, Sample, bytes, check, fill, for_each_seed, positions, traffic_of};
use crate::{comm, context};
use std::collections::BTreeSet;

/// The values of an iteration's indices.
type Iteration = Vec<i64>;

const SEEDS: u64 = 60;

const UNTOUCHED: usize = 0xabcdef;
const WRITTEN: usize = 0x40_0000;

pub fn random_indices(dice: &mut Dice) -> Vec<Triplet> {
    let number = [0, 1, 1, 1, 2, 2, 2, 3][dice.roll(0, 7) as usize];
    let index = |_| {
        let count = if dice.one_in(40) { 0 } else { dice.roll(1, [0, 40, 8, 3][number]) };
        let (first, step) = if dice.one_in(2) { (0, 1) } else { (dice.roll(0, 2), dice.roll(1, 2)) };
        let last = first + step * (count - 1).max(0);
        if dice.one_in(4) { Triplet { first: last, step: -step, count } } else { Triplet { first, step, count } }
    };
    (0..number).map(index).collect()
}

/// A subscript for a lower bound of 0, and an extent that mostly has room for it.
fn random_axis(dice: &mut Dice, indices: &[Triplet], index: Option<usize>, may_wrap: bool) -> (Sub, i64) {
    let Some(index) = index else {
        let (extent, low) = (dice.roll(1, 5), dice.roll(-1, 3));
        return (if dice.one_in(2) { Sub::At(low.max(0)) } else { Sub::Span(low, low + dice.roll(-1, 5)) }, extent);
    };
    let largest = indices[index].first.max(indices[index].at(indices[index].count - 1));
    let scale = [1, 1, 1, 1, -1, -1, 2, -2][dice.roll(0, 7) as usize];
    let mut slack = || if dice.one_in(2) { 0 } else { dice.roll(-1, 3) };
    let (before, after, length) = (slack(), slack(), largest * i64::abs(scale));
    let (offset, extent) = (before + if scale < 0 { length } else { 0 }, (before + length + 1 + after).max(1));
    if may_wrap && dice.one_in(4) {
        let shift = if dice.one_in(4) { dice.roll(-50, 50) } else { dice.roll(-2, 2) };
        return (Sub::Around { index, scale, offset, shift, extent: largest + 1 }, extent);
    }
    (Sub::Along { index, scale, offset }, extent)
}

/// The subscript moved by `by`, or if `turn`, moved or made to go round a circle.
fn moved(sub: Sub, by: i64, turn: Option<&[Triplet]>) -> Sub {
    match (sub, turn) {
        (Sub::At(subscript), _) => Sub::At(subscript + by),
        (Sub::Span(low, high), _) => Sub::Span(low + by, high + by),
        (Sub::Along { index, scale, offset }, None) => Sub::Along { index, scale, offset: offset + by },
        (Sub::Along { index, scale, offset }, Some(indices)) => {
            let extent = indices[index].first.max(indices[index].at(indices[index].count - 1)) + 1;
            Sub::Around { index, scale, offset, shift: by, extent }
        }
        (Sub::Around { index, scale, offset, shift, extent }, None) => {
            Sub::Around { index, scale, offset: offset + by, shift, extent }
        }
        (Sub::Around { index, scale, offset, shift, extent }, Some(_)) => {
            Sub::Around { index, scale, offset, shift: shift + by, extent }
        }
    }
}

pub fn index_of(sub: &Sub) -> Option<usize> {
    match *sub {
        Sub::At(_) | Sub::Span(..) => None,
        Sub::Along { index, .. } | Sub::Around { index, .. } => Some(index),
    }
}

/// An array as a section of a whole one, so that writes outside the section are seen.
pub struct Subject {
    whole: Darray,
    pub array: Darray,
    /// For each element, its place in the whole.
    places: Vec<usize>,
    pub subs: Vec<Sub>,
}

impl Subject {
    pub fn random(dice: &mut Dice, indices: &[Triplet], element: Element, may_wrap: bool) -> Subject {
        let mut followed: Vec<_> =
            dice.shuffled(indices.len()).into_iter().filter(|_| !dice.one_in(6)).map(Some).collect();
        if followed.len() < 3 && dice.one_in(2) {
            let again = followed.first().copied().filter(|_| dice.one_in(4)).flatten();
            let again = again.filter(|&index| indices[index].count <= 8);
            followed.insert(dice.roll(0, followed.len() as i64) as usize, again);
        }
        let (subs, extents): (Vec<_>, Vec<_>) =
            followed.into_iter().map(|index| random_axis(dice, indices, index, may_wrap)).unzip();
        let depth = if extents.iter().product::<i64>() > 200 { 0 } else { 2 };
        let (whole, Sample { array, entries }) = Sample::any(dice, element, &extents, depth);
        let subs = subs.iter().zip(array.lower_bounds()).map(|(&sub, &lower)| moved(sub, lower, None)).collect();
        Subject { whole: whole.array, array, places: entries.iter().map(|entry| entry.number).collect(), subs }
    }

    /// Lies where this does, as most operands lie where their home does.
    pub fn companion(&self, dice: &mut Dice, element: Element) -> Subject {
        let axes = 0..self.array.rank();
        let same: Vec<_> = axes.clone().map(|axis| Align::Affine { axis, scale: 1, offset: 0 }).collect();
        let ghosts: Vec<_> = axes.map(|_| (dice.roll(0, 3), dice.roll(0, 3))).collect();
        let array = Darray::new("b", element, &self.array.bounds(), Placement::Align(&self.array, &same), &ghosts);
        Subject { whole: array.clone(), places: (0..array.size() as usize).collect(), array, subs: self.subs.clone() }
    }

    pub fn nudged(&self, dice: &mut Dice, indices: &[Triplet]) -> Vec<Sub> {
        let turn = dice.one_in(3).then_some(indices);
        self.subs.iter().map(|&sub| if dice.one_in(2) { sub } else { moved(sub, dice.roll(-2, 2), turn) }).collect()
    }
}

/// The subscripts, and the place in array element order, of each element in bounds that an iteration names.
pub fn named(array: &Darray, subs: &[Sub], iteration: &[i64]) -> Vec<(Vec<i64>, usize)> {
    let mut elements = vec![(Vec::new(), 0)];
    let mut stride = 1;
    for (&sub, (lower, upper)) in subs.iter().zip(array.bounds()) {
        let (low, high) = match sub {
            Sub::At(subscript) => (subscript, subscript),
            Sub::Span(low, high) => (low, high),
            Sub::Along { index, scale, offset } => [scale * iteration[index] + offset; 2].into(),
            Sub::Around { index, scale, offset, shift, extent } => {
                [scale * (iteration[index] + shift).rem_euclid(extent) + offset; 2].into()
            }
        };
        let longer = |(index, number): &(Vec<i64>, usize), subscript: i64| {
            ([&index[..], &[subscript]].concat(), number + (stride * (subscript - lower)) as usize)
        };
        let subscripts = low.max(lower)..=high.min(upper);
        elements =
            subscripts.flat_map(|subscript| elements.iter().map(move |known| longer(known, subscript))).collect();
        stride *= upper - lower + 1;
    }
    elements
}

pub fn all_iterations(indices: &[Triplet]) -> Vec<Iteration> {
    let counts: Vec<i64> = indices.iter().map(|index| index.count).collect();
    positions(&counts).map(|counters| indices.iter().zip(counters).map(|(index, n)| index.at(n)).collect()).collect()
}

/// Whether an iteration changes an element of a merged operand.
pub fn changes(iteration: &[i64], number: usize) -> bool {
    (iteration.iter().fold(number as i64, |hash, value| hash * 31 + value)) % 5 == 0
}

/// Runs this processor's tiles. Element `n` starts as `base + n`, and is `WRITTEN` more if it is written.
fn run_tiles(sweep: &Sweep, indices: &[Triplet], operands: &[Operand], base: usize) -> Vec<Iteration> {
    let mut done: Vec<Iteration> = Vec::new();
    for tile in 0..sweep.tiles() {
        let ranges: Vec<Triplet> = (0..indices.len()).map(|index| sweep.range(tile, index)).collect();
        for (number, &Operand { array, subs, access, dense, .. }) in operands.iter().enumerate() {
            let (view, size) = (sweep.raw_view(tile, number), array.element().size);
            assert!(!dense || array.rank() == 0 || view.stride[0] == size as isize);
            for (axis, (sub, (lower, upper))) in subs.iter().zip(array.bounds()).enumerate() {
                match *sub {
                    Sub::Span(low, high) if low.max(lower) > high.min(upper) => assert_eq!(view.extent[axis], 0),
                    Sub::Span(low, high) => {
                        assert_eq!(
                            (view.lower[axis], view.extent[axis]),
                            (low.max(lower), high.min(upper) - low.max(lower) + 1)
                        );
                    }
                    _ => assert!(index_of(sub).is_none_or(|index| view.extent[axis] == ranges[index].count)),
                }
            }
            for counters in positions(&ranges.iter().map(|range| range.count).collect::<Vec<_>>()) {
                let iteration: Iteration = ranges.iter().zip(&counters).map(|(range, &n)| range.at(n)).collect();
                for (subscripts, element) in named(array, subs, &iteration) {
                    let offset = |axis: usize| {
                        let subscript = index_of(&subs[axis]).map_or(subscripts[axis], |index| counters[index]);
                        (subscript - view.lower[axis]) as isize * view.stride[axis]
                    };
                    let address = view.first.wrapping_offset((0..subs.len()).map(offset).sum());
                    // SAFETY: a sweep gives an address to every element in bounds that a tile names.
                    let value = unsafe { std::slice::from_raw_parts_mut(address, size) };
                    let (old, new) = (bytes(base + element, size), bytes(base + element + WRITTEN, size));
                    let is_as_expected = match access {
                        Access::Read | Access::Update => *value == old,
                        Access::Merge => *value == old || *value == new,
                        Access::Write | Access::Within(_) => true,
                    };
                    assert!(is_as_expected, "operand {number} at {subscripts:?} in iteration {iteration:?}");
                    if access != Access::Read && (access != Access::Merge || changes(&iteration, element)) {
                        value.copy_from_slice(&new);
                    }
                }
            }
        }
        done.extend(all_iterations(&ranges));
    }
    done
}

/// Every iteration has one primary, and along each index they come in order.
fn check_partition(sweep: &Sweep, indices: &[Triplet], done: &[Iteration]) {
    let all = all_iterations(indices);
    let times =
        |iteration| if sweep.is_primary() { done.iter().filter(|&mine| mine == iteration).count() as u8 } else { 0 };
    let mut times: Vec<u8> = all.iter().map(times).collect();
    comm::all_reduce(&context::active(), &mut times, Element::integer(1), comm::Reduction::Sum);
    assert!(times.iter().all(|&times| times == 1), "{times:?}");
    for (number, index) in indices.iter().enumerate() {
        let mut seen: Vec<i64> = Vec::new();
        for counter in done.iter().map(|iteration| (iteration[number] - index.first) / index.step) {
            assert!(seen.contains(&counter) || seen.last().is_none_or(|&last| last < counter));
            seen.extend((!seen.contains(&counter)).then_some(counter));
        }
    }
}

fn check_owners_compute(sweep: &Sweep, indices: &[Triplet], home: &Subject, done: &[Iteration]) {
    for iteration in all_iterations(indices) {
        let elements = named(&home.array, &home.subs, &iteration);
        let is_owner = elements.iter().any(|(subscripts, _)| !home.array.slot(subscripts).is_null());
        assert!(elements.is_empty() || is_owner == done.contains(&iteration), "iteration {iteration:?}");
    }
    let in_blocks = home.array.mapping().is_none_or(|mapping| mapping.axes().iter().all(|map| map.is_block_like()));
    assert!(!in_blocks || sweep.tiles() <= 1);
}

/// What all processors send is what they name and lack, no more.
fn check_traffic(sent: u64, operands: &[Operand], done: &[Iteration]) {
    let lacking = |&Operand { array, subs, .. }: &Operand| {
        let elements: BTreeSet<_> = done.iter().flat_map(|iteration| named(array, subs, iteration)).collect();
        elements.iter().filter(|(subscripts, _)| array.slot(subscripts).is_null()).count() * array.element().size
    };
    let lacking: usize = operands.iter().filter(|operand| operand.access != Access::Write).map(lacking).sum();
    let mut excess = (sent as i64 - lacking as i64).to_ne_bytes();
    comm::all_reduce(&context::active(), &mut excess, Element::integer(8), comm::Reduction::Sum);
    assert_eq!(i64::from_ne_bytes(excess), 0);
}

fn random_loop(dice: &mut Dice, indices: &[Triplet], home: &Subject, is_home_active: bool) {
    let subject = |dice: &mut Dice| {
        let element = [Element::integer(4), Element::real(8), Element::complex(8), Element::character(3)];
        let element = element[dice.roll(0, 3) as usize];
        if is_home_active && dice.one_in(2) {
            home.companion(dice, element)
        } else {
            Subject::random(dice, indices, element, true)
        }
    };
    let (written, read) = (subject(dice), [subject(dice), subject(dice)]);
    let is_one_to_one = (0..indices.len()).all(|index| written.subs.iter().any(|sub| index_of(sub) == Some(index)));
    let access = [Access::Merge, Access::Write, Access::Update][dice.roll(0, 2 * i64::from(is_one_to_one)) as usize];
    let written_subs = if dice.one_in(3) { written.nudged(dice, indices) } else { written.subs.clone() };
    let mut references = vec![(&written, written_subs, access), (&read[0], read[0].subs.clone(), Access::Read)];
    let neighbours = if dice.one_in(2) { 1 } else { dice.roll(2, 5) };
    references.extend((0..neighbours).map(|_| (&read[1], read[1].nudged(dice, indices), Access::Read)));
    let operands: Vec<Operand> = references
        .iter()
        .map(|(subject, subs, access)| Operand {
            array: &subject.array,
            subs,
            access: *access,
            dense: dice.one_in(3),
            sparse: false,
        })
        .collect();
    let is_spread = dice.one_in(8);

    // The second round finds the first one's plan, and stale values in scratch memory and ghost cells.
    for base in [0, 0x1_0000] {
        for subject in [&written, &read[0], &read[1]] {
            fill(&subject.whole, |_| UNTOUCHED);
            fill(&subject.array, |number| base + number);
        }
        let mut sweep = None;
        let place = if is_spread { Home::Spread } else { Home::Owner(&home.array, &home.subs) };
        // SAFETY: the subjects outlive the sweep.
        let (_, sent) = traffic_of(|| sweep = Some(unsafe { Sweep::begin(0, indices, place, &operands) }));
        let sweep = sweep.expect("it has begun");
        let done = run_tiles(&sweep, indices, &operands, base);
        if base == 0 {
            check_partition(&sweep, indices, &done);
            if is_home_active && !is_spread {
                check_owners_compute(&sweep, indices, home, &done);
            }
            if neighbours == 1 {
                check_traffic(sent, &operands, &done);
            }
        }
        sweep.finish();

        let mut expected = vec![UNTOUCHED; written.whole.size() as usize];
        written.places.iter().enumerate().for_each(|(number, &place)| expected[place] = base + number);
        for iteration in all_iterations(indices) {
            for (_, number) in named(&written.array, operands[0].subs, &iteration) {
                if access != Access::Merge || changes(&iteration, number) {
                    expected[written.places[number]] = base + number + WRITTEN;
                }
            }
        }
        check(&written.whole, |place| expected[place]);
        let mut expected = vec![UNTOUCHED; read[1].whole.size() as usize];
        read[1].places.iter().enumerate().for_each(|(number, &place)| expected[place] = base + number);
        check(&read[1].whole, |place| expected[place]);
    }
}

#[test]
fn loops_agree_with_the_serial_model() {
    for_each_seed(SEEDS, |dice| {
        let indices = random_indices(dice);
        let home = Subject::random(dice, &indices, Element::NOTHING, false);
        random_loop(dice, &indices, &home, true);
    });
}

#[test]
fn iterations_whose_owners_are_not_active_still_run_once() {
    for_each_seed(SEEDS / 4, |dice| {
        let indices = random_indices(dice);
        let home = Subject::random(dice, &indices, Element::NOTHING, false);
        let mut members = dice.shuffled(context::active().len());
        members.truncate(dice.roll(1, members.len() as i64) as usize);
        let group = Group::new(&members);
        if group.is_member() {
            let _entered = context::enter(&group);
            random_loop(dice, &indices, &home, false);
        }
    });
}
