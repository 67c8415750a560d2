//! Schedules: one message to and from each peer, and the copies that stay on this processor.
//!
//! A schedule holds no address. It names its arrays by *slot*, a place in the lists of bases that it is run with.

use super::{Copier, Selection};
use crate::array::Memory;
use crate::comm::Exchange;
use crate::context;
use crate::view::Triplet;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

/// A larger buffer is kept only for a schedule that has shown that it runs more than once.
const ALWAYS_KEPT: usize = 1 << 20;

/// A schedule under construction. Both ends add the parts of a message in the same order.
#[derive(Default)]
pub struct Transfers {
    sends: BTreeMap<usize, Vec<(usize, Selection)>>,
    receives: BTreeMap<usize, Vec<(usize, Selection)>>,
}

impl Transfers {
    /// `peer` may be this processor; its sends then pair up in order with its receives, whose axes have equal lengths.
    pub fn send(&mut self, peer: usize, slot: usize, selection: Selection) {
        if selection.bytes() > 0 {
            self.sends.entry(peer).or_default().push((slot, selection));
        }
    }

    pub fn receive(&mut self, peer: usize, slot: usize, selection: Selection) {
        if selection.bytes() > 0 {
            self.receives.entry(peer).or_default().push((slot, selection));
        }
    }

    /// For sources that share no byte with the targets.
    pub fn schedule(mut self) -> Schedule {
        let me = context::me();
        let own = self.sends.remove(&me).into_iter().flatten().zip(self.receives.remove(&me).into_iter().flatten());
        let copies = own.map(|((from, source), (to, target))| (to, from, Copier::new(&target, &source))).collect();
        Schedule { copies, ..self.messages(false) }
    }

    /// For sources that may overlap the targets: everything is read before anything is written.
    pub fn buffered_schedule(self) -> Schedule {
        self.messages(true)
    }

    fn messages(self, is_buffered: bool) -> Schedule {
        let me = context::me();
        let mut buffer = 0_usize;
        let mut own_place = None;
        let mut message = |peer: usize, parts: Vec<(usize, Selection)>, copier: fn(&Selection) -> Copier, in_place| {
            let bytes = parts.iter().map(|(_, selection)| selection.bytes()).sum();
            if let [(slot, selection)] = &parts[..]
                && let Some(offset) = selection.contiguous().filter(|_| in_place && peer != me)
            {
                return Message { peer, bytes, body: Body::InPlace { slot: *slot, offset } };
            }
            let place = own_place.filter(|_| peer == me).unwrap_or(buffer);
            buffer = buffer.max((place + bytes).next_multiple_of(64));
            own_place = own_place.or((peer == me).then_some(place));
            let mut end = place;
            let part = |(slot, selection): &(usize, Selection)| {
                end += selection.bytes();
                Part { slot: *slot, place: end - selection.bytes(), copier: copier(selection) }
            };
            Message { peer, bytes, body: Body::Packed { place, parts: parts.iter().map(part).collect() } }
        };
        let mut sends: Vec<Message> =
            self.sends.into_iter().map(|(peer, parts)| message(peer, parts, Copier::pack, !is_buffered)).collect();
        let receives = self.receives.into_iter().map(|(peer, parts)| message(peer, parts, Copier::unpack, true));
        let receives = receives.collect();
        // If all began with the same peer, they would queue for it.
        let lower = sends.partition_point(|message| message.peer <= me);
        sends.rotate_left(lower);
        Schedule { sends, receives, copies: Vec::new(), buffer, is_buffered, has_run: Cell::new(false) }
    }
}

struct Message {
    peer: usize,
    bytes: usize,
    body: Body,
}

enum Body {
    InPlace { slot: usize, offset: isize },
    Packed { place: usize, parts: Vec<Part> },
}

struct Part {
    slot: usize,
    /// In the buffer.
    place: usize,
    copier: Copier,
}

impl Message {
    fn parts(&self) -> &[Part] {
        match &self.body {
            Body::InPlace { .. } => &[],
            Body::Packed { parts, .. } => parts,
        }
    }

    fn start(&self, bases: &[*mut u8], buffer: *mut u8) -> *mut u8 {
        match self.body {
            Body::InPlace { slot, offset } => bases[slot].wrapping_offset(offset),
            Body::Packed { place, .. } => buffer.wrapping_add(place),
        }
    }
}

/// One processor's share of a transfer.
#[derive(Default)]
pub struct Schedule {
    sends: Vec<Message>,
    receives: Vec<Message>,
    /// The slots of the target and of the source.
    copies: Vec<(usize, usize, Copier)>,
    /// The bytes that all packed messages take.
    buffer: usize,
    is_buffered: bool,
    has_run: Cell<bool>,
}

/// What a running schedule needs. All schedules share these, so a steady state allocates nothing.
struct Workspace {
    incoming: Exchange,
    outgoing: Exchange,
    /// Last, so that it outlives the transfers that use it.
    buffer: Memory,
}

thread_local! {
    static IDLE: RefCell<Vec<Workspace>> = const { RefCell::new(Vec::new()) };
}

impl Workspace {
    fn take(bytes: usize) -> Workspace {
        IDLE.with_borrow_mut(Vec::pop).filter(|idle| idle.buffer.bytes() >= bytes).unwrap_or_else(|| Workspace {
            buffer: Memory::zeroed(bytes, "message buffers"),
            incoming: Exchange::new(),
            outgoing: Exchange::new(),
        })
    }
}

/// A schedule whose messages are under way.
#[must_use]
pub struct Running(Option<(Workspace, bool)>);

impl Schedule {
    /// How many runs it stores.
    pub(super) fn weight(&self) -> usize {
        let parts = self.sends.iter().chain(&self.receives).flat_map(Message::parts).map(|part| &part.copier);
        let copiers = parts.chain(self.copies.iter().map(|(_, _, copier)| copier));
        self.sends.len() + self.receives.len() + copiers.map(Copier::weight).sum::<usize>()
    }

    pub fn is_empty(&self) -> bool {
        self.sends.is_empty() && self.receives.is_empty() && self.copies.is_empty()
    }

    /// All that it reads or writes, with the slots.
    pub fn selections(&self) -> Vec<(usize, Selection)> {
        let mut found = Vec::new();
        for (messages, is_sent) in [(&self.sends, true), (&self.receives, false)] {
            for message in messages {
                if let Body::InPlace { slot, offset } = message.body {
                    let start = Triplet { first: offset as i64, step: 1, count: 1 }.into();
                    found.push((slot, Selection { axes: vec![start], size: message.bytes }));
                }
                for Part { slot, copier, .. } in message.parts() {
                    let [target, source] = copier.selections();
                    found.push((*slot, if is_sent { source } else { target }));
                }
            }
        }
        for (to, from, copier) in &self.copies {
            found.extend([*to, *from].into_iter().zip(copier.selections()));
        }
        found
    }

    /// Every peer runs its own share at the same point of the program.
    ///
    /// # Safety
    /// The selections are alive at these bases, and overlap only if the schedule is buffered.
    #[inline]
    pub unsafe fn run(&self, targets: &[*mut u8], sources: &[*mut u8]) {
        // SAFETY: the caller's promise, and nothing happens in between.
        unsafe { self.finish(self.start(targets, sources), targets) }
    }

    /// Starts the messages and does the local copies.
    ///
    /// # Safety
    /// As for `run`; and until `finish` the sources are not written and the targets not used.
    pub unsafe fn start(&self, targets: &[*mut u8], sources: &[*mut u8]) -> Running {
        let has_messages = !self.sends.is_empty() || !self.receives.is_empty();
        // SAFETY: the caller's promise.
        let running = Running(has_messages.then(|| unsafe { self.post(targets, sources) }));
        for (to, from, copier) in &self.copies {
            // SAFETY: a buffered schedule has no direct copies, so the two do not overlap.
            unsafe { copier.run(targets[*to], sources[*from]) };
        }
        running
    }

    /// Also says whether the workspace is worth keeping.
    unsafe fn post(&self, targets: &[*mut u8], sources: &[*mut u8]) -> (Workspace, bool) {
        let mut workspace = Workspace::take(self.buffer);
        let Workspace { buffer, incoming, outgoing } = &mut workspace;
        let is_kept = self.has_run.replace(true) || self.buffer <= ALWAYS_KEPT || buffer.bytes() > self.buffer;
        let (buffer, me) = (buffer.start(), context::me());
        let mut post_receives = || {
            for message in self.receives.iter().filter(|message| message.peer != me) {
                // SAFETY: a target or this message's own part of the buffer, unused until `finish`.
                unsafe { incoming.receive(message.peer, message.start(targets, buffer), message.bytes) };
            }
        };
        if !self.is_buffered {
            post_receives();
        }
        for message in &self.sends {
            // SAFETY: the sources are alive, and the message has this part of the buffer to itself until `finish`.
            unsafe {
                for part in message.parts() {
                    part.copier.run(buffer.add(part.place), sources[part.slot]);
                }
                if message.peer != me {
                    outgoing.send(message.peer, message.start(sources, buffer), message.bytes);
                }
            }
        }
        if self.is_buffered {
            post_receives();
        }
        (workspace, is_kept)
    }

    /// # Safety
    /// `running` came from `start` on this schedule, with these targets.
    pub unsafe fn finish(&self, running: Running, targets: &[*mut u8]) {
        let Some((mut workspace, is_kept)) = running.0 else { return };
        workspace.incoming.finish();
        for part in self.receives.iter().flat_map(Message::parts) {
            // SAFETY: the message has arrived in the buffer, and the targets are alive.
            unsafe { part.copier.run(targets[part.slot], workspace.buffer.start().add(part.place)) };
        }
        workspace.outgoing.finish();
        if is_kept {
            IDLE.with_borrow_mut(|idle| idle.push(workspace));
        }
    }
}
