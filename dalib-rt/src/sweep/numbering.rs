//! Naming the elements of irregular references by one number: their place in array element order.

use crate::array::Darray;
use crate::fail;
use crate::view::MAX_RANK;

/// Fails for a subscript out of bounds.
#[inline]
pub fn number_of(array: &Darray, index: &[i64]) -> u64 {
    let axes = index.iter().enumerate().rev();
    axes.fold(0, |number, (axis, &index)| number * array.extent(axis) + array.position(axis, index)) as u64
}

#[inline]
pub fn positions_of(array: &Darray, number: u64) -> [i64; MAX_RANK] {
    let (mut positions, mut rest) = ([0; MAX_RANK], number as i64);
    let last = array.rank().saturating_sub(1);
    for (axis, position) in positions[..last].iter_mut().enumerate() {
        (*position, rest) = (rest % array.extent(axis), rest / array.extent(axis));
    }
    positions[last] = rest;
    positions
}

/// Gives each distinct element a place, in the order of first mention.
#[derive(Default)]
pub struct Distinct {
    pub numbers: Vec<u64>,
    /// Open addressing, at most half full. An entry is a place plus 1, or 0.
    table: Vec<u32>,
    /// Above every number.
    limit: u64,
}

impl Distinct {
    pub fn among(array: &Darray) -> Distinct {
        Distinct { limit: array.size() as u64, ..Distinct::default() }
    }

    /// The entry that has `number`, or would.
    #[inline]
    fn entry(&self, number: u64) -> usize {
        let size = self.table.len();
        if self.limit <= size as u64 {
            return number as usize;
        }
        let mut entry = (number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - size.trailing_zeros())) as usize;
        while self.table[entry] != 0 && self.numbers[self.table[entry] as usize - 1] != number {
            entry = (entry + 1) & (size - 1);
        }
        entry
    }

    #[inline]
    pub fn place(&mut self, number: u64) -> usize {
        if 2 * self.numbers.len() >= self.table.len() && (self.table.len() as u64) < self.limit {
            self.grow();
        }
        let entry = self.entry(number);
        if self.table[entry] == 0 {
            if self.numbers.len() == i32::MAX as usize {
                fail!("one processor names more than {} elements through an index array", i32::MAX);
            }
            self.numbers.push(number);
            self.table[entry] = self.numbers.len() as u32;
        }
        self.table[entry] as usize - 1
    }

    #[cold]
    fn grow(&mut self) {
        self.table = vec![0; (2 * self.table.len()).max(64)];
        for place in 0..self.numbers.len() {
            let entry = self.entry(self.numbers[place]);
            self.table[entry] = place as u32 + 1;
        }
    }
}

/// Copies one element, without a call for the usual sizes.
///
/// # Safety
/// As for `copy_nonoverlapping`.
#[inline(always)]
pub unsafe fn copy_element(from: *const u8, to: *mut u8, size: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        match size {
            4 => from.copy_to_nonoverlapping(to, 4),
            8 => from.copy_to_nonoverlapping(to, 8),
            16 => from.copy_to_nonoverlapping(to, 16),
            _ => from.copy_to_nonoverlapping(to, size),
        }
    }
}
