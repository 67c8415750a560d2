//! Strided arrays in one processor's memory.
//!
//! Fortran shares storage in ways that Rust references forbid, so a view is a raw pointer with a shape. It owns
//! and borrows nothing, and slices are cut from it only around a loop.

pub const MAX_RANK: usize = 7;

/// The lower and the upper bound of an axis; it is empty when the upper is less.
pub type Bounds = (i64, i64);

/// `first, first + step, ...`, `count` times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Triplet {
    pub first: i64,
    pub step: i64,
    pub count: i64,
}

impl Triplet {
    /// Fortran's `first:last:step`. The step is not zero.
    #[inline]
    pub const fn new(first: i64, last: i64, step: i64) -> Triplet {
        let count = (last - first + step) / step;
        Triplet { first, step, count: if count < 0 { 0 } else { count } }
    }

    #[inline]
    pub const fn at(self, position: i64) -> i64 {
        self.first + position * self.step
    }
}

/// One subscript of a section.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Select {
    At(i64),
    Range(Triplet),
}

/// An array of rank `R`. All zero bytes is one that is not allocated, associated or present.
#[derive(Debug)]
#[repr(C)]
pub struct View<T, const R: usize> {
    /// The element at the lower bounds.
    pub first: *mut T,
    /// The `T`s in one element: the length of a character, else 1.
    pub width: usize,
    pub lower: [i64; R],
    pub extent: [i64; R],
    /// In `T`s, not bytes, so that LLVM can version a loop on a stride of 1.
    pub stride: [isize; R],
}

impl<T, const R: usize> Clone for View<T, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const R: usize> Copy for View<T, R> {}

impl<T, const R: usize> View<T, R> {
    pub const NULL: Self =
        View { first: std::ptr::null_mut(), width: 0, lower: [0; R], extent: [0; R], stride: [0; R] };

    /// Elements in array element order from `first`.
    #[inline(always)]
    pub fn contiguous(first: *mut T, width: usize, bounds: [Bounds; R]) -> Self {
        let mut view = View { first, width, ..Self::NULL };
        let mut stride = width as isize;
        let mut axis = 0;
        while axis < R {
            view.lower[axis] = bounds[axis].0;
            view.extent[axis] = (bounds[axis].1 - bounds[axis].0 + 1).max(0);
            view.stride[axis] = stride;
            stride = stride.wrapping_mul(view.extent[axis] as isize);
            axis += 1;
        }
        view
    }

    #[inline]
    pub fn raw(&self) -> RawView {
        let mut raw = RawView { first: self.first.cast(), rank: R, ..RawView::NULL };
        for axis in 0..R {
            raw.lower[axis] = self.lower[axis];
            raw.extent[axis] = self.extent[axis];
            raw.stride[axis] = self.stride[axis] * size_of::<T>() as isize;
        }
        raw
    }
}

/// A view without its type, and with strides in bytes. A scalar has rank 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawView {
    pub first: *mut u8,
    pub rank: usize,
    pub lower: [i64; MAX_RANK],
    pub extent: [i64; MAX_RANK],
    pub stride: [isize; MAX_RANK],
}

impl RawView {
    pub const NULL: RawView = RawView {
        first: std::ptr::null_mut(),
        rank: 0,
        lower: [0; MAX_RANK],
        extent: [0; MAX_RANK],
        stride: [0; MAX_RANK],
    };

    /// As an array of rank `R` whose elements take `size` bytes.
    #[inline]
    pub fn typed<T, const R: usize>(&self, size: usize) -> View<T, R> {
        let unit = size_of::<T>().max(1);
        let mut view = View { first: self.first.cast(), width: size / unit, ..View::NULL };
        for axis in 0..R {
            view.lower[axis] = self.lower[axis];
            view.extent[axis] = self.extent[axis];
            view.stride[axis] = self.stride[axis] / unit as isize;
        }
        view
    }
}
