//! What a processor has measured of a loop, and the settings that follow from it. Times are in seconds.

use crate::comm::endpoint::WordMap;
use std::cell::RefCell;
use std::ops::RangeInclusive;

/// Chunks this long hide the scheduler, which takes some tenths of a microsecond between two of them.
const SHORTEST_CHUNK: f64 = 50e-6;
/// The least leaves something to lend when a cheap loop turns costly. More than the most would gain nothing.
const CHUNK_COUNTS: RangeInclusive<usize> = 32..=2048;
const FIRST_CHUNK_COUNT: usize = 1024;

/// Letters are looked for after this many times what a look costs, within these limits. An MPI that has too few cores
/// gives up its own at each look.
const POLL_SPACING: f64 = 50.0;
const POLL_PERIODS: RangeInclusive<f64> = 20e-6..=1e-3;

/// A cautious price for a loan, and for each of its bytes.
const LOAN_COST: f64 = 20e-6;
const BYTE_COST: f64 = 1e-9;

/// What one run of a loop passes on to the next.
#[derive(Clone, Copy, Default)]
struct Experience {
    /// The largest share of any processor, since a costly region may move to this one.
    heaviest_share: Option<f64>,
    /// From asking for chunks to having them, of late.
    delay: Option<f64>,
    /// Of a look that finds no letter, of late.
    poll_cost: f64,
}

thread_local! {
    static SITES: RefCell<WordMap<Experience>> = RefCell::default();
}

pub struct Load {
    site: u32,
    past: Experience,
    heaviest_share: f64,
    /// Over the own chunks that have run.
    chunks: usize,
    seconds: f64,
}

impl Load {
    pub fn recall(site: u32) -> Load {
        let past = SITES.with_borrow(|sites| sites.get(&site.into()).copied().unwrap_or_default());
        Load { site, past, heaviest_share: 0.0, chunks: 0, seconds: 0.0 }
    }

    pub fn remember(&self) {
        let experience = Experience { heaviest_share: Some(self.heaviest_share), ..self.past };
        SITES.with_borrow_mut(|sites| sites.insert(self.site.into(), experience));
    }

    pub fn chunks_wanted(&self) -> usize {
        let for_share = |share| ((share / SHORTEST_CHUNK) as usize).clamp(*CHUNK_COUNTS.start(), *CHUNK_COUNTS.end());
        self.past.heaviest_share.map_or(FIRST_CHUNK_COUNT, for_share)
    }

    pub fn note_chunk(&mut self, seconds: f64) {
        self.chunks += 1;
        self.seconds += seconds;
    }

    pub fn note_share(&mut self, seconds: f64) {
        self.heaviest_share = self.heaviest_share.max(seconds);
    }

    pub fn note_delay(&mut self, seconds: f64) {
        self.past.delay = Some(self.past.delay.map_or(seconds, |delay| (3.0 * delay + seconds) / 4.0));
    }

    pub fn note_poll(&mut self, seconds: f64) {
        self.past.poll_cost += (seconds.min(POLL_PERIODS.end() / 10.0) - self.past.poll_cost) / 8.0;
    }

    pub fn poll_period(&self) -> f64 {
        (POLL_SPACING * self.past.poll_cost).clamp(*POLL_PERIODS.start(), *POLL_PERIODS.end())
    }

    /// The mean time of an own chunk, once one has run.
    pub fn chunk_cost(&self) -> Option<f64> {
        (self.chunks > 0).then(|| self.seconds / self.chunks as f64)
    }

    /// With less work than this left, it is time to ask. A lender answers between chunks, so until an answer has been
    /// timed, the length of a chunk stands for the delay.
    pub fn threshold(&self) -> f64 {
        2.0 * self.past.delay.or(self.chunk_cost()).unwrap_or(0.0).max(LOAN_COST)
    }
}

/// Whether chunks that take `work` are done sooner by a borrower than by their owner, given the work that each has left.
pub fn pays_to_lend(work: f64, bytes: usize, lender: f64, borrower: f64) -> bool {
    let freight = bytes as f64 * BYTE_COST;
    freight < work && borrower + LOAN_COST + freight + work < lender
}
