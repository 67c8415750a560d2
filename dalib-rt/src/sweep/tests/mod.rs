//! Partitioned loops, held against a model that goes through every iteration, and by counting what they send.

mod costs;
mod irregular;
pub(super) mod random_loops;
mod replicas;
