//! A shortcut through shared memory between the processors of one node, in front of another transport.
//!
//! It carries lane 0, whose transfers both ends wait for, and short letters. The other lanes must move while one end
//! computes, and a letter must leave even when its ring is full, so those go the long way.

mod ring;
mod stream;
#[cfg(test)]
mod tests;

use super::bridge::{Bridge, Launch};
use super::{Lane, Progress, Ticket, Transport, paper};
use crate::process::protocol::{Notice, Order};
use ring::Ring;
use std::sync::atomic::{Ordering, fence};
use std::time::Duration;
use stream::Stream;

/// How many rings a waiting processor looks at for each time that it asks the other transport.
const LOOKS: usize = 64;
/// A few microseconds, in which the answer to a short letter comes.
const OFFER_LOOKS: usize = 4096;

/// The memory that the processors of a node share.
#[derive(Clone)]
pub struct Node {
    pub start: *mut u8,
    /// In ascending order.
    pub members: Vec<usize>,
}

// SAFETY: the memory is reached only through rings, each end of which has one user.
unsafe impl Send for Node {}

impl Node {
    /// Rings are smaller among more members, so that each has about 1 MiB of them.
    fn capacity(members: usize) -> usize {
        ((512 << 10) / members.next_power_of_two()).max(4 << 10)
    }

    pub fn size(members: usize) -> usize {
        members * (members - 1) * 2 * Ring::size(Node::capacity(members))
    }

    /// The rings for transfers and letters from one member to another.
    unsafe fn rings(&self, from: usize, to: usize) -> [Ring; 2] {
        let count = self.members.len();
        let (pair, capacity) = (to * (count - 1) + from - usize::from(from > to), Node::capacity(count));
        // SAFETY: each pair has its own part of the memory; the rest is the promise of `Shortcut::new`'s caller.
        [0, 1].map(|ring| unsafe { Ring::at(self.start.add((2 * pair + ring) * Ring::size(capacity)), capacity) })
    }
}

struct Neighbour {
    processor: usize,
    outgoing: Stream,
    incoming: Stream,
    is_busy: bool,
    /// Each letter in these notes how many went the long way before it, which keeps them all in order.
    letters_out: Ring,
    letters_in: Ring,
    detours_out: u64,
    detours_in: u64,
}

impl Neighbour {
    #[inline]
    fn put_letter<const N: usize>(&mut self, parts: [&[u8]; N]) -> bool {
        let is_short = parts.iter().map(|part| part.len()).sum::<usize>() <= self.letters_out.longest();
        // SAFETY: the parts are borrowed, and short enough.
        is_short && unsafe { self.letters_out.put(self.detours_out, parts.map(|part| (part.as_ptr(), part.len()))) }
    }

    #[inline]
    fn next_letter(&mut self) -> Option<(usize, Vec<u8>)> {
        let (_, length) = self.letters_in.peek().filter(|(detours, _)| *detours == self.detours_in)?;
        let mut letter = paper::sheet(length);
        // SAFETY: the sheet has room for the record, which fills it.
        unsafe {
            self.letters_in.take(letter.as_mut_ptr(), length);
            letter.set_len(length);
        }
        Some((self.processor, letter))
    }
}

pub struct Shortcut<T> {
    long_way: T,
    neighbours: Vec<Neighbour>,
    /// For each processor up to the last neighbour, its place among them.
    places: Vec<Option<u32>>,
    /// The neighbours with pending transfers.
    busy: Vec<usize>,
    /// Whose letters are looked for first, so that none starves.
    turn: usize,
    /// A neighbour's letter that came the long way, and waits for those that were put in the ring before it.
    held: Option<(usize, Vec<u8>)>,
}

impl<T: Transport> Shortcut<T> {
    /// # Safety
    /// The node has `Node::size` bytes, aligned to 128, that began as zeros and outlive this. Each member calls it once.
    pub unsafe fn new(long_way: T, me: usize, node: &Node) -> Self {
        let own = node.members.binary_search(&me).expect("a processor is on its own node");
        let (mut neighbours, mut places) = (Vec::new(), Vec::new());
        for (other, &processor) in node.members.iter().enumerate().filter(|(other, _)| *other != own) {
            // SAFETY: the caller's promise.
            let ([out, letters_out], [back, letters_in]) = unsafe { (node.rings(own, other), node.rings(other, own)) };
            places.resize(processor, None);
            places.push(Some(neighbours.len() as u32));
            let (outgoing, incoming) = (Stream::new(out), Stream::new(back));
            let (is_busy, detours_out, detours_in) = (false, 0, 0);
            neighbours.push(Neighbour {
                processor,
                outgoing,
                incoming,
                is_busy,
                letters_out,
                letters_in,
                detours_out,
                detours_in,
            });
        }
        Shortcut { long_way, neighbours, places, busy: Vec::new(), turn: 0, held: None }
    }

    #[inline]
    fn place(&self, processor: usize) -> Option<usize> {
        Some((*self.places.get(processor)?)? as usize)
    }

    #[inline]
    fn watch(&mut self, place: usize) {
        if !std::mem::replace(&mut self.neighbours[place].is_busy, true) {
            self.busy.push(place);
        }
    }

    /// Every poll does this, as the answer that it waits for may depend on any transfer.
    #[inline]
    fn move_streams(&mut self) {
        self.busy.retain(|&place| {
            let neighbour = &mut self.neighbours[place];
            neighbour.outgoing.write();
            neighbour.incoming.read();
            neighbour.is_busy = !(neighbour.outgoing.is_idle() && neighbour.incoming.is_idle());
            neighbour.is_busy
        });
    }

    #[inline]
    fn collect_within(&mut self, looks: usize) -> Option<(usize, Vec<u8>)> {
        self.move_streams();
        if self.held.is_none() {
            for _ in 0..looks.max(self.neighbours.len()) {
                self.turn = if self.turn + 1 == self.neighbours.len() { 0 } else { self.turn + 1 };
                if let Some(letter) = self.neighbours[self.turn].next_letter() {
                    return Some(letter);
                }
            }
            let (from, letter) = self.long_way.collect()?;
            let Some(place) = self.place(from) else { return Some((from, letter)) };
            fence(Ordering::Acquire);
            self.held = Some((place, letter));
        }
        let neighbour = &mut self.neighbours[self.held.as_ref()?.0];
        neighbour.next_letter().or_else(|| {
            neighbour.detours_in += 1;
            self.held.take().map(|(_, letter)| (neighbour.processor, letter))
        })
    }
}

impl<T: Transport> Transport for Shortcut<T> {
    unsafe fn send(&mut self, to: usize, lane: Lane, start: *const u8, length: usize) -> Option<Ticket> {
        let Some(place) = self.place(to).filter(|_| lane == 0) else {
            // SAFETY: the caller's promise.
            return unsafe { self.long_way.send(to, lane, start, length) };
        };
        let stream = &mut self.neighbours[place].outgoing;
        // SAFETY: the caller's promise; an outgoing stream only reads.
        let number = unsafe { stream.add(start.cast_mut(), length) };
        stream.write();
        if stream.is_idle() {
            return None;
        }
        self.watch(place);
        Some(Ticket::Streamed { place: place as u32, is_incoming: false, number })
    }

    unsafe fn receive(&mut self, from: usize, lane: Lane, start: *mut u8, length: usize) -> Ticket {
        let Some(place) = self.place(from).filter(|_| lane == 0) else {
            // SAFETY: the caller's promise.
            return unsafe { self.long_way.receive(from, lane, start, length) };
        };
        self.watch(place);
        // SAFETY: the caller's promise.
        let number = unsafe { self.neighbours[place].incoming.add(start, length) };
        Ticket::Streamed { place: place as u32, is_incoming: true, number }
    }

    fn test(&mut self, ticket: Ticket) -> Progress {
        self.move_streams();
        let Ticket::Streamed { place, is_incoming, number } = ticket else { return self.long_way.test(ticket) };
        self.long_way.nudge();
        let neighbour = &self.neighbours[place as usize];
        if is_incoming { &neighbour.incoming } else { &neighbour.outgoing }.progress(number)
    }

    fn post(&mut self, to: usize, letter: Vec<u8>, piece: usize) {
        if let Some(place) = self.place(to) {
            if self.neighbours[place].put_letter([&letter]) {
                return paper::recycle(letter);
            }
            self.neighbours[place].detours_out += 1;
            fence(Ordering::Release);
        }
        self.long_way.post(to, letter, piece);
    }

    fn collect(&mut self) -> Option<(usize, Vec<u8>)> {
        self.collect_within(0)
    }

    fn collect_soon(&mut self) -> Option<(usize, Vec<u8>)> {
        self.collect_within(LOOKS)
    }

    fn post_in_parts(&mut self, to: usize, parts: [&[u8]; 2]) -> bool {
        self.place(to).is_some_and(|place| self.neighbours[place].put_letter(parts))
    }

    fn offer(&mut self, from: usize, accept: &mut dyn FnMut(&[u8]) -> bool) -> bool {
        let Some(place) = self.place(from).filter(|_| self.busy.is_empty() && self.held.is_none()) else {
            return false;
        };
        let Neighbour { letters_in: ring, detours_in, .. } = &mut self.neighbours[place];
        let found = (0..OFFER_LOOKS).find_map(|_| ring.peek());
        let Some((_, length)) = found.filter(|(detours, _)| detours == detours_in) else { return false };
        // SAFETY: the writer leaves the record alone until it is passed.
        let is_accepted = accept(unsafe { std::slice::from_raw_parts(ring.contents(length), length) });
        if is_accepted {
            ring.pass(length);
        }
        is_accepted
    }

    fn notify(&mut self, notice: Notice) {
        self.long_way.notify(notice);
    }

    fn next_order(&mut self) -> Option<Order> {
        self.long_way.next_order()
    }

    fn spins(&self, polls: u32, waited: Duration) -> bool {
        self.long_way.spins(polls, waited)
    }

    fn pause(&mut self, polls: u32, waited: Duration) {
        let is_midway =
            |&place: &usize| self.neighbours[place].incoming.is_midway() || self.neighbours[place].outgoing.is_midway();
        // A nap would hold up the other end too.
        let waited = if self.busy.iter().any(is_midway) { waited.min(Duration::from_micros(100)) } else { waited };
        self.long_way.pause(polls, waited);
    }

    fn spawn(&mut self, launch: &Launch, task: &[usize]) -> Result<Box<dyn Bridge>, String> {
        self.long_way.spawn(launch, task)
    }

    fn parent(&mut self) -> Option<Box<dyn Bridge>> {
        self.long_way.parent()
    }
}
