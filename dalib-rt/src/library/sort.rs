//! GRADE and SORT, which are stable. A line that runs across processors is sorted by sampling.

use std::cmp::Ordering;

use super::arguments::{self, required};
use super::part::{Held, is_spread};
use super::strided::{Line, Shape, each_line};
use super::stripes::{Router, Sequence, Stripes, line_section, processors, running_totals};
use crate::abi::{Darray, Element, Kind, assign};
use crate::{comm, context};

/// From each processor, to choose the values at which their shares meet.
const SAMPLES: usize = 64;
/// A record is a value and then its position in the line.
const POSITION: usize = size_of::<usize>();
const KEY: usize = size_of::<u64>();

#[derive(Clone, Copy)]
struct Sorter {
    element: Element,
    is_descending: bool,
    /// The element of the positions that GRADE gives; SORT gives the values.
    grades: Option<Element>,
}

impl Sorter {
    /// Ordered as the values are, but for the tail of a long string. NaN is above every number.
    fn key(&self, values: Line, k: usize) -> u64 {
        let key = match self.element.kind {
            Kind::Integer => values.integer(k) as u64 ^ 1 << 63,
            Kind::Real if values.real(k).is_nan() => u64::MAX,
            Kind::Real => {
                // Adding zero makes the two zeros one.
                let bits = (values.real(k) + 0.0).to_bits();
                if bits >> 63 == 1 { !bits } else { bits | 1 << 63 }
            }
            Kind::Character | Kind::Complex | Kind::Logical | Kind::Derived(_) => {
                values.bytes(k).iter().take(KEY).fold(0, |key, &byte| key << 8 | u64::from(byte))
            }
        };
        if self.is_descending { !key } else { key }
    }

    fn compare_tails(&self, a: &[u8], b: &[u8]) -> Ordering {
        if self.is_descending { b.get(KEY..).cmp(&a.get(KEY..)) } else { a.get(KEY..).cmp(&b.get(KEY..)) }
    }

    /// The positions of the values, in sorted order.
    fn order(&self, values: Line) -> Vec<usize> {
        let mut keys: Vec<(u64, usize)> = (0..values.count()).map(|k| (self.key(values, k), k)).collect();
        let has_tails = values.size() > KEY;
        keys.sort_by(|a, b| match a.0.cmp(&b.0) {
            Ordering::Equal if has_tails => self.compare_tails(values.bytes(a.1), values.bytes(b.1)),
            order => order,
        });
        keys.into_iter().map(|(_, k)| k).collect()
    }

    fn records(&self, bytes: &[u8]) -> Line {
        let size = self.element.size + POSITION;
        Line::of(bytes, size, bytes.len() / size)
    }

    /// Deals records of this processor's `values`, which start at position `first`, out to all, so that each
    /// processor's sort before the next one's. Those of equal value arrive in order. Collective.
    fn deal(&self, values: Line, first: usize) -> Vec<u8> {
        let (size, count, group) = (self.element.size, processors(), context::active());
        let order = self.order(values);
        let write = |chosen: &mut dyn Iterator<Item = &usize>| {
            let mut bytes = Vec::new();
            for &k in chosen {
                bytes.extend_from_slice(values.bytes(k));
                bytes.extend_from_slice(&(first + k).to_ne_bytes());
            }
            bytes
        };
        // Each processor samples at its own phase, so that the samples of like data do not cluster.
        let step = order.len().div_ceil(SAMPLES).max(1);
        let samples = write(&mut order.iter().skip(step * context::position() / count).step_by(step));
        let samples = comm::all_gather_v(&group, &samples).concat();
        let samples = self.records(&samples);
        let (sampled, sampled_at) = (samples.field(0, size), samples.field(size, POSITION));
        let ranked = self.order(sampled);
        let mut rest = &order[..];
        let share = |next: usize| {
            let end = ranked.get(next * ranked.len() / count).map_or(rest.len(), |&limit| {
                rest.partition_point(|&k| {
                    let order = self.key(values, k).cmp(&self.key(sampled, limit));
                    let order = order.then(self.compare_tails(values.bytes(k), sampled.bytes(limit)));
                    order.then((first + k).cmp(&sampled_at.read(limit))).is_lt()
                })
            });
            let share;
            (share, rest) = rest.split_at(end);
            write(&mut share.iter())
        };
        comm::all_to_all_v(&group, (1..=count).map(share).collect()).concat()
    }

    /// Writes the sorted values, or the subscripts within `shape` of the `position` of each.
    fn write_sorted(&self, target: Line, values: Line, position: &dyn Fn(usize) -> usize, shape: &Shape) {
        for (rank, k) in self.order(values).into_iter().enumerate() {
            if self.grades.is_none() {
                target.set(rank, values, k);
                continue;
            }
            for (axis, &coordinate) in shape.coordinates(position(k)).iter().enumerate() {
                target.set_integer(rank * shape.len() + axis, coordinate as i64 + 1);
            }
        }
    }

    /// Sorts all of `array` in array element order, into a result of that shape.
    fn sort_all(&self, array: &Darray, shape: Shape, result_shape: Shape) -> Darray {
        let spread = is_spread(array);
        let element = self.grades.unwrap_or(self.element);
        let sequence = Sequence::new(shape, spread);
        let values = sequence.hold(array);
        let stripes = Stripes::balanced(result_shape, spread);
        let result = stripes.allocate(element);
        if !spread {
            self.write_sorted(result.line(), values.line(), &|k| k, &shape);
            return result.into_array();
        }
        let bytes = self.deal(values.line(), sequence.stripes.mine(0).start);
        let (records, size) = (self.records(&bytes), self.element.size);
        let width = if self.grades.is_some() { shape.len() } else { 1 };
        let sorted = Held::fresh(element, &Shape::of(&[records.count() * width]));
        self.write_sorted(sorted.line(), records.field(0, size), &|k| records.field(size, POSITION).read(k), &shape);
        let mut router = Router::copying(stripes, &result);
        router.post(running_totals(records.count())[context::position()] * width, sorted.line(), false);
        router.deliver();
        result.into_array()
    }
}

fn sort(name: &str, grades: Option<Element>, is_descending: bool, array: &Darray, dim: &Darray) -> Darray {
    let shape = required(name, array);
    let sorter = Sorter { element: array.element(), is_descending, grades };
    let Some(axis) = arguments::axis(name, dim, shape.len()) else {
        return sorter.sort_all(
            array,
            shape,
            if grades.is_some() { Shape::of(&[shape.len(), shape.count()]) } else { shape },
        );
    };
    if shape.len() == 1 {
        return sorter.sort_all(array, shape, shape);
    }
    let (element, line_shape) = (grades.unwrap_or(sorter.element), Shape::of(&[shape[axis]]));
    let Some(stripes) = (if is_spread(array) { Stripes::across(array, axis) } else { Some(Stripes::whole(shape)) })
    else {
        let result = Stripes::along(shape, axis).allocate(element).into_array();
        for number in 0..shape.without(axis).count() {
            let sorted = sorter.sort_all(&line_section(array, &shape, axis, number), line_shape, line_shape);
            assign(&line_section(&result, &shape, axis, number), &sorted);
        }
        return result;
    };
    let result = stripes.allocate(element);
    each_line([&result, &stripes.hold(array)], axis, &mut |_, [target, values]| {
        sorter.write_sorted(target, values, &|k| k, &line_shape)
    });
    result.into_array()
}

pub fn grade_up(result: Element, array: &Darray, dim: &Darray) -> Darray {
    sort("GRADE_UP", Some(result), false, array, dim)
}

pub fn grade_down(result: Element, array: &Darray, dim: &Darray) -> Darray {
    sort("GRADE_DOWN", Some(result), true, array, dim)
}

pub fn sort_up(_: Element, array: &Darray, dim: &Darray) -> Darray {
    sort("SORT_UP", None, false, array, dim)
}

pub fn sort_down(_: Element, array: &Darray, dim: &Darray) -> Darray {
    sort("SORT_DOWN", None, true, array, dim)
}
