//! What a lender is owed: the places in its own views where the results of its loans belong.

use super::cargo::Cargo;
use super::post::Reader;
use crate::schedule::Selection;
use crate::sweep::Access;
use crate::view::{RawView, Triplet};

/// What one chunk writes of one operand.
pub struct Claim {
    pub cargo: Cargo,
    pub ranges: Vec<Triplet>,
    pub home: RawView,
}

impl Claim {
    fn meets(&self, base: *mut u8, selection: &Selection) -> bool {
        let offset = |address: *mut u8| address.addr().wrapping_sub(base.addr()) as i64;
        let (hull, start) = (Selection::viewed(&self.home, self.cargo.element_size).span(), offset(self.home.first));
        let mut meets = false;
        if selection.meets(start + hull.start as i64..start + hull.end as i64) {
            self.cargo.for_each_run(&self.ranges, &self.home, |run, _, length| {
                meets = meets || selection.meets(offset(run)..offset(run) + length as i64);
            });
        }
        meets
    }

    fn settle(&self, results: &mut Reader) {
        let after = results.bytes(self.cargo.bytes(&self.ranges));
        let before = (self.cargo.access == Access::Merge).then(|| results.bytes(after.len()));
        self.cargo.for_each_run(&self.ranges, &self.home, |home, offset, length| {
            // SAFETY: the run is within the array's bounds, so the view has memory for it. That lives until all claims
            // are settled, and no iteration is running.
            let home = unsafe { std::slice::from_raw_parts_mut(home, length) };
            let Some(before) = before else { return home.copy_from_slice(&after[offset..][..length]) };
            for ((byte, &after), &before) in home.iter_mut().zip(&after[offset..]).zip(&before[offset..]) {
                if after != before {
                    *byte = after;
                }
            }
        });
    }
}

/// The loans of one run of a loop whose results have not come, oldest first, each with its borrower.
#[derive(Default)]
pub struct Claims(Vec<(usize, Vec<Claim>)>);

impl Claims {
    pub fn add(&mut self, borrower: usize, claims: Vec<Claim>) {
        self.0.push((borrower, claims));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_owed_by(&self, peer: usize) -> bool {
        self.0.iter().any(|(borrower, _)| *borrower == peer)
    }

    /// Whether a result is still to be stored in the selection from `base`.
    pub fn meet(&self, base: *mut u8, selection: &Selection) -> bool {
        self.0.iter().flat_map(|(_, claims)| claims).any(|claim| claim.meets(base, selection))
    }

    /// Stores what a borrower has sent back. It runs its bunches in the order in which it got them.
    pub fn settle(&mut self, peer: usize, mut results: Reader) {
        let oldest = self.0.iter().position(|(borrower, _)| *borrower == peer).expect("results answer a loan");
        self.0.remove(oldest).1.iter().for_each(|claim| claim.settle(&mut results));
    }
}
