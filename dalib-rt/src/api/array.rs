//! A distributed array that owns its elements.

use std::marker::PhantomData;
use std::ops::Range;

use super::Number;
use crate::array::Darray;
use crate::mapping::{Format, Placement};
use crate::schedule::assign;
use crate::view::{Bounds, MAX_RANK, Select, Triplet};

/// How one axis of an [`Array`] is shared out. Where several axes are, the processors form a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distribution {
    /// It is not divided.
    Whole,
    /// Each of P processors gets one run of ceiling(N/P) indices, so the last ones may get none.
    Block,
    /// Runs of this many indices are dealt out in turn.
    Cyclic(usize),
}

/// An array of rank `R`, from 1 to 7, whose elements are spread over the processors.
///
/// Indices start at 0, and the first varies fastest in memory, as in Fortran. Methods that are called *collective*
/// must be called by all processors, in the same order and with the same arguments.
pub struct Array<T, const R: usize> {
    data: Darray,
    element: PhantomData<T>,
}

fn signed(index: usize) -> i64 {
    i64::try_from(index).expect("an index or an extent is too large")
}

impl<T: Number, const R: usize> Array<T, R> {
    /// Collective: an array of zeros.
    ///
    /// # Panics
    /// If a run of [`Distribution::Cyclic`] is empty, or the size does not fit the address space.
    #[track_caller]
    pub fn new(shape: [usize; R], distribution: [Distribution; R]) -> Self {
        const { assert!(R >= 1 && R <= MAX_RANK, "the rank must be from 1 to 7") };
        let bytes = shape.iter().try_fold(size_of::<T>(), |bytes, &extent| bytes.checked_mul(extent.max(1)));
        assert!(bytes.is_some_and(|bytes| bytes < isize::MAX as usize / 4), "the shape {shape:?} is too large");
        assert!(!distribution.contains(&Distribution::Cyclic(0)), "a cyclic run must have at least one index");
        let formats: [Format; R] = std::array::from_fn(|axis| match distribution[axis] {
            Distribution::Whole => Format::Collapsed,
            Distribution::Block => Format::Block,
            Distribution::Cyclic(run) => Format::Cyclic(signed(run.min(shape[axis].max(1)))),
        });
        let bounds: [Bounds; R] = shape.map(|extent| (0, signed(extent) - 1));
        let data = Darray::new("an array", T::ELEMENT, &bounds, Placement::Distribute(&formats, None), &[]);
        Array { data, element: PhantomData }
    }

    /// The extents of the whole array.
    pub fn shape(&self) -> [usize; R] {
        std::array::from_fn(|axis| self.data.extent(axis) as usize)
    }

    /// Visits the elements that this processor holds, with their indices in the whole array. It sends nothing.
    ///
    /// If no axis is divided, every processor holds them all.
    pub fn for_each(&self, mut visit: impl FnMut([usize; R], T)) {
        // SAFETY: the address is that of an element held here, which `self` keeps alive and unchanged.
        self.addresses(|index, address| visit(index, unsafe { address.read() }));
    }

    /// As [`for_each`](Self::for_each), to change them.
    pub fn for_each_mut(&mut self, mut visit: impl FnMut([usize; R], &mut T)) {
        // SAFETY: as above, and `self` is the only way to its storage.
        self.addresses(|index, address| visit(index, unsafe { &mut *address }));
    }

    fn addresses(&self, mut visit: impl FnMut([usize; R], *mut T)) {
        if !self.data.holds_any() {
            return;
        }
        let along = |axis| self.data.held(axis).iter().map(|at| (at as usize, self.data.offset(axis, at))).collect();
        let held: [Vec<(usize, isize)>; R] = std::array::from_fn(along);
        let columns: usize = held[1..].iter().map(Vec::len).product();
        for mut column in 0..columns {
            let (mut index, mut start) = ([0; R], self.data.base());
            for axis in 1..R {
                let (at, offset) = held[axis][column % held[axis].len()];
                (index[axis], start, column) = (at, start.wrapping_offset(offset), column / held[axis].len());
            }
            for &(at, offset) in &held[0] {
                index[0] = at;
                visit(index, start.wrapping_offset(offset).cast());
            }
        }
    }

    /// Collective: one element, which its owner sends to all.
    ///
    /// # Panics
    /// If the index is outside the array.
    #[track_caller]
    pub fn get(&self, index: [usize; R]) -> T {
        let shape = self.shape();
        assert!((0..R).all(|axis| index[axis] < shape[axis]), "the index {index:?} is outside the shape {shape:?}");
        let mut value = T::default();
        // SAFETY: `value` has the size of an element.
        unsafe { self.data.fetch(&index.map(signed), (&raw mut value).cast()) };
        value
    }

    /// Collective: copies an array of the same shape, however the two are distributed.
    ///
    /// # Panics
    /// If the shapes differ.
    #[track_caller]
    pub fn assign(&mut self, source: &Self) {
        self.assign_section(self.shape().map(|extent| 0..extent), source, source.shape().map(|extent| 0..extent));
    }

    /// Collective: copies the section `from` of `source` to the section `to` of this array.
    ///
    /// The messages are worked out once, and used again when the same copy is repeated.
    ///
    /// # Panics
    /// If a section reaches outside its array, or their shapes differ.
    #[track_caller]
    pub fn assign_section(&mut self, to: [Range<usize>; R], source: &Self, from: [Range<usize>; R]) {
        assert!(
            (0..R).all(|axis| to[axis].len() == from[axis].len()),
            "the sections {to:?} and {from:?} differ in shape"
        );
        assign(&self.section(&to), &source.section(&from));
    }

    #[track_caller]
    fn section(&self, ranges: &[Range<usize>; R]) -> Darray {
        let shape = self.shape();
        let is_within = (0..R).all(|axis| ranges[axis].start <= ranges[axis].end && ranges[axis].end <= shape[axis]);
        assert!(is_within, "the section {ranges:?} is outside the shape {shape:?}");
        let select = |range: &Range<usize>| Select::Range(Triplet::new(signed(range.start), signed(range.end) - 1, 1));
        self.data.section(&ranges.each_ref().map(select))
    }
}

impl<T: Number> Array<T, 2> {
    /// Collective: copies the transpose of `source`.
    ///
    /// # Panics
    /// If the shapes do not fit.
    #[track_caller]
    pub fn assign_transpose(&mut self, source: &Self) {
        let [rows, columns] = source.shape();
        assert!(self.shape() == [columns, rows], "the transpose has the shape {:?}", [columns, rows]);
        assign(&self.data, &source.data.permuted(&[1, 0]));
    }
}

impl<T: Number, const R: usize> std::fmt::Debug for Array<T, R> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Array").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
