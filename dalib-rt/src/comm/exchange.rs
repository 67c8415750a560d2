//! Transfers straight from one processor's memory to another's, whose lengths both ends know.

use super::endpoint::{self, Endpoint};
use super::wait;
use crate::process::protocol::{Flow, Need};
use crate::transport::{LANES, Lane, Progress, Ticket};

struct Transfer {
    ticket: Ticket,
    /// What the other end must have started before this can finish.
    need: Need,
}

impl Transfer {
    fn is_over(&self, endpoint: &mut Endpoint) -> bool {
        match endpoint.transport.test(self.ticket) {
            Progress::Pending => false,
            Progress::Done => true,
            Progress::Mismatch => crate::fail!(
                "processor {} sent a message of another length than was expected here: \
                 the two do not agree on the statement to run, or on the shape of its data",
                self.need.peer + 1
            ),
        }
    }
}

/// A set of transfers under way. Those between two processors on one lane pair up in the order of starting.
///
/// Lane 0 serves all collective code: any two processors run the collectives that they share in the same order,
/// whatever contexts these are in.
#[derive(Default)]
pub struct Exchange {
    lane: Lane,
    /// The first is kept apart, as most exchanges have no other and then allocate nothing.
    first: Option<Transfer>,
    others: Vec<Transfer>,
}

/// Offsets and lengths. An empty message is one piece.
fn pieces(length: usize, longest: usize) -> impl Iterator<Item = (usize, usize)> {
    let next = move |&offset: &usize| Some(offset + longest).filter(|&next| next < length);
    std::iter::successors(Some(0), next).map(move |offset| (offset, longest.min(length - offset)))
}

impl Exchange {
    pub fn new() -> Exchange {
        Exchange::default()
    }

    pub fn on_lane(lane: Lane) -> Exchange {
        assert!(lane < LANES);
        Exchange { lane, first: None, others: Vec::new() }
    }

    fn add(&mut self, transfer: Transfer) {
        if self.first.is_none() { self.first = Some(transfer) } else { self.others.push(transfer) }
    }

    /// # Safety
    /// The bytes stay alive and unchanged until the exchange is finished.
    pub unsafe fn send(&mut self, to: usize, start: *const u8, length: usize) {
        endpoint::with(|endpoint| {
            for (offset, length) in pieces(length, endpoint.longest_message) {
                // SAFETY: a piece of the bytes that the caller vouches for.
                let ticket = unsafe { endpoint.transport.send(to, self.lane, start.wrapping_add(offset), length) };
                let count = endpoint.count(to, Flow::Sent(self.lane));
                endpoint.traffic.add(length);
                if let Some(ticket) = ticket {
                    self.add(Transfer { ticket, need: Need { peer: to, flow: Flow::Expected(self.lane), count } });
                }
            }
        });
    }

    /// # Safety
    /// The bytes stay alive and unused until the exchange is finished.
    pub unsafe fn receive(&mut self, from: usize, start: *mut u8, length: usize) {
        endpoint::with(|endpoint| {
            for (offset, length) in pieces(length, endpoint.longest_message) {
                // SAFETY: a piece of the bytes that the caller vouches for.
                let ticket = unsafe { endpoint.transport.receive(from, self.lane, start.wrapping_add(offset), length) };
                let count = endpoint.count(from, Flow::Expected(self.lane));
                self.add(Transfer { ticket, need: Need { peer: from, flow: Flow::Sent(self.lane), count } });
            }
        });
    }

    /// Whether all transfers are over. Does not wait.
    pub fn test(&mut self) -> bool {
        endpoint::with(|endpoint| self.advance(endpoint));
        self.pending() == 0
    }

    /// Waits for all transfers. The exchange can then be used again.
    pub fn finish(&mut self) {
        for transfer in self.first.take().into_iter().chain(self.others.drain(..)) {
            wait::until(|endpoint| transfer.is_over(endpoint), |_| vec![transfer.need]);
        }
    }

    fn pending(&self) -> usize {
        usize::from(self.first.is_some()) + self.others.len()
    }

    /// Returns whether a transfer has ended.
    pub(super) fn advance(&mut self, endpoint: &mut Endpoint) -> bool {
        let before = self.pending();
        self.first.take_if(|transfer| transfer.is_over(endpoint));
        self.others.retain(|transfer| !transfer.is_over(endpoint));
        self.pending() < before
    }

    pub(super) fn needs(&self) -> impl Iterator<Item = Need> {
        self.first.iter().chain(&self.others).map(|transfer| transfer.need)
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.finish();
    }
}

/// Sends and receives the buffers, each paired with its processor, and waits for all.
pub fn exchange(sends: &[(usize, &[u8])], receives: &mut [(usize, &mut [u8])]) {
    let (mut incoming, mut outgoing) = (Exchange::new(), Exchange::new());
    // Sending first shortens the critical path; the receives are posted before anything is polled.
    for (to, bytes) in sends {
        // SAFETY: borrowed until the exchange is finished below.
        unsafe { outgoing.send(*to, bytes.as_ptr(), bytes.len()) };
    }
    for (from, bytes) in receives {
        // SAFETY: borrowed, and by nothing else, until the exchange is finished below.
        unsafe { incoming.receive(*from, bytes.as_mut_ptr(), bytes.len()) };
    }
    incoming.finish();
    outgoing.finish();
}
