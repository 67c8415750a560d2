//! Array descriptors: a mapping joined to this processor's memory.

mod access;
mod addressing;
mod descriptor;
mod memory;
mod section;

pub use addressing::Ghosts;
pub use descriptor::Darray;
pub use memory::Memory;
