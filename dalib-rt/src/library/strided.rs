//! Strided elements of any type in this processor's memory.
//!
//! Like a `View`, a `Line` or a `Block` borrows nothing. Each is cut from storage that the library procedure which
//! uses it keeps alive, and only results and buffers are written through one.

use std::ops::{Deref, DerefMut, Range};

use super::matrix::Matrix;
use crate::view::{MAX_RANK, RawView};

/// One value for each axis.
#[derive(Clone, Copy, Debug, Default)]
pub struct Axes<T> {
    rank: usize,
    values: [T; MAX_RANK],
}

pub type Shape = Axes<usize>;

impl<T: Copy + Default> Axes<T> {
    #[inline]
    pub fn new(rank: usize, mut value: impl FnMut(usize) -> T) -> Self {
        let mut axes = Axes { rank, ..Self::default() };
        axes.iter_mut().enumerate().for_each(|(axis, slot)| *slot = value(axis));
        axes
    }

    pub fn of(values: &[T]) -> Self {
        Self::new(values.len(), |axis| values[axis])
    }

    pub fn with(&self, added: usize, value: T) -> Self {
        Self::new(self.rank + 1, |axis| if axis == added { value } else { self[axis - usize::from(axis > added)] })
    }

    pub fn without(&self, removed: usize) -> Self {
        Self::new(self.rank - 1, |axis| self[axis + usize::from(axis >= removed)])
    }
}

impl<T> Deref for Axes<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values[..self.rank]
    }
}

impl<T> DerefMut for Axes<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[..self.rank]
    }
}

impl Shape {
    pub fn count(&self) -> usize {
        self.iter().product()
    }

    /// The position along each axis of an element in array element order.
    pub fn coordinates(&self, mut element: usize) -> Shape {
        Shape::new(self.rank, |axis| {
            let position = element % self[axis];
            element /= self[axis];
            position
        })
    }
}

#[derive(Clone, Copy)]
pub struct Line {
    first: *mut u8,
    stride: isize,
    count: usize,
    size: usize,
}

impl Line {
    #[inline]
    pub fn new(first: *mut u8, stride: isize, count: usize, size: usize) -> Line {
        Line { first, stride, count, size }
    }

    pub fn stride(self) -> isize {
        self.stride
    }

    /// Another line from the same first element.
    #[inline(always)]
    pub fn with_stride(self, stride: isize, count: usize) -> Line {
        Line { stride, count, ..self }
    }

    #[inline(always)]
    pub fn moved(self, bytes: isize) -> Line {
        Line { first: self.first.wrapping_offset(bytes), ..self }
    }

    /// For reading only.
    pub fn of(bytes: &[u8], size: usize, count: usize) -> Line {
        assert!(size * count <= bytes.len());
        Line { first: bytes.as_ptr().cast_mut(), stride: size as isize, count, size }
    }

    /// `value`, `count` times, for reading only.
    pub fn repeat(value: &[u8], count: usize) -> Line {
        Line { first: value.as_ptr().cast_mut(), stride: 0, count, size: value.len() }
    }

    pub fn one(value: &mut [u8]) -> Line {
        Line { first: value.as_mut_ptr(), stride: 0, count: 1, size: value.len() }
    }

    pub fn count(self) -> usize {
        self.count
    }

    /// The bytes in an element.
    pub fn size(self) -> usize {
        self.size
    }

    /// Whether it names one element again and again.
    pub fn is_constant(self) -> bool {
        self.stride == 0
    }

    pub fn is_dense(self) -> bool {
        self.stride == self.size as isize
    }

    /// The same line, of which the optimiser then knows that it is dense.
    #[inline(always)]
    pub fn dense<T>(self) -> Option<Line> {
        let stride = size_of::<T>() as isize;
        (self.stride == stride).then_some(Line { stride, ..self })
    }

    #[inline(always)]
    fn address(self, k: usize) -> *mut u8 {
        debug_assert!(k < self.count);
        self.first.wrapping_offset(self.stride * k as isize)
    }

    /// `T` is a number no larger than an element.
    #[inline(always)]
    pub fn read<T: Copy>(self, k: usize) -> T {
        debug_assert!(size_of::<T>() <= self.size);
        // SAFETY: the element is alive, any bytes are a number, and no alignment is assumed.
        unsafe { self.address(k).cast::<T>().read_unaligned() }
    }

    #[inline(always)]
    pub fn write<T: Copy>(self, k: usize, value: T) {
        debug_assert!(size_of::<T>() <= self.size);
        // SAFETY: as for `read`.
        unsafe { self.address(k).cast::<T>().write_unaligned(value) }
    }

    /// Valid until the element is written.
    pub fn bytes(&self, k: usize) -> &[u8] {
        // SAFETY: the element is alive; one of no bytes may have any address, so none is used.
        if self.size == 0 { &[] } else { unsafe { std::slice::from_raw_parts(self.address(k), self.size) } }
    }

    /// A true logical of any kind has its low byte set.
    #[inline(always)]
    pub fn is_true(self, k: usize) -> bool {
        let low = if cfg!(target_endian = "big") { self.size - 1 } else { 0 };
        self.field(low, 1).read::<u8>(k) != 0
    }

    pub fn count_true(self) -> usize {
        match self.dense::<u32>().filter(|_| self.size == 4) {
            Some(line) => (0..line.count).filter(|&k| line.read::<u32>(k) != 0).count(),
            None => (0..self.count).filter(|&k| self.is_true(k)).count(),
        }
    }

    #[inline]
    pub fn integer(self, k: usize) -> i64 {
        match self.size {
            1 => self.read::<i8>(k).into(),
            2 => self.read::<i16>(k).into(),
            4 => self.read::<i32>(k).into(),
            _ => self.read(k),
        }
    }

    #[inline]
    pub fn set_integer(self, k: usize, value: i64) {
        match self.size {
            1 => self.write(k, value as i8),
            2 => self.write(k, value as i16),
            4 => self.write(k, value as i32),
            _ => self.write(k, value),
        }
    }

    #[inline]
    pub fn real(self, k: usize) -> f64 {
        if self.size == 4 { self.read::<f32>(k).into() } else { self.read(k) }
    }

    #[inline]
    pub fn set_real(self, k: usize, value: f64) {
        if self.size == 4 { self.write(k, value as f32) } else { self.write(k, value) }
    }

    /// Copies element `from` of `source` to element `k`.
    #[inline(always)]
    pub fn set(self, k: usize, source: Line, from: usize) {
        debug_assert_eq!(self.size, source.size);
        match self.size {
            0 => {}
            4 => self.write(k, source.read::<u32>(from)),
            8 => self.write(k, source.read::<u64>(from)),
            16 => self.write(k, source.read::<u128>(from)),
            // SAFETY: both elements are alive and of this size, and `copy` allows overlap.
            size => unsafe { std::ptr::copy(source.address(from), self.address(k), size) },
        }
    }

    /// Where the two overlap, `source` lies further along the line.
    #[inline]
    pub fn copy_from(self, source: Line) {
        assert!(self.count == source.count && self.size == source.size);
        if self.count > 4 && self.is_dense() && source.is_dense() && self.size > 0 {
            // SAFETY: both lines are alive and have this many bytes, and `copy` allows overlap.
            return unsafe { std::ptr::copy(source.first, self.first, self.count * self.size) };
        }
        match self.size {
            4 => (0..self.count).for_each(|k| self.write(k, source.read::<u32>(k))),
            8 => (0..self.count).for_each(|k| self.write(k, source.read::<u64>(k))),
            1 => (0..self.count).for_each(|k| self.write(k, source.read::<u8>(k))),
            _ => (0..self.count).for_each(|k| self.set(k, source, k)),
        }
    }

    pub fn fill(self, value: &[u8]) {
        self.copy_from(Line::repeat(value, self.count));
    }

    pub fn append_to(self, bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.resize(start + self.count * self.size, 0);
        Line { first: bytes[start..].as_mut_ptr(), stride: self.size as isize, ..self }.copy_from(self);
    }

    #[inline]
    pub fn slice(self, range: Range<usize>) -> Line {
        assert!(range.end <= self.count);
        Line { first: self.first.wrapping_offset(self.stride * range.start as isize), count: range.len(), ..self }
    }

    pub fn reversed(self) -> Line {
        Line {
            first: self.first.wrapping_offset(self.stride * (self.count as isize - 1)),
            stride: -self.stride,
            ..self
        }
    }

    /// A dense line, byte by byte.
    pub fn as_bytes(self) -> Line {
        assert!(self.is_dense());
        Line { first: self.first, stride: 1, count: self.count * self.size, size: 1 }
    }

    /// Some bytes of each element.
    #[inline(always)]
    pub fn field(self, offset: usize, size: usize) -> Line {
        Line { first: self.first.wrapping_add(offset), size, ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Block {
    first: *mut u8,
    size: usize,
    shape: Shape,
    stride: Axes<isize>,
}

impl Block {
    pub fn new(view: &RawView, size: usize) -> Block {
        let shape = Shape::new(view.rank, |axis| view.extent[axis] as usize);
        Block { first: view.first, size, shape, stride: Axes { rank: view.rank, values: view.stride } }
    }

    /// `value` in every element, for reading only.
    pub fn repeat(value: &[u8], shape: Shape) -> Block {
        Block { first: value.as_ptr().cast_mut(), size: value.len(), shape, stride: Axes::new(shape.rank, |_| 0) }
    }

    /// The elements of `line`, in array element order.
    pub fn folded(line: Line, shape: Shape) -> Block {
        assert!(shape.count() <= line.count);
        let stride = Axes::new(shape.rank, |axis| line.stride * shape[..axis].iter().product::<usize>() as isize);
        Block { first: line.first, size: line.size, shape, stride }
    }

    /// An empty block may have any empty shape; this gives it that one.
    pub fn with_shape_if_empty(&self, shape: Shape) -> Block {
        if shape.count() == 0 { Block { shape, ..*self } } else { *self }
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Makes a scalar conform; an array has that shape already.
    pub fn conformed(&self, shape: Shape) -> Block {
        if self.shape.is_empty() { Block { shape, stride: Axes::new(shape.rank, |_| 0), ..*self } } else { *self }
    }

    /// With a new axis, along which each element is repeated.
    pub fn spread(&self, axis: usize, count: usize) -> Block {
        Block { shape: self.shape.with(axis, count), stride: self.stride.with(axis, 0), ..*self }
    }

    pub fn narrowed(&self, axis: usize, range: Range<usize>) -> Block {
        assert!(range.end <= self.shape[axis]);
        let mut block = *self;
        block.first = self.first.wrapping_offset(self.stride[axis] * range.start as isize);
        block.shape[axis] = range.len();
        block
    }

    pub fn reversed(&self, axis: usize) -> Block {
        let mut block = *self;
        block.first = self.first.wrapping_offset(self.stride[axis] * (self.shape[axis] as isize - 1));
        block.stride[axis] = -self.stride[axis];
        block
    }

    /// Axis `k` of the result is axis `order[k]` of this.
    pub fn permuted(&self, order: &[usize]) -> Block {
        let shape = Shape::new(order.len(), |axis| self.shape[order[axis]]);
        Block { shape, stride: Axes::new(order.len(), |axis| self.stride[order[axis]]), ..*self }
    }

    /// Of rank 1 or 2. A vector is a column.
    pub fn matrix(&self) -> Matrix {
        let first_column = Line::new(self.first, self.stride[0], self.shape[0], self.size);
        Matrix::new(first_column, self.shape.get(1).copied().unwrap_or(1), self.stride.values[1])
    }

    /// All elements in array element order, if they are evenly spaced.
    pub fn as_line(&self) -> Option<Line> {
        let mut line = Line { first: self.first, stride: self.size as isize, count: 1, size: self.size };
        for (&extent, &stride) in self.shape.iter().zip(self.stride.iter()) {
            if line.count == 1 && extent != 1 {
                line.stride = stride;
            } else if extent != 1 && stride != line.stride * line.count as isize && self.shape.count() > 0 {
                return None;
            }
            line.count *= extent;
        }
        Some(line)
    }

    /// For a scalar, a vector, or storage that the library has allocated.
    pub fn line(&self) -> Line {
        self.as_line().expect("the elements are evenly spaced")
    }

    /// The two do not overlap.
    pub fn copy_from(&self, source: &Block) {
        /// So many lines of a transposed source stay in the cache while their neighbours are read.
        const BAND: usize = 64;
        let copy = &mut |[to, from]: [Line; 2]| to.copy_from(from);
        let is_transposed = self.shape.rank > 1 && source.stride[0].abs() > source.stride[1].abs();
        if !is_transposed || self.shape[0] <= BAND {
            return each_run([self, source], copy);
        }
        for start in (0..self.shape[0]).step_by(BAND) {
            let band = start..self.shape[0].min(start + BAND);
            each_run([&self.narrowed(0, band.clone()), &source.narrowed(0, band)], copy);
        }
    }

    pub fn fill(&self, value: &[u8]) {
        each_run([self], &mut |[line]| line.fill(value));
    }
}

/// Visits the lines along `axis` of blocks of one shape in array element order, with the place where each starts.
pub fn each_line<const N: usize>(blocks: [&Block; N], axis: usize, visit: &mut dyn FnMut(&Shape, [Line; N])) {
    let shape = &blocks[0].shape;
    if shape.contains(&0) {
        return;
    }
    assert!(blocks.iter().all(|block| block.shape.iter().eq(shape.iter())));
    let count = shape.get(axis).copied().unwrap_or(1);
    let mut lines =
        blocks.map(|block| Line { first: block.first, stride: block.stride.values[axis], count, size: block.size });
    let mut place = Shape::new(shape.rank, |_| 0);
    'lines: loop {
        visit(&place, lines);
        for other in (0..shape.rank).filter(|&other| other != axis) {
            let is_last = place[other] + 1 == shape[other];
            let steps = if is_last { -(place[other] as isize) } else { 1 };
            place[other] = place[other].wrapping_add_signed(steps);
            for (line, block) in lines.iter_mut().zip(blocks) {
                line.first = line.first.wrapping_offset(steps * block.stride.values[other]);
            }
            if !is_last {
                continue 'lines;
            }
        }
        return;
    }
}

/// Visits the elements of blocks of one shape in array element order, in one line if it can.
pub fn each_run<const N: usize>(blocks: [&Block; N], visit: &mut dyn FnMut([Line; N])) {
    let lines = blocks.map(Block::as_line);
    if lines.iter().all(Option::is_some) {
        visit(lines.map(Option::unwrap));
    } else {
        each_line(blocks, 0, &mut |_, lines| visit(lines));
    }
}
