//! Copying between two selections of one shape.

use super::Selection;
use crate::mapping::Sequence;
use crate::view::Triplet;
use std::mem::MaybeUninit;

/// The side of a tile, in elements. Long enough to use whole cache lines on both sides; short enough that the lines
/// of one tile stay cached even when a power-of-two stride puts them all in a few sets.
const TILE: i64 = 16;

/// Contiguous runs shorter than this many bytes are not worth a call of memcpy.
const SHORT_RUN: usize = 64;

/// Offsets on both sides.
#[derive(Clone, Debug)]
struct Axis {
    to: Sequence,
    from: Sequence,
}

/// The mean distance between neighbours.
fn pitch(offsets: &Sequence) -> i64 {
    (offsets.last() - offsets.first()).abs() / (offsets.len() - 1)
}

impl Axis {
    /// This axis and `outer` as one, if that takes no more than a longer run on each side.
    fn fused(&self, outer: &Axis) -> Option<Axis> {
        let fuse = |inner: &Sequence, outer: &Sequence| {
            let (inner, outer) = (inner.single()?, outer.single()?);
            let run = Triplet { first: inner.first + outer.first, step: inner.step, count: inner.count * outer.count };
            (inner.step * inner.count == outer.step).then(|| run.into())
        };
        Some(Axis { to: fuse(&self.to, &outer.to)?, from: fuse(&self.from, &outer.from)? })
    }

    /// Calls `visit` with runs of equal length, one from each side.
    #[inline(always)]
    fn for_each_run(&self, mut visit: impl FnMut(Triplet, Triplet)) {
        let after = |run: Triplet, count| Triplet { first: run.at(count), step: run.step, count: run.count - count };
        let mut sources = self.from.runs();
        let mut from = Triplet { first: 0, step: 0, count: 0 };
        for mut to in self.to.runs() {
            while to.count > 0 {
                if from.count == 0 {
                    from = sources.next().expect("both sides have one length");
                }
                let count = to.count.min(from.count);
                visit(Triplet { count, ..to }, Triplet { count, ..from });
                (to, from) = (after(to, count), after(from, count));
            }
        }
    }
}

/// A loop nest that copies one selection to another, with as few loops as can be and in the order best for the cache.
#[derive(Clone, Debug)]
pub struct Copier {
    to: isize,
    from: isize,
    /// The bytes that are contiguous on both sides.
    size: usize,
    /// Innermost first.
    axes: Vec<Axis>,
    /// The target is densest along axis 0, and the source along axis 1.
    is_transpose: bool,
}

impl Copier {
    pub fn new(target: &Selection, source: &Selection) -> Copier {
        let mut copier = Copier { to: 0, from: 0, size: 0, axes: Vec::new(), is_transpose: false };
        if target.bytes() == 0 {
            return copier;
        }
        copier.size = target.size;
        let mut axes = Vec::new();
        for (to, from) in target.axes.iter().zip(&source.axes) {
            if to.len() == 1 {
                copier.advance(to.first(), from.first());
            } else {
                axes.push(Axis { to: to.clone(), from: from.clone() });
            }
        }
        axes.sort_by_key(|axis| pitch(&axis.to));
        for axis in axes {
            let is_dense = |offsets: &Sequence| offsets.single().is_some_and(|run| run.step == copier.size as i64);
            if copier.axes.is_empty() && is_dense(&axis.to) && is_dense(&axis.from) {
                copier.advance(axis.to.first(), axis.from.first());
                copier.size *= axis.to.len() as usize;
            } else if let Some(fused) = copier.axes.last().and_then(|inner| inner.fused(&axis)) {
                copier.axes.pop();
                copier.axes.push(fused);
            } else {
                copier.axes.push(axis);
            }
        }
        if let Some(densest @ 1..) = (0..copier.axes.len()).min_by_key(|&k| pitch(&copier.axes[k].from)) {
            copier.axes[1..=densest].rotate_right(1);
            copier.is_transpose = true;
        }
        copier
    }

    /// From a selection to a buffer.
    pub fn pack(source: &Selection) -> Copier {
        Copier::new(&source.packed(), source)
    }

    /// From a buffer to a selection.
    pub fn unpack(target: &Selection) -> Copier {
        Copier::new(target, &target.packed())
    }

    fn advance(&mut self, to: i64, from: i64) {
        self.to += to as isize;
        self.from += from as isize;
    }

    /// What it writes, and what it reads.
    pub fn selections(&self) -> [Selection; 2] {
        let side = |start: isize, pick: fn(&Axis) -> &Sequence| {
            let start = Triplet { first: start as i64, step: 1, count: 1 }.into();
            Selection { axes: self.axes.iter().map(pick).cloned().chain([start]).collect(), size: self.size }
        };
        [side(self.to, |axis| &axis.to), side(self.from, |axis| &axis.from)]
    }

    /// How many runs it stores.
    pub fn weight(&self) -> usize {
        1 + self.axes.iter().map(|axis| axis.to.pattern().len() + axis.from.pattern().len()).sum::<usize>()
    }

    /// # Safety
    /// Both selections, from these bases, are alive and have no byte in common.
    pub unsafe fn run(&self, target: *mut u8, source: *const u8) {
        let (to, from) = (target.wrapping_offset(self.to), source.wrapping_offset(self.from));
        // SAFETY: the caller's promise.
        unsafe {
            match self.size {
                0 => {}
                1 => self.nest::<1>(&self.axes, to, from),
                2 => self.nest::<2>(&self.axes, to, from),
                4 => self.nest::<4>(&self.axes, to, from),
                8 => self.nest::<8>(&self.axes, to, from),
                16 => self.nest::<16>(&self.axes, to, from),
                _ => self.nest::<0>(&self.axes, to, from),
            }
        }
    }

    /// `SIZE` is `self.size`, or 0 for one that has no loops of its own. The safety of this and of the functions
    /// below is that of `run`.
    unsafe fn nest<const SIZE: usize>(&self, axes: &[Axis], to: *mut u8, from: *const u8) {
        // SAFETY: every arm visits elements of the two selections only.
        unsafe {
            match axes {
                [] => self.element::<SIZE>(to, from),
                [axis] => axis.for_each_run(|t, f| self.line::<SIZE>(to, t, from, f)),
                [rows, columns] if self.is_transpose => columns.for_each_run(|t1, f1| {
                    rows.for_each_run(|t0, f0| self.tiles::<SIZE>(to, [t0, t1], from, [f0, f1]));
                }),
                [inner @ .., outer] => outer.for_each_run(|t, f| {
                    for k in 0..t.count {
                        let (to, from) = (to.wrapping_offset(t.at(k) as isize), from.wrapping_offset(f.at(k) as isize));
                        self.nest::<SIZE>(inner, to, from);
                    }
                }),
            }
        }
    }

    #[inline(always)]
    unsafe fn element<const SIZE: usize>(&self, to: *mut u8, from: *const u8) {
        // SAFETY: both are elements of `self.size` bytes, which need neither be aligned nor have values.
        unsafe {
            match SIZE {
                0 => to.copy_from_nonoverlapping(from, self.size),
                _ => to.cast::<MaybeUninit<[u8; SIZE]>>().write(from.cast::<MaybeUninit<[u8; SIZE]>>().read()),
            }
        }
    }

    #[inline(always)]
    unsafe fn line<const SIZE: usize>(&self, to: *mut u8, t: Triplet, from: *const u8, f: Triplet) {
        let (mut to, mut from) = (to.wrapping_offset(t.first as isize), from.wrapping_offset(f.first as isize));
        let bytes = t.count as usize * self.size;
        if bytes >= SHORT_RUN && t.step == self.size as i64 && f.step == t.step {
            // SAFETY: on both sides these bytes are just the elements of the run.
            return unsafe { to.copy_from_nonoverlapping(from, bytes) };
        }
        for _ in 0..t.count {
            // SAFETY: the next element of each run.
            unsafe { self.element::<SIZE>(to, from) };
            (to, from) = (to.wrapping_offset(t.step as isize), from.wrapping_offset(f.step as isize));
        }
    }

    unsafe fn tiles<const SIZE: usize>(&self, to: *mut u8, t: [Triplet; 2], from: *const u8, f: [Triplet; 2]) {
        let (rows, columns) = (t[0].count, t[1].count);
        for left in (0..columns).step_by(TILE as usize) {
            for top in (0..rows).step_by(TILE as usize) {
                let count = TILE.min(rows - top);
                for column in left..columns.min(left + TILE) {
                    let piece = |[down, across]: [Triplet; 2]| Triplet {
                        first: down.at(top) + across.at(column),
                        step: down.step,
                        count,
                    };
                    // SAFETY: part of one column of each side.
                    unsafe { self.line::<SIZE>(to, piece(t), from, piece(f)) };
                }
            }
        }
    }
}
