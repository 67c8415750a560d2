//! Some elements in one processor's memory.

use crate::array::Darray;
use crate::mapping::Sequence;
use crate::view::{RawView, Triplet};
use std::ops::Range;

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

    /// All of a view, relative to its first element.
    pub fn viewed(view: &RawView, size: usize) -> Selection {
        let axis = |axis: usize| match view.stride[axis] as i64 {
            0 => Sequence::all(view.extent[axis].clamp(0, 1)),
            step => Triplet { first: 0, step, count: view.extent[axis].max(0) }.into(),
        };
        Selection { axes: (0..view.rank).map(axis).collect(), size }
    }

    /// Whether it has a byte at one of these offsets.
    pub fn meets(&self, offsets: Range<i64>) -> bool {
        self.bytes() > 0 && !offsets.is_empty() && meets(&self.axes, self.size as i64, offsets)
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
    pub fn span(&self) -> Range<isize> {
        if self.bytes() == 0 {
            return 0..0;
        }
        let ends = self.axes.iter().map(|offsets| (offsets.first() as isize, offsets.last() as isize));
        ends.fold(0..self.size as isize, |span, (a, b)| span.start + a.min(b)..span.end + a.max(b))
    }
}

/// It tries only the slabs of the last axis that reach into `wanted`. One that lies within it ends the search.
fn meets(axes: &[Sequence], size: i64, wanted: Range<i64>) -> bool {
    let Some((outer, inner)) = axes.split_last() else { return wanted.start < size && wanted.end > 0 };
    let ends = |run: Triplet| [run.first, run.at(run.count - 1)];
    let extreme = |pick: fn(i64, i64) -> i64| -> i64 {
        inner.iter().filter_map(|axis| axis.runs().flat_map(ends).reduce(pick)).sum()
    };
    let (least, greatest) = (wanted.start - extreme(i64::max) - size + 1, wanted.end - extreme(i64::min) - 1);
    outer.runs().any(|run| {
        let ([first, last], step) = (ends(run), run.step.abs().max(1));
        let low = first.min(last);
        let start = low + ((least - low).max(0) + step - 1) / step * step;
        let mut slabs = (start..=greatest.min(first.max(last))).step_by(step as usize);
        slabs.any(|offset| meets(inner, size, wanted.start - offset..wanted.end - offset))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::tests::model::Dice;

    #[test]
    fn meeting_agrees_with_a_list_of_the_bytes() {
        let (dice, mut met) = (&mut Dice(7), 0);
        for _ in 0..3000 {
            let axis = |dice: &mut Dice| -> Sequence {
                let run = Triplet { first: dice.roll(-20, 20), step: dice.roll(-12, 12) | 1, count: dice.roll(0, 4) };
                if dice.one_in(4) {
                    [run.first, run.first + 3, run.first + 17].into_iter().collect()
                } else {
                    run.into()
                }
            };
            let selection =
                Selection { axes: (0..dice.roll(0, 3)).map(|_| axis(dice)).collect(), size: dice.roll(1, 4) as usize };
            let sums =
                |sums: Vec<i64>, axis: &Sequence| axis.iter().flat_map(|a| sums.iter().map(move |b| a + b)).collect();
            let bytes = selection.axes.iter().fold((0..selection.size as i64).collect(), sums);
            let start = dice.roll(-40, 40);
            let wanted = start..start + dice.roll(0, 6);
            let expected = bytes.iter().any(|byte| wanted.contains(byte));
            assert_eq!(selection.meets(wanted.clone()), expected, "{selection:?} and {wanted:?}");
            met += usize::from(expected);
        }
        assert!(met > 200, "only {met} cases meet");
    }
}
