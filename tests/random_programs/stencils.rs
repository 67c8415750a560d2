//! Statements on neighbouring elements, which the compiler fuses, updates in place or runs as pipelines.

use crate::Generator;
use crate::scope::{Range, Scope, Variable, list};
use crate::statements::indented;
use crate::subscripts::affine;

impl Generator {
    /// One array, and perhaps others that are at least as large.
    fn like_arrays<'a>(&self, scope: &'a Scope) -> Option<(Vec<i64>, Vec<&'a Variable>)> {
        let model = self.dice.any(scope.writable_arrays())?;
        let (shape, is_alone) = (model.shape(), self.dice.percent(35));
        let is_large = |other: &Variable| {
            other.shape().len() == shape.len() && other.shape().iter().zip(&shape).all(|(a, b)| a >= b)
        };
        let arrays = scope.writable_arrays().filter(|it| it.name == model.name || !is_alone && is_large(it)).collect();
        Some((shape, arrays))
    }

    /// Stencils, reductions and copies over one shape.
    pub fn neighbours(&self, scope: &Scope) -> Option<String> {
        let (margin, (outer, arrays)) = (self.dice.between(0, 2), self.like_arrays(scope)?);
        let shape: Vec<i64> = outer.iter().map(|extent| (extent - 2 * margin).max(0)).collect();
        let window = |reach: i64| {
            let array = self.dice.pick(&arrays);
            if array.shape() == shape {
                return array.all();
            }
            array.with(array.ranges().iter().zip(&shape).map(|(range, count)| {
                let first = range.low + margin + self.dice.between(-reach, reach);
                format!("{first}:{}", first + count - 1)
            }))
        };
        let near = || {
            if !self.dice.percent(if margin == 0 { 80 } else { 15 }) {
                return window(margin);
            }
            let (function, by) =
                (self.dice.pick(&["cshift", "cshift", "eoshift"]), self.dice.pick(&[1, -1, 1, -1, 2, -3]));
            format!("{function}({}, {by}, dim={})", window(0), self.dice.below(shape.len()) + 1)
        };
        let statement = |_| match (self.dice.below(7), self.dice.any(scope.scalars().filter(|it| it.writable))) {
            (0, Some(scalar)) => format!("{} = mod(sum(abs({} - {})), 97)\n", scalar.name, window(0), window(0)),
            (1, Some(scalar)) => format!("{} = mod({} + {}, 97)\n", window(0), near(), scalar.name),
            (2 | 3, _) => format!("{} = {}\n", window(0), window(0)),
            _ => format!("{} = mod({} + 2*{} - {}, 97)\n", window(0), near(), near(), near()),
        };
        Some((0..self.dice.between(1, 4)).map(statement).collect())
    }

    /// A nest in which an element needs neighbours that earlier and later iterations change.
    pub fn recurrence(&self, scope: &Scope) -> Option<String> {
        let (margin, (outer, arrays)) = (self.dice.pick(&[1, 1, 2]), self.like_arrays(scope)?);
        let mut inner = scope.inner();
        let interior = |extent: &i64| inner.add_index(Range::new(1 + margin, extent - 2 * margin));
        let indices: Vec<_> = outer.iter().map(interior).collect();
        let element = |chance: usize| {
            let array = self.dice.pick(&arrays);
            array.with(array.ranges().iter().zip(&indices).map(|(range, index)| {
                let shift = if self.dice.percent(chance) { self.dice.between(-margin, margin) } else { 0 };
                affine(1, &index.name, range.low - 1 + shift)
            }))
        };
        let scalar = || self.dice.any(scope.scalars().filter(|it| it.writable)).map(|it| &it.name);
        let statement = |_| match (self.dice.below(12), scalar()) {
            (0, Some(sum)) => format!("{sum} = ieor({sum}, abs({})/2)\n", element(30)),
            (1, Some(last)) => {
                format!("{last} = {}\n{} = mod({last} + {}, 97)\n", element(60), element(0), element(60))
            }
            (2, _) => format!("if ({} > 0) {} = {}\n", element(50), element(0), element(60)),
            (3, _) => format!("{} = mod({} + {}, 97)\n", element(0), element(60), self.leaf(&inner).text),
            _ => format!("{} = mod({} + 2*{}, 97)\n", element(8), element(60), element(60)),
        };
        let mut text: String = (0..self.dice.pick(&[1, 1, 2, 3])).map(statement).collect();
        for index in if self.dice.percent(60) { indices.clone() } else { self.dice.shuffled(indices.clone()) } {
            let Range { low, high } = index.range;
            let control =
                self.dice.pick(&[[low, high, 1], [low, high, 1], [low, high, 1], [high, low, -1], [low, high, 2]]);
            let control = list([self.number(control[0]), self.number(control[1]), control[2].to_string()]);
            text = format!("do {} = {control}\n{}end do\n", index.name, indented(&text));
        }
        Some(text)
    }
}
