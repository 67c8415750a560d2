//! Integer expressions with no side effects, each with a bound that keeps it from overflowing.

use crate::Generator;
use crate::scope::{LIMIT, Scope, list};

pub struct Value {
    pub text: String,
    bound: i64,
}

impl Value {
    fn new(text: String, bound: i64) -> Value {
        if bound > 1_000_000 { Value { text: format!("mod({text}, 89)"), bound: LIMIT } } else { Value { text, bound } }
    }

    fn stored(text: String) -> Value {
        Value { text, bound: LIMIT }
    }

    /// Fit for a variable.
    pub fn small(self) -> String {
        if self.bound > LIMIT { format!("mod({}, 97)", self.text) } else { self.text }
    }
}

impl Generator {
    pub fn leaf(&self, scope: &Scope) -> Value {
        let text = match self.dice.below(10) {
            0 | 1 => self.dice.any(scope.scalars()).map(|it| it.name.clone()),
            2 => self.dice.any(&scope.indices).map(|it| it.name.clone()),
            _ => self.dice.any(scope.arrays().filter(|it| !it.is_empty())).map(|it| self.element(scope, it)),
        };
        Value::stored(text.unwrap_or_else(|| self.dice.between(1, 9).to_string()))
    }

    /// Of the given shape, which is empty for a scalar. `size` limits the nesting.
    pub fn value(&self, scope: &Scope, shape: &[i64], size: usize) -> Value {
        if size == 0 || self.dice.percent(15) {
            return self.operand(scope, shape);
        }
        let first = || self.value(scope, shape, size - 1);
        let second = || self.value(scope, if self.dice.percent(75) { shape } else { &[] }, self.dice.below(size));
        match self.dice.below(20) {
            0..7 => {
                let (left, right) = (first(), second());
                let operator = self.dice.pick(&["+", "-"]);
                Value::new(format!("({} {operator} {})", left.text, right.text), left.bound + right.bound)
            }
            7 => Value::new(format!("({} * {})", first().small(), second().small()), LIMIT * LIMIT),
            8 => {
                Value::stored(format!("{}({}, {})", self.dice.pick(&["max", "mix"]), first().small(), second().small()))
            }
            9 => {
                Value::stored(format!("merge({}, {}, {})", first().small(), second().small(), self.mask(scope, shape)))
            }
            10 | 11 => self.reduction(scope, shape, size - 1).unwrap_or_else(first),
            _ if shape.is_empty() => {
                let (left, right) = (first(), second());
                Value::new(format!("({} + 2*{})", left.text, right.text), left.bound + 2 * right.bound)
            }
            _ => self.rearranged(scope, shape, size - 1),
        }
    }

    fn operand(&self, scope: &Scope, shape: &[i64]) -> Value {
        if shape.is_empty() {
            return self.leaf(scope);
        }
        let mut arrays = self.dice.shuffled(scope.arrays()).into_iter();
        match arrays.find_map(|array| self.section(scope, array, shape, true)) {
            Some(section) => Value::stored(section),
            None => self.spread(scope, shape, 0),
        }
    }

    fn spread(&self, scope: &Scope, shape: &[i64], size: usize) -> Value {
        let (mut rest, axis) = (shape.to_vec(), self.dice.below(shape.len()));
        let copies = self.number(rest.remove(axis));
        let source = self.value(scope, &rest, size);
        Value::new(format!("spread({}, {}, {copies})", source.text, axis + 1), source.bound)
    }

    fn rearranged(&self, scope: &Scope, shape: &[i64], size: usize) -> Value {
        let of_shape = |shape: &[i64]| self.value(scope, shape, size).small();
        let axis = self.dice.below(shape.len());
        let shift = || match self.dice.below(10) {
            0 if !shape.contains(&0) => {
                let rest = [&shape[..axis], &shape[axis + 1..]].concat();
                format!("mod({}, 4)", self.operand(scope, &rest).text)
            }
            1 => self.number(self.dice.between(-15, 15)),
            _ => self.number(self.dice.pick(&[-1, 1, -1, 1, 2, -3])),
        };
        Value::stored(match (self.dice.below(14), shape) {
            (0..3, &[rows, columns]) => format!("transpose({})", of_shape(&[columns, rows])),
            (3 | 4, [_, _, ..]) => return self.spread(scope, shape, size),
            (5, &[rows, columns]) if rows * columns > 0 => {
                // Given a section that runs backwards, the MATMUL of gfortran 12 crashes.
                let inner = self.dice.between(1, 4);
                format!("mod(matmul({} + z, {} + z), 97)", of_shape(&[rows, inner]), of_shape(&[inner, columns]))
            }
            (0, &[count]) => format!("(/ (mod(7*j, 11), j = 1, {}) /)", self.number(count)),
            (6, _) if !shape.contains(&0) => {
                format!("reshape({}, (/ {} /))", of_shape(&self.dice.shuffled(shape.to_vec())), list(shape))
            }
            (7 | 8, _) => {
                let boundary =
                    if self.dice.percent(50) { format!(", {}", self.leaf(scope).text) } else { String::new() };
                format!("eoshift({}, {}{boundary}, dim={})", of_shape(shape), shift(), axis + 1)
            }
            (9, _) if !shape.contains(&0) => {
                let packed =
                    format!("pack({}, {}, {})", of_shape(shape), self.mask(scope, shape), self.counting(shape));
                format!("unpack({packed}, {}, {})", self.mask(scope, shape), of_shape(shape))
            }
            (10, &[count]) if count > 0 => {
                let (inner, vector) = (self.dice.between(1, 4), format!("({} + z)", self.operand(scope, shape).text));
                format!(
                    "mod(matmul(matmul({} + z, {} + z), {vector}), 97)",
                    of_shape(&[count, inner]),
                    self.ones(&[inner, count])
                )
            }
            _ => format!("cshift({}, {}, {})", of_shape(shape), shift(), axis + 1),
        })
    }

    /// A vector with an element for each of the shape's.
    fn counting(&self, shape: &[i64]) -> String {
        format!("(/ (mod(j, 50), j = 1, {}) /)", self.number(shape.iter().product()))
    }

    fn ones(&self, shape: &[i64]) -> String {
        format!("reshape(mod({}, 2), (/ {} /))", self.counting(shape), list(shape))
    }

    pub fn reduction(&self, scope: &Scope, shape: &[i64], size: usize) -> Option<Value> {
        let array = self.dice.any(scope.arrays().filter(|it| !it.ranges().is_empty()))?;
        let mut whole = self.some_section(scope, array, false).1;
        let mut dim = String::new();
        if !shape.is_empty() {
            if shape.len() > 2 || shape.contains(&0) {
                return None;
            }
            let axis = self.dice.below(shape.len() + 1);
            whole = [&shape[..axis], &[whole[0].max(1)], &shape[axis..]].concat();
            dim = format!(", dim={}", axis + 1);
        }
        let mask = if self.dice.percent(25) { format!(", mask={}", self.mask(scope, &whole)) } else { String::new() };
        let arguments = format!("{}{dim}{mask}", self.value(scope, &whole, size).small());
        let bound = LIMIT * whole.iter().product::<i64>();
        Some(match self.dice.below(12) {
            0 => Value::stored(format!("max(maxval({arguments}), -99)")),
            1 => Value::stored(format!("min(minval({arguments}), 99)")),
            2 => Value::new(format!("count({}{dim})", self.mask(scope, &whole)), bound),
            3 => Value::stored(format!("merge(3, 4, any({}{dim}))", self.mask(scope, &whole))),
            4 if !whole.contains(&0) => {
                let place = format!("{}({arguments})", self.dice.pick(&["maxloc", "minloc"]));
                Value::new(if dim.is_empty() { format!("sum({place})") } else { place }, 3 * LIMIT)
            }
            5 => Value::new(format!("{}({arguments})", self.dice.pick(&["iany", "iparity"])), 2 * LIMIT),
            6 if whole.len() == 1 => {
                let operand = || self.value(scope, &whole, size).small();
                Value::new(format!("dot_product({}, {})", operand(), operand()), LIMIT * bound)
            }
            _ => Value::new(format!("sum({arguments})"), bound),
        })
    }

    pub fn mask(&self, scope: &Scope, shape: &[i64]) -> String {
        let operand = self.value(scope, shape, usize::from(self.dice.percent(20))).text;
        match self.dice.below(3) {
            0 => format!("{operand} > {}", self.operand(scope, shape).text),
            1 => format!("{operand} < 10"),
            _ => format!("mod({operand}, 3) /= 0"),
        }
    }
}
