//! Memory that the runtime owns.

use crate::blocks::Block;
use crate::fail;

/// Aligned bytes. Even with none it has an address of its own.
#[derive(Debug)]
pub struct Memory {
    block: Block,
    start: *mut u8,
    bytes: usize,
    /// Counts a variable among those that are aligned with its template.
    pub(super) template: Option<std::rc::Rc<()>>,
}

impl Memory {
    /// `purpose` completes "not enough memory for".
    pub fn zeroed(bytes: usize, purpose: &str) -> Memory {
        Memory::new(bytes, purpose, true)
    }

    pub fn new(bytes: usize, purpose: &str, is_zeroed: bool) -> Memory {
        match Block::take(0, bytes, is_zeroed) {
            Some((block, start)) => Memory { block, start, bytes, template: None },
            None if bytes == usize::MAX => fail!("not enough memory for {purpose}: its size overflows"),
            None => fail!("not enough memory for {purpose}: it needs {bytes} bytes on one processor"),
        }
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.start
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: only this value owns the block.
        unsafe { self.block.give_back() }
    }
}
