//! The processors of other runs, which get numbers beyond those of this one and can be sent letters.

use crate::context::Group;
use crate::process;
use crate::transport::bridge::Bridge;
use std::time::Duration;

const FIRST_FOREIGN: usize = 1 << 24;

/// Longer than a run takes to say why it ends. It could be killed before that if the other ended first.
const LAST_WORDS: Duration = Duration::from_millis(1500);

/// A farewell is shorter than any letter: empty, or the status with which the other run is to end too.
const LONGEST_FAREWELL: usize = 4;

struct Neighbour {
    bridge: Box<dyn Bridge>,
    first: usize,
    has_left: Vec<bool>,
}

#[derive(Default)]
pub struct Bridges {
    neighbours: Vec<Neighbour>,
    /// Whether the other runs cannot go on without this one, however it ends.
    pub is_awaited: bool,
    /// Whether a processor has left since this was last cleared.
    pub has_news: bool,
}

impl Bridges {
    /// Returns the processors at its other end.
    pub fn add(&mut self, bridge: Box<dyn Bridge>) -> Group {
        let first = self.neighbours.last().map_or(FIRST_FOREIGN, |last| last.first + last.has_left.len());
        let peers = bridge.peers();
        self.neighbours.push(Neighbour { bridge, first, has_left: vec![false; peers] });
        Group::range(first, peers)
    }

    #[inline]
    pub fn leads_to(processor: usize) -> bool {
        processor >= FIRST_FOREIGN
    }

    fn find(&self, processor: usize) -> (usize, usize) {
        let place = self.neighbours.partition_point(|neighbour| neighbour.first <= processor) - 1;
        (place, processor - self.neighbours[place].first)
    }

    pub fn has_left(&self, processor: usize) -> bool {
        Bridges::leads_to(processor) && {
            let (place, peer) = self.find(processor);
            self.neighbours[place].has_left[peer]
        }
    }

    #[cold]
    pub fn post(&mut self, to: usize, letter: Vec<u8>) {
        let (place, peer) = self.find(to);
        if !self.neighbours[place].has_left[peer] {
            self.neighbours[place].bridge.post(peer, letter);
        }
    }

    #[inline]
    pub fn collect(&mut self) -> Option<(usize, Vec<u8>)> {
        if self.neighbours.is_empty() { None } else { self.collect_from_any() }
    }

    fn collect_from_any(&mut self) -> Option<(usize, Vec<u8>)> {
        for neighbour in self.neighbours.iter_mut().filter(|neighbour| neighbour.has_left.contains(&false)) {
            while let Some((peer, letter)) = neighbour.bridge.collect() {
                if letter.len() > LONGEST_FAREWELL {
                    return Some((neighbour.first + peer, letter));
                }
                (neighbour.has_left[peer], self.has_news) = (true, true);
                if let Ok(status) = letter.try_into().map(i32::from_le_bytes) {
                    std::thread::sleep(LAST_WORDS);
                    process::farewell::follow(status);
                }
            }
        }
        None
    }

    /// Says farewell, with the status of an end that the others must share, and sees the last letters off.
    pub fn leave(&mut self, interruption: Option<i32>) {
        let farewell = interruption.map_or(Vec::new(), |status| status.to_le_bytes().into());
        let mut neighbours = std::mem::take(&mut self.neighbours);
        for Neighbour { bridge, has_left, .. } in &mut neighbours {
            (0..has_left.len()).filter(|&peer| !has_left[peer]).for_each(|peer| bridge.post(peer, farewell.clone()));
        }
        for Neighbour { mut bridge, mut has_left, .. } in neighbours {
            while interruption.is_none() && (0..has_left.len()).any(|peer| !has_left[peer] && bridge.is_sending(peer)) {
                match bridge.collect() {
                    Some((peer, letter)) => has_left[peer] |= letter.len() <= LONGEST_FAREWELL,
                    None => std::thread::sleep(Duration::from_micros(200)),
                }
            }
            // MPI may still be reading what a peer has left unreceived.
            std::mem::forget(bridge);
        }
    }
}
