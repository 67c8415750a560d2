//! What this processor holds of arguments and results.

use std::cell::OnceCell;
use std::ops::Deref;

use super::arguments::{TRUE, shape_of};
use super::strided::{Axes, Block, Shape};
use crate::abi::{Align, Binding, Bounds, Darray, Element, Intent, Placement, assign};
use crate::context;
use crate::mapping::Sequence;
use crate::schedule::{Copier, Selection};

/// Whether several processors must work together on the array. All of them get the same answer.
#[inline]
pub fn is_spread(array: &Darray) -> bool {
    array.mapping().is_some() && !context::is_alone() && array.size() > 0
}

pub fn any_spread(arrays: &[&Darray]) -> bool {
    arrays.iter().any(|array| is_spread(array))
}

/// Whether the lines along `axis` run across processors.
pub fn is_cut(array: &Darray, axis: usize) -> bool {
    array.mapping().is_some_and(|mapping| mapping.axes()[axis].is_split())
}

fn bounds(shape: &Shape) -> Axes<Bounds> {
    Axes::new(shape.len(), |axis| (1, shape[axis] as i64))
}

/// For each axis of an array, the axis of another that lies along it. Along the rest the other is replicated.
pub type Follows<'a> = &'a dyn Fn(usize) -> Option<usize>;

fn alignment(home: &Darray, follows: Follows) -> Vec<Align> {
    let along =
        |k| follows(k).map_or(Align::Replicated, |axis| Align::Affine { axis, scale: 1, offset: home.lower(k) - 1 });
    (0..home.rank()).map(along).collect()
}

/// Elements in this processor's memory, with their storage unless that is an argument's.
pub struct Held {
    block: Block,
    storage: Option<Darray>,
}

impl Deref for Held {
    type Target = Block;

    fn deref(&self) -> &Block {
        &self.block
    }
}

impl Held {
    pub fn borrowed(block: Block) -> Held {
        Held { block, storage: None }
    }

    /// A zeroed array that is not mapped.
    pub fn fresh(element: Element, shape: &Shape) -> Held {
        let array = Darray::local(element, &bounds(shape));
        Held { block: Block::new(array.unmapped_view(), element.size), storage: Some(array) }
    }

    /// This processor's part of a zeroed array.
    pub fn placed(element: Element, shape: &Shape, placement: Placement) -> Held {
        Held::owning(Darray::new("", element, &bounds(shape), placement, &[]))
    }

    /// This processor's part of a zeroed array that is aligned with `home`.
    pub fn aligned(element: Element, shape: &Shape, home: &Darray, follows: Follows) -> Held {
        if !is_spread(home) {
            return Held::fresh(element, shape);
        }
        home.require_resident(&context::active());
        Held::placed(element, shape, Placement::Align(home, &alignment(home, follows)))
    }

    pub fn like(element: Element, home: &Darray) -> Held {
        Held::aligned(element, &shape_of(home), home, &Some)
    }

    /// The elements held here in the order of their positions; a copy of them if no strides reach them.
    fn owning(array: Darray) -> Held {
        if let Some(view) = array.held_view() {
            return Held { block: Block::new(&view, array.element().size), storage: Some(array) };
        }
        let copy = Held::fresh(array.element(), &Shape::new(array.rank(), |axis| array.held(axis).len() as usize));
        // SAFETY: the copy is new, and has room for what is held.
        unsafe { Copier::pack(&Selection::held(&array)).run(copy.array().base(), array.base()) };
        copy
    }

    /// All of an argument, for reading. Collective.
    #[inline]
    pub fn whole(array: &Darray) -> Held {
        array.require();
        if array.mapping().is_none() {
            return Held::borrowed(Block::new(array.unmapped_view(), array.element().size));
        }
        Held::gathered(array)
    }

    fn gathered(array: &Darray) -> Held {
        if let Some(view) = array.whole_view().filter(|_| !is_spread(array)) {
            return Held::borrowed(Block::new(&view, array.element().size));
        }
        let copy = Held::fresh(array.element(), &shape_of(array));
        assign(copy.array(), array);
        copy
    }

    /// This processor's part of an argument under another mapping, for reading. Collective.
    pub fn moved(array: &Darray, placement: Placement) -> Held {
        Held::owning(Binding::mapped("", array, &bounds(&shape_of(array)), Some(placement), &[], Intent::In).array())
    }

    /// The elements of an argument that go with this processor's part of `home`, for reading. Collective.
    pub fn beside(array: &Darray, home: &Darray, follows: Follows) -> Held {
        if !is_spread(home) {
            return Held::whole(array);
        }
        Held::moved(array, Placement::Align(home, &alignment(home, follows)))
    }

    /// An argument that has one value for all lines of this result along `axis`, or one for each, in its shape.
    pub fn beside_lines(&self, array: &Darray, axis: usize) -> Held {
        if array.rank() == 0 {
            return Held::whole(array).map(|block| block.conformed(*self.shape()));
        }
        let follows = |home| (home != axis).then(|| home - usize::from(home > axis));
        Held::beside(array, self.array(), &follows).map(|block| block.spread(axis, self.shape()[axis]))
    }

    pub fn map(self, change: impl FnOnce(&Block) -> Block) -> Held {
        Held { block: change(&self.block), storage: self.storage }
    }

    /// For one that the library has allocated, as is `into_array`.
    pub fn array(&self) -> &Darray {
        self.storage.as_ref().expect("a result has storage")
    }

    pub fn into_array(self) -> Darray {
        self.storage.expect("a result has storage")
    }
}

/// The elements of an argument that are here already, and where in the array they belong.
pub struct Part<'a> {
    held: Held,
    /// An array that is mapped as these elements are.
    home: &'a Darray,
    /// For each axis, if the array is spread. Uneven positions are listed when they are first asked for.
    positions: Vec<(Sequence, OnceCell<Vec<i64>>)>,
    is_spread: bool,
}

impl Deref for Part<'_> {
    type Target = Block;

    fn deref(&self) -> &Block {
        &self.held
    }
}

impl<'a> Part<'a> {
    #[inline]
    pub fn of(array: &'a Darray) -> Part<'a> {
        if !is_spread(array) {
            return Part { held: Held::whole(array), home: array, positions: Vec::new(), is_spread: false };
        }
        array.require_resident(&context::active());
        let positions = (0..array.rank()).map(|axis| (array.held(axis), OnceCell::new())).collect();
        Part { held: Held::owning(array.clone()), home: array, positions, is_spread: true }
    }

    /// With the elements of an optional MASK that go with it. Collective.
    pub fn with_mask(array: &'a Darray, mask: &'a Darray) -> (Part<'a>, Held) {
        if mask.rank() > 0 && is_spread(mask) && !is_spread(array) {
            let mut part = Part::of(mask);
            let selected = std::mem::replace(&mut part.held, Held::beside(array, mask, &Some));
            return (part, selected);
        }
        let part = Part::of(array);
        let selected = match mask.rank() {
            _ if !mask.is_some() => Held::borrowed(Block::repeat(TRUE, *part.shape())),
            0 => Held::whole(mask).map(|block| block.conformed(*part.shape())),
            _ => Held::beside(mask, array, &Some),
        };
        (part, selected)
    }

    pub fn home(&self) -> &'a Darray {
        self.home
    }

    pub fn is_spread(&self) -> bool {
        self.is_spread
    }

    /// Whether these elements count. Of those that several processors share, only one's do.
    pub fn is_primary(&self) -> bool {
        !self.is_spread || self.home.is_primary()
    }

    #[inline]
    pub fn position(&self, axis: usize, k: usize) -> usize {
        let Some((positions, list)) = self.positions.get(axis) else { return k };
        match positions.single() {
            Some(run) => run.at(k as i64) as usize,
            None => list.get_or_init(|| positions.iter().collect())[k] as usize,
        }
    }

    /// Where in array element order the line along the first axis through `place` starts.
    pub fn line_start(&self, place: &Shape) -> usize {
        let outer = |start, axis| (start + self.position(axis, place[axis])) * self.home.extent(axis - 1) as usize;
        (1..place.len()).rev().fold(0, outer)
    }

    /// Stores the elements in the argument, if they are a copy.
    pub fn write_back(&self) {
        let is_copy = |storage: &&Darray| storage.mapping().is_none();
        if let Some(copy) = self.held.storage.as_ref().filter(is_copy) {
            // SAFETY: the copy has storage of its own, with the elements that are held.
            unsafe { Copier::unpack(&Selection::held(self.home)).run(self.home.base(), copy.base()) };
        }
    }
}
