//! What generated code calls. It is not a public interface: each `hpfc` carries and builds its own runtime.

pub use crate::element::{C32, C64, Element, Kind};
pub use crate::text::{OwnedText, Text};
pub use crate::view::{Bounds, RawView, Select, Triplet, View};
