//! A master's turns: it takes a result whenever there is one, and makes a job whenever a slave has room.

use super::inlet::Inlet;
use super::note::{self, Note};
use super::outlet::Outlet;
use super::program::Network;
use crate::comm;
use crate::context;
use std::time::{Duration, Instant};

/// A shorter watch could take a hiccup of the machine for a lack of slaves.
const SHORTEST_WATCH: Duration = Duration::from_millis(50);

/// What a master does next. The generated code knows the first three by their numbers.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Done = 0,
    Job = 1,
    Result = 2,
    Spawn = 3,
}

/// Compares the master's pace with that of its slaves, since their number last changed.
#[derive(Default)]
struct Pace {
    results: usize,
    working: Duration,
    /// With a job to give and no slave to take it.
    held_up: Duration,
}

impl Pace {
    /// Says whether the master outruns its slaves, once each has had time for two jobs, and then watches afresh.
    fn is_ahead_of(&mut self, slaves: usize) -> bool {
        if self.results < 2 * slaves || self.working + self.held_up < SHORTEST_WATCH {
            return false;
        }
        let Pace { working, held_up, .. } = std::mem::take(self);
        held_up * 4 > working
    }
}

pub struct Master {
    pub jobs: Outlet,
    pub results: Inlet,
    /// The homes of the slaves that it may still start.
    pub reserve: Vec<usize>,
    spawned: usize,
    /// Unless a job was asked for and not given, there may be more for the item at hand.
    has_jobs: bool,
    is_making_job: bool,
    outstanding: u64,
    pace: Pace,
    /// When it last went back to the user's code.
    resumed: Instant,
    pub waited: Duration,
}

impl Master {
    pub fn new(jobs: Outlet, results: Inlet, reserve: Vec<usize>) -> Master {
        Master {
            jobs,
            results,
            reserve,
            spawned: 0,
            has_jobs: false,
            is_making_job: false,
            outstanding: 0,
            pace: Pace::default(),
            resumed: Instant::now(),
            waited: Duration::ZERO,
        }
    }

    pub fn begin_item(&mut self) {
        (self.has_jobs, self.resumed) = (true, Instant::now());
    }

    /// Ends the jobs of the item at hand, as if the user's code had.
    pub fn end_jobs(&mut self) {
        self.has_jobs = false;
    }

    pub fn pass_job(&mut self, network: &Network) {
        self.jobs.pass(network, &[]);
        (self.is_making_job, self.outstanding) = (false, self.outstanding + 1);
    }

    /// On the leader: a step, followed by the item if it is a result.
    fn decide(&mut self) -> Vec<u64> {
        if self.has_jobs && !self.reserve.is_empty() && self.pace.is_ahead_of(1 + self.spawned) {
            return vec![Step::Spawn as u64];
        }
        let sources = [&self.jobs.sources[..], &self.results.sources].concat();
        let dispatcher = self.jobs.dispatcher.as_mut().expect("a master dispatches its jobs");
        note::wait_for(&sources, || {
            dispatcher.listen();
            match self.results.poll() {
                Some(item) => Some([vec![Step::Result as u64], item.encode()].concat()),
                None => (self.has_jobs && dispatcher.has_room()).then(|| vec![Step::Job as u64]),
            }
        })
    }

    /// Collective.
    pub fn turn(&mut self, network: &Network) -> Step {
        self.has_jobs &= !std::mem::take(&mut self.is_making_job);
        if !self.has_jobs && self.outstanding == 0 {
            return Step::Done;
        }
        let task = context::active();
        comm::barrier(&task);
        let start = Instant::now();
        let decision = note::agree(&task, || self.decide());
        let now = Instant::now();
        self.waited += now - start;
        if self.has_jobs {
            self.pace.working += start - self.resumed;
            self.pace.held_up += now - start;
        }
        self.resumed = now;
        let step = [Step::Done, Step::Job, Step::Result, Step::Spawn][decision[0] as usize];
        self.is_making_job = step == Step::Job;
        if step == Step::Result {
            self.results.fetch(network, Note::decode(&decision[1..]));
            self.outstanding -= 1;
            self.pace.results += usize::from(self.has_jobs);
        }
        step
    }

    pub fn add_slave(&mut self, network: &Network, entries: &[usize], exits: &[usize]) {
        self.jobs.admit(network, entries);
        self.results.admit(network, exits);
        (self.spawned, self.pace, self.resumed) = (self.spawned + 1, Pace::default(), Instant::now());
    }

    /// Ends the stream of jobs, and waits until the slaves have run their closing code.
    pub fn dismiss(&mut self, network: &Network) {
        self.jobs.close(network);
        if context::position() == 0 {
            self.results.wait(network);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slaves_are_added_only_while_the_master_is_held_up() {
        let verdict = |results, working, held_up| {
            let [working, held_up] = [working, held_up].map(Duration::from_millis);
            Pace { results, working, held_up }.is_ahead_of(3)
        };
        assert!(verdict(6, 100, 100));
        assert!(!verdict(6, 100, 10), "the slaves keep up");
        assert!(!verdict(5, 100, 100), "too few results to tell");
        assert!(!verdict(6, 1, 10), "too short a time to tell");
    }
}
