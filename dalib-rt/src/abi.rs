//! What generated code calls. It is not a public interface: each `hpfc` carries and builds its own runtime.

pub use crate::array::{Binding, Darray, Intent, all_reduce, remap};
pub use crate::array::{attach_component, free_component, unshare_component};
pub use crate::check;
pub use crate::comm::Reduction;
pub use crate::context::{Entered, Group, active_num_procs, enter, enter_alone, is_alone, number_of_processors};
pub use crate::element::{C32, C64, Element, Kind};
pub use crate::io::{Field, Handled, Io, Verb, order_io};
pub use crate::kernel::{extreme, move_whole, reduce, slice, slice_mut};
pub use crate::streams::{Stream, pieces};
pub use crate::library;
pub use crate::mapping::{Align, Format, Pick, Placement, Processors};
pub use crate::math;
pub use crate::outside;
pub use crate::process::{StopCode, at, fail_at, fail_here, run, stop};
pub use crate::profile::{Site, Timer, start as start_profile};
pub use crate::region::{Loan, PartLayout, Region, Tasks, call_local, call_serial, on_group};
pub use crate::schedule::assign;
pub use crate::storage::*;
pub use crate::support::*;
pub use crate::sweep::HybridSweep;
pub use crate::sweep::{Access, Gather, Gathered, Home, Operand, Scatter, Sub, Sweep};
pub use crate::sweep::{Leg, Level, Pipeline, Replicated, Watched};
pub use crate::sweep::{fill_identity, keep_latest, merge_changes};
pub use crate::tally::Tally;
pub use crate::task::retire;
pub use crate::text::{OwnedText, Text};
pub use crate::view::{Bounds, RawView, Select, Triplet, View};
