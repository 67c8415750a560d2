//! The stack of active processor sets. Entering a context sends nothing and holds nothing once it is left.

mod group;

pub use group::Group;
use std::cell::{Cell, RefCell};

struct Frame {
    group: Group,
    space: u64,
    task: Option<usize>,
}

/// The innermost frame, or `Solo` for a context of one that `enter_alone` has put on top of it.
#[derive(Clone, Copy, PartialEq)]
enum Top {
    Shared,
    Single,
    Solo,
}

thread_local! {
    static ME: Cell<usize> = const { Cell::new(0) };
    static TOP: Cell<Top> = const { Cell::new(Top::Single) };
    static FRAMES: RefCell<Vec<Frame>> = RefCell::new(vec![Frame { group: Group::one(0), space: 0, task: None }]);
}

/// Makes this thread processor `me` of `program`, which is task number `task` if the run couples several.
pub(crate) fn start(me: usize, program: Group, task: Option<usize>) {
    ME.set(me);
    TOP.set(if program.len() == 1 { Top::Single } else { Top::Shared });
    FRAMES.set(vec![Frame { space: program.fingerprint(0), group: program, task }]);
}

/// This processor's rank in the whole run.
#[inline]
pub fn me() -> usize {
    ME.get()
}

#[inline]
pub fn is_alone() -> bool {
    TOP.get() != Top::Shared
}

fn innermost<R>(read: impl FnOnce(&Frame) -> R) -> R {
    FRAMES.with_borrow(|frames| read(&frames[frames.len() - 1]))
}

pub(crate) fn all() -> Group {
    FRAMES.with_borrow(|frames| frames[0].group.clone())
}

pub fn active() -> Group {
    if is_alone() { Group::one(me()) } else { innermost(|frame| frame.group.clone()) }
}

/// This processor's place among the active ones.
pub fn position() -> usize {
    if is_alone() { 0 } else { innermost(|frame| frame.group.position(me()).expect("only members enter a context")) }
}

/// Names the current context's letters. All its members get the same number.
pub fn space() -> u64 {
    let space = innermost(|frame| frame.space);
    if TOP.get() == Top::Solo { Group::one(me()).fingerprint(space) } else { space }
}

/// A message space of its own for each `salt`.
pub fn subspace(space: u64, salt: u64) -> u64 {
    let mix = |word: u64| {
        let product = u128::from(word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    mix(mix(space ^ 0x5851_f42d_4c95_7f2d).wrapping_add(salt))
}

/// The number of the innermost task that this processor works in.
pub(crate) fn task() -> Option<usize> {
    innermost(|frame| frame.task)
}

/// That number, on the first active processor. It is safe in a signal handler.
#[cfg(feature = "mpi")]
pub(crate) fn task_led() -> Option<usize> {
    FRAMES.with(|frames| frames.try_borrow().ok()?.last().filter(|frame| frame.group.first() == me())?.task)
}

/// Whether all the program's processors run the current statement.
pub(crate) fn is_global() -> bool {
    active().len() == all().len()
}

pub fn number_of_processors() -> i64 {
    all().len() as i64
}

pub fn active_num_procs() -> i64 {
    active().len() as i64
}

/// Leaves its context when dropped.
#[must_use]
pub struct Entered {
    below: Top,
    has_frame: bool,
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        if self.has_frame {
            pop();
        }
        TOP.set(self.below);
    }
}

#[inline(never)]
fn pop() {
    FRAMES.with_borrow_mut(Vec::pop);
}

fn push(frame: Frame) -> Entered {
    assert!(frame.group.is_member(), "only members enter a context");
    let below = TOP.replace(if frame.group.len() == 1 { Top::Single } else { Top::Shared });
    FRAMES.with_borrow_mut(|frames| frames.push(frame));
    Entered { below, has_frame: true }
}

/// Makes `group` the active set. Only its members call this.
pub fn enter(group: &Group) -> Entered {
    push(Frame { group: group.clone(), space: group.fingerprint(space()), task: task() })
}

/// As `enter`, for the task that messages will call `number`.
pub fn enter_task(group: &Group, number: usize, space: u64) -> Entered {
    push(Frame { group: group.clone(), space, task: Some(number) })
}

#[inline]
pub fn enter_alone() -> Entered {
    Entered { below: TOP.replace(Top::Solo), has_frame: false }
}

#[cfg(test)]
mod tests;
