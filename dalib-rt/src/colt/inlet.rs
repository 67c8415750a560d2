//! Where a task takes its items. Those whose turn has not come stay in the mailbox as they arrived.

use super::dispatcher::is_self_scheduled;
use super::layout::{Parcel, Passage};
use super::note::{self, Note, Topic};
use super::program::Network;
use crate::array::Darray;
use crate::context::{self, Group};
use std::collections::{HashMap, VecDeque};

pub struct Inlet {
    node: usize,
    junction: usize,
    task: Group,
    /// In the order of this task's list.
    passages: Vec<Passage>,
    /// The places in a producer of the processors that send to this one.
    peers: Vec<usize>,
    /// The item at hand, and how many of its variables have been read.
    parcel: Option<(Parcel, usize)>,
    is_self_scheduled: bool,
    /// The leaders that it may have to wait for.
    pub sources: Vec<usize>,
    queue: Queue,
}

/// The leader's account of the items.
#[derive(Default)]
struct Queue {
    ready: VecDeque<Note>,
    /// By farm and mark.
    early: HashMap<(usize, u64), Note>,
    /// The next mark of each farm.
    turns: HashMap<usize, u64>,
    /// How many have yet to say that they have ended.
    announcers: usize,
    announced: u64,
    taken: u64,
}

impl Queue {
    fn add(&mut self, note: Note) {
        if let Note::End { items } = note {
            (self.announcers, self.announced) = (self.announcers - 1, self.announced + items);
        } else if let Note::Item { turn: Some(turn), .. } = note {
            self.early.insert((turn.farm, turn.mark), note);
            let next = self.turns.entry(turn.farm).or_default();
            while let Some(item) = self.early.remove(&(turn.farm, *next)) {
                self.ready.push_back(item);
                *next += 1;
            }
        } else {
            self.ready.push_back(note);
        }
    }
}

impl Inlet {
    pub fn new(network: &Network, node: usize, junction: usize, passages: Vec<Passage>) -> Inlet {
        let (ends, task) = (&network.graph.junctions[junction], network.group(node).clone());
        let mut inlet = Inlet {
            node,
            junction,
            peers: Parcel::senders(&passages, &task),
            task,
            passages,
            parcel: None,
            is_self_scheduled: is_self_scheduled(&ends.entry, node) == Some(true),
            sources: network.leaders(ends.dispatcher),
            queue: Queue { announcers: ends.dispatcher.iter().len(), ..Queue::default() },
        };
        inlet.admit(network, &network.running(ends.exits.iter().map(|exit| exit.node)));
        inlet
    }

    pub fn admit(&mut self, network: &Network, producers: &[usize]) {
        self.sources.extend(network.leaders(producers.iter().copied()));
        if network.graph.junctions[self.junction].dispatcher.is_none() {
            self.queue.announcers += producers.len();
        }
    }

    /// On the leader: the next item, if it has come.
    pub fn poll(&mut self) -> Option<Note> {
        while let Some(note) = Note::take(note::space(self.junction, Topic::Items)) {
            self.queue.add(note);
        }
        self.queue.ready.pop_front().inspect(|_| self.queue.taken += 1)
    }

    fn tell_dispatcher(network: &Network, junction: usize, note: Note) {
        let dispatcher = network.graph.junctions[junction].dispatcher.expect("items enter by a dispatcher");
        note.send(network.leader(dispatcher), note::space(junction, Topic::Dispatch));
    }

    /// On the leader: waits for the next item, or the end of the stream.
    pub fn wait(&mut self, network: &Network) -> Option<Note> {
        if let Some(item) = self.poll() {
            return Some(item);
        }
        if self.is_self_scheduled && self.queue.announcers > 0 {
            Self::tell_dispatcher(network, self.junction, Note::Idle { consumer: self.node, items: self.queue.taken });
        }
        let sources = std::mem::take(&mut self.sources);
        let item = note::wait_for(&sources, || {
            let item = self.poll();
            (item.is_some() || (self.queue.announcers == 0 && self.queue.taken == self.queue.announced)).then_some(item)
        });
        self.sources = sources;
        item
    }

    /// Collective: fetches the item that the leader has taken, and returns its marks.
    pub fn fetch(&mut self, network: &Network, item: Note) -> Vec<u64> {
        let Note::Item { producer, serial, marks, .. } = item else { unreachable!("only items are queued") };
        if self.task.first() == context::me() {
            match network.graph.junctions[self.junction].reopens {
                Some(farm) => {
                    Self::tell_dispatcher(network, network.graph.farms[farm].junction, Note::Collected { farm })
                }
                None => Self::tell_dispatcher(network, self.junction, Note::Request { consumer: self.node }),
            }
        }
        let space = note::space(self.junction, Topic::Data);
        self.parcel = Some((Parcel::receive(&self.peers, network.group(producer), space, serial as i64), 0));
        marks
    }

    /// Reads the next variable of the list.
    pub fn get(&mut self, variable: &Darray) {
        let (parcel, read) = self.parcel.as_mut().expect("an item is at hand");
        self.passages[*read].unload(parcel, variable, &self.task);
        *read += 1;
        if *read == self.passages.len() {
            self.parcel = None;
        }
    }
}
