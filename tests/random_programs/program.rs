//! A whole program: data, then steps that each print what they may have changed.

use std::cell::RefCell;

use crate::dice::Dice;
use crate::loops::scratch_declarations;
use crate::mappings::{arrangements, bounds_text};
use crate::scope::{Axis, Layout, Range, SHUFFLED, Scope, Unit, Variable, list};
use crate::statements::{DEEPEST, indented, print};

const STEPS: usize = 4;

const HELPERS: &str = "\
subroutine fill(x, n, seed)
  integer :: n, x(n), seed, i
  do i = 1, n
    x(i) = mod(i*i*7 + i*seed + seed, 191) - 95
  end do
end subroutine
elemental integer function mix(x, y)
  integer, intent(in) :: x, y
  mix = mod(3*x - y, 83)
end function
pure integer function toil(place)
  integer, intent(in) :: place
  integer :: round
  toil = 1
  do round = 1, merge(20000, 1, place < 3)
    toil = mod(31*toil + round, 997)
  end do
end function
";

pub struct Generator {
    pub dice: Dice,
    /// The usual extent of an axis.
    pub extent: i64,
    /// The percentage of numbers that are not constants.
    pub hidden: usize,
    /// Each with the unit that contains it.
    pub procedures: RefCell<Vec<(Unit, String)>>,
}

pub struct Program {
    pub text: String,
    /// Each is followed by a line of output that starts with `END_OF_STEP`.
    pub steps: Vec<String>,
    pub has_large_arrays: bool,
}

pub const END_OF_STEP: &str = "done";

pub fn generate(seed: u64) -> Program {
    let dice = Dice::new(seed);
    // Large arrays are worked on in strips and tiles.
    let extent = if dice.percent(10) { dice.between(33, 40) } else { dice.between(4, 10) };
    let hidden = dice.pick(&[0, 0, 15, 50]);
    Generator { dice, extent, hidden, procedures: RefCell::default() }.program()
}

impl Generator {
    fn program(&self) -> Program {
        let mut scope = Scope {
            unit: Unit::Main,
            variables: Vec::new(),
            targets: Vec::new(),
            indices: Vec::new(),
            reductions: Vec::new(),
            // Deep nests over large arrays would run for long.
            depth: if self.extent > 10 { DEEPEST - 1 } else { 0 },
            is_parallel: false,
            is_directed: false,
            is_on_subset: false,
        };
        let mut module = format!("integer :: j, z = 0, g = 5, v(0:{})\n{}", SHUFFLED - 1, arrangements());
        module += self.dice.pick(&["", "!hpf$ distribute v(block)\n", "!hpf$ distribute v(cyclic)\n"]);
        if self.dice.percent(50) {
            module += &self.template("grid", &mut scope.targets);
        }
        let mut main = scratch_declarations().replace("j, ", "r, s, ");
        let mut start = format!("r = 3\ns = -8\nv = (/ {} /)\n", list(self.dice.shuffled(0..SHUFFLED)));
        scope.variables.extend(
            [("g", Unit::Module), ("r", Unit::Main), ("s", Unit::Main)]
                .map(|(name, unit)| Variable::new(name, &[], unit)),
        );

        let in_module = self.dice.below(3);
        let mut bounds = self.bounds();
        for (position, name) in ["a", "b", "c", "d"].into_iter().enumerate() {
            if self.dice.percent(60) {
                bounds = self.bounds();
            }
            let (unit, text) = if position < in_module { (Unit::Module, &mut module) } else { (Unit::Main, &mut main) };
            let mut array = Variable { allocatable: self.dice.percent(25), ..Variable::new(name, &bounds, unit) };
            *text += &match array.allocatable {
                true => format!("integer, allocatable :: {name}({})\n", list(bounds.iter().map(|_| ":"))),
                false => format!("integer :: {name}({})\n", bounds_text(&bounds)),
            };
            *text += &self.map(&mut array, &mut scope.targets);
            array.target = self.dice.percent(25);
            if array.target {
                *text += &format!("target {name}\n");
            } else if !array.allocatable && !array.dynamic && !array.is_empty() && self.dice.percent(15) {
                *text += &format!("common /of_{name}/ {name}\n");
            }
            start += &self.fresh(&array);
            scope.variables.push(array);
        }
        if self.dice.percent(20) {
            let array = Variable { layout: Layout::Distributed, ..Variable::new("box%e", &bounds, Unit::Main) };
            let (bounds, distribution) = (bounds_text(&bounds), self.distribution(&array.shape(), false));
            main += &format!("type holder\n  integer :: e({bounds})\n  !hpf$ distribute e{distribution}\nend type\n");
            main += "type(holder) :: box\n";
            start += &self.fresh(&array);
            scope.variables.push(array);
        }

        let mut steps = vec![start];
        let mut body = steps[0].clone() + &print(END_OF_STEP, &["z".into()]);
        for _ in 0..STEPS {
            let mut step = self.resize(&mut scope).unwrap_or_default();
            let balanced = (scope.depth == 0 && self.dice.percent(15)).then(|| self.balanced_steps(&scope));
            step += &balanced.flatten().unwrap_or_else(|| self.statement(&scope));
            let names: Vec<String> = scope.variables.iter().map(|it| it.name.clone()).collect();
            body += &format!("\n{step}{}", print(END_OF_STEP, &names));
            steps.push(step);
        }
        let procedures = |unit: Unit| -> String {
            self.procedures.borrow().iter().filter(|it| it.0 == unit).map(|it| it.1.as_str()).collect()
        };
        let text = format!(
            "module shared\n  implicit none\n{}contains\n{}end module\n\n\
             program random\n  use shared\n  implicit none\n{}contains\n{}end program\n",
            indented(&module),
            indented(&(procedures(Unit::Module) + HELPERS)),
            indented(&(main + &body)),
            indented(&procedures(Unit::Main)),
        );
        Program { text, steps, has_large_arrays: self.extent > 10 }
    }

    /// Allocates the array if need be, and gives it values.
    fn fresh(&self, array: &Variable) -> String {
        let name = &array.name;
        let allocate = format!("allocate({name}({}))\n", bounds_text(&array.ranges()));
        let fill = format!("call fill({name}, size({name}), {})\n", self.dice.between(1, 90));
        if array.allocatable { allocate + &fill } else { fill }
    }

    /// Now and then gives an allocatable array another shape, by statements or by assignment.
    fn resize(&self, scope: &mut Scope) -> Option<String> {
        let is_free = |it: &&Variable| it.allocatable && it.layout != Layout::Aligned && self.dice.percent(15);
        let mut array = self.dice.any(scope.arrays().filter(is_free))?.clone();
        let shape: Vec<i64> = array.shape().iter().map(|extent| extent + self.dice.between(1, 2)).collect();
        array.axes = shape.iter().map(|&extent| Axis::Whole(Range::new(1, extent))).collect();
        let text = match self.dice.percent(50) {
            true => format!("deallocate({})\n{}", array.name, self.fresh(&array)),
            false => format!("{} = mod({} + 1, 97)\n", array.name, self.value(scope, &shape, 1).small()),
        };
        scope.replace(array);
        Some(text)
    }
}
