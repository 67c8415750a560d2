//! Which processors make up each task of a context.

use crate::context::{self, Group};
use crate::mapping::Fingerprint;
use std::hash::Hasher;

/// Tasks count from 0 here, and from 1 in messages for the user.
#[derive(Clone, Debug, Hash)]
pub enum Roster {
    Groups(Vec<Group>),
    /// Each processor is a task, as in a local routine.
    Singles(Group),
}

impl Roster {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Roster::Groups(groups) => groups.len(),
            Roster::Singles(group) => group.len(),
        }
    }

    #[inline]
    pub fn group(&self, task: usize) -> Group {
        match self {
            Roster::Groups(groups) => groups[task].clone(),
            Roster::Singles(group) => Group::one(group.get(task)),
        }
    }

    /// The task of this processor.
    pub fn mine(&self) -> Option<usize> {
        match self {
            Roster::Groups(groups) => groups.iter().position(Group::is_member),
            Roster::Singles(group) => group.position(context::me()),
        }
    }

    /// A message space for these tasks within `outer`.
    pub fn space(&self, outer: u64) -> u64 {
        context::subspace(outer, Fingerprint::of(self).finish())
    }
}

/// The place among `senders` processors of the one that gives the receiver at `position` its envelopes. Between equal
/// blocks it is also the one that has its data.
#[inline]
pub fn herald(position: usize, senders: usize, receivers: usize) -> usize {
    if senders == 1 { 0 } else { position * senders / receivers }
}

/// The places of the receivers whose herald is at `position`.
#[inline]
pub fn audience(position: usize, senders: usize, receivers: usize) -> std::ops::Range<usize> {
    if senders == 1 {
        return 0..receivers;
    }
    (position * receivers).div_ceil(senders)..((position + 1) * receivers).div_ceil(senders)
}
