//! Assignments, WHERE, ON blocks and the choice among all kinds of statement.

use crate::Generator;
use crate::scope::{ALIAS, Axis, Layout, Range, Scope, Unit, Variable, list};

/// Deeper than this there are only simple statements.
pub const DEEPEST: usize = 3;

pub fn indented(block: &str) -> String {
    block.lines().map(|line| format!("  {line}\n")).collect()
}

pub fn print(label: &str, items: &[String]) -> String {
    format!("print '(a, 9999(1x, i0))', '{label}', {}\n", list(items))
}

impl Generator {
    pub fn block(&self, scope: &Scope) -> String {
        indented(&(0..self.dice.pick(&[1, 1, 2, 2, 3])).map(|_| self.statement(scope)).collect::<String>())
    }

    pub fn statement(&self, scope: &Scope) -> String {
        (0..20).find_map(|_| self.attempt(scope)).unwrap_or_else(|| "continue\n".into())
    }

    fn attempt(&self, scope: &Scope) -> Option<String> {
        if !scope.reductions.is_empty() && self.dice.percent(35) {
            return self.reduction_step(scope);
        }
        if !scope.indices.is_empty() && self.dice.percent(60) {
            return self.element_assignment(scope);
        }
        let simple = scope.depth >= DEEPEST || self.dice.percent(10 * scope.depth);
        match self.dice.below(if simple { 9 } else { 48 }) {
            0..4 => self.array_assignment(scope),
            4 => self.element_assignment(scope),
            5 => {
                let scalar = self.dice.any(scope.scalars().filter(|it| it.writable))?;
                Some(format!("{} = {}\n", scalar.name, self.reduction(scope, &[], 1)?.small()))
            }
            6 => (!scope.is_parallel).then(|| print("value", &[self.value(scope, &[], 1).text])),
            7 | 8 => {
                let array = self.dice.any(scope.arrays().filter(|it| it.dynamic && it.unit == scope.unit))?;
                self.remapping(array, &scope.targets).filter(|_| !scope.is_parallel && !scope.is_on_subset)
            }
            9..12 | 36 | 37 => self.neighbours(scope),
            38..42 => self.recurrence(scope),
            42..46 => self.through_work_array(scope),
            46 | 47 => self.under_another_name(scope),
            12 | 13 => {
                let shape = self.some_section(scope, self.dice.any(scope.writable_arrays())?, false).1;
                self.where_construct(scope, &shape, true)
            }
            14..17 => self.forall(scope),
            17..23 => self.parallel_loop(scope),
            23..26 => self.sequential_loop(scope),
            26 | 27 => {
                let (condition, inner) = (self.mask(scope, &[]), scope.inner());
                let otherwise =
                    if self.dice.percent(40) { format!("else\n{}", self.block(&inner)) } else { String::new() };
                Some(format!("if ({condition}) then\n{}{otherwise}end if\n", self.block(&inner)))
            }
            28..30 => Some((0..self.dice.between(1, 2)).map(|_| self.on_block(scope)).collect()),
            30 if !scope.is_parallel => {
                let inner = scope.inner();
                let part = |_| if self.dice.percent(70) { self.on_block(&inner) } else { self.statement(&inner) };
                Some(format!("!hpf$ task_region\n{}!hpf$ end task_region\n", (0..3).map(part).collect::<String>()))
            }
            _ => self.call(scope),
        }
    }

    /// Statements that reach a section through a pointer, or by ASSOCIATE.
    fn under_another_name(&self, scope: &Scope) -> Option<String> {
        let array = self.dice.any(scope.writable_arrays().filter(|it| !it.is_empty()))?;
        let (section, shape) = self.some_section(scope, array, false);
        let lower =
            if section == array.name { array.ranges().iter().map(|it| it.low).collect() } else { vec![1; shape.len()] };
        let bounds: Vec<Range> = lower.iter().zip(&shape).map(|(&low, &extent)| Range::new(low, extent)).collect();
        let name = format!("{ALIAS}{}{}", scope.depth, shape.len());
        let mut inner = scope.inner();
        inner.remove(&array.name);
        inner.replace(Variable::new(&name, &bounds, Unit::Procedure));
        // A procedure could reach the array under its own name.
        inner.variables.iter_mut().for_each(|it| it.unit = Unit::Procedure);
        inner.variables.iter_mut().for_each(|it| it.dynamic = false);
        let body = self.block(&inner);
        Some(match array.target && !scope.is_parallel && !scope.is_on_subset {
            true => {
                let axes = list(shape.iter().map(|_| ":"));
                format!("block\n  integer, pointer :: {name}({axes})\n  {name} => {section}\n{body}end block\n")
            }
            false => format!("associate ({name} => {section})\n{body}end associate\n"),
        })
    }

    fn array_assignment(&self, scope: &Scope) -> Option<String> {
        let (target, shape) = self.some_section(scope, self.dice.any(scope.writable_arrays())?, true);
        let shape = if self.dice.percent(8) { &[][..] } else { &shape };
        Some(format!("{target} = {}\n", self.value(scope, shape, 2).small()))
    }

    pub fn element_assignment(&self, scope: &Scope) -> Option<String> {
        let wants_array = self.dice.percent(65);
        let candidates = scope.variables.iter().filter(|it| it.writable && !it.is_empty());
        let target = self.dice.any(candidates.filter(|it| !(wants_array && it.is_scalar())))?;
        let guard = if self.dice.percent(15) { format!("if ({}) ", self.mask(scope, &[])) } else { String::new() };
        let size = self.dice.pick(&[1, 1, 2]);
        Some(format!("{guard}{} = {}\n", self.element(scope, target), self.value(scope, &[], size).small()))
    }

    fn reduction_step(&self, scope: &Scope) -> Option<String> {
        let (variable, operation) = self.dice.any(&scope.reductions)?;
        let (target, value) = (self.element(scope, variable), self.value(scope, &[], 1).small());
        Some(match *operation {
            "+" => format!("{target} = {target} {} {value}\n", self.dice.pick(&["+", "-"])),
            function => format!("{target} = {function}({target}, {value})\n"),
        })
    }

    fn where_construct(&self, scope: &Scope, shape: &[i64], may_nest: bool) -> Option<String> {
        let assignment = || {
            let mut arrays = self.dice.shuffled(scope.writable_arrays()).into_iter();
            let target = arrays.find_map(|array| self.section(scope, array, shape, false))?;
            Some(format!("{target} = {}\n", self.value(scope, shape, 1).small()))
        };
        let body = || {
            let nested = (may_nest && self.dice.percent(15)).then(|| self.where_construct(scope, shape, false));
            Some(indented(&(assignment()? + &nested.flatten().unwrap_or_default())))
        };
        let mask = self.mask(scope, shape);
        Some(match self.dice.below(4) {
            0 | 1 => format!("where ({mask}) {}", assignment()?),
            2 => format!("where ({mask})\n{}elsewhere\n{}end where\n", body()?, body()?),
            _ => format!("where ({mask})\n{}elsewhere ({})\n{}end where\n", body()?, self.mask(scope, shape), body()?),
        })
    }

    pub fn on_block(&self, scope: &Scope) -> String {
        let mut inner = Scope { is_on_subset: true, ..scope.inner() };
        let mapped = self.dice.any(scope.arrays().filter(|it| it.layout != Layout::Unmapped && !it.is_empty()));
        let home = match (self.dice.below(10), mapped) {
            (0..3, Some(array)) => format!("home({})", self.element(scope, array)),
            (3..7, Some(array)) => {
                let mut part = array.clone();
                for axis in &mut part.axes {
                    let Some(range) = axis.range().filter(|_| self.dice.percent(70)) else { continue };
                    let low = self.dice.between(range.low, range.high);
                    *axis = Axis::Part(Range { low, high: self.dice.between(low, range.high) });
                }
                let mut home = format!("home({})", part.all());
                if self.dice.percent(60) {
                    if !scope.is_on_subset && !scope.is_parallel && part.has_own_name() && self.dice.percent(50) {
                        home += &format!(", resident({})", part.name);
                    }
                    inner.replace(part);
                }
                home
            }
            _ => format!("({})", self.processor_section()),
        };
        format!("!hpf$ on {home} begin\n{}!hpf$ end on\n", self.block(&inner))
    }
}
