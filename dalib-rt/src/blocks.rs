//! Raw memory for arrays.
//!
//! Large blocks come straight from the system, with huge pages where it has them. The last few to be freed are
//! kept, so that a temporary made in every step of a loop does not fault its pages in each time. They go back as
//! soon as one of another size is wanted, so keeping them never raises the peak.

use std::cell::{Cell, RefCell};

const CACHE_LINE: usize = 64;
/// Up to this size malloc has a cache for each thread, which calloc does not use.
const SMALL: usize = 1024;
const LARGE: usize = 256 << 10;
const HUGE_PAGE: usize = 2 << 20;
const KEPT: usize = 4;

/// At least the bytes that were asked for. It is freed only by `give_back`.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub start: *mut u8,
    capacity: usize,
}

/// Returns its blocks when its thread ends.
struct Idle(Vec<Block>);

impl Drop for Idle {
    fn drop(&mut self) {
        for block in self.0.drain(..) {
            // SAFETY: an idle block is a whole mapping that nothing uses.
            unsafe { libc::munmap(block.start.cast(), block.capacity) };
        }
    }
}

thread_local! {
    static IDLE: RefCell<Idle> = const { RefCell::new(Idle(Vec::new())) };
    static PLACED: Cell<usize> = const { Cell::new(0) };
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
        let earliest = block.start.wrapping_add(prefix + stagger);
        Some((block, earliest.wrapping_add(earliest.addr().wrapping_neg() % alignment)))
    }

    fn of(capacity: usize, zeroed: bool) -> Option<Block> {
        let reused = (capacity >= LARGE).then(|| reuse(capacity)).flatten();
        // SAFETY: any size may be asked for, and only a block of at least `capacity` bytes is cleared.
        unsafe {
            let block = match reused {
                Some(block) => block,
                None if capacity >= LARGE => return map(capacity),
                None if zeroed && capacity > SMALL => Block { start: libc::calloc(1, capacity).cast(), capacity },
                None => Block { start: libc::malloc(capacity).cast(), capacity },
            };
            if zeroed && !block.start.is_null() && (reused.is_some() || capacity <= SMALL) {
                block.start.write_bytes(0, capacity);
            }
            (!block.start.is_null()).then_some(block)
        }
    }

    /// # Safety
    /// Nothing uses the block again.
    pub unsafe fn give_back(self) {
        if self.capacity < LARGE {
            // SAFETY: a block of this size came from the C allocator.
            return unsafe { libc::free(self.start.cast()) };
        }
        let mut freed = Idle(vec![self]);
        // While the thread ends there is nowhere to keep it.
        _ = IDLE.try_with(|idle| {
            let kept = &mut idle.borrow_mut().0;
            kept.append(&mut freed.0);
            freed.0.extend(kept.drain(..kept.len().saturating_sub(KEPT)));
        });
    }
}

/// An idle block of about the right size; if there is none, the others are freed.
fn reuse(capacity: usize) -> Option<Block> {
    let fits = |block: &Block| (capacity..capacity.saturating_add(capacity / 4)).contains(&block.capacity);
    let take = |idle: &RefCell<Idle>| {
        let idle = &mut *idle.borrow_mut();
        let found = idle.0.iter().rposition(fits).map(|at| idle.0.remove(at));
        if found.is_none() {
            *idle = Idle(Vec::new());
        }
        found
    };
    IDLE.try_with(take).ok()?
}

/// Zeroed pages, which cost nothing until they are touched.
fn map(capacity: usize) -> Option<Block> {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping touches no memory in use, and the advice changes none of its contents.
    unsafe {
        // What malloc holds of freed scratch data would otherwise count towards the new peak.
        #[cfg(target_env = "gnu")]
        if capacity >= HUGE_PAGE {
            libc::malloc_trim(0);
        }
        let start = libc::mmap(std::ptr::null_mut(), capacity, access, kind, -1, 0);
        #[cfg(target_os = "linux")]
        if start != libc::MAP_FAILED && capacity >= HUGE_PAGE {
            libc::madvise(start, capacity, libc::MADV_HUGEPAGE);
        }
        (start != libc::MAP_FAILED).then_some(Block { start: start.cast(), capacity })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reused_block_is_cleared_and_aligned() {
        for bytes in [0, 100, 5000, LARGE - 8, LARGE, 3 * HUGE_PAGE] {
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
    fn an_impossible_size_is_refused() {
        assert!(Block::take(0, usize::MAX, false).is_none());
        assert!(Block::take(0, usize::MAX / 2, true).is_none());
    }
}
