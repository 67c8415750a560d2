//! Letters: messages of any length whose sender never waits. The receiver picks them by space, sender and tag.

use super::bridges::Bridges;
use super::endpoint::{self, Endpoint, WordMap};
use super::{Exchange, wait};
use crate::process::protocol::{Flow, Need};
use crate::transport::paper;
use std::collections::VecDeque;

/// The space and the tag. It keeps the contents aligned for every element type.
const HEADER: usize = 16;

#[derive(Debug)]
pub struct Letter {
    pub from: usize,
    pub tag: i64,
    whole: Vec<u8>,
}

impl Letter {
    pub fn bytes(&self) -> &[u8] {
        &self.whole[HEADER..]
    }
}

impl Drop for Letter {
    #[inline]
    fn drop(&mut self) {
        paper::recycle(std::mem::take(&mut self.whole));
    }
}

/// Letters that have arrived, by space, oldest first.
#[derive(Default)]
pub struct Mailbox {
    spaces: WordMap<VecDeque<Letter>>,
    /// The queue of a space that has been emptied, kept for its allocation.
    spare: VecDeque<Letter>,
    /// Whether one has arrived since `wait_any` last returned.
    has_news: bool,
    /// Whether the search for requests may have filed letters behind the back of a wait.
    is_stirred: bool,
}

impl Mailbox {
    pub(super) fn note_service(&mut self, has_served: bool) {
        self.is_stirred = true;
        self.has_news |= has_served;
    }

    fn take(&mut self, space: u64, is_wanted: impl FnMut(&Letter) -> bool) -> Option<Letter> {
        let letters = self.spaces.get_mut(&space)?;
        let letter = letters.remove(letters.iter().position(is_wanted)?);
        if letters.is_empty() {
            self.spare = self.spaces.remove(&space)?;
        }
        letter
    }

    fn file(&mut self, space: u64, letter: Letter) {
        self.spaces.entry(space).or_insert_with(|| std::mem::take(&mut self.spare)).push_back(letter);
        self.has_news = true;
    }
}

/// The next letter from the transport, with its space.
#[inline(always)]
fn arrival(endpoint: &mut Endpoint, is_waiting: bool) -> Option<(u64, Letter)> {
    let collected = if is_waiting { endpoint.transport.collect_soon() } else { endpoint.transport.collect() };
    let (from, whole) = collected.or_else(|| endpoint.bridges.collect())?;
    endpoint.count(from, Flow::Collected);
    let word = |offset: usize| std::array::from_fn(|k| whole[offset + k]);
    Some((u64::from_le_bytes(word(0)), Letter { from, tag: i64::from_le_bytes(word(8)), whole }))
}

/// Files the letters that arrive, up to the first wanted one.
#[inline(always)]
fn sift(
    endpoint: &mut Endpoint,
    space: u64,
    is_waiting: bool,
    mut is_wanted: impl FnMut(&Letter) -> bool,
) -> Option<Letter> {
    loop {
        let (its_space, letter) = arrival(endpoint, is_waiting)?;
        if its_space == space && is_wanted(&letter) {
            return Some(letter);
        }
        endpoint.mailbox.file(its_space, letter);
    }
}

fn next_letters(endpoint: &Endpoint, senders: &[usize]) -> Vec<Need> {
    let need = |&peer: &usize| Need { peer, flow: Flow::Posted, count: endpoint.counted(peer, Flow::Collected) + 1 };
    senders.iter().map(need).collect()
}

/// Sends the parts as one letter. Letters from one processor to another keep their order.
pub fn send(to: usize, space: u64, tag: i64, parts: &[&[u8]]) {
    let length = parts.iter().map(|part| part.len()).sum();
    send_with(to, space, tag, length, |whole| parts.iter().for_each(|part| whole.extend_from_slice(part)));
}

/// Sends what `write` appends to the vector, which has room for `length` more bytes.
pub fn send_with(to: usize, space: u64, tag: i64, length: usize, write: impl FnOnce(&mut Vec<u8>)) {
    send_with_tail(to, space, tag, length, write, &[]);
}

/// Like `send_with`, and `tail` follows. It is copied only once if the transport can.
#[inline(always)]
pub fn send_with_tail(to: usize, space: u64, tag: i64, length: usize, write: impl FnOnce(&mut Vec<u8>), tail: &[u8]) {
    let mut whole = paper::sheet(HEADER + length + tail.len());
    whole.extend(space.to_le_bytes());
    whole.extend(tag.to_le_bytes());
    write(&mut whole);
    let length = whole.len() - HEADER + tail.len();
    endpoint::with(|endpoint| {
        if !tail.is_empty() && !Bridges::leads_to(to) && endpoint.transport.post_in_parts(to, [&whole, tail]) {
            paper::recycle(whole);
        } else {
            whole.extend_from_slice(tail);
            match Bridges::leads_to(to) {
                true => endpoint.bridges.post(to, whole),
                false => endpoint.transport.post(to, whole, endpoint.longest_message),
            }
        }
        endpoint.count(to, Flow::Posted);
        endpoint.traffic.add(length);
    });
}

/// Waits for the oldest letter from one of `senders`, with that tag or with any.
pub fn receive(space: u64, senders: &[usize], tag: Option<i64>) -> Letter {
    receive_where(space, senders, |letter| senders.contains(&letter.from) && tag.is_none_or(|tag| tag == letter.tag))
}

/// Waits for the oldest wanted letter, which only `senders` can send. `is_wanted` does not communicate.
pub fn receive_where(space: u64, senders: &[usize], mut is_wanted: impl FnMut(&Letter) -> bool) -> Letter {
    let mut found = endpoint::with(|endpoint| endpoint.mailbox.take(space, &mut is_wanted));
    loop {
        if let Some(letter) = found {
            return letter;
        }
        let has_come = |endpoint: &mut Endpoint| {
            if std::mem::take(&mut endpoint.mailbox.is_stirred) {
                found = endpoint.mailbox.take(space, &mut is_wanted);
            }
            if found.is_none() {
                found = sift(endpoint, space, true, &mut is_wanted);
            }
            found.is_some()
        };
        wait::until(has_come, |endpoint| next_letters(endpoint, senders));
    }
}

/// Shows `accept` the tag and the bytes of the next letter from a processor, if it comes at once and need not be copied.
/// Returns whether it was accepted, and so received. `accept` does not communicate.
#[inline(always)]
pub fn offer(space: u64, from: usize, mut accept: impl FnMut(i64, &[u8]) -> bool) -> bool {
    let mut open = |whole: &[u8]| {
        let word = |offset: usize| std::array::from_fn(|k| whole[offset + k]);
        u64::from_le_bytes(word(0)) == space && accept(i64::from_le_bytes(word(8)), &whole[HEADER..])
    };
    endpoint::with(|endpoint| {
        // A letter that has been filed is older.
        let is_accepted = !endpoint.mailbox.spaces.contains_key(&space) && endpoint.transport.offer(from, &mut open);
        if is_accepted {
            endpoint.count(from, Flow::Collected);
        }
        is_accepted
    })
}

/// The oldest wanted letter, if one is here. `is_wanted` does not communicate.
pub fn take(space: u64, mut is_wanted: impl FnMut(&Letter) -> bool) -> Option<Letter> {
    endpoint::with(|endpoint| {
        endpoint.mailbox.take(space, &mut is_wanted).or_else(|| sift(endpoint, space, false, is_wanted))
    })
}

/// What `read` makes of the oldest letter that it accepts. The letter stays. `read` does not communicate.
pub fn peek<R>(space: u64, read: impl FnMut(&Letter) -> Option<R>) -> Option<R> {
    endpoint::with(|endpoint| {
        sift(endpoint, space, false, |_| false);
        endpoint.mailbox.spaces.get(&space)?.iter().find_map(read)
    })
}

/// Waits until a letter has arrived since the last call, or a transfer of the exchanges ends. The caller looks at what
/// has come and calls again; only letters from `senders` can help it.
pub fn wait_any(senders: &[usize], exchanges: &mut [&mut Exchange]) {
    let transfers: Vec<Need> = exchanges.iter().flat_map(|exchange| exchange.needs()).collect();
    let has_news = |endpoint: &mut Endpoint| {
        if let Some((space, letter)) = arrival(endpoint, false) {
            endpoint.mailbox.file(space, letter);
        }
        std::mem::take(&mut endpoint.mailbox.has_news)
            || std::mem::take(&mut endpoint.bridges.has_news)
            || exchanges.iter_mut().any(|each| each.advance(endpoint))
    };
    wait::until(has_news, |endpoint| [next_letters(endpoint, senders), transfers.clone()].concat());
}
