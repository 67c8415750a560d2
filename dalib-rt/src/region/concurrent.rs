//! The start and the end of a context of tasks, be it a region or a local routine.

use super::blocks::{RandomStream, rejoin_random};
use crate::context::{self, Entered, Group};
use crate::process::{self, output};
use crate::task::{Level, Roster};

pub struct Concurrency {
    pub everyone: Group,
    output: output::Concurrent,
    outer_region: u64,
    /// Once this processor has entered a task.
    stream: Option<RandomStream>,
}

impl Concurrency {
    /// Collective.
    pub fn begin() -> Concurrency {
        let output = output::Concurrent::begin();
        Concurrency {
            everyone: context::active(),
            outer_region: process::set_region(output.name()),
            output,
            stream: None,
        }
    }

    /// Makes this processor's task the active set.
    pub fn enter(&mut self, roster: Roster, task: usize) -> Entered {
        let (space, group) = (roster.space(context::space()), roster.group(task));
        Level::enter(roster, task, space);
        self.stream = Some(RandomStream::begin(task + 1));
        context::enter_task(&group, task + 1, context::subspace(space, task as u64))
    }

    /// Collective, once the task is left: waits for all tasks. Says whether any processor `has_news`.
    pub fn finish(self, has_news: bool) -> bool {
        let level = self.stream.is_some().then(Level::leave);
        let mut tally = [has_news.into(), self.stream.is_some_and(RandomStream::end).into()];
        Level::close(level, &self.everyone, &mut tally);
        process::set_region(self.outer_region);
        self.output.finish();
        let [with_news, have_drawn] = tally;
        if have_drawn > 0 {
            rejoin_random();
        }
        with_news > 0
    }
}
