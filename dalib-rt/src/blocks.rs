//! Raw memory for arrays.
//!
//! Large blocks come straight from the system. Those that are freed are kept, so that a temporary made in every step
//! of a loop does not fault its pages in each time, but only while they add little to the most that was ever in use.

use std::cell::{Cell, RefCell};

const CACHE_LINE: usize = 64;
/// No element asks for a stricter alignment.
const WORD: usize = 8;
/// Up to this size malloc has a cache for each thread, which calloc does not use.
const SMALL: usize = 1024;
const LARGE: usize = 256 << 10;
const KEPT: usize = 16;

/// At least the bytes that were asked for. It is freed only by `give_back`.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: *mut u8,
    capacity: usize,
}

/// One thread's large blocks.
struct Pool {
    /// The oldest first.
    idle: Vec<Block>,
    /// In bytes.
    in_use: usize,
    most_in_use: usize,
}

thread_local! {
    static POOL: RefCell<Pool> = const { RefCell::new(Pool { idle: Vec::new(), in_use: 0, most_in_use: 0 }) };
    static LEAD: Cell<usize> = const { Cell::new(0) };
    static PLACED: Cell<usize> = const { Cell::new(0) };
}

impl Pool {
    /// An idle block of about the right size. If there is none, it makes room for a new one.
    fn reuse(&mut self, capacity: usize) -> Option<Block> {
        let fits = |block: &Block| (capacity..capacity.saturating_add(capacity / 4)).contains(&block.capacity);
        let found = self.idle.iter().rposition(fits).map(|at| self.idle.remove(at));
        let wanted = self.in_use.saturating_add(found.map_or(capacity, |block| block.capacity));
        let most = self.most_in_use.max(wanted);
        self.shrink((most - wanted).saturating_add(most / 8));
        found
    }

    fn count(&mut self, taken: Block) {
        self.in_use += taken.capacity;
        self.most_in_use = self.most_in_use.max(self.in_use);
    }

    fn keep(&mut self, block: Block) {
        self.in_use = self.in_use.saturating_sub(block.capacity);
        self.idle.push(block);
        self.shrink(usize::MAX);
    }

    fn shrink(&mut self, bytes: usize) {
        while self.idle.len() > KEPT || self.idle.iter().map(|block| block.capacity).sum::<usize>() > bytes {
            // SAFETY: nothing uses an idle block.
            unsafe { self.idle.remove(0).unmap() };
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shrink(0);
    }
}

/// Places the array that `make` allocates so that a cache line starts this many bytes into it.
pub fn with_lead<R>(bytes: usize, make: impl FnOnce() -> R) -> R {
    // Whatever else is allocated meanwhile must stay aligned.
    LEAD.set(if bytes.is_multiple_of(WORD) { bytes } else { 0 });
    let made = make();
    LEAD.set(0);
    made
}

impl Block {
    /// Room for `prefix` bytes and then `bytes` of data, and the address of the data, which is aligned for any
    /// element. None if there is no room.
    pub fn take(prefix: usize, bytes: usize, zeroed: bool) -> Option<(Block, *mut u8)> {
        let (alignment, stagger) = match bytes {
            ..SMALL => (16, 0),
            SMALL..LARGE => (CACHE_LINE, 0),
            // Large blocks start alike within a page, and the same index in each would then share a cache set.
            _ => (CACHE_LINE, PLACED.replace(PLACED.get() + 1) % 8 * 7 * CACHE_LINE),
        };
        let slack = if bytes < LARGE { alignment } else { 4096 };
        let block = Block::of(bytes.checked_add(prefix + slack)?, zeroed)?;
        let (earliest, lead) = (block.start.wrapping_add(prefix + stagger), if bytes < SMALL { 0 } else { LEAD.get() });
        Some((block, earliest.wrapping_add((earliest.addr() + lead).wrapping_neg() % alignment)))
    }

    fn of(capacity: usize, zeroed: bool) -> Option<Block> {
        if capacity >= LARGE {
            return Block::large(capacity, zeroed);
        }
        // SAFETY: any size may be asked for, and only a block that was granted is cleared.
        unsafe {
            let is_cleared = zeroed && capacity > SMALL;
            let start: *mut u8 = if is_cleared { libc::calloc(1, capacity) } else { libc::malloc(capacity) }.cast();
            if zeroed && !is_cleared && !start.is_null() {
                start.write_bytes(0, capacity);
            }
            (!start.is_null()).then_some(Block { start, capacity })
        }
    }

    fn large(capacity: usize, zeroed: bool) -> Option<Block> {
        let reused = POOL.try_with(|pool| pool.borrow_mut().reuse(capacity)).ok().flatten();
        if let (Some(block), true) = (reused, zeroed) {
            // SAFETY: the block has at least this capacity, and nothing else uses it.
            unsafe { block.start.write_bytes(0, capacity) };
        }
        let block = reused.or_else(|| Block::map(capacity))?;
        _ = POOL.try_with(|pool| pool.borrow_mut().count(block));
        Some(block)
    }

    /// Zeroed pages, which cost nothing until they are touched.
    fn map(capacity: usize) -> Option<Block> {
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: neither call touches memory that is in use.
        let start = unsafe {
            // What malloc holds of freed scratch data would otherwise count towards the new peak.
            #[cfg(target_env = "gnu")]
            libc::malloc_trim(0);
            libc::mmap(std::ptr::null_mut(), capacity, access, kind, -1, 0)
        };
        (start != libc::MAP_FAILED).then_some(Block { start: start.cast(), capacity })
    }

    unsafe fn unmap(self) {
        // SAFETY: the caller gives a large block, which is a whole mapping, and has finished with it.
        unsafe { libc::munmap(self.start.cast(), self.capacity) };
    }

    /// # Safety
    /// Nothing uses the block again.
    pub unsafe fn give_back(self) {
        // SAFETY: the caller's promise; the size tells where the block came from. A thread that is ending has no pool.
        unsafe {
            if self.capacity < LARGE {
                libc::free(self.start.cast());
            } else if POOL.try_with(|pool| pool.borrow_mut().keep(self)).is_err() {
                self.unmap();
            }
        }
    }
}

/// Asks for huge pages for a large array with these strides in bytes. Small pages scatter it over the sets of the
/// caches, so they stay where a power of two would make its columns, planes or halves collide.
#[cfg(target_os = "linux")]
pub fn choose_pages(start: *mut u8, bytes: usize, strides: &[isize]) {
    let collides = match strides {
        [] | [_] => bytes.is_multiple_of(1 << 16),
        [_, column, later @ ..] => column % 2048 == 0 || later.iter().any(|stride| stride % (1 << 16) == 0),
    };
    if bytes >= 4 << 20 && !collides {
        let skipped = start.addr().wrapping_neg() % 4096;
        // SAFETY: the advice changes no contents, and is about the array's own pages.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), bytes - skipped, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub fn choose_pages(_start: *mut u8, _bytes: usize, _strides: &[isize]) {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reused_block_is_cleared_and_aligned() {
        for bytes in [0, 100, 5000, LARGE - 8, LARGE, 9 * LARGE] {
            let (first, data) = Block::take(24, bytes, false).unwrap();
            // SAFETY: each block has `bytes` of data, and is not used after it is given back.
            unsafe {
                data.write_bytes(0xff, bytes);
                first.give_back();
                let (second, data) = Block::take(24, bytes, true).unwrap();
                assert!(bytes < LARGE || second.start == first.start);
                assert!(data.addr() % 16 == 0 && data >= second.start.add(24));
                assert!(data.add(bytes) <= second.start.add(second.capacity));
                assert!(std::slice::from_raw_parts(data, bytes).iter().all(|&byte| byte == 0));
                second.give_back();
            }
        }
    }

    #[test]
    fn a_lead_moves_the_start_of_one_array_only() {
        for bytes in [5000, LARGE] {
            let led = with_lead(8, || Block::take(24, bytes, false).unwrap());
            let plain = Block::take(24, bytes, false).unwrap();
            assert_eq!([led, plain].map(|(_, data)| data.addr() % CACHE_LINE), [56, 0]);
            assert!(led.1.addr() + bytes <= led.0.start.addr() + led.0.capacity);
            // SAFETY: neither is used again.
            [led, plain].into_iter().for_each(|(block, _)| unsafe { block.give_back() });
        }
    }

    #[test]
    fn an_impossible_size_is_refused() {
        assert!(Block::take(0, usize::MAX, false).is_none());
        assert!(Block::take(0, usize::MAX / 2, true).is_none());
    }
}
