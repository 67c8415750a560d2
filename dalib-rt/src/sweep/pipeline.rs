//! The order in which the processors run a loop nest whose iterations depend on earlier ones.
//!
//! Each loop is cut where its home passes to another owner, and one loop also into strips. One piece of each loop
//! makes a *stage*, which is a sweep of its own. The stages of a *wave* do not depend on each other: all are begun
//! before any runs, so that no processor has to wait for a neighbour that is computing.

use super::Sweep;
use crate::array::Darray;
use crate::context;
use crate::mapping::AxisMap;
use crate::view::Triplet;

const MOST_LEVELS: usize = 3;

/// Filling and draining a pipeline then takes a fifth of its time.
const STRIPS_PER_RUN: i64 = 4;

/// As many as one site keeps plans for.
const MOST_STRIPS: i64 = 32;

/// A stage with fewer iterations would spend its time on messages.
const LEAST_ITERATIONS: i64 = 2048;

/// The program's own sites are numbered below this.
const SITES: u32 = 1 << 24;

/// One loop of the nest.
#[derive(Clone, Copy)]
pub struct Level {
    pub values: Triplet,
    /// The axis of the home, and the `scale` and `offset` of its subscript.
    pub along: Option<(usize, i64, i64)>,
    /// Its iterations depend on earlier ones.
    pub ordered: bool,
}

/// Consecutive iterations of one loop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Leg {
    pub first: i64,
    pub last: i64,
    /// The subscript of the home whose owner runs them.
    pub home: i64,
}

#[derive(Clone, Copy, Default)]
pub struct Stage {
    pub legs: [Leg; MOST_LEVELS],
    /// Numbers the owners, each of whose stages get a plan cache of their own.
    lane: usize,
    wave: usize,
}

impl Stage {
    pub fn site(&self, site: u32) -> u32 {
        site + SITES * (self.lane % 255) as u32
    }
}

pub struct Pipeline {
    /// The last wave comes first.
    stages: Vec<Stage>,
    is_primary: bool,
}

/// The iterations `start..end` of a loop, counted from 0, and their home's subscript.
#[derive(Clone, Copy)]
struct Run {
    start: i64,
    end: i64,
    home: i64,
}

impl Pipeline {
    /// Every active processor makes the same one, with no message.
    pub fn new(home: &Darray, levels: &[Level]) -> Pipeline {
        if levels.iter().any(|level| level.values.count <= 0) {
            return Pipeline { stages: Vec::new(), is_primary: false };
        }
        home.require();
        let runs: Vec<Vec<Run>> = levels.iter().map(|level| runs(home, level)).collect();
        let strips = strips(levels, &runs);
        let mut stages = vec![Stage::default()];
        for (depth, (level, runs)) in levels.iter().zip(&runs).enumerate() {
            let count = strips.filter(|&(cut, _)| cut == depth).map_or(1, |(_, count)| count);
            let mut longer = Vec::new();
            let mut passed = 0;
            for (lane, run) in runs.iter().enumerate() {
                for (strip, (start, end)) in cut(run.start, run.end, count).enumerate() {
                    let leg = Leg { first: level.values.at(start), last: level.values.at(end - 1), home: run.home };
                    longer.extend(stages.iter().map(|&(mut stage): &Stage| {
                        stage.legs[depth] = leg;
                        stage.lane = stage.lane * runs.len() + lane;
                        stage.wave += if level.ordered { passed } else { strip };
                        stage
                    }));
                    passed += 1;
                }
            }
            stages = longer;
        }
        stages.sort_by_key(|stage| std::cmp::Reverse(stage.wave));
        Pipeline { stages, is_primary: false }
    }

    pub fn next_wave(&mut self) -> Option<Vec<Stage>> {
        let wave = self.stages.last()?.wave;
        Some(self.stages.split_off(self.stages.partition_point(|stage| stage.wave > wave)))
    }

    /// Collective: finishes the sweeps of a wave.
    pub fn finish_wave(&mut self, sweeps: Vec<Sweep>) {
        for sweep in sweeps {
            self.is_primary |= sweep.is_primary();
            sweep.finish();
        }
    }

    /// Whether this processor has run stages, and is the one of their replicas that contributes to reductions.
    pub fn is_primary(&self) -> bool {
        self.is_primary
    }
}

/// At most `count` nearly equal parts, none empty.
fn cut(start: i64, end: i64, count: i64) -> impl Iterator<Item = (i64, i64)> {
    let count = count.min(end - start);
    let edge = move |part: i64| start + (i128::from(end - start) * i128::from(part) / i128::from(count)) as i64;
    (0..count).map(move |part| (edge(part), edge(part + 1)))
}

fn runs(home: &Darray, level: &Level) -> Vec<Run> {
    let count = level.values.count;
    let Some((axis, scale, offset)) = level.along else { return vec![Run { start: 0, end: count, home: 0 }] };
    let subscript = |iteration: i64| scale * level.values.at(iteration) + offset;
    let map = home.mapping().map(|mapping| &mapping.axes()[axis]);
    let Some(map) = map.filter(|map| map.is_split() && map.extent() > 0 && !context::is_alone()) else {
        return vec![Run { start: 0, end: count, home: subscript(0) }];
    };
    let owner = |iteration: i64| map.owner((subscript(iteration) - home.lower(axis)).clamp(0, map.extent() - 1));
    let parts = if map.is_block_like() { blocks(count, &owner) } else { shares(count, map, &owner) };
    parts.into_iter().map(|run| Run { home: subscript(run.home), ..run }).collect()
}

/// The iterations of each owner in turn. Their `home` is an iteration.
fn blocks(count: i64, owner: &dyn Fn(i64) -> usize) -> Vec<Run> {
    let (mut runs, mut start) = (Vec::new(), 0);
    while start < count {
        let (mut last, mut end) = (start, count);
        while end - last > 1 {
            let middle = last + (end - last) / 2;
            if owner(middle) == owner(start) { last = middle } else { end = middle }
        }
        runs.push(Run { start, end, home: start });
        start = end;
    }
    runs
}

/// Following a cyclic axis would take a message for every few elements, so each owner borrows one long stretch.
fn shares(count: i64, map: &AxisMap, owner: &dyn Fn(i64) -> usize) -> Vec<Run> {
    let share = |(coordinate, (start, end)): (usize, (i64, i64))| {
        let home = (start..end).find(|&iteration| owner(iteration) == coordinate).unwrap_or(start);
        Run { start, end, home }
    };
    cut(0, count, map.processors as i64).enumerate().map(share).collect()
}

/// The level to cut into strips so that the owners along an ordered one work at the same time, and into how many.
fn strips(levels: &[Level], runs: &[Vec<Run>]) -> Option<(usize, i64)> {
    let depths = 0..levels.len();
    let longest = depths.clone().filter(|&depth| levels[depth].ordered).max_by_key(|&depth| runs[depth].len())?;
    let across = depths.filter(|&depth| depth != longest).min_by_key(|&depth| runs[depth].len())?;
    let owners: i64 = runs.iter().map(|runs| runs.len() as i64).product();
    let iterations = levels.iter().fold(1_i64, |product, level| product.saturating_mul(level.values.count));
    let count =
        (STRIPS_PER_RUN * runs[longest].len() as i64).min(MOST_STRIPS).min(iterations / owners / LEAST_ITERATIONS);
    (runs[longest].len() > 1 && count > 1).then_some((across, count))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::element::Element;
    use crate::mapping::{Format, Placement};
    use crate::testing::on_threads;

    fn waves(format: Format, levels: &[Level]) -> Vec<Vec<Stage>> {
        let placement = Placement::Distribute(&[Format::Collapsed, format], None);
        let home = Darray::new("t", Element::NOTHING, &[(1, 512), (1, 512)], placement, &[]);
        let mut pipeline = Pipeline::new(&home, levels);
        std::iter::from_fn(|| pipeline.next_wave()).collect()
    }

    #[test]
    fn all_owners_work_at_once_between_filling_and_draining() {
        on_threads(4, || {
            let columns = Level { values: Triplet::new(2, 512, 1), along: Some((1, 1, 0)), ordered: true };
            let rows = Level { values: Triplet::new(1, 512, 1), along: None, ordered: true };
            let widths: Vec<usize> = waves(Format::Block, &[columns, rows]).iter().map(Vec::len).collect();
            assert_eq!(widths, [&[1, 2, 3][..], &[4; 13], &[3, 2, 1]].concat());
        });
    }

    #[test]
    fn a_cyclic_axis_takes_one_stage_for_each_owner() {
        on_threads(2, || {
            let columns = Level { values: Triplet::new(512, 1, -1), along: Some((1, 1, 0)), ordered: true };
            let legs: Vec<Leg> = waves(Format::Cyclic(1), &[columns]).concat().iter().map(|it| it.legs[0]).collect();
            assert_eq!(legs, [Leg { first: 512, last: 257, home: 511 }, Leg { first: 256, last: 1, home: 256 }]);
        });
    }
}
