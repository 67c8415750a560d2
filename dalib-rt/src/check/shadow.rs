//! For each element of a variable, which iterations have used it.

use crate::element::{Element, Kind};
use crate::view::{MAX_RANK, RawView};
use std::collections::HashMap;

const PAGE: usize = 64;

#[derive(Clone, Copy, Default)]
pub struct Mark {
    /// Counted from 1; 0 for none.
    pub iteration: u32,
    pub site: u32,
}

/// The latest write, and the first read: iterations run in order, so no other can be the only one in conflict.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub write: Mark,
    pub read: Mark,
}

pub struct Shadow {
    pub name: String,
    pub view: RawView,
    size: usize,
    /// The bytes that share their marks. Iterations may use different parts of a string or a structure.
    pub unit: usize,
    /// The address of the lowest element, and the end of the highest.
    start: usize,
    end: usize,
    /// Those with several elements, by falling stride.
    axes: Vec<usize>,
    pages: HashMap<usize, Box<[Marks; PAGE]>>,
}

impl Shadow {
    /// The array has elements. One of assumed size starts with none, until `extend` is called.
    pub fn new(name: String, view: RawView, element: Element) -> Shadow {
        let mut axes: Vec<usize> = (0..view.rank).filter(|&axis| view.extent[axis] > 1).collect();
        axes.sort_by_key(|&axis| std::cmp::Reverse(view.stride[axis].unsigned_abs()));
        let reach = |pick: fn(isize, isize) -> isize| {
            let along = |&axis: &usize| pick((view.extent[axis] as isize - 1).wrapping_mul(view.stride[axis]), 0);
            view.first.addr().wrapping_add_signed(axes.iter().map(along).sum())
        };
        let is_open = view.extent.iter().any(|&extent| extent > crate::support::OPEN_EXTENT / 2);
        let start = if is_open { view.first.addr() } else { reach(isize::min) };
        let end = if is_open { start } else { reach(isize::max) + element.size };
        let unit = if matches!(element.kind, Kind::Character | Kind::Derived(_)) { 1 } else { element.size };
        Shadow { name, view, size: element.size, unit, start, end, axes, pages: HashMap::new() }
    }

    pub fn extend(&mut self, end: usize) {
        self.end = self.end.max(end);
    }

    /// The subscripts of the element that holds a byte.
    pub fn subscripts(&self, address: usize) -> Option<[i64; MAX_RANK]> {
        let mut offset = (self.start..self.end).contains(&address).then(|| address - self.start)?;
        let RawView { lower: mut subscripts, extent, stride, .. } = self.view;
        for &axis in &self.axes {
            let steps = (offset / stride[axis].unsigned_abs()) as i64;
            if steps >= extent[axis] {
                return None;
            }
            offset %= stride[axis].unsigned_abs();
            subscripts[axis] += if stride[axis] < 0 { extent[axis] - 1 - steps } else { steps };
        }
        (offset < self.size).then_some(subscripts)
    }

    /// Of a byte that has subscripts.
    pub fn marks(&mut self, address: usize) -> &mut Marks {
        let number = (address - self.start) / self.unit;
        &mut self.pages.entry(number / PAGE).or_insert_with(|| Box::new([Marks::default(); PAGE]))[number % PAGE]
    }
}

/// The address of an element, counted in array element order.
pub fn address_of(view: &RawView, mut number: usize) -> usize {
    (0..view.rank).fold(view.first.addr(), |address, axis| {
        let position = number % view.extent[axis] as usize;
        number /= view.extent[axis] as usize;
        address.wrapping_add_signed(position as isize * view.stride[axis])
    })
}

pub fn count(view: &RawView) -> usize {
    view.extent[..view.rank].iter().fold(1, |count: usize, &extent| count.saturating_mul(extent as usize))
}
