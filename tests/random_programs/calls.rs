//! Calls, each of a procedure that is written for it.

use crate::Generator;
use crate::loops::scratch_declarations;
use crate::mappings::bounds_text;
use crate::scope::{Layout, Range, Scope, Unit, Variable, list};
use crate::statements::indented;

impl Generator {
    pub fn call(&self, scope: &Scope) -> Option<String> {
        let is_internal = scope.unit == Unit::Main && self.dice.percent(35);
        let sees = |it: &Variable| it.unit == Unit::Module || is_internal && it.unit == Unit::Main;
        // A pinned subscript is an expression of the caller.
        let is_usable = |it: &&Variable| sees(it) && it.ranges().len() == it.axes.len();
        let mut inner = Scope {
            unit: Unit::Procedure,
            variables: scope.variables.iter().filter(is_usable).cloned().collect(),
            targets: scope.targets.iter().filter(|it| sees(it) && self.dice.percent(30)).cloned().collect(),
            indices: Vec::new(),
            reductions: Vec::new(),
            ..scope.inner()
        };
        if self.dice.percent(50) {
            inner.variables.clear();
        }

        let (mut actuals, mut dummies, mut declarations) = (Vec::new(), Vec::new(), String::new());
        let mut candidates = self.dice.shuffled(scope.variables.iter().filter(|it| !it.is_empty() || it.writable));
        let first = candidates.iter().position(|it| it.writable && !it.is_scalar())?;
        candidates.swap(0, first);
        for (position, source) in candidates.into_iter().take(self.dice.pick(&[1, 2, 2, 3])).enumerate() {
            // Nothing may be reached both as a dummy and by another name.
            inner.remove(&source.name);
            let (actual, dummy, text) = self.argument(scope, source, format!("x{position}"), &mut inner.targets);
            actuals.push(actual);
            dummies.push(dummy.name.clone());
            declarations += &text;
            inner.replace(dummy);
        }
        let mut body = String::new();
        if self.dice.percent(25) {
            let bounds = self.bounds();
            let mut local = Variable::new("y", &bounds, Unit::Procedure);
            let upper = |range: &Range| format!("{}:{}", range.low, self.number(range.high));
            declarations += &format!("integer :: y({})\n", list(bounds.iter().map(upper)));
            declarations += &self.map(&mut local, &mut inner.targets);
            body += &format!("  y = {}\n", self.value(&inner, &local.shape(), 0).small());
            inner.replace(local);
        }
        body += &self.block(&inner);

        let name = format!("work{}", self.procedures.borrow().len() + 1);
        let declarations = indented(&(scratch_declarations() + &declarations));
        let text = format!("subroutine {name}({})\n{declarations}{body}end subroutine\n", list(dummies));
        self.procedures.borrow_mut().push((if is_internal { Unit::Main } else { Unit::Module }, text));
        Some(format!("call {name}({})\n", list(actuals)))
    }

    /// The actual argument, the dummy and its declaration.
    fn argument(
        &self,
        scope: &Scope,
        source: &Variable,
        name: String,
        targets: &mut Vec<Variable>,
    ) -> (String, Variable, String) {
        let mut writable = source.writable && self.dice.percent(80);
        let (actual, mut shape) = match source.ranges().is_empty() || !source.is_empty() && self.dice.percent(10) {
            true => (self.element(scope, source), Vec::new()),
            false => self.some_section(scope, source, !writable),
        };
        let is_expression = !writable && self.dice.percent(25);
        let actual = if is_expression { format!("-{actual}") } else { actual };
        writable &= !is_expression;

        let is_explicit = self.dice.percent(40);
        let is_sequence = is_explicit && shape.len() > 1 && self.dice.percent(20);
        if is_sequence {
            shape = vec![shape.iter().product::<i64>().min(40)];
        }
        let bounds: Vec<Range> =
            shape.iter().map(|&extent| Range::new(self.dice.pick(&[1, 1, 0, -2]), extent)).collect();
        let mut dummy = Variable { writable, ..Variable::new(&name, &bounds, Unit::Procedure) };
        let intent = match (self.dice.percent(50), writable) {
            (true, true) => ", intent(inout)",
            (true, false) => ", intent(in)",
            (false, _) => "",
        };
        if bounds.is_empty() {
            return (actual, dummy, format!("integer{intent} :: {name}\n"));
        }
        let lower_bounds = list(bounds.iter().map(|range| format!("{}:", range.low)));
        let mut text =
            format!("integer{intent} :: {name}({})\n", if is_explicit { bounds_text(&bounds) } else { lower_bounds });
        if !is_sequence && self.dice.percent(35) {
            dummy.layout = Layout::Inherited;
            targets.push(dummy.clone());
            text += &format!("!hpf$ inherit {name}\n");
        } else if !is_sequence {
            text += &self.map(&mut dummy, targets);
        }
        (actual, dummy, text)
    }
}
