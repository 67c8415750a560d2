//! Memory that the runtime owns.

use crate::fail;
use std::alloc::{Layout, alloc, alloc_zeroed, dealloc};

/// A cache line, and the widest vector.
const ALIGNMENT: usize = 64;
/// Up to this size malloc has a cache for each thread, which calloc does not use.
const SMALL: usize = 1024 - ALIGNMENT;

/// Zeroed, aligned bytes. Even with none it has an address of its own.
#[derive(Debug)]
pub struct Memory {
    block: *mut u8,
    layout: Layout,
    /// Counts a variable among those that are aligned with its template.
    pub(super) template: Option<std::rc::Rc<()>>,
}

impl Memory {
    /// `purpose` completes "not enough memory for".
    pub fn zeroed(bytes: usize, purpose: &str) -> Memory {
        // Aligned by hand: the allocator uses calloc, whose large blocks cost nothing until touched, only for small
        // alignments.
        if let Ok(layout) = Layout::from_size_align(bytes.saturating_add(ALIGNMENT), 1) {
            // SAFETY: the size is not zero.
            let block = unsafe { if bytes <= SMALL { alloc(layout) } else { alloc_zeroed(layout) } };
            if !block.is_null() {
                let memory = Memory { block, layout, template: None };
                if bytes <= SMALL {
                    // SAFETY: the block has this many bytes after its aligned start.
                    unsafe { memory.start().write_bytes(0, bytes) };
                }
                return memory;
            }
        }
        match bytes {
            usize::MAX => fail!("not enough memory for {purpose}: its size overflows"),
            _ => fail!("not enough memory for {purpose}: it needs {bytes} bytes on one processor"),
        }
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.block.wrapping_add(self.block.addr().wrapping_neg() % ALIGNMENT)
    }

    pub fn bytes(&self) -> usize {
        self.layout.size() - ALIGNMENT
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the block was allocated with this layout, and only this value owns it.
        unsafe { dealloc(self.block, self.layout) }
    }
}
