//! The program's variables as list items: strided elements, and the components of derived types.

use super::error;
use crate::element::{Element, Kind};
use crate::view::{Bounds, RawView};

/// A component of a derived type.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub name: &'static str,
    pub offset: usize,
    pub element: Element,
    pub bounds: &'static [Bounds],
    /// The components of this one, if it is of derived type too.
    pub fields: &'static [Field],
}

/// A scalar or an array in this processor's memory.
#[derive(Clone, Copy)]
pub struct Elements {
    view: RawView,
    pub element: Element,
}

impl Elements {
    /// # Safety
    /// The elements stay alive while this or anything made from it is used, and nothing else touches them during a
    /// call of its methods. They are only written if they are a variable.
    pub unsafe fn new(view: RawView, element: Element) -> Elements {
        Elements { view, element }
    }

    pub fn is_scalar(&self) -> bool {
        self.view.rank == 0
    }

    pub fn rank(&self) -> usize {
        self.view.rank
    }

    pub fn bounds(&self, axis: usize) -> Bounds {
        (self.view.lower[axis], self.view.lower[axis] + self.view.extent[axis] - 1)
    }

    pub fn count(&self) -> usize {
        self.view.extent[..self.view.rank].iter().map(|&extent| extent as usize).product()
    }

    fn address(&self, mut position: usize) -> *mut u8 {
        let mut address = self.view.first;
        for axis in 0..self.view.rank {
            let extent = self.view.extent[axis] as usize;
            address = address.wrapping_offset((position % extent) as isize * self.view.stride[axis]);
            position /= extent;
        }
        address
    }

    /// How many elements lie side by side in memory, starting at every multiple of that number.
    pub fn run_length(&self) -> usize {
        let mut length = 1;
        for axis in 0..self.view.rank {
            if self.view.extent[axis] != 1 && self.view.stride[axis] != (length * self.element.size) as isize {
                break;
            }
            length *= self.view.extent[axis] as usize;
        }
        length.max(1)
    }

    /// The runs in array element order.
    pub fn runs(&self) -> impl Iterator<Item = Run> {
        let count = self.run_length();
        (0..self.count()).step_by(count).map(move |k| Run { first: self.address(k), element: self.element, count })
    }

    /// The element at `position` in array element order.
    pub fn at(&self, position: usize) -> Run {
        assert!(position < self.count());
        Run { first: self.address(position), element: self.element, count: 1 }
    }

    pub fn get(&mut self, position: usize) -> Option<&mut [u8]> {
        // SAFETY: the element is one of those promised to `new`, and `self` stays borrowed.
        (position < self.count()).then(|| unsafe { self.at(position).slice() })
    }

    /// A component of the element at `position`.
    pub fn component(&self, position: usize, field: &Field) -> Elements {
        let first = self.at(position).first.wrapping_add(field.offset);
        let mut view = RawView { first, rank: field.bounds.len(), ..RawView::NULL };
        let mut stride = field.element.size as isize;
        for (axis, &(lower, upper)) in field.bounds.iter().enumerate() {
            (view.lower[axis], view.extent[axis], view.stride[axis]) = (lower, (upper - lower + 1).max(0), stride);
            stride *= view.extent[axis] as isize;
        }
        Elements { view, element: field.element }
    }

    /// Visits the runs of intrinsic type in the order of an input or output list.
    pub fn visit<E>(&self, fields: &[Field], action: &mut dyn FnMut(Run) -> Result<(), E>) -> Result<(), E> {
        if !matches!(self.element.kind, Kind::Derived(_)) {
            return self.runs().try_for_each(action);
        }
        (0..self.count())
            .try_for_each(|k| fields.iter().try_for_each(|field| self.component(k, field).visit(field.fields, action)))
    }
}

/// Elements that lie side by side, under the promise made for the `Elements` that they came from.
pub struct Run {
    first: *mut u8,
    pub element: Element,
    pub count: usize,
}

impl Run {
    /// # Safety
    /// Nothing else uses the bytes while the slice lives.
    unsafe fn slice<'a>(&self) -> &'a mut [u8] {
        let length = self.count * self.element.size;
        // SAFETY: the elements are alive; empty ones may have any address, so none is used.
        if length == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(self.first, length) } }
    }

    pub fn bytes(&self) -> &[u8] {
        let length = self.count * self.element.size;
        // SAFETY: as in `slice`, for bytes that may be a constant.
        if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(self.first, length) } }
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: a statement works on one run at a time, and `self` stays borrowed.
        unsafe { self.slice() }
    }

    /// Characters `first..end` of a single string.
    pub fn substring(self, first: usize, end: usize) -> Run {
        assert!(self.count == 1 && first <= end && end <= self.element.size);
        Run { first: self.first.wrapping_add(first), element: Element::character(end - first), count: 1 }
    }

    pub fn each(&self, mut action: impl FnMut(&[u8]) -> error::Result<()>) -> error::Result<()> {
        let size = self.element.size;
        (0..self.count).try_for_each(|k| action(&self.bytes()[k * size..][..size]))
    }

    pub fn each_mut(&mut self, mut action: impl FnMut(&mut [u8]) -> error::Result<()>) -> error::Result<()> {
        let size = self.element.size;
        (0..self.count).try_for_each(|k| action(&mut self.bytes_mut()[k * size..][..size]))
    }
}
