//! Periodic lists of strided runs: the positions that a processor holds on one axis, or their offsets in memory.

use super::arithmetic::{ceiling_div, lcm, solve};
use crate::view::Triplet;
use std::rc::Rc;

/// The first `len` numbers of: some runs, the same runs plus `shift`, the same plus twice `shift`, and so on.
///
/// Sequences of positions ascend, which `common`, `runs_within` and `Ranks` rely on. Offsets need not.
#[derive(Clone, Debug)]
pub struct Sequence {
    runs: Runs,
    /// 0 when the runs do not repeat.
    shift: i64,
    len: i64,
}

/// One run is by far the usual case, and takes no allocation.
#[derive(Clone, Debug)]
enum Runs {
    One(Triplet),
    Many(Rc<[Triplet]>),
}

impl From<Triplet> for Sequence {
    #[inline]
    fn from(run: Triplet) -> Sequence {
        let run = if run.count > 1 { run } else { Triplet { step: 1, count: run.count.max(0), ..run } };
        Sequence { runs: Runs::One(run), shift: 0, len: run.count }
    }
}

impl FromIterator<i64> for Sequence {
    fn from_iter<I: IntoIterator<Item = i64>>(numbers: I) -> Sequence {
        Sequence::from_runs(joined(numbers.into_iter().map(|first| Triplet { first, step: 1, count: 1 })))
    }
}

impl Sequence {
    pub const EMPTY: Sequence = Sequence { runs: Runs::One(Triplet { first: 0, step: 1, count: 0 }), shift: 0, len: 0 };

    /// `0..count`.
    #[inline]
    pub fn all(count: i64) -> Sequence {
        Triplet { first: 0, step: 1, count }.into()
    }

    /// These runs, none of them empty, one after another.
    pub fn from_runs(runs: Vec<Triplet>) -> Sequence {
        let len = runs.iter().map(|run| run.count).sum();
        Sequence::repeated(runs, 0, len)
    }

    /// The ascending runs of one period, repeated for as long as the numbers stay below `end`.
    pub fn periodic(runs: Vec<Triplet>, period: i64, end: i64) -> Sequence {
        let Some(start) = runs.first().map(|run| run.first) else { return Sequence::EMPTY };
        let whole_periods = (end - start) / period;
        let rest_end = end - whole_periods * period;
        let len = runs.iter().map(|&run| run.count * whole_periods + clip(run, start, rest_end).count).sum();
        Sequence::repeated(runs, period, len)
    }

    fn repeated(runs: Vec<Triplet>, shift: i64, len: i64) -> Sequence {
        let repeats = len > runs.iter().map(|run| run.count).sum();
        match runs[..] {
            [] => Sequence::EMPTY,
            [run] if run.count == 1 => Triplet { first: run.first, step: shift, count: len }.into(),
            [run] if !repeats || run.step * run.count == shift => Triplet { count: len, ..run }.into(),
            [run] => Sequence { runs: Runs::One(run), shift, len },
            _ => Sequence { runs: Runs::Many(runs.into()), shift: if repeats { shift } else { 0 }, len },
        }
    }

    #[inline]
    pub fn len(&self) -> i64 {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The runs of the first period.
    #[inline]
    pub fn pattern(&self) -> &[Triplet] {
        match &self.runs {
            Runs::One(run) => std::slice::from_ref(run),
            Runs::Many(runs) => runs,
        }
    }

    /// What each period adds to the one before; 0 if there is only one.
    pub fn shift(&self) -> i64 {
        self.shift
    }

    /// The whole sequence, if it is one run (which may be empty).
    #[inline]
    pub fn single(&self) -> Option<Triplet> {
        match self.runs {
            Runs::One(run) if run.count == self.len => Some(run),
            Runs::One(_) | Runs::Many(_) => None,
        }
    }

    #[inline]
    pub fn first(&self) -> i64 {
        self.pattern()[0].first
    }

    pub fn last(&self) -> i64 {
        self.at(self.len - 1)
    }

    /// The number at `place`, counted from 0. It takes time in the runs of one period.
    pub fn at(&self, place: i64) -> i64 {
        if let Some(run) = self.single() {
            return run.at(place);
        }
        let per_period: i64 = self.pattern().iter().map(|run| run.count).sum();
        let (mut rest, mut runs) = (place % per_period, self.pattern());
        while rest >= runs[0].count {
            rest -= runs[0].count;
            runs = &runs[1..];
        }
        runs[0].at(rest) + place / per_period * self.shift
    }

    /// Every run in order; none is empty.
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = Triplet> + '_ {
        let pattern = self.pattern();
        let (mut next, mut base, mut left) = (0, 0, self.len);
        std::iter::from_fn(move || {
            if left == 0 {
                return None;
            }
            if next == pattern.len() {
                (next, base) = (0, base + self.shift);
            }
            let run = pattern[next];
            let count = run.count.min(left);
            (next, left) = (next + 1, left - count);
            Some(Triplet { first: run.first + base, step: run.step, count })
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = i64> + '_ {
        self.runs().flat_map(|run| (0..run.count).map(move |k| run.at(k)))
    }

    /// The image under a function that is linear along each run and from one period to the next.
    pub fn map(&self, f: impl Fn(i64) -> i64) -> Sequence {
        if self.is_empty() {
            return Sequence::EMPTY;
        }
        let image = |run: Triplet| {
            let first = f(run.first);
            Triplet { first, step: if run.count > 1 { f(run.at(1)) - first } else { 1 }, count: run.count }
        };
        if let Some(run) = self.single() {
            return image(run).into();
        }
        let shift = if self.shift == 0 { 0 } else { f(self.first() + self.shift) - f(self.first()) };
        Sequence::repeated(joined(self.pattern().iter().copied().map(image)), shift, self.len)
    }

    /// Calls `visit` with the parts of the runs that lie in `start..end`, where `end` is at most one past the last.
    fn runs_within(&self, start: i64, end: i64, mut visit: impl FnMut(Triplet)) {
        let pattern = self.pattern();
        let mut base = if self.shift == 0 { 0 } else { (start - self.first()).max(0) / self.shift * self.shift };
        let mut skipped = pattern.partition_point(|run| run.at(run.count - 1) + base < start);
        loop {
            for run in &pattern[skipped..] {
                if run.first + base >= end {
                    return;
                }
                let part = clip(Triplet { first: run.first + base, ..*run }, start, end);
                if part.count > 0 {
                    visit(part);
                }
            }
            if self.shift == 0 {
                return;
            }
            (base, skipped) = (base + self.shift, 0);
        }
    }

    fn period(&self) -> i64 {
        match self.single() {
            Some(run) => run.step,
            None if self.shift == 0 => i64::MAX,
            None => self.shift,
        }
    }

    /// The positions that are in both. The work depends on the two periods, never on the lengths.
    pub fn common(&self, other: &Sequence) -> Sequence {
        if self.is_empty() || other.is_empty() {
            return Sequence::EMPTY;
        }
        if let (Some(a), Some(b)) = (self.single(), other.single()) {
            return meet(a, b).into();
        }
        let (start, end) = (self.first().max(other.first()), self.last().min(other.last()) + 1);
        if start >= end {
            return Sequence::EMPTY;
        }
        let period = lcm(self.period(), other.period()).min(end - start);
        let density = |s: &Sequence| if s.single().is_some() { 0 } else { i64::MAX / s.period() + 1 };
        let (sparse, dense) = if density(self) <= density(other) { (self, other) } else { (other, self) };
        let mut runs = Vec::new();
        sparse.runs_within(start, start + period, |a| {
            dense
                .runs_within(a.first, a.at(a.count - 1) + 1, |b| runs.extend(Some(meet(a, b)).filter(|r| r.count > 0)));
        });
        Sequence::periodic(runs, period, end)
    }

    /// Whether two sequences of positions are the same, however their runs are cut.
    pub fn same_as(&self, other: &Sequence) -> bool {
        self.len == other.len && self.common(other).len == self.len
    }
}

/// Makes one run of neighbours that continue each other.
fn joined(runs: impl Iterator<Item = Triplet>) -> Vec<Triplet> {
    let mut result: Vec<Triplet> = Vec::new();
    for run in runs {
        if let Some(last) = result.last_mut() {
            let gap = run.first - last.at(last.count - 1);
            if (last.count == 1 || last.step == gap) && (run.count == 1 || run.step == gap) {
                (last.step, last.count) = (gap, last.count + run.count);
                continue;
            }
        }
        result.push(run);
    }
    result
}

/// The part of an ascending run that lies in `start..end`.
fn clip(run: Triplet, start: i64, end: i64) -> Triplet {
    let below = |limit: i64| match run.step {
        1 => (limit - run.first).clamp(0, run.count),
        step => ceiling_div(limit - run.first, step).clamp(0, run.count),
    };
    let skipped = below(start);
    Triplet { first: run.at(skipped), step: run.step, count: (below(end) - skipped).max(0) }
}

/// The numbers that are in both of two ascending runs.
fn meet(a: Triplet, b: Triplet) -> Triplet {
    let part = clip(a, b.first, b.at(b.count - 1) + 1);
    if b.step == 1 || part.count == 0 {
        return part;
    }
    match solve(a.step, b.first - part.first, b.step) {
        Some(skipped) if skipped < part.count => {
            let step = lcm(a.step, b.step);
            let count = (part.count - 1 - skipped) * a.step / step + 1;
            Triplet { first: part.at(skipped), step: if count > 1 { step } else { 1 }, count }
        }
        Some(_) | None => Triplet { count: 0, ..part },
    }
}

/// Finds the place of a position within a sequence, which is where packed storage keeps it.
#[derive(Debug)]
pub struct Ranks {
    positions: Sequence,
    /// For each run of a period, how many positions come before it; then how many the period has.
    before: Vec<i64>,
}

impl Ranks {
    pub fn new(positions: Sequence) -> Ranks {
        let mut before = vec![0];
        for run in positions.pattern() {
            before.push(before[before.len() - 1] + run.count);
        }
        Ranks { positions, before }
    }

    /// Meaningful only for a member of the sequence.
    #[inline]
    pub fn of(&self, position: i64) -> i64 {
        let (pattern, shift) = (self.positions.pattern(), self.positions.shift);
        let periods = if shift == 0 { 0 } else { (position - pattern[0].first) / shift };
        let position = position - periods * shift;
        let k = pattern.partition_point(|run| run.first <= position).saturating_sub(1);
        let within = position - pattern[k].first;
        let within = if pattern[k].step == 1 { within } else { within / pattern[k].step };
        periods * self.before[pattern.len()] + self.before[k] + within
    }
}
