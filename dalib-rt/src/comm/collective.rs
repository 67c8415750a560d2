//! Operations that all members of a group call together. A root is a position in the group.
//!
//! They are built from transfers, so their waits are watched like any other, any group can run them without setting
//! anything up, and a reduction gives the same bits on every processor and with either transport.

use super::{Exchange, Reduction, combine, exchange};
use crate::context::{self, Group};
use crate::element::Element;
use std::ops::Range;

/// From this length on bandwidth matters more than the number of steps.
const LONG: usize = 1 << 16;

fn my_position(group: &Group) -> usize {
    group.position(context::me()).expect("only members call a collective")
}

/// 1, 2, 4, ... below `limit`.
fn doublings(limit: usize) -> impl DoubleEndedIterator<Item = usize> {
    (0..limit.next_power_of_two().trailing_zeros()).map(|exponent| 1 << exponent)
}

fn send(to: usize, bytes: &[u8]) {
    exchange(&[(to, bytes)], &mut []);
}

fn receive(from: usize, bytes: &mut [u8]) {
    exchange(&[], &mut [(from, bytes)]);
}

pub fn barrier(group: &Group) {
    let (count, me) = (group.len(), my_position(group));
    for distance in doublings(count) {
        let (to, from) = (group.get((me + distance) % count), group.get((me + count - distance) % count));
        exchange(&[(to, &[])], &mut [(from, &mut [])]);
    }
}

/// Down a binomial tree.
pub fn broadcast(group: &Group, root: usize, bytes: &mut [u8]) {
    let count = group.len();
    if count == 1 {
        return;
    }
    let me = (my_position(group) + count - root) % count;
    let member = |place: usize| group.get((place + root) % count);
    let reach = if me == 0 { count } else { 1 << me.trailing_zeros() };
    if me != 0 {
        receive(member(me - reach), bytes);
    }
    for distance in doublings(reach).rev().filter(|distance| me + distance < count) {
        send(member(me + distance), bytes);
    }
}

/// For bytes whose number only the root knows.
pub fn broadcast_vec(group: &Group, root: usize, bytes: &mut Vec<u8>) {
    let mut length = bytes.len().to_le_bytes();
    broadcast(group, root, &mut length);
    bytes.resize(usize::from_le_bytes(length), 0);
    if !bytes.is_empty() {
        broadcast(group, root, bytes);
    }
}

pub fn all_reduce(group: &Group, bytes: &mut [u8], element: Element, op: Reduction) {
    all_reduce_with(group, bytes, element.size, &|left, right| combine(left, right, element, op));
}

/// Sets the first to the combination of both.
type Operator<'a> = &'a dyn Fn(&mut [u8], &[u8]);

/// Reduces items of `unit` bytes in the order of the group. The operator is associative, and gets any whole number of
/// items at once.
pub fn all_reduce_with(group: &Group, bytes: &mut [u8], unit: usize, operator: Operator) {
    let count = group.len();
    if count == 1 || bytes.is_empty() {
        return;
    }
    #[repr(align(16))]
    struct Short([u8; 128]);
    let (mut short, mut long) = (Short([0; 128]), Vec::new());
    let scratch = short.0.get_mut(..bytes.len()).unwrap_or_else(|| {
        long = vec![0; bytes.len()];
        &mut long
    });

    // The first members pair up, to leave a power of two.
    let me = my_position(group);
    let players = 1 << count.ilog2();
    let pairs = count - players;
    let is_paired = me < 2 * pairs;
    if is_paired && me % 2 == 1 {
        send(group.get(me - 1), bytes);
        return receive(group.get(me - 1), bytes);
    }
    if is_paired {
        receive(group.get(me + 1), scratch);
        operator(bytes, scratch);
    }
    let player = if is_paired { me / 2 } else { me - pairs };
    let partner = |distance: usize| group.get((player ^ distance) + pairs.min(player ^ distance));
    let merge = |distance: usize, mine: &mut [u8], theirs: &mut [u8]| {
        if player & distance == 0 {
            operator(mine, theirs);
        } else {
            operator(theirs, mine);
            mine.copy_from_slice(theirs);
        }
    };

    if bytes.len() < LONG {
        for distance in doublings(players) {
            exchange(&[(partner(distance), bytes)], &mut [(partner(distance), scratch)]);
            merge(distance, bytes, scratch);
        }
    } else {
        // Each step halves the part that a player reduces; the steps in reverse then spread the results.
        let mut parts: Vec<Range<usize>> = Vec::new();
        let mut part = 0..bytes.len();
        let middle = |part: &Range<usize>| part.len() / unit / 2 * unit;
        for distance in doublings(players) {
            let (low, high) = bytes[part.clone()].split_at_mut(middle(&part));
            let (kept, given) = if player & distance == 0 { (low, high) } else { (high, low) };
            let theirs = &mut scratch[..kept.len()];
            exchange(&[(partner(distance), given)], &mut [(partner(distance), theirs)]);
            merge(distance, kept, theirs);
            parts.push(part.clone());
            let cut = part.start + middle(&part);
            part = if player & distance == 0 { part.start..cut } else { cut..part.end };
        }
        for (distance, part) in doublings(players).rev().zip(parts.into_iter().rev()) {
            let (low, high) = bytes[part.clone()].split_at_mut(middle(&part));
            let (kept, given) = if player & distance == 0 { (low, high) } else { (high, low) };
            exchange(&[(partner(distance), kept)], &mut [(partner(distance), given)]);
        }
    }
    if is_paired {
        send(group.get(me + 1), bytes);
    }
}

/// Everybody's bytes, in the order of the group, by Bruck's algorithm.
fn gather_all(group: &Group, mine: &[u8], length_at: impl Fn(usize) -> usize) -> Vec<u8> {
    let (count, me) = (group.len(), my_position(group));
    // Until the end, the parts lie in the order me, me + 1, ...
    let length_of = |parts: Range<usize>| parts.map(|part| length_at((me + part) % count)).sum::<usize>();
    let mut all = vec![0; length_of(0..count)];
    all[..mine.len()].copy_from_slice(mine);
    for distance in doublings(count) {
        let parts = distance.min(count - distance);
        let (known, unknown) = all.split_at_mut(length_of(0..distance));
        let (to, from) = (group.get((me + count - distance) % count), group.get((me + distance) % count));
        let (given, taken) = (length_of(0..parts), length_of(distance..distance + parts));
        exchange(&[(to, &known[..given])], &mut [(from, &mut unknown[..taken])]);
    }
    all.rotate_left(length_of(0..count - me));
    all
}

/// All give equally many bytes.
pub fn all_gather(group: &Group, mine: &[u8]) -> Vec<u8> {
    gather_all(group, mine, |_| mine.len())
}

pub fn all_gather_v(group: &Group, mine: &[u8]) -> Vec<Vec<u8>> {
    let lengths = all_gather(group, &mine.len().to_le_bytes());
    let lengths: Vec<usize> = lengths.as_chunks().0.iter().map(|&length| usize::from_le_bytes(length)).collect();
    let all = gather_all(group, mine, |position| lengths[position]);
    let mut rest = all.as_slice();
    lengths.iter().map(|&length| rest.split_off(..length).unwrap_or_default().to_vec()).collect()
}

/// Gives each member its part, and returns the part from each.
pub fn all_to_all_v(group: &Group, mut parts: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let (count, me) = (group.len(), my_position(group));
    assert_eq!(parts.len(), count);
    let others = || (1..count).map(|distance| (me + distance) % count);
    let given: Vec<usize> = parts.iter().map(Vec::len).collect();
    let mut taken = vec![0usize; count];
    let mut received = vec![Vec::new(); count];
    received[me] = std::mem::take(&mut parts[me]);
    let (mut lengths, mut contents) = (Exchange::new(), Exchange::new());
    let first_taken = taken.as_mut_ptr();
    for other in others() {
        // SAFETY: the three vectors outlive both exchanges, and are left alone until their exchange is finished.
        unsafe {
            lengths.receive(group.get(other), first_taken.add(other).cast(), size_of::<usize>());
            lengths.send(group.get(other), (&raw const given[other]).cast(), size_of::<usize>());
            if given[other] > 0 {
                contents.send(group.get(other), parts[other].as_ptr(), given[other]);
            }
        }
    }
    lengths.finish();
    for other in others().filter(|&other| taken[other] > 0) {
        received[other] = vec![0; taken[other]];
        // SAFETY: the buffer has that length, and is left alone until the exchange is finished.
        unsafe { contents.receive(group.get(other), received[other].as_mut_ptr(), taken[other]) };
    }
    contents.finish();
    received
}
