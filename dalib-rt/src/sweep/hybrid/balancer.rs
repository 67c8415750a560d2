//! One processor's decisions in a balanced loop. They rest on what it has measured and on the letters that it has read.
//!
//! The loop always ends, because chunks move at most once, a processor that has any runs them without waiting, and each
//! says `Drained` to all others when it has started its last own chunk. Letters keep their order, so once all have said
//! it no chunk is on its way.

use super::bunch::{Bunch, Loan};
use super::chunks::Chunk;
use super::claims::Claims;
use super::load::{Load, pays_to_lend};
use super::post::{Message, Post, Topic, put_seconds};
use super::returns::Overdue;
use super::{Share, is_replica};
use crate::context;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

/// That a processor has out at one time.
const MOST_REQUESTS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Running {
    Nothing,
    Own,
    Borrowed,
}

/// A peer's wish for chunks. It is kept while lending would not pay, since the estimates may yet change.
struct Request {
    peer: usize,
    /// The seconds of work that the peer had left.
    backlog: f64,
    read: Instant,
}

pub struct Balancer {
    post: Post,
    load: Load,
    me: usize,
    /// For each peer, whether it has said `Drained`.
    drained: Vec<bool>,
    claims: Claims,
    /// The places of the own chunks that are left. They run from the front and are lent from the back.
    queue: Range<usize>,
    borrowed: VecDeque<Bunch>,
    running: Running,
    started: Instant,
    polled: Instant,
    requests: VecDeque<Request>,
    /// The peer that was asked last.
    asked: usize,
    /// The peers that have yet to answer, and when each was asked.
    unanswered: Vec<(usize, Instant)>,
    /// The seconds of work in the latest bunch.
    latest_bunch: Option<f64>,
    /// A replica neither lends nor borrows, since its part in reductions is dropped.
    is_replica: bool,
}

impl Balancer {
    pub fn new(share: &Share, load: Load) -> Balancer {
        let (post, me, now) = (Post::open(), context::position(), Instant::now());
        Balancer {
            drained: vec![false; post.peers()],
            claims: Claims::default(),
            post,
            load,
            me,
            queue: 0..share.chunks.count(),
            borrowed: VecDeque::new(),
            running: Running::Nothing,
            started: now,
            polled: now,
            requests: VecDeque::new(),
            asked: me,
            unanswered: Vec::new(),
            latest_bunch: None,
            is_replica: is_replica(&share.sweep),
        }
    }

    pub fn running_bunch(&self) -> Option<&Bunch> {
        self.borrowed.front().filter(|_| self.running == Running::Borrowed)
    }

    /// Picks the next chunk, and if it is an own one, puts it in `own`.
    pub fn advance(&mut self, share: &Share, own: &mut Chunk) -> bool {
        self.started = self.end_chunk(share);
        if (self.started - self.polled).as_secs_f64() >= self.load.poll_period() {
            let mut has_news = false;
            while let Some(message) = self.post.take() {
                self.read(share, &message);
                has_news = true;
            }
            if !has_news {
                self.load.note_poll(self.started.elapsed().as_secs_f64());
            }
            self.lend(share);
            self.polled = Instant::now();
            self.started = self.polled;
        }
        loop {
            self.ask_if_short();
            // Borrowed chunks go first: their lender waits for them, and only own ones can still be lent.
            if !self.borrowed.is_empty() {
                self.running = Running::Borrowed;
            } else if let Some(place) = self.queue.next() {
                share.chunks.locate(&share.sweep, share.chunks.queued_at(place), own);
                self.running = Running::Own;
            }
            self.announce_if_drained(share);
            if self.running != Running::Nothing {
                return true;
            }
            if !self.drained.contains(&false) {
                return false;
            }
            let message = self.post.receive(|peer| !self.drained[peer]);
            self.read(share, &message);
        }
    }

    /// What is left when `advance` has found no chunk.
    pub fn end(self) -> Overdue {
        self.load.remember();
        Overdue { post: self.post, claims: self.claims }
    }

    /// Returns the time.
    fn end_chunk(&mut self, share: &Share) -> Instant {
        let now = Instant::now();
        match std::mem::replace(&mut self.running, Running::Nothing) {
            Running::Nothing => {}
            Running::Own => self.load.note_chunk((now - self.started).as_secs_f64()),
            Running::Borrowed => {
                self.borrowed[0].pass_chunk();
                if self.borrowed[0].chunks_left() == 0
                    && let Some(bunch) = self.borrowed.pop_front()
                {
                    self.post.send(bunch.lender, Topic::Results, |letter| bunch.write_results(&share.cargoes, letter));
                    return Instant::now();
                }
            }
        }
        now
    }

    fn read(&mut self, share: &Share, message: &Message) {
        let (peer, mut reader) = (message.peer, message.reader());
        match message.topic {
            Topic::Request if self.drained[self.me] => {}
            Topic::Request => {
                self.requests.push_back(Request { peer, backlog: reader.seconds(), read: Instant::now() })
            }
            Topic::Chunks => {
                let (chunk_cost, kept_waiting) = (reader.seconds(), reader.seconds());
                if let Some(asked_at) = self.answered(peer) {
                    self.load.note_delay(asked_at.elapsed().as_secs_f64() - kept_waiting);
                }
                let bunch = Bunch::read(share, peer, chunk_cost, reader);
                self.latest_bunch = Some(bunch.chunks_left() as f64 * chunk_cost);
                self.borrowed.push_back(bunch);
            }
            Topic::Results => self.claims.settle(peer, reader),
            Topic::Drained => {
                self.drained[peer] = true;
                self.load.note_share(reader.seconds());
                self.answered(peer);
            }
        }
    }

    /// The seconds of work that are left here. Nothing is known of own chunks until one has run.
    fn backlog(&self) -> Option<f64> {
        let own = if self.queue.is_empty() { 0.0 } else { self.queue.len() as f64 * self.load.chunk_cost()? };
        Some(own + self.borrowed.iter().map(|bunch| bunch.chunks_left() as f64 * bunch.chunk_cost).sum::<f64>())
    }

    /// Grants the requests that pay, each with k/2P of the k chunks that are left.
    fn lend(&mut self, share: &Share) {
        for _ in 0..self.requests.len() {
            let (Some(chunk_cost), Some(backlog)) = (self.load.chunk_cost(), self.backlog()) else { return };
            let Some(request) = self.requests.pop_front() else { return };
            let count = self.queue.len().div_ceil(2 * self.drained.len());
            let kept_waiting = request.read.elapsed().as_secs_f64();
            let theirs = (request.backlog - kept_waiting).max(0.0);
            if count == 0 || !pays_to_lend(count as f64 * chunk_cost, Loan::traffic(share, count), backlog, theirs) {
                self.requests.push_back(request);
                continue;
            }
            self.queue.end -= count;
            let loan = Loan::new(share, self.queue.end..self.queue.end + count);
            self.claims.add(request.peer, loan.claims());
            self.post.send(request.peer, Topic::Chunks, |letter| {
                put_seconds(letter, [chunk_cost, kept_waiting]);
                loan.write(letter);
            });
        }
    }

    /// When the peer was asked, if this is its answer.
    fn answered(&mut self, peer: usize) -> Option<Instant> {
        let at = self.unanswered.iter().position(|(asked, _)| *asked == peer)?;
        Some(self.unanswered.swap_remove(at).1)
    }

    /// Asks the next peers in turn that may still have chunks, early enough to have them before running dry. Towards
    /// the end bunches get too small to bridge the wait for the next, so then several peers are asked at once.
    fn ask_if_short(&mut self) {
        let Some(backlog) = self.backlog().filter(|_| !self.is_replica) else { return };
        while self.unanswered.len() < MOST_REQUESTS {
            let expected = match self.unanswered.len() {
                0 => backlog,
                count => backlog + count as f64 * self.latest_bunch.unwrap_or(f64::INFINITY),
            };
            if expected >= self.load.threshold() {
                return;
            }
            let may_lend = |&peer: &usize| {
                peer != self.me && !self.drained[peer] && self.unanswered.iter().all(|(asked, _)| *asked != peer)
            };
            let mut in_turn = (1..=self.drained.len()).map(|step| (self.asked + step) % self.drained.len());
            let Some(peer) = in_turn.find(may_lend) else { return };
            self.post.send(peer, Topic::Request, |letter| put_seconds(letter, [expected]));
            self.unanswered.push((peer, Instant::now()));
            self.asked = peer;
        }
    }

    /// A low estimate is not reason enough: the costly chunks may be still to come.
    fn announce_if_drained(&mut self, share: &Share) {
        if self.drained[self.me] || !(self.queue.is_empty() || self.is_replica) {
            return;
        }
        self.drained[self.me] = true;
        self.requests.clear();
        let seconds = share.chunks.count() as f64 * self.load.chunk_cost().unwrap_or(0.0);
        self.load.note_share(seconds);
        for peer in (0..self.drained.len()).filter(|&peer| peer != self.me) {
            self.post.send(peer, Topic::Drained, |letter| put_seconds(letter, [seconds]));
        }
    }
}
