//! One processor's account of a run. Times are in nanoseconds.

use std::ops::{AddAssign, Sub};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    pub time: u64,
    /// The part of the time that went on waiting for other processors.
    pub waiting: u64,
    /// Those sent.
    pub messages: u64,
    pub bytes: u64,
}

impl Cost {
    pub fn work(self) -> u64 {
        self.time.saturating_sub(self.waiting)
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Cost) {
        self.time += other.time;
        self.waiting += other.waiting;
        self.messages += other.messages;
        self.bytes += other.bytes;
    }
}

impl Sub for Cost {
    type Output = Cost;

    fn sub(self, earlier: Cost) -> Cost {
        Cost {
            time: self.time - earlier.time,
            waiting: self.waiting - earlier.waiting,
            messages: self.messages - earlier.messages,
            bytes: self.bytes - earlier.bytes,
        }
    }
}

/// Some lines of the source, or a task that begins there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: String,
    pub first: u32,
    pub last: u32,
    pub text: String,
    /// A task's number, or 0.
    pub number: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activity {
    /// With its place in `Record::lines`.
    Line(usize),
    /// With its place in `Record::tasks`.
    Task(usize),
    Wait,
}

/// A stretch of the timeline. Its cost includes that of the slices within it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slice {
    pub activity: Activity,
    pub start: u64,
    pub cost: Cost,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub wants_report: bool,
    /// Empty if no trace is wanted.
    pub trace_file: String,
    pub is_spawned: bool,
    /// When the account began, since 1970.
    pub began: u64,
    /// Each of these two lists adds up to the whole run. The first task is what lies outside all others.
    pub lines: Vec<(Place, Cost)>,
    pub tasks: Vec<(Place, Cost)>,
    pub slices: Vec<Slice>,
    /// After `whole_until`, slices shorter than this are missing.
    pub shortest: u64,
    pub whole_until: u64,
}
