//! The memory of a sweep under way. A plan holds no address: it names a *slot*, whose base the frame has.

use super::Operand;
use crate::array::Memory;
use crate::schedule::{Selection, Transfers};
use std::cell::RefCell;

pub const SCRATCH: usize = 0;

/// Scratch above this size is not kept for a statement that may never run again.
const MODEST_SCRATCH: usize = 1 << 20;

pub fn operand_slot(operand: usize) -> usize {
    SCRATCH + 1 + operand
}

/// Sweeps that follow each other share one frame, so a steady state allocates nothing.
#[derive(Default)]
pub struct Frame {
    bases: Vec<*mut u8>,
    scratch: Option<Memory>,
    keeps_scratch: bool,
}

thread_local! {
    static IDLE: RefCell<Vec<Frame>> = const { RefCell::new(Vec::new()) };
}

impl Frame {
    pub fn take(operands: &[Operand], scratch_bytes: usize, is_new_site: bool) -> Frame {
        let mut frame = IDLE.with_borrow_mut(Vec::pop).unwrap_or_default();
        frame.keeps_scratch = true;
        // Too small a block goes first, so that it and its successor are never in memory together.
        frame.scratch.take_if(|scratch| scratch.bytes() < scratch_bytes);
        let scratch = frame.scratch.get_or_insert_with(|| {
            frame.keeps_scratch = scratch_bytes <= MODEST_SCRATCH || !is_new_site;
            Memory::zeroed(scratch_bytes, "copies of this statement's operands")
        });
        frame.bases.clear();
        frame.bases.push(scratch.start());
        frame.bases.extend(operands.iter().map(|operand| operand.array.base()));
        frame
    }

    pub fn give_back(mut self) {
        if !self.keeps_scratch {
            self.scratch = None;
        }
        IDLE.with_borrow_mut(|frames| frames.push(self));
    }

    #[inline]
    pub fn bases(&self) -> &[*mut u8] {
        &self.bases
    }
}

/// Shares out a sweep's scratch memory while it is planned.
#[derive(Default)]
pub struct ScratchSpace {
    pub bytes: usize,
}

impl ScratchSpace {
    /// The offset of so many bytes, which starts a cache line. A size that overflows fails when it is allocated.
    pub fn reserve(&mut self, bytes: usize) -> usize {
        let start = self.bytes;
        self.bytes = start.saturating_add(bytes).checked_next_multiple_of(64).unwrap_or(usize::MAX);
        start
    }
}

/// Some elements in the memory of a slot.
#[derive(Clone)]
pub struct Piece {
    pub slot: usize,
    pub selection: Selection,
}

impl Piece {
    pub fn send(self, peer: usize, transfers: &mut Transfers) {
        transfers.send(peer, self.slot, self.selection);
    }

    pub fn receive(self, peer: usize, transfers: &mut Transfers) {
        transfers.receive(peer, self.slot, self.selection);
    }
}
