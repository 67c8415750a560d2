//! A processor's tiles cut into chunks, and the order in which they run.

use crate::sweep::Sweep;
use crate::view::Triplet;

#[derive(Clone, Copy)]
pub enum Grain {
    /// At most so many iterations in a chunk.
    Iterations(i64),
    /// About so many chunks in all.
    Count(usize),
}

/// A box of iterations within a tile. That of a short tile may be empty.
#[derive(Default)]
pub struct Chunk {
    pub tile: usize,
    /// For each index, the place in the tile of its first value.
    pub starts: Vec<i64>,
    pub ranges: Vec<Triplet>,
}

pub struct Chunks {
    /// Into how many pieces a tile is cut along each index.
    pieces: Vec<i64>,
    per_tile: usize,
    count: usize,
    /// From the number of one chunk in the queue to that of the next.
    leap: usize,
}

impl Chunks {
    pub fn new(sweep: &Sweep, indices: usize, grain: Grain) -> Chunks {
        let tiles = sweep.tiles();
        let longest = |index| (0..tiles).map(|tile| sweep.range(tile, index).count).fold(1, i64::max) as u64;
        let extents: Vec<u64> = (0..indices).map(longest).collect();
        let mut room = match grain {
            Grain::Iterations(iterations) => iterations as u64,
            Grain::Count(count) => extents.iter().product::<u64>().div_ceil(count.div_ceil(tiles.max(1)) as u64),
        };
        // The last index is the innermost, so it is the last to be cut.
        let mut pieces = vec![1; indices];
        for (pieces, &extent) in pieces.iter_mut().zip(&extents).rev() {
            *pieces = extent.div_ceil(room) as i64;
            room = (room / extent).max(1);
        }
        let per_tile = pieces.iter().product::<i64>() as usize;
        Chunks { pieces, per_tile, count: tiles * per_tile, leap: golden_leap(tiles * per_tile) }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of the chunk at a place in the queue. Every stretch of the queue is spread over all the tiles, so
    /// the chunks that have run tell the cost of the rest, and no bunch holds the whole of a costly region.
    pub fn queued_at(&self, place: usize) -> usize {
        (place as u128 * self.leap as u128 % self.count as u128) as usize
    }

    pub fn locate(&self, sweep: &Sweep, number: usize, chunk: &mut Chunk) {
        chunk.tile = number / self.per_tile;
        chunk.starts.clear();
        chunk.ranges.clear();
        let (mut rest, mut within) = ((number % self.per_tile) as i64, self.per_tile as i64);
        for (index, &pieces) in self.pieces.iter().enumerate() {
            within /= pieces;
            let (piece, whole) = (rest / within, sweep.range(chunk.tile, index));
            rest %= within;
            let edge = |piece: i64| piece * (whole.count / pieces) + piece.min(whole.count % pieces);
            let (start, end) = (edge(piece), edge(piece + 1));
            chunk.starts.push(start);
            chunk.ranges.push(Triplet { first: whole.at(start), step: whole.step, count: end - start });
        }
    }
}

/// Near the golden section of `count`, whose multiples fill a circle most evenly, and prime to it.
fn golden_leap(count: usize) -> usize {
    let is_prime_to_count = |&leap: &usize| {
        let (mut a, mut b) = (count, leap);
        while b != 0 {
            (a, b) = (b, a % b);
        }
        a == 1
    };
    ((count as f64 * 0.618_034) as usize..count).find(is_prime_to_count).unwrap_or(1)
}
