//! Random arrays, each beside a table of who holds what. All processors draw the same numbers.

use crate::abi::{Align, Bounds, Darray, Element, Format, Pick, Placement, Processors, Select, Triplet};
use crate::context;

pub struct Dice(pub u64);

impl Dice {
    /// Both ends included.
    pub fn roll(&mut self, low: i64, high: i64) -> i64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        low + ((self.0 >> 24) % (high - low + 1) as u64) as i64
    }

    pub fn one_in(&mut self, odds: i64) -> bool {
        self.roll(1, odds) == 1
    }

    pub fn shuffled(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        (1..count).for_each(|k| order.swap(k, self.roll(0, k as i64) as usize));
        order
    }

    /// Of any rank, with a few hundred elements at most.
    pub fn shape(&mut self) -> Vec<i64> {
        let rank = if self.one_in(8) { self.roll(0, 7) } else { self.roll(1, 3) } as usize;
        let longest = [0, 70, 12, 5, 3, 2, 2, 2][rank];
        (0..rank).map(|_| if self.one_in(40) { 0 } else { self.roll(1, longest) }).collect()
    }

    /// `count` positions, and the extent of an axis that has room for them.
    fn embedding(&mut self, count: i64, slack: i64) -> (Triplet, i64) {
        let (step, before) = (if self.one_in(2) { 1 } else { self.roll(1, 1 + slack) }, self.roll(0, slack));
        let length = (count - 1).max(0) * step;
        let (first, step) = if self.one_in(3) { (before + length, -step) } else { (before, step) };
        (Triplet { first, step, count }, before + length + 1 + self.roll(0, slack))
    }
}

/// All positions of a shape, in array element order.
pub fn positions(extents: &[i64]) -> impl Iterator<Item = Vec<i64>> + '_ {
    (0..extents.iter().product::<i64>()).map(|mut number| {
        let digit = |&extent: &i64| {
            let position = number % extent;
            number /= extent;
            position
        };
        extents.iter().map(digit).collect()
    })
}

pub fn vector(values: &[i64]) -> Darray {
    let array = Darray::local(Element::integer(8), &[(1, values.len() as i64)]);
    // SAFETY: the array has room for just these.
    unsafe { array.base().cast::<i64>().copy_from(values.as_ptr(), values.len()) };
    array
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// One bit for each processor.
    pub holders: u64,
    /// Its place in the array that was allocated.
    pub number: usize,
}

#[derive(Clone)]
pub struct Sample {
    pub array: Darray,
    /// In array element order.
    pub entries: Vec<Entry>,
}

fn bounds(dice: &mut Dice, extents: &[i64]) -> Vec<Bounds> {
    extents.iter().map(|extent| (dice.roll(-3, 3), extent)).map(|(lower, extent)| (lower, lower + extent - 1)).collect()
}

fn ghosts(dice: &mut Dice, extents: &[i64]) -> Vec<(i64, i64)> {
    let widths = if extents.len() < 4 && dice.one_in(2) { extents.len() } else { 0 };
    (0..widths).map(|_| (dice.roll(0, 3), dice.roll(0, 3))).collect()
}

/// A format's kind, parameter and table, and the coordinate of each cell.
fn dealing(dice: &mut Dice, cells: i64, processors: i64) -> (i64, i64, Darray, Vec<i64>) {
    let (kind, least) = (dice.roll(0, 5), ((cells + processors - 1) / processors).max(1));
    let width = [least, least + dice.roll(0, 3), 1, dice.roll(2, 6), 0, 0][kind as usize];
    let (table, owners): (Vec<i64>, Vec<i64>) = match kind {
        0..=3 => (Vec::new(), (0..cells).map(|cell| cell / width % processors).collect()),
        4 => {
            let mut owners: Vec<i64> = (0..cells).map(|_| dice.roll(0, processors - 1)).collect();
            owners.sort_unstable();
            ((0..processors).map(|p| owners.iter().filter(|&&owner| owner == p).count() as i64).collect(), owners)
        }
        _ => {
            let owners: Vec<i64> = (0..cells).map(|_| dice.roll(0, processors - 1)).collect();
            (owners.iter().map(|owner| owner + 1).collect(), owners)
        }
    };
    (kind, width, vector(&table), owners)
}

/// Calls `body` with a distribution onto some of the active processors in any order, and the holders that it gives.
pub fn with_distribution<R>(dice: &mut Dice, extents: &[i64], body: impl FnOnce(Placement, Vec<u64>) -> R) -> R {
    let active = context::active();
    let is_dealt: Vec<bool> = extents.iter().map(|_| !dice.one_in(3)).collect();
    let (mut shape, mut room) = (vec![1; is_dealt.iter().filter(|&&dealt| dealt).count().max(1)], active.len() as i64);
    for axis in dice.shuffled(shape.len()) {
        shape[axis] = dice.roll(1, room).max(dice.roll(1, room));
        room /= shape[axis];
    }
    let orders: Vec<Vec<usize>> = shape.iter().map(|&extent| dice.shuffled(extent as usize)).collect();
    let lists: Vec<Darray> = orders.iter().map(|o| vector(&o.iter().map(|&k| k as i64).collect::<Vec<_>>())).collect();
    let whole = Processors::declare("p", &shape.iter().map(|extent| (0, extent - 1)).collect::<Vec<_>>(), true);
    let onto = whole.section(&lists.iter().map(Pick::List).collect::<Vec<_>>());

    let dealt: Vec<usize> = (0..extents.len()).filter(|&axis| is_dealt[axis]).collect();
    let dealings: Vec<_> =
        dealt.iter().zip(&shape).map(|(&axis, &along)| dealing(dice, extents[axis], along)).collect();
    let mut formats = vec![Format::Collapsed; extents.len()];
    for (&axis, (kind, width, table, _)) in dealt.iter().zip(&dealings) {
        formats[axis] = match kind {
            0 => Format::Block,
            1 => Format::BlockOf(*width),
            2 | 3 => Format::Cyclic(*width),
            4 => Format::GenBlock(table),
            _ => Format::Indirect(table),
        };
    }
    let holders = |at: Vec<i64>| {
        if dealt.is_empty() {
            return active.iter().take(shape[0] as usize).map(|processor| 1 << processor).sum();
        }
        let coordinate = |k: usize| orders[k][dealings[k].3[at[dealt[k]] as usize] as usize];
        1 << active.get((0..dealt.len()).rev().fold(0, |place, k| place * shape[k] as usize + coordinate(k)))
    };
    body(Placement::Distribute(&formats, Some(&onto)), positions(extents).map(holders).collect())
}

/// How an array lies along one axis of a larger one: by one of its own axes, or else on these positions.
type Embedding = (Option<usize>, Triplet);

/// A larger shape, and where `extents` lie in it.
fn surroundings(dice: &mut Dice, extents: &[i64], is_alignment: bool) -> (Vec<i64>, Vec<Embedding>) {
    let slack = match extents.iter().map(|&extent| extent + 2).product::<i64>() {
        ..=100 if extents.len() == 1 => 4,
        ..=100 => 2,
        101..=400 => 1,
        _ => 0,
    };
    let order = if is_alignment { dice.shuffled(extents.len()) } else { (0..extents.len()).collect() };
    let mut axes: Vec<Option<usize>> =
        order.into_iter().filter(|_| !is_alignment || !dice.one_in(6)).map(Some).collect();
    if axes.len() < 7 && dice.one_in(3) {
        axes.insert(dice.roll(0, axes.len() as i64) as usize, None);
    }
    let embed = |axis: Option<usize>| match axis {
        Some(axis) => {
            let (range, extent) = dice.embedding(extents[axis], slack);
            (extent, (Some(axis), range))
        }
        None if is_alignment && dice.one_in(2) => (3, (None, Triplet::new(0, 2, 1))),
        None => (3, (None, Triplet { first: dice.roll(0, 2), step: 1, count: 1 })),
    };
    axes.into_iter().map(embed).unzip()
}

impl Sample {
    fn allocated(array: Darray, holders: Vec<u64>) -> Sample {
        Sample {
            array,
            entries: holders.into_iter().zip(0..).map(|(holders, number)| Entry { holders, number }).collect(),
        }
    }

    /// A whole array: unmapped, distributed, or aligned through at most `depth` others.
    pub fn whole(dice: &mut Dice, element: Element, extents: &[i64], depth: u32) -> Sample {
        let (bounds, ghosts) = (bounds(dice, extents), ghosts(dice, extents));
        if dice.one_in(10) {
            let everyone = context::active().iter().map(|processor| 1 << processor).sum();
            return Sample::allocated(Darray::local(element, &bounds), positions(extents).map(|_| everyone).collect());
        }
        if depth == 0 || dice.one_in(2) {
            return with_distribution(dice, extents, |placement, holders| {
                Sample::allocated(Darray::new("a", element, &bounds, placement, &ghosts), holders)
            });
        }
        let (larger, embeddings) = surroundings(dice, extents, true);
        let (_, target) = Sample::any(dice, Element::NOTHING, &larger, depth - 1);
        let subscript = |(k, &(axis, range)): (usize, &Embedding)| {
            let first = target.array.lower(k) + range.first;
            match axis {
                Some(axis) => Align::Affine { axis, scale: range.step, offset: first - range.step * bounds[axis].0 },
                None if range.count == 1 => Align::Fixed(first),
                None => Align::Replicated,
            }
        };
        let subscripts: Vec<Align> = embeddings.iter().enumerate().map(subscript).collect();
        let array = Darray::new("a", element, &bounds, Placement::Align(&target.array, &subscripts), &ghosts);
        let holders =
            |at: Vec<i64>| (0..3).fold(0, |holders, copy| holders | target.entry(&embeddings, &at, copy).holders);
        Sample::allocated(array, positions(extents).map(holders).collect())
    }

    /// A whole array, and a chain of at most `depth` sections and permutations of it that has the given shape.
    pub fn any(dice: &mut Dice, element: Element, extents: &[i64], depth: u32) -> (Sample, Sample) {
        if depth == 0 || dice.one_in(3) {
            let whole = Sample::whole(dice, element, extents, depth);
            return (whole.clone(), whole);
        }
        if extents.len() > 1 && dice.one_in(3) {
            let order = dice.shuffled(extents.len());
            let mut embeddings = vec![(None, Triplet::new(0, 0, 1)); order.len()];
            (0..order.len()).for_each(|k| embeddings[order[k]] = (Some(k), Triplet::new(0, extents[k] - 1, 1)));
            let before: Vec<i64> = embeddings.iter().map(|(_, range)| range.count).collect();
            let (whole, parent) = Sample::any(dice, element, &before, depth - 1);
            return (whole, parent.seen_as(parent.array.permuted(&order), &embeddings));
        }
        let (larger, embeddings) = surroundings(dice, extents, false);
        let (whole, parent) = Sample::any(dice, element, &larger, depth - 1);
        (whole, parent.section(&embeddings))
    }

    pub fn section(&self, embeddings: &[Embedding]) -> Sample {
        let select = |(k, &(axis, range)): (usize, &Embedding)| {
            let first = self.array.lower(k) + range.first;
            if axis.is_some() { Select::Range(Triplet { first, ..range }) } else { Select::At(first) }
        };
        self.seen_as(self.array.section(&embeddings.iter().enumerate().map(select).collect::<Vec<_>>()), embeddings)
    }

    fn seen_as(&self, array: Darray, embeddings: &[Embedding]) -> Sample {
        Sample { entries: positions(array.extents()).map(|at| self.entry(embeddings, &at, 0)).collect(), array }
    }

    fn entry(&self, embeddings: &[Embedding], at: &[i64], copy: i64) -> Entry {
        let position = |(axis, range): &Embedding| range.at(axis.map_or(copy % range.count.max(1), |axis| at[axis]));
        let axes = embeddings.iter().zip(self.array.extents()).rev();
        self.entries[axes.fold(0, |number, (embedding, extent)| number * extent + position(embedding)) as usize]
    }
}

pub fn index(array: &Darray, at: &[i64]) -> Vec<i64> {
    at.iter().zip(array.lower_bounds()).map(|(position, lower)| position + lower).collect()
}

/// The bytes that stand for `value` in an element.
pub fn bytes(value: usize, size: usize) -> Vec<u8> {
    (0..size).map(|k| (value >> (k % 3 * 8)) as u8 ^ k as u8).collect()
}

/// Calls `visit` with the number and the bytes of each element that is held here.
fn for_each_slot(array: &Darray, mut visit: impl FnMut(usize, &mut [u8])) {
    for (number, at) in positions(array.extents()).enumerate() {
        let slot = array.slot(&index(array, &at));
        if !slot.is_null() {
            // SAFETY: the address of one element, which nothing else uses during the call.
            visit(number, unsafe { std::slice::from_raw_parts_mut(slot, array.element().size) });
        }
    }
}

pub fn fill(array: &Darray, value: impl Fn(usize) -> usize) {
    for_each_slot(array, |number, slot| slot.copy_from_slice(&bytes(value(number), slot.len())));
}

pub fn check(array: &Darray, value: impl Fn(usize) -> usize) {
    for_each_slot(array, |number, slot| assert_eq!(slot, bytes(value(number), slot.len()), "element {number}"));
}

/// Whether this processor holds just the elements that `holders` give it.
pub fn is_held_as(array: &Darray, holders: impl Iterator<Item = u64>) -> bool {
    let held = positions(array.extents()).map(|at| !array.slot(&index(array, &at)).is_null());
    held.eq(holders.map(|holders| holders >> context::me() & 1 == 1))
}

/// Runs `case` with that many seeds on each of several processor counts.
pub fn for_each_seed(seeds: u64, case: impl Fn(&mut Dice) + Sync) {
    for processors in [1, 2, 3, 4, 6, 7] {
        crate::testing::on_threads(processors, || {
            (0..seeds)
                .for_each(|seed| case(&mut Dice((seed * 8 + processors as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15))));
        });
    }
}

/// How many messages and bytes this processor sends during `body`.
pub fn traffic_of(body: impl FnOnce()) -> (u64, u64) {
    let read = || crate::comm::endpoint::with(|endpoint| (endpoint.traffic.messages, endpoint.traffic.bytes));
    let before = read();
    body();
    (read().0 - before.0, read().1 - before.1)
}

pub fn distributed(name: &'static str, extents: &[i64], formats: &[Format]) -> Darray {
    let bounds: Vec<Bounds> = extents.iter().map(|&extent| (1, extent)).collect();
    Darray::new(name, Element::integer(8), &bounds, Placement::Distribute(formats, None), &[])
}

pub fn range(first: i64, last: i64, step: i64) -> Select {
    Select::Range(Triplet::new(first, last, step))
}
