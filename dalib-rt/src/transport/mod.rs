//! What the runtime needs of a machine. No call waits for another processor, so that every wait can be watched.

pub mod bridge;
#[cfg(feature = "mpi")]
pub mod mpi;
#[cfg(feature = "mpi")]
pub mod node;
pub mod paper;
pub mod threads;

use crate::process::protocol::{Notice, Order};
use bridge::{Bridge, Launch};
use std::time::Duration;

/// Transfers between two processors pair up in the order in which each end starts them on a lane.
pub type Lane = u16;

/// MPI promises no more than 32768 tags, and the transport keeps some for itself.
pub const LANES: Lane = 32000;

/// Well below the 2^31 that an MPI count can reach.
pub const LONGEST_MESSAGE: usize = 1 << 30;

/// A transfer under way.
#[derive(Clone, Copy, Debug)]
pub enum Ticket {
    /// In the transport's `Tickets`.
    Slot(usize),
    /// The transfer of that number from or to a neighbour on the node.
    #[cfg(feature = "mpi")]
    Streamed { place: u32, is_incoming: bool, number: u64 },
}

impl Ticket {
    fn slot(self) -> usize {
        match self {
            Ticket::Slot(slot) => slot,
            #[cfg(feature = "mpi")]
            Ticket::Streamed { .. } => unreachable!("a ticket goes back to the transport that issued it"),
        }
    }
}

pub enum Progress {
    Pending,
    Done,
    /// The message was not as long as the receiver expected.
    Mismatch,
}

/// One processor's connection to the others, and to the monitor of the run.
pub trait Transport {
    /// Returns `None` if the bytes are already on their way.
    ///
    /// # Safety
    /// The bytes stay alive and unchanged until `test` says that the transfer is over.
    unsafe fn send(&mut self, to: usize, lane: Lane, start: *const u8, length: usize) -> Option<Ticket>;

    /// # Safety
    /// The bytes stay alive and unused until `test` says that the transfer is over.
    unsafe fn receive(&mut self, from: usize, lane: Lane, start: *mut u8, length: usize) -> Ticket;

    /// A ticket is spent once its transfer is over.
    fn test(&mut self, ticket: Ticket) -> Progress;

    /// Moves transfers along for a processor that is waiting for something else.
    #[cfg(feature = "mpi")]
    fn nudge(&mut self) {}

    /// Sends a letter of any length, which needs no receive. Those to one processor keep their order.
    /// If a long one has to be split, its pieces have the length `piece`.
    fn post(&mut self, to: usize, letter: Vec<u8>, piece: usize);

    /// The next letter that has arrived, with its sender.
    fn collect(&mut self) -> Option<(usize, Vec<u8>)>;

    /// As `collect`, for a caller with nothing else to do. It may look for a microsecond or so.
    fn collect_soon(&mut self) -> Option<(usize, Vec<u8>)> {
        self.collect()
    }

    /// Sends the two parts as one letter, if that can be done without joining them first. Returns whether.
    fn post_in_parts(&mut self, _to: usize, _parts: [&[u8]; 2]) -> bool {
        false
    }

    /// Shows `accept` the next letter from a processor where it lies, if it can and one comes within microseconds.
    /// Returns whether it was accepted; if not, it is left for `collect`.
    fn offer(&mut self, _from: usize, _accept: &mut dyn FnMut(&[u8]) -> bool) -> bool {
        false
    }

    fn notify(&mut self, notice: Notice);

    fn next_order(&mut self) -> Option<Order>;

    /// Whether a wait is still so young that `pause` keeps the core.
    fn spins(&self, polls: u32, waited: Duration) -> bool;

    /// Lets others run, after `polls` fruitless polls that took about `waited`.
    fn pause(&mut self, polls: u32, waited: Duration);

    /// Starts another run. All processors of `task` call this, and it is the one call that waits.
    fn spawn(&mut self, _launch: &Launch, _task: &[usize]) -> Result<Box<dyn Bridge>, String> {
        Err("only the MPI back end can start another executable".into())
    }

    /// The way to the task that has spawned this run.
    fn parent(&mut self) -> Option<Box<dyn Bridge>> {
        None
    }
}

/// The transfers that tickets stand for.
struct Tickets<T> {
    slots: Vec<Option<T>>,
    free: Vec<usize>,
}

impl<T> Tickets<T> {
    fn new() -> Self {
        Tickets { slots: Vec::new(), free: Vec::new() }
    }

    fn issue(&mut self, transfer: T) -> Ticket {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot] = Some(transfer);
        Ticket::Slot(slot)
    }

    fn get(&mut self, ticket: Ticket) -> &mut T {
        self.slots[ticket.slot()].as_mut().expect("a spent ticket is not used")
    }

    fn spend(&mut self, ticket: Ticket) {
        self.slots[ticket.slot()] = None;
        self.free.push(ticket.slot());
    }
}
