//! The prefix and suffix functions of HPF_LIBRARY.
//!
//! Each processor scans its own stripe. If the lines run across processors, one all-gather of their ends tells each
//! processor what to carry in.

use std::ops::Range;

use super::arguments::{self, TRUE, check_conforms, flag, required};
use super::convert::converted;
use super::operator::{Combiner, Operator};
use super::part::{Held, any_spread, is_cut};
use super::strided::{Block, Line, Shape, each_line, each_run};
use super::stripes::{Sequence, Stripes, processors};
use crate::abi::{Darray, Element};
use crate::{comm, context};

struct Scan {
    combiner: Combiner,
    is_suffix: bool,
    is_exclusive: bool,
}

/// What follows the last total in the summary of a line: the SEGMENT value at its end, and whether it has no other.
const FLAGS: usize = 2;

fn segments(segment: Line) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let count = segment.count();
        let value = (start < count).then(|| segment.is_true(start))?;
        let end = if segment.is_constant() { None } else { (start..count).find(|&k| segment.is_true(k) != value) };
        let end = end.unwrap_or(count);
        Some(std::mem::replace(&mut start, end)..end)
    })
}

impl Scan {
    /// `arguments` are this processor's values, mask and segments, striped like `totals`.
    fn run(&self, totals: &Block, source: Element, arguments: [&Block; 3], stripes: &Stripes, axis: usize) {
        let [values, mask, segment] = arguments;
        totals.copy_from(&converted(values, source, self.combiner.element()));
        each_run([totals, mask], &mut |[totals, mask]| {
            segments(mask)
                .filter(|run| !mask.is_true(run.start))
                .for_each(|run| self.combiner.clear(totals.slice(run)));
        });
        let oriented = |block: &Block| if self.is_suffix { block.reversed(axis) } else { *block };
        let (totals, segment) = (oriented(totals), oriented(segment));
        self.scan_locally(&totals, &segment, axis);
        let summaries = if stripes.axis() == Some(axis) {
            self.summaries_before(&totals, &segment, stripes, axis)
        } else {
            Vec::new()
        };
        if self.is_exclusive || !summaries.is_empty() {
            self.carry_in(&totals, &segment, axis, &summaries);
        }
        each_run([&totals], &mut |[line]| self.combiner.finish(line));
    }

    fn scan_locally(&self, totals: &Block, segment: &Block, axis: usize) {
        let length = totals.shape()[axis];
        if length > 0 && segment.as_line().is_some_and(Line::is_constant) {
            // In storage order, whatever the axis: an element's predecessor is always visited before it.
            let (later, earlier) = (totals.narrowed(axis, 1..length), totals.narrowed(axis, 0..length - 1));
            return each_run([&later, &earlier], &mut |[later, earlier]| self.combiner.combine(later, earlier));
        }
        each_line([totals, segment], axis, &mut |_, [line, segment]| {
            for Range { start, end } in segments(segment) {
                self.combiner.combine(line.slice(start + 1..end), line.slice(start..end - 1));
            }
        });
    }

    /// The summaries of every line on each processor that the scan passes before this one, nearest first.
    fn summaries_before(&self, totals: &Block, segment: &Block, stripes: &Stripes, axis: usize) -> Vec<Vec<u8>> {
        let mut mine = Vec::new();
        each_line([totals, segment], axis, &mut |_, [line, segment]| {
            let last = line.count() - 1;
            mine.extend_from_slice(line.bytes(last));
            mine.extend([u8::from(segment.is_true(last)), u8::from(segments(segment).nth(1).is_none())]);
        });
        let length = totals.shape().without(axis).count() * (totals.size() + FLAGS);
        mine.resize(length, 0);
        let all = comm::all_gather(&context::active(), &mine);
        let me = context::position();
        let before: Vec<usize> =
            if self.is_suffix { (me + 1..processors()).collect() } else { (0..me).rev().collect() };
        let holders = before.into_iter().filter(|&processor| !stripes.range(axis, processor).is_empty());
        holders.map(|processor| all[processor * length..][..length].to_vec()).collect()
    }

    /// Adds what precedes each line on other processors, and moves an exclusive scan along by one.
    fn carry_in(&self, totals: &Block, segment: &Block, axis: usize, summaries: &[Vec<u8>]) {
        let size = totals.size();
        let mut carry = vec![0; size];
        let mut offset = 0;
        each_line([totals, segment], axis, &mut |_, [line, segment]| {
            let mut is_carrying = false;
            self.combiner.clear(Line::one(&mut carry));
            for summary in summaries {
                let (total, flags) = summary[offset..].split_at(size);
                if flags[0] != u8::from(segment.is_true(0)) {
                    break;
                }
                self.combiner.combine(Line::one(&mut carry), Line::repeat(total, 1));
                is_carrying = true;
                if flags[1] == 0 {
                    break;
                }
            }
            offset += size + FLAGS;
            for range in segments(segment) {
                let (run, count) = (line.slice(range.clone()), range.len());
                if is_carrying {
                    self.combiner.combine(run, Line::repeat(&carry, count));
                }
                if self.is_exclusive {
                    run.slice(1..count).reversed().copy_from(run.slice(0..count - 1).reversed());
                    run.slice(0..1).fill(&carry);
                }
                if std::mem::take(&mut is_carrying) {
                    self.combiner.clear(Line::one(&mut carry));
                }
            }
        });
    }
}

fn scan(
    name: &str,
    operator: Operator,
    result: Element,
    [array, dim, mask, segment, exclusive]: [&Darray; 5],
) -> Darray {
    let shape = required(name, array);
    check_conforms(name, "MASK", mask, &shape);
    check_conforms(name, "SEGMENT", segment, &shape);
    let element = if operator == Operator::Copy { array.element() } else { result };
    let combiner = Combiner::new(name, operator, element);
    let scan = Scan { combiner, is_suffix: name.ends_with("SUFFIX"), is_exclusive: flag(exclusive) };
    let spread = any_spread(&[array, mask, segment]);
    let run = |totals: &Block, hold: &dyn Fn(&Darray) -> Held, stripes: &Stripes, axis| {
        let optional = |argument: &Darray| {
            if argument.is_some() { hold(argument) } else { Held::borrowed(Block::repeat(TRUE, *totals.shape())) }
        };
        scan.run(totals, array.element(), [&hold(array), &optional(mask), &optional(segment)], stripes, axis);
    };
    let Some(axis) = arguments::axis(name, dim, shape.len()) else {
        let sequence = Sequence::new(shape, spread);
        return sequence.build(element, &mut |line| {
            run(
                &Block::folded(line, Shape::of(&[line.count()])),
                &|argument| sequence.hold(argument),
                &sequence.stripes,
                0,
            );
        });
    };
    // The summaries are smaller than a stripe once the axis is as long as the square of the processor count.
    let stays_cut = spread && is_cut(array, axis) && shape[axis] >= processors().pow(2);
    let across = if spread && !stays_cut { Stripes::across(array, axis) } else { None };
    let stripes = across.unwrap_or_else(|| if spread { Stripes::along(shape, axis) } else { Stripes::whole(shape) });
    let totals = stripes.allocate(element);
    run(&totals, &|argument| stripes.hold(argument), &stripes, axis);
    totals.into_array()
}

macro_rules! scans {
    ($($operator:ident: $($function:ident $name:literal)*;)*) => {$($(
        pub fn $function(
            result: Element, array: &Darray, dim: &Darray, mask: &Darray, segment: &Darray, exclusive: &Darray,
        ) -> Darray {
            scan($name, Operator::$operator, result, [array, dim, mask, segment, exclusive])
        }
    )*)*};
}

macro_rules! logical_scans {
    ($($operator:ident: $($function:ident $name:literal)*;)*) => {$($(
        pub fn $function(result: Element, mask: &Darray, dim: &Darray, segment: &Darray, exclusive: &Darray) -> Darray {
            scan($name, Operator::$operator, result, [mask, dim, &Darray::NONE, segment, exclusive])
        }
    )*)*};
}

scans! {
    Sum: sum_prefix "SUM_PREFIX" sum_suffix "SUM_SUFFIX";
    Product: product_prefix "PRODUCT_PREFIX" product_suffix "PRODUCT_SUFFIX";
    Max: maxval_prefix "MAXVAL_PREFIX" maxval_suffix "MAXVAL_SUFFIX";
    Min: minval_prefix "MINVAL_PREFIX" minval_suffix "MINVAL_SUFFIX";
    And: iall_prefix "IALL_PREFIX" iall_suffix "IALL_SUFFIX";
    Or: iany_prefix "IANY_PREFIX" iany_suffix "IANY_SUFFIX";
    Xor: iparity_prefix "IPARITY_PREFIX" iparity_suffix "IPARITY_SUFFIX";
}

logical_scans! {
    And: all_prefix "ALL_PREFIX" all_suffix "ALL_SUFFIX";
    Or: any_prefix "ANY_PREFIX" any_suffix "ANY_SUFFIX";
    Xor: parity_prefix "PARITY_PREFIX" parity_suffix "PARITY_SUFFIX";
    Sum: count_prefix "COUNT_PREFIX" count_suffix "COUNT_SUFFIX";
}

pub fn copy_prefix(result: Element, array: &Darray, dim: &Darray, segment: &Darray) -> Darray {
    scan("COPY_PREFIX", Operator::Copy, result, [array, dim, &Darray::NONE, segment, &Darray::NONE])
}

pub fn copy_suffix(result: Element, array: &Darray, dim: &Darray, segment: &Darray) -> Darray {
    scan("COPY_SUFFIX", Operator::Copy, result, [array, dim, &Darray::NONE, segment, &Darray::NONE])
}
