//! Messages between data-parallel tasks, for the task library and the MPI binding alike.
//!
//! All processors of a task make the same calls, and the task sends one message. Each receiving processor gets an
//! *envelope* from one fixed processor of the sender, so all see the same envelopes in the same order and match them
//! alike without talking. The data goes in *pieces*, at most one for each pair of processors; a small one rides in the
//! envelope. The sender never asks how the receiver has mapped its array: it cuts the pieces for a *landing* mapping,
//! and a receiver that had to move them on tells it a better one.

mod brief;
mod buffer;
mod collective;
mod envelope;
mod half;
mod landing;
mod level;
pub mod library;
mod pieces;
mod port;
mod receive;
mod request;
mod roster;
mod send;
mod watch;

#[cfg(test)]
mod tests;

pub use level::{Level, describe_wait, in_context, start};
pub use roster::Roster;
pub use watch::retire;
