//! Some elements in one processor's memory.

use crate::array::Darray;
use crate::mapping::Sequence;
use crate::view::Triplet;

/// The elements at a base address plus one byte offset from each axis, the first axis varying fastest.
#[derive(Clone, Debug)]
pub struct Selection {
    pub axes: Vec<Sequence>,
    /// Of one element.
    pub size: usize,
}

impl Selection {
    /// The product of `positions` in `array`, relative to its `base`. See `Darray::offsets` for what they may be.
    pub fn of(array: &Darray, positions: &[Sequence]) -> Selection {
        let axes = positions.iter().enumerate().map(|(axis, positions)| array.offsets(axis, positions)).collect();
        Selection { axes, size: array.element().size }
    }

    /// All that this processor holds of `array`, relative to its `base`.
    pub fn held(array: &Darray) -> Selection {
        if !array.holds_any() {
            return Selection { axes: vec![Sequence::EMPTY], size: array.element().size };
        }
        Selection::of(array, &(0..array.rank()).map(|axis| array.held(axis)).collect::<Vec<_>>())
    }

    /// The same number of elements, side by side from offset 0.
    pub fn packed(&self) -> Selection {
        let mut stride = self.size as i64;
        let axis = |offsets: &Sequence| {
            let step = stride;
            stride *= offsets.len();
            Triplet { first: 0, step, count: offsets.len() }.into()
        };
        Selection { axes: self.axes.iter().map(axis).collect(), size: self.size }
    }

    pub fn bytes(&self) -> usize {
        self.axes.iter().map(|offsets| offsets.len() as usize).product::<usize>() * self.size
    }

    /// The offset of the first element, if the others follow it in order without a gap.
    pub fn contiguous(&self) -> Option<isize> {
        let (mut start, mut stride) = (0, self.size as i64);
        for offsets in &self.axes {
            let run = offsets.single().filter(|run| run.count <= 1 || run.step == stride)?;
            (start, stride) = (start + run.first, stride * run.count);
        }
        Some(start as isize)
    }

    /// Offsets between which all the bytes lie, for axes that each ascend or descend.
    pub fn span(&self) -> std::ops::Range<isize> {
        if self.bytes() == 0 {
            return 0..0;
        }
        let ends = self.axes.iter().map(|offsets| (offsets.first() as isize, offsets.last() as isize));
        ends.fold(0..self.size as isize, |span, (a, b)| span.start + a.min(b)..span.end + a.max(b))
    }
}
