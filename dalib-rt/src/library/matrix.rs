//! A strided array of at most two axes. Unlike a `Block` it fits in registers.

use std::ops::Range;

use super::strided::Line;
use crate::abi::Darray;

#[derive(Clone, Copy)]
pub struct Matrix {
    first_column: Line,
    columns: usize,
    /// In bytes, from one column to the next.
    step: isize,
}

impl Matrix {
    #[inline]
    pub fn new(first_column: Line, columns: usize, step: isize) -> Matrix {
        Matrix { first_column, columns, step }
    }

    /// For an unmapped array of rank 1 or 2. A vector is a column.
    #[inline]
    pub fn of(array: &Darray) -> Option<Matrix> {
        (is_unmapped(array) && matches!(array.rank(), 1 | 2)).then(|| Matrix::over(array))
    }

    /// For a new result of rank 2 at most.
    #[inline]
    pub fn over(array: &Darray) -> Matrix {
        let view = array.unmapped_view();
        let extent = |axis: usize| if axis < view.rank { view.extent[axis] as usize } else { 1 };
        Matrix::new(Line::new(view.first, view.stride[0], extent(0), array.element().size), extent(1), view.stride[1])
    }

    pub fn rows(self) -> usize {
        self.first_column.count()
    }

    pub fn columns(self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn column(self, k: usize) -> Line {
        debug_assert!(k < self.columns);
        self.first_column.moved(self.step * k as isize)
    }

    #[inline(always)]
    pub fn row(self, k: usize) -> Line {
        self.transposed().column(k)
    }

    #[inline(always)]
    pub fn transposed(self) -> Matrix {
        Matrix::new(self.first_column.with_stride(self.step, self.columns), self.rows(), self.first_column.stride())
    }

    #[inline]
    pub fn section(self, rows: Range<usize>, columns: Range<usize>) -> Matrix {
        assert!(columns.end <= self.columns);
        Matrix::new(self.first_column.slice(rows).moved(self.step * columns.start as isize), columns.len(), self.step)
    }

    pub fn field(self, offset: usize, size: usize) -> Matrix {
        Matrix { first_column: self.first_column.field(offset, size), ..self }
    }

    /// The two do not overlap.
    pub fn copy_from(self, source: Matrix) {
        assert!(self.columns == source.columns);
        (0..self.columns).for_each(|k| self.column(k).copy_from(source.column(k)));
    }
}

#[inline]
fn is_unmapped(array: &Darray) -> bool {
    array.is_some() && array.mapping().is_none()
}

/// The elements of an unmapped array in array element order, if it is a vector or is contiguous.
#[inline]
pub fn line_of(array: &Darray) -> Option<Line> {
    if !is_unmapped(array) {
        return None;
    }
    let line = Matrix::over(array).first_column;
    match array.rank() {
        0 => Some(line.with_stride(line.size() as isize, 1)),
        1 => Some(line),
        _ => array.is_contiguous().then(|| line.with_stride(line.size() as isize, array.size() as usize)),
    }
}
