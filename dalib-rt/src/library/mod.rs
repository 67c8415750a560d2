//! The intrinsic procedures that are not elemental, and those of the library modules.
//!
//! Each takes one descriptor for each Fortran parameter, and a function takes its result's element first. All are
//! collective. Results are fresh, with lower bounds of 1; they are unmapped if every argument is.
//!
//! One implementation serves every type, rank and mapping: `part` and `stripes` turn arguments into strided blocks of
//! bytes in this processor's memory, and only the innermost loops are compiled for each type.

pub(crate) mod arguments;
mod clock;
mod construct;
mod convert;
mod inquiry;
mod kinds;
mod locate;
mod matmul;
mod matrix;
mod multiply;
mod norm;
mod operator;
mod overlap;
mod pack;
mod part;
pub(crate) mod random;
mod reduce;
mod reproducible;
mod scan;
mod scatter;
mod shift;
mod small;
mod snapshot;
mod sort;
mod strided;
mod stripes;
mod system;
#[cfg(test)]
mod tests;
mod vendor;

pub use clock::*;
pub use construct::*;
pub use inquiry::*;
pub use kinds::*;
pub use locate::*;
pub use matmul::*;
pub use norm::*;
pub use overlap::*;
pub use pack::*;
pub use random::{random_number, random_seed};
pub use reduce::*;
pub use reproducible::*;
pub use scan::*;
pub use scatter::*;
pub use shift::*;
pub use snapshot::*;
pub use sort::*;
pub use system::*;
pub use vendor::*;

pub use crate::check::independence::*;
pub use crate::colt::library::*;
pub use crate::task::library::*;
