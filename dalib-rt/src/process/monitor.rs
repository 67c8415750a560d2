//! The one authority of a run, beside its first processor: it prints, looks for deadlocks and decides how the run ends.

use super::deadlock::Detector;
use super::protocol::{Cause, Channel, Ending, Notice, Order, Traffic};
use super::transcript::{Sink, Transcript};
use crate::profile::{self, record::Record};
use std::collections::VecDeque;
use std::io::Write;
use std::time::{Duration, Instant};

/// How often `tick` is called.
pub const TICK: Duration = Duration::from_millis(20);

/// After a failure, how long the others get to print what comes before it and to close their files.
const GRACE: Duration = Duration::from_millis(1000);

/// Far more than a waiting processor needs to answer, so that new reports do not keep cutting rounds short.
const ROUND: Duration = Duration::from_millis(300);

pub struct Monitor {
    transcript: Transcript,
    detector: Detector,
    last_round: Instant,
    orders: Vec<VecDeque<Order>>,
    endings: Vec<Option<(Ending, Traffic)>>,
    profiles: Vec<(usize, Record)>,
    deadlock: Option<Ending>,
    halted: Option<Instant>,
    grace: Duration,
    status: Option<i32>,
}

fn write_standard(channel: Channel, text: &[u8]) {
    let result = match channel {
        Channel::Out => std::io::stdout().write_all(text).and_then(|()| std::io::stdout().flush()),
        Channel::Err => std::io::stderr().write_all(text),
    };
    if let (Channel::Out, Err(error)) = (channel, result) {
        // A reader such as `head` that has seen enough needs no explanation.
        if error.kind() != std::io::ErrorKind::BrokenPipe {
            write_standard(Channel::Err, format!("error: cannot write to standard output: {error}\n").as_bytes());
        }
        super::exit(super::FAILURE);
    }
}

impl Monitor {
    pub fn new(processors: usize, sink: Sink) -> Monitor {
        Monitor {
            transcript: Transcript::new(sink),
            detector: Detector::default(),
            last_round: Instant::now(),
            orders: vec![VecDeque::new(); processors],
            endings: vec![None; processors],
            profiles: Vec::new(),
            deadlock: None,
            halted: None,
            grace: GRACE,
            status: None,
        }
    }

    /// One that prints on this process's standard output and error.
    pub fn standard(processors: usize) -> Monitor {
        Monitor::new(processors, Box::new(write_standard))
    }

    /// After a failure this one waits for every processor, however long it computes.
    #[cfg(test)]
    pub fn patient(self) -> Monitor {
        Monitor { grace: Duration::MAX, ..self }
    }

    pub fn hear(&mut self, from: usize, notice: Notice) {
        if self.status.is_some() {
            return;
        }
        match notice {
            Notice::Print(stream, piece) => self.transcript.add(from, stream, piece),
            Notice::Close(stream, pieces) => self.transcript.close(stream, pieces),
            Notice::Flush => self.transcript.flush(),
            Notice::Waiting(wait) => self.detector.waiting(from, wait),
            Notice::Counts { round, wait, counts } => self.detector.answer(from, round, wait, &counts),
            Notice::Profile(record) => self.profiles.push((from, *record)),
            Notice::Ended { ending, task, traffic, counts } => {
                if ending.cause >= Cause::Interrupted {
                    self.halt();
                }
                self.detector.ended(from, task, counts);
                self.endings[from] = Some((ending, traffic));
            }
        }
    }

    pub fn next_order(&mut self, processor: usize) -> Option<Order> {
        self.orders[processor].pop_front()
    }

    fn halt(&mut self) {
        if self.halted.is_none() {
            self.halted = Some(Instant::now());
            self.orders.iter_mut().for_each(|orders| orders.push_back(Order::Halt));
        }
    }

    fn have_all_ended(&self) -> bool {
        self.endings.iter().all(Option::is_some)
    }

    /// Returns the exit status once the run is over and all is printed.
    pub fn tick(&mut self) -> Option<i32> {
        if self.status.is_some() {
            return self.status;
        }
        self.transcript.flush();
        if self.have_all_ended() || self.halted.is_some_and(|since| since.elapsed() >= self.grace) {
            self.conclude();
        } else if self.halted.is_none() && self.last_round.elapsed() >= ROUND {
            self.last_round = Instant::now();
            self.look_for_deadlock();
        }
        self.status
    }

    fn look_for_deadlock(&mut self) {
        if let Some((site, text)) = self.detector.verdict() {
            self.deadlock = Some(super::failure(&site, &text));
            return self.halt();
        }
        for (processor, order) in self.detector.question() {
            order.join(&mut self.orders[processor]);
        }
    }

    fn conclude(&mut self) {
        // The last of equals is taken, so this is the gravest ending on the first processor that has it.
        let endings = self.endings.iter().flatten().map(|(ending, _)| ending).rev();
        let gravest = endings.max_by_key(|ending| (ending.cause, ending.status != 0, !ending.message.is_empty()));
        let mut ending = gravest.cloned().unwrap_or(Ending::FINISHED);
        if let Some(deadlock) = self.deadlock.take() {
            // A STOP that has left others waiting is likely the cause.
            ending = Ending { message: ending.message + &deadlock.message, ..deadlock };
        }
        if std::env::var_os("HPF_STATS").is_some_and(|value| value == "1") {
            for (number, ended) in (1..).zip(&self.endings) {
                if let Some((_, Traffic { messages, bytes })) = ended {
                    ending.message += &format!("processor {number}: sent {messages} messages, {bytes} bytes\n");
                }
            }
        }
        ending.message += &profile::conclude(std::mem::take(&mut self.profiles), self.endings.len());
        self.transcript.finish(&ending.message);
        self.status = Some(ending.status);
    }
}
