//! Mappings, descriptors and schedules, held against a model that lists every element.

mod arguments;
mod faults;
mod mappings;
pub mod model;
mod scale;
mod transfers;
