//! The one family of mappings that the library works in when an operation follows array element order: one axis in
//! BLOCKs over the active processors. Any element's owner and address then have a closed form.

use std::ops::Range;

use super::arguments::shape_of;
use super::part::{Held, Part, is_cut, is_spread};
use super::strided::{Block, Line, Shape, each_line};
use crate::abi::{Darray, Element, Format, Placement, Select, Triplet};
use crate::{comm, context};

#[derive(Clone, Copy)]
pub struct Stripes {
    shape: Shape,
    /// The axis that is cut, if the array is not whole on every processor.
    axis: Option<usize>,
    /// Positions along that axis on each processor.
    width: usize,
}

pub fn processors() -> usize {
    context::active_num_procs() as usize
}

impl Stripes {
    pub fn whole(shape: Shape) -> Stripes {
        Stripes { shape, axis: None, width: 0 }
    }

    pub fn along(shape: Shape, axis: usize) -> Stripes {
        Stripes { shape, axis: Some(axis), width: shape[axis].div_ceil(processors()).max(1) }
    }

    /// If `spread`, along the last axis that shares the elements out about evenly.
    pub fn balanced(shape: Shape, spread: bool) -> Stripes {
        if !spread || shape.is_empty() {
            return Stripes::whole(shape);
        }
        let longest = shape.iter().copied().max().unwrap_or(0);
        let is_even = |&extent: &usize| extent >= longest.min(4 * processors());
        Stripes::along(shape, shape.iter().rposition(is_even).unwrap_or(0))
    }

    /// Keeps the lines along `axis` whole, unless they are too few to share out. Moves `array` only if it must.
    pub fn across(array: &Darray, axis: usize) -> Option<Stripes> {
        let shape = shape_of(array);
        let enough = processors().min(shape[axis]);
        let others = (0..shape.len()).filter(|&other| other != axis && shape[other] >= enough);
        let best = others.max_by_key(|&other| (is_cut(array, other), shape[other]))?;
        Some(Stripes::along(shape, best))
    }

    pub fn axis(&self) -> Option<usize> {
        self.axis
    }

    /// The positions along `axis` that an active processor holds.
    pub fn range(&self, axis: usize, processor: usize) -> Range<usize> {
        let extent = self.shape[axis];
        if self.axis != Some(axis) {
            return 0..extent;
        }
        extent.min(processor * self.width)..extent.min((processor + 1) * self.width)
    }

    pub fn mine(&self, axis: usize) -> Range<usize> {
        if self.axis.is_none() { 0..self.shape[axis] } else { self.range(axis, context::position()) }
    }

    fn formats(&self) -> Vec<Format<'static>> {
        (0..self.shape.len())
            .map(|axis| if self.axis == Some(axis) { Format::Block } else { Format::Collapsed })
            .collect()
    }

    /// An empty stripe keeps the extents of the axes that are not cut.
    fn shaped(&self, stripe: Held) -> Held {
        stripe.map(|block| block.with_shape_if_empty(Shape::new(self.shape.len(), |axis| self.mine(axis).len())))
    }

    pub fn allocate(&self, element: Element) -> Held {
        if self.axis.is_none() {
            return Held::fresh(element, &self.shape);
        }
        self.shaped(Held::placed(element, &self.shape, Placement::Distribute(&self.formats(), None)))
    }

    /// This processor's stripe of an argument, for reading. A scalar is made to conform. Collective.
    pub fn hold(&self, array: &Darray) -> Held {
        match self.axis {
            Some(_) if array.rank() > 0 && is_spread(array) => {
                self.shaped(Held::moved(array, Placement::Distribute(&self.formats(), None)))
            }
            Some(axis) => Held::whole(array).map(|block| block.conformed(self.shape).narrowed(axis, self.mine(axis))),
            None => Held::whole(array).map(|block| block.conformed(self.shape)),
        }
    }

    /// For an element in array element order: its owner, its offset there, and how many from it on follow it there.
    #[inline]
    fn locate(&self, axis: usize, element: usize) -> (usize, usize, usize) {
        let inner: usize = self.shape[..axis].iter().product();
        let (sheet, stripe) = (inner * self.shape[axis], inner * self.width);
        let (outer, within) = (element / sheet, element % sheet);
        let (owner, offset) = (within / stripe, within % stripe);
        let held = stripe.min(sheet - owner * stripe);
        (owner, outer * held + offset, held - offset)
    }
}

/// Carries values to the owners of elements of a striped array, in one all-to-all exchange.
pub struct Router<'a> {
    stripes: Stripes,
    target: Line,
    /// Takes the elements and the values for them. It is called in the order of the senders.
    merge: &'a dyn Fn(Line, Line),
    outboxes: Vec<Vec<u8>>,
}

const WORD: usize = size_of::<usize>();

impl<'a> Router<'a> {
    /// `stripes` has allocated `target`.
    pub fn new(stripes: Stripes, target: &Block, merge: &'a dyn Fn(Line, Line)) -> Self {
        let outboxes = if stripes.axis.is_some() { vec![Vec::new(); processors()] } else { Vec::new() };
        Router { stripes, target: target.line(), merge, outboxes }
    }

    pub fn copying(stripes: Stripes, target: &Block) -> Self {
        Router::new(stripes, target, &Line::copy_from)
    }

    /// Values for the elements from `start` on, in array element order. If they are `shared`, every processor posts
    /// them, and none need travel.
    pub fn post(&mut self, start: usize, values: Line, shared: bool) {
        let Some(axis) = self.stripes.axis else {
            return (self.merge)(self.target.slice(start..start + values.count()), values);
        };
        let mut done = 0;
        while done < values.count() {
            let (owner, offset, room) = self.stripes.locate(axis, start + done);
            let count = room.min(values.count() - done);
            let piece = values.slice(done..done + count);
            if !shared {
                let outbox = &mut self.outboxes[owner];
                outbox.extend_from_slice(&offset.to_ne_bytes());
                outbox.extend_from_slice(&count.to_ne_bytes());
                piece.append_to(outbox);
            } else if owner == context::position() {
                (self.merge)(self.target.slice(offset..offset + count), piece);
            }
            done += count;
        }
    }

    /// Posts a block whose elements belong at `position(axis, k)` along each axis of an array of that shape. The
    /// array's elements go to `start` and after, but not to `end` or beyond.
    pub fn post_block(
        &mut self,
        values: &Block,
        shape: &Shape,
        position: &dyn Fn(usize, usize) -> usize,
        within: Range<usize>,
        shared: bool,
    ) {
        let length = values.shape()[0];
        let breaks = (1..=length).filter(|&k| k == length || position(0, k) != position(0, k - 1) + 1);
        let ends: Vec<usize> = breaks.collect();
        each_line([values], 0, &mut |place, [line]| {
            let base =
                (1..shape.len()).rev().fold(0, |base, axis| (base + position(axis, place[axis])) * shape[axis - 1]);
            let mut from = 0;
            for &end in &ends {
                let start = within.start + base + position(0, from);
                if start < within.end {
                    self.post(start, line.slice(from..end.min(from + within.end - start)), shared);
                }
                from = end;
            }
        });
    }

    /// Posts the elements of `array` in array element order, again and again, until `range` is full. Collective.
    pub fn pour(&mut self, array: &Darray, range: Range<usize>) {
        let shape = shape_of(array);
        if range.is_empty() {
            return;
        }
        let part = Part::of(array);
        let shared = !part.is_spread();
        for start in range.clone().step_by(shape.count()).filter(|_| part.is_primary()) {
            match part.as_line().filter(|_| shared) {
                Some(line) => self.post(start, line.slice(0..line.count().min(range.end - start)), true),
                None => self.post_block(&part, &shape, &|axis, k| part.position(axis, k), start..range.end, shared),
            }
        }
    }

    /// Collective.
    pub fn deliver(self) {
        if self.stripes.axis.is_none() {
            return;
        }
        let size = self.target.size();
        for inbox in comm::all_to_all_v(&context::active(), self.outboxes) {
            let mut rest = &inbox[..];
            while !rest.is_empty() {
                let header = Line::of(rest, WORD, 2);
                let (offset, count): (usize, usize) = (header.read(0), header.read(1));
                (self.merge)(self.target.slice(offset..offset + count), Line::of(&rest[2 * WORD..], size, count));
                rest = &rest[2 * WORD + count * size..];
            }
        }
    }
}

/// Arrays of one shape as vectors in array element order: whole, or in BLOCKs over the active processors.
pub struct Sequence {
    shape: Shape,
    pub stripes: Stripes,
}

impl Sequence {
    pub fn new(shape: Shape, spread: bool) -> Sequence {
        Sequence { shape, stripes: Stripes::balanced(Shape::of(&[shape.count()]), spread) }
    }

    /// This processor's elements of an argument, for reading. A scalar is made to conform. Collective.
    pub fn hold(&self, array: &Darray) -> Held {
        if array.rank() <= 1 {
            return self.stripes.hold(array);
        }
        if !is_spread(array) {
            let held = Held::whole(array);
            if let Some(line) = held.as_line().map(|line| line.slice(self.stripes.mine(0))) {
                return held.map(|_| Block::folded(line, Shape::of(&[line.count()])));
            }
        }
        let held = self.stripes.allocate(array.element());
        let mut router = Router::copying(self.stripes, &held);
        router.pour(array, 0..self.shape.count());
        router.deliver();
        held
    }

    /// A result of the arrays' shape, whose elements `fill` gives. Collective.
    pub fn build(&self, element: Element, fill: &mut dyn FnMut(Line)) -> Darray {
        let stripes = Stripes::balanced(self.shape, self.stripes.axis.is_some());
        let result = stripes.allocate(element);
        if self.shape.len() == 1 || stripes.axis.is_none() {
            fill(result.line());
        } else {
            let vector = self.stripes.allocate(element);
            fill(vector.line());
            let mut router = Router::copying(stripes, &result);
            router.post(self.stripes.mine(0).start, vector.line(), false);
            drop(vector);
            router.deliver();
        }
        result.into_array()
    }
}

/// Where each active processor's `count` items start when all are put end to end, and then their total. Collective.
pub fn running_totals(count: usize) -> Vec<usize> {
    let counts = comm::all_gather(&context::active(), &count.to_ne_bytes());
    let counts = Line::of(&counts, WORD, processors());
    let mut totals = vec![0];
    (0..counts.count()).for_each(|k| totals.push(totals[k] + counts.read::<usize>(k)));
    totals
}

/// The section of `array` that is its `number`th line along `axis`. If it lacks that axis, it is the element for that
/// line.
pub fn line_section(array: &Darray, shape: &Shape, axis: usize, number: usize) -> Darray {
    if !array.is_some() || array.rank() == 0 {
        return array.clone();
    }
    let has_axis = array.rank() == shape.len();
    let place = shape.without(axis).coordinates(number);
    let place = if has_axis { place.with(axis, 0) } else { place };
    let select = |k| match array.lower(k) + place[k] as i64 {
        first if has_axis && k == axis => Select::Range(Triplet { first, step: 1, count: array.extent(k) }),
        index => Select::At(index),
    };
    array.section(&(0..array.rank()).map(select).collect::<Vec<_>>())
}
