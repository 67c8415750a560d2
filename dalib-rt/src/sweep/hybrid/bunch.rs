//! Chunks that are lent together: the letter that takes them away, and the one that brings back what they wrote.

use super::Share;
use super::cargo::Cargo;
use super::chunks::Chunk;
use super::claims::Claim;
use super::post::{Reader, put};
use crate::sweep::Access;
use crate::view::{RawView, Triplet};
use std::ops::Range;

/// Packed copies start at multiples of this, which suits every element type.
type Aligned = u128;

/// The operands and the chunks of the packed copies in a bunch, in order. A common operand goes only once.
fn copies(cargoes: &[Cargo], chunks: usize) -> impl Iterator<Item = (usize, &Cargo, usize)> {
    cargoes.iter().enumerate().flat_map(move |(operand, cargo)| {
        (0..if cargo.is_common() { 1 } else { chunks }).map(move |chunk| (operand, cargo, chunk))
    })
}

/// The lender's side: some places in its queue.
pub struct Loan<'a> {
    share: &'a Share,
    chunks: Vec<Chunk>,
}

impl<'a> Loan<'a> {
    pub fn new(share: &'a Share, places: Range<usize>) -> Loan<'a> {
        let locate = |place| {
            let mut chunk = Chunk::default();
            share.chunks.locate(&share.sweep, share.chunks.queued_at(place), &mut chunk);
            chunk
        };
        Loan { share, chunks: places.map(locate).collect() }
    }

    /// About how many bytes would travel, there and back, with so many chunks like the first.
    pub fn traffic(share: &Share, count: usize) -> usize {
        let sample = &Loan::new(share, 0..1).chunks[0];
        let of_cargo = |cargo: &Cargo| {
            let trips = match cargo.access {
                Access::Read | Access::Write | Access::Within(_) => 1,
                Access::Update => 2,
                Access::Merge => 3,
            };
            trips * cargo.bytes(&sample.ranges) * if cargo.is_common() { 1 } else { count }
        };
        share.cargoes.iter().map(of_cargo).sum()
    }

    pub fn write(&self, letter: &mut Vec<u8>) {
        self.chunks.iter().for_each(|chunk| self.share.wait_for(chunk));
        put(letter, [self.chunks.len() as i64]);
        for range in self.chunks.iter().flat_map(|chunk| &chunk.ranges) {
            put(letter, [range.first, range.step, range.count]);
        }
        for (operand, cargo, chunk) in copies(&self.share.cargoes, self.chunks.len()) {
            if cargo.access == Access::Write {
                continue;
            }
            let (chunk, start) = (&self.chunks[chunk], letter.len());
            letter.resize(start + cargo.bytes(&chunk.ranges), 0);
            cargo.for_each_run(&chunk.ranges, &self.share.view(chunk, operand), |home, offset, length| {
                // SAFETY: the run is within the array's bounds, so the sweep's view has memory for it.
                letter[start + offset..][..length].copy_from_slice(unsafe { std::slice::from_raw_parts(home, length) });
            });
        }
    }

    /// In the order of the results.
    pub fn claims(&self) -> Vec<Claim> {
        let claim = |(operand, cargo, chunk): (usize, &Cargo, usize)| {
            let chunk = &self.chunks[chunk];
            Claim { cargo: cargo.clone(), ranges: chunk.ranges.clone(), home: self.share.view(chunk, operand) }
        };
        copies(&self.share.cargoes, self.chunks.len()).filter(|it| it.1.access != Access::Read).map(claim).collect()
    }
}

/// The borrower's side.
pub struct Bunch {
    /// The lender's place among the active processors.
    pub lender: usize,
    /// The lender's estimate of the seconds that a chunk takes.
    pub chunk_cost: f64,
    chunks: usize,
    indices: usize,
    /// Chunk by chunk.
    ranges: Vec<Triplet>,
    done: usize,
    /// Only reached through `start`, since the loop writes to it while the bunch is shared.
    _memory: Vec<Aligned>,
    start: *mut u8,
    /// For each operand, where its copy for each chunk lies in the memory.
    extents: Vec<Vec<Range<usize>>>,
    /// The merged operands as they arrived, in order.
    before: Vec<u8>,
}

impl Bunch {
    pub fn read(share: &Share, lender: usize, chunk_cost: f64, mut reader: Reader) -> Bunch {
        let (chunks, indices) = (reader.word() as usize, share.indices);
        let range = |_| Triplet { first: reader.word(), step: reader.word(), count: reader.word() };
        let ranges: Vec<Triplet> = (0..chunks * indices).map(range).collect();

        let (mut extents, mut end) = (vec![Vec::new(); share.cargoes.len()], 0_usize);
        for (operand, cargo, chunk) in copies(&share.cargoes, chunks) {
            let start = end.next_multiple_of(size_of::<Aligned>());
            end = start + cargo.bytes(&ranges[chunk * indices..][..indices]);
            extents[operand].push(start..end);
        }
        let mut memory: Vec<Aligned> = vec![0; end.div_ceil(size_of::<Aligned>())];
        let (start, mut before) = (memory.as_mut_ptr().cast::<u8>(), Vec::new());
        for (cargo, extents) in share.cargoes.iter().zip(&extents).filter(|(cargo, _)| cargo.access != Access::Write) {
            for extent in extents {
                let bytes = reader.bytes(extent.len());
                // SAFETY: the extent is within the memory, and is as long as the bytes.
                unsafe { start.add(extent.start).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
                if cargo.access == Access::Merge {
                    before.extend_from_slice(bytes);
                }
            }
        }
        Bunch { lender, chunk_cost, chunks, indices, ranges, done: 0, _memory: memory, start, extents, before }
    }

    pub fn chunks_left(&self) -> usize {
        self.chunks - self.done
    }

    pub fn pass_chunk(&mut self) {
        self.done += 1;
    }

    /// Those of the first chunk that is left.
    pub fn ranges(&self) -> &[Triplet] {
        &self.ranges[self.done * self.indices..][..self.indices]
    }

    pub fn view(&self, cargoes: &[Cargo], operand: usize) -> RawView {
        let extent = &self.extents[operand][if cargoes[operand].is_common() { 0 } else { self.done }];
        cargoes[operand].packed(self.ranges(), self.start.wrapping_add(extent.start)).0
    }

    pub fn write_results(&self, cargoes: &[Cargo], letter: &mut Vec<u8>) {
        let mut before = Reader(&self.before);
        for (cargo, extents) in cargoes.iter().zip(&self.extents).filter(|(cargo, _)| cargo.access != Access::Read) {
            for extent in extents {
                // SAFETY: the extent is within the memory, and no iteration is running.
                letter.extend(unsafe { std::slice::from_raw_parts(self.start.add(extent.start), extent.len()) });
                if cargo.access == Access::Merge {
                    letter.extend(before.bytes(extent.len()));
                }
            }
        }
    }
}
