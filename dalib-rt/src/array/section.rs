//! Descriptors that share the storage of another.

use super::Darray;
use super::addressing::{Ghosts, LocalAxis};
use super::descriptor::{Mapped, contiguous};
use crate::element::Element;
use crate::view::{MAX_RANK, RawView, Select, Triplet};
use std::rc::Rc;

/// The section of a view at `selects`, which are positions. Ranges on axes that are not `is_dense` leave the address
/// and the stride as they are.
fn cut(view: &RawView, selects: &[Select], is_dense: impl Fn(usize) -> bool) -> RawView {
    let mut section = RawView { first: view.first, ..RawView::NULL };
    for (axis, select) in selects.iter().enumerate() {
        let (Select::At(first) | Select::Range(Triplet { first, .. })) = *select;
        if is_dense(axis) {
            section.first = section.first.wrapping_offset((first as isize).wrapping_mul(view.stride[axis]));
        }
        if let Select::Range(range) = select {
            let step = if is_dense(axis) { range.step as isize } else { 1 };
            section.lower[section.rank] = 1;
            section.extent[section.rank] = range.count;
            section.stride[section.rank] = view.stride[axis].wrapping_mul(step);
            section.rank += 1;
        }
    }
    section
}

fn reorder(view: &RawView, order: &[usize]) -> RawView {
    let mut result = *view;
    for (new, &old) in order.iter().enumerate() {
        (result.lower[new], result.extent[new], result.stride[new]) =
            (view.lower[old], view.extent[old], view.stride[old]);
    }
    result
}

impl LocalAxis {
    fn section(&self, range: Triplet, extent: i64) -> LocalAxis {
        match self {
            LocalAxis::Dense(ghosts) => {
                let (low, high) = if range.step > 0 { (ghosts.low, ghosts.high) } else { (ghosts.high, ghosts.low) };
                let beyond_ends = ghosts.beyond_ends && range.count == extent;
                LocalAxis::Dense(Ghosts { low: low / range.step.abs(), high: high / range.step.abs(), beyond_ends })
            }
            LocalAxis::Packed(packing) => {
                let mut packing = packing.clone();
                packing.first += packing.step * range.first;
                packing.step *= range.step;
                LocalAxis::Packed(packing)
            }
        }
    }
}

impl Darray {
    /// Its lower bounds are 1.
    pub fn section(&self, selects: &[Select]) -> Darray {
        self.require();
        let is_empty = selects.iter().any(|select| matches!(select, Select::Range(range) if range.count <= 0));
        let mut positions = [Select::At(0); MAX_RANK];
        for (axis, select) in selects.iter().enumerate() {
            let position = |index: i64| if is_empty { index - self.lower(axis) } else { self.position(axis, index) };
            positions[axis] = match *select {
                Select::At(index) => Select::At(position(index)),
                Select::Range(Triplet { first, count: ..=1, .. }) if !is_empty => {
                    Select::Range(Triplet { first: position(first), step: 1, count: 1 })
                }
                Select::Range(range) => {
                    let first = position(range.first);
                    position(range.at(range.count - 1));
                    Select::Range(Triplet { first, step: range.step, count: range.count.max(0) })
                }
            };
        }
        let positions = &positions[..selects.len()];
        let mut view = cut(&self.view, positions, |axis| self.dense_stride(axis).is_some());
        if is_empty {
            view.first = self.base();
        }
        let mapped = self.mapped.as_ref().map(|mapped| {
            let mut axes = Vec::new();
            for (axis, select) in positions.iter().enumerate() {
                match *select {
                    Select::Range(range) => axes.push(mapped.axes[axis].section(range, self.extent(axis))),
                    Select::At(position) if self.dense_stride(axis).is_none() => {
                        view.first = view.first.wrapping_offset(self.offset(axis, position));
                    }
                    Select::At(_) => {}
                }
            }
            Mapped::new(
                Rc::new(mapped.mapping.section(positions)),
                axes,
                cut(&mapped.identity, positions, |_| true),
                &[],
            )
        });
        Darray { view, element: self.element, name: self.name, mapped, memory: self.memory.clone() }
    }

    /// The first elements in array element order as an array of the given shape, if a descriptor can say that.
    pub(crate) fn leading_part(&self, extents: &[i64]) -> Option<Darray> {
        if self.extents() == extents {
            return Some(self.clone());
        }
        let size: i64 = extents.iter().product();
        if size > self.size() {
            return None;
        }
        if self.is_contiguous() {
            let (view, _) = contiguous(self.element.size, &extents.iter().map(|&n| (1, n)).collect::<Vec<_>>());
            return Some(Darray { view: RawView { first: self.base(), ..view }, ..self.clone() });
        }
        let (last, others) = extents.split_last()?;
        let fits =
            extents.len() <= self.rank() && self.extents().starts_with(others) && *last <= self.extent(others.len());
        let select = |axis: usize| match extents.get(axis) {
            Some(&count) => Select::Range(Triplet { first: self.lower(axis), step: 1, count }),
            None => Select::At(self.lower(axis)),
        };
        fits.then(|| self.section(&(0..self.rank()).map(select).collect::<Vec<_>>()))
    }

    /// The same elements with other lower bounds.
    pub fn rebased(&self, lower: &[i64]) -> Darray {
        let mut array = self.clone();
        if self.is_some() {
            array.view.lower[..lower.len()].copy_from_slice(lower);
        }
        array
    }

    /// Axis `k` of the result is axis `order[k]` of this.
    pub fn permuted(&self, order: &[usize]) -> Darray {
        self.require();
        let mapped = self.mapped.as_ref().map(|mapped| {
            let axes = order.iter().map(|&old| mapped.axes[old].clone()).collect();
            Mapped::new(Rc::new(mapped.mapping.permuted(order)), axes, reorder(&mapped.identity, order), &[])
        });
        Darray { view: reorder(&self.view, order), mapped, ..self.clone() }
    }

    /// The part of every element that starts `offset` bytes into it.
    pub fn component(&self, offset: usize, element: Element) -> Darray {
        self.require();
        let mut array = Darray { element, ..self.clone() };
        array.view.first = array.view.first.wrapping_add(offset);
        if let Some(mapped) = array.mapped.as_mut().map(Rc::make_mut) {
            mapped.identity.first = mapped.identity.first.wrapping_add(offset);
        }
        array
    }
}
