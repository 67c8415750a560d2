//! SCHEDULE(HYBRID): a sweep whose iterations start with their owners, and move to processors that run short of work.
//!
//! The tiles are cut into chunks (`chunks`). Between two chunks a processor reads its letters (`post`) and decides
//! whether to ask for work or to lend some (`balancer`, by the estimates of `load`). Chunks travel in a bunch (`bunch`)
//! with copies of what they name of each operand (`cargo`), and what they write returns to the lender's own views
//! (`claims`), perhaps after the loop (`returns`). So the sweep beneath never learns that anything moved.

mod balancer;
mod bunch;
mod cargo;
mod chunks;
mod claims;
mod load;
mod post;
pub(super) mod returns;
#[cfg(test)]
mod tests;

use super::{Access, Home, Operand, Sweep};
use crate::schedule::Selection;
use crate::view::{RawView, Triplet, View};
use crate::{context, fail};
use balancer::Balancer;
use cargo::Cargo;
use chunks::{Chunk, Chunks, Grain};
use load::Load;
pub use returns::Returns;

/// This processor's own iterations, and its views of their operands.
struct Share {
    sweep: Sweep,
    indices: usize,
    chunks: Chunks,
    cargoes: Vec<Cargo>,
}

impl Share {
    fn view(&self, chunk: &Chunk, operand: usize) -> RawView {
        self.cargoes[operand].narrowed(self.sweep.raw_view(chunk.tile, operand), chunk)
    }

    /// Waits for what earlier loops have still to store where the chunk reads or writes.
    fn wait_for(&self, chunk: &Chunk) {
        for (operand, cargo) in self.cargoes.iter().enumerate().take_while(|_| returns::is_any_due()) {
            let view = self.view(chunk, operand);
            returns::wait_for(view.first, &Selection::viewed(&view, cargo.element_size));
        }
    }
}

/// A balanced loop under way. It stands at one chunk at a time, which is this processor's own or a borrowed one.
#[must_use]
pub struct HybridSweep {
    share: Share,
    /// The own chunk that was last handed out.
    own: Chunk,
    pace: Pace,
    /// All that it writes is distributed.
    can_be_left: bool,
}

enum Pace {
    /// There is nobody to share with, so each tile is a chunk. This many have been handed out.
    Alone(usize),
    Shared(Box<Balancer>),
}

impl HybridSweep {
    /// Collective. `chunk` is the most iterations in a chunk; without it, the loop's earlier runs decide.
    ///
    /// # Safety
    /// As for `Sweep::begin`. The elements of the operands hold no addresses.
    pub unsafe fn begin(
        site: u32,
        indices: &[Triplet],
        home: Home,
        operands: &[Operand],
        chunk: Option<i64>,
    ) -> HybridSweep {
        if let Some(chunk @ ..=0) = chunk {
            fail!("the chunk of SCHEDULE(HYBRID) is {chunk}, but must be at least 1");
        }
        // SAFETY: the caller's promise.
        let sweep = unsafe { Sweep::begin(site, indices, home, operands) };
        let load = (!context::is_alone()).then(|| Load::recall(site));
        let grain = match &load {
            None => Grain::Count(1),
            Some(load) => chunk.map_or(Grain::Count(load.chunks_wanted()), Grain::Iterations),
        };
        let chunks = Chunks::new(&sweep, indices.len(), grain);
        let share = Share { sweep, indices: indices.len(), chunks, cargoes: operands.iter().map(Cargo::of).collect() };
        let pace = load.map_or(Pace::Alone(0), |load| Pace::Shared(Box::new(Balancer::new(&share, load))));
        let can_be_left = operands.iter().all(|it| it.access == Access::Read || it.array.mapping().is_some());
        HybridSweep { share, own: Chunk::default(), pace, can_be_left }
    }

    /// Goes on to the next chunk, or returns false when no processor has any left to lend.
    pub fn advance(&mut self) -> bool {
        let Share { sweep, chunks, .. } = &self.share;
        let has_chunk = match &mut self.pace {
            Pace::Alone(done) if *done >= chunks.count() => false,
            Pace::Alone(done) => {
                chunks.locate(sweep, *done, &mut self.own);
                *done += 1;
                true
            }
            Pace::Shared(balancer) => balancer.advance(&self.share, &mut self.own),
        };
        if has_chunk && self.borrowed().is_none() {
            self.share.wait_for(&self.own);
        }
        has_chunk
    }

    fn borrowed(&self) -> Option<&bunch::Bunch> {
        match &self.pace {
            Pace::Alone(_) => None,
            Pace::Shared(balancer) => balancer.running_bunch(),
        }
    }

    /// The values of an index in the chunk.
    pub fn range(&self, index: usize) -> Triplet {
        self.borrowed().map_or(&self.own.ranges[..], |bunch| bunch.ranges())[index]
    }

    #[inline]
    pub fn view<T, const R: usize>(&self, operand: usize) -> View<T, R> {
        self.raw_view(operand).typed(self.share.cargoes[operand].element_size)
    }

    fn raw_view(&self, operand: usize) -> RawView {
        match self.borrowed() {
            Some(bunch) => bunch.view(&self.share.cargoes, operand),
            None => self.share.view(&self.own, operand),
        }
    }

    /// Whether the iterations that ran here count in reductions.
    pub fn is_primary(&self) -> bool {
        !is_replica(&self.share.sweep)
    }

    /// Collective: waits for the results of the chunks that this processor has lent, and gives what was written to
    /// all its holders.
    pub fn finish(self) {
        if let Pace::Shared(balancer) = self.pace {
            balancer.end().wait_while(|claims| !claims.is_empty());
        }
        self.share.sweep.finish();
    }

    /// Like `finish`, but does not wait for results that go straight into the arrays.
    ///
    /// # Safety
    /// A `Returns` ends before the arrays do. Until then, all that uses them first waits for what it uses.
    pub unsafe fn leave(self) {
        match self.pace {
            Pace::Shared(balancer) if self.can_be_left && self.share.sweep.writes_in_place() => {
                balancer.end().put_off();
                self.share.sweep.finish();
            }
            _ => self.finish(),
        }
    }
}

/// Whether this processor repeats the iterations of another, as it does where the home has several holders.
fn is_replica(sweep: &Sweep) -> bool {
    sweep.tiles() > 0 && !sweep.is_primary()
}
