//! Chooses the consumer of each item at one junction. It sends only to those that have room.

use super::graph::{Entry, Graph};
use super::note::{self, Note, Topic};
use super::program::Network;
use std::collections::BTreeMap;
use std::rc::Rc;

/// How many items may wait for a consumer. One is the prefetch of self-scheduling. Round robin is for equal costs,
/// where a longer queue would only take memory.
const ROOM_WHEN_SELF_SCHEDULED: u64 = 1;
const ROOM_IN_FIXED_ORDER: u64 = 2;

#[derive(Default)]
struct Consumer {
    room: u64,
    sent: u64,
    is_busy: bool,
    /// When it last asked for an item.
    asked: u64,
}

#[derive(Clone, Copy, Default)]
struct Traffic {
    entered: u64,
    collected: u64,
}

/// A consumer, and the farms on the way to it from the innermost out.
struct Choice {
    consumer: usize,
    farms: Vec<usize>,
}

pub struct Dispatcher {
    graph: Rc<Graph>,
    junction: usize,
    /// Those that are running.
    consumers: BTreeMap<usize, Consumer>,
    farms: BTreeMap<usize, Traffic>,
    requests: u64,
}

/// Whether the consumer is chosen by self-scheduling, or `None` if it is not behind this entry.
pub fn is_self_scheduled(entry: &Entry, consumer: usize) -> Option<bool> {
    match entry {
        Entry::Node(node) => (*node == consumer).then_some(false),
        Entry::Farm { is_round_robin, workers, .. } => {
            workers.iter().find_map(|worker| is_self_scheduled(worker, consumer)).map(|inner| inner || !is_round_robin)
        }
    }
}

impl Dispatcher {
    pub fn new(graph: Rc<Graph>, junction: usize) -> Dispatcher {
        Dispatcher { graph, junction, consumers: BTreeMap::new(), farms: BTreeMap::new(), requests: 0 }
    }

    pub fn admit(&mut self, consumer: usize) {
        let room = match is_self_scheduled(&self.graph.junctions[self.junction].entry, consumer) {
            Some(true) => ROOM_WHEN_SELF_SCHEDULED,
            _ => ROOM_IN_FIXED_ORDER,
        };
        self.consumers.insert(consumer, Consumer { room, ..Consumer::default() });
    }

    /// Takes in the notes that have come, and returns the next that is for a broker.
    pub fn listen(&mut self) -> Option<Note> {
        loop {
            match Note::take(note::space(self.junction, Topic::Dispatch))? {
                Note::Request { consumer } => {
                    self.requests += 1;
                    let consumer = self.consumers.entry(consumer).or_default();
                    (consumer.room, consumer.asked) = (consumer.room + 1, self.requests);
                }
                Note::Idle { consumer, items } => {
                    let consumer = self.consumers.entry(consumer).or_default();
                    consumer.is_busy = consumer.sent > items;
                }
                Note::Collected { farm } => self.farms.entry(farm).or_default().collected += 1,
                note @ (Note::Item { .. } | Note::End { .. } | Note::Offer { .. } | Note::Grant { .. }) => {
                    return Some(note);
                }
            }
        }
    }

    fn choose(&self, entry: &Entry, mark: Option<u64>) -> Option<Choice> {
        match *entry {
            Entry::Node(consumer) => {
                (self.consumers.get(&consumer)?.room > 0).then(|| Choice { consumer, farms: Vec::new() })
            }
            Entry::Farm { farm, is_round_robin, ref workers } => {
                let Traffic { entered, collected } = self.farms.get(&farm).copied().unwrap_or_default();
                if self.graph.farms[farm].window.is_some_and(|window| entered - collected >= window) {
                    return None;
                }
                let mut choice = if is_round_robin {
                    self.choose(&workers[(mark.unwrap_or(entered) % workers.len() as u64) as usize], None)?
                } else {
                    let urgency = |choice: &Choice| {
                        let consumer = &self.consumers[&choice.consumer];
                        (consumer.is_busy, consumer.asked)
                    };
                    workers.iter().filter_map(|worker| self.choose(worker, None)).min_by_key(urgency)?
                };
                choice.farms.push(farm);
                Some(choice)
            }
        }
    }

    pub fn has_room(&self) -> bool {
        self.choose(&self.graph.junctions[self.junction].entry, None).is_some()
    }

    /// The consumer and the new marks of an item, which may keep the `mark` that it had in the farm before.
    pub fn route(&mut self, mark: Option<u64>) -> Option<(usize, Vec<u64>)> {
        let Choice { consumer, farms } = self.choose(&self.graph.junctions[self.junction].entry, mark)?;
        let chosen = self.consumers.get_mut(&consumer)?;
        *chosen = Consumer { room: chosen.room - 1, sent: chosen.sent + 1, is_busy: true, ..*chosen };
        let enter = |farm| {
            let traffic = self.farms.entry(farm).or_default();
            traffic.entered += 1;
            traffic.entered - 1
        };
        let mut marks: Vec<u64> = farms.into_iter().rev().map(enter).collect();
        if let (Some(outermost), Some(mark)) = (marks.first_mut(), mark) {
            *outermost = mark;
        }
        Some((consumer, marks))
    }

    pub fn finish(&self, network: &Network) {
        for (&node, consumer) in &self.consumers {
            Note::End { items: consumer.sent }.send(network.leader(node), note::space(self.junction, Topic::Items));
        }
    }

    /// The leaders whose notes can make room.
    pub fn sources(&self, network: &Network) -> Vec<usize> {
        let is_entered_here = |farm: usize| self.graph.farms[farm].junction == self.junction;
        let collecting = self.graph.junctions.iter().filter(|junction| junction.reopens.is_some_and(is_entered_here));
        network.leaders(self.consumers.keys().chain(collecting.flat_map(|junction| &junction.consumers)).copied())
    }
}
