//! The one engine that moves array elements between mappings.
//!
//! A transfer is, for each peer, a product of one sequence for each axis, taken in array element order. `pairing` finds
//! those products from two mappings, a `Selection` is one as offsets in memory, a `Copier` moves its bytes, and a
//! `Schedule` holds all that one processor sends, receives and copies.

mod assign;
mod cache;
mod copier;
mod messages;
mod pairing;
mod selection;

pub use assign::{assign, assign_in_order};
pub use cache::Cache;
pub use copier::Copier;
pub use messages::{Schedule, Transfers};
pub use pairing::{incoming, outgoing};
pub use selection::Selection;
