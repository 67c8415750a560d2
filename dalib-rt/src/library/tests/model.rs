//! Arrays of small whole numbers, and random ways to lay them out.

use crate::abi::{Align, Darray, Element, Format, Group, Kind, Placement, Select, Triplet, assign};
use crate::context;
use crate::library::arguments::{integer_result, shape_of};
use crate::library::convert::complex;
use crate::library::part::Held;
use crate::library::strided::Shape;
use crate::testing::on_threads;

pub const NONE: &Darray = &Darray::NONE;
pub const INTEGER: Element = Element::integer(4);
pub const LOGICALS: &[Element] = &[Element::logical(1), Element::logical(4)];
pub const INTEGERS: &[Element] = &[Element::integer(2), INTEGER, Element::integer(8)];
pub const ORDERED: &[Element] = &[INTEGER, Element::integer(8), Element::real(4), Element::real(8)];
pub const NUMBERS: &[Element] =
    &[INTEGER, Element::real(4), Element::real(8), Element::complex(4), Element::complex(8)];
pub const SORTABLE: &[Element] =
    &[Element::integer(1), INTEGER, Element::real(4), Element::real(8), Element::character(3), Element::character(11)];

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub shape: Vec<usize>,
    pub values: Vec<i64>,
}

pub fn places(shape: &[usize]) -> Vec<Vec<usize>> {
    (0..shape.iter().product()).map(|k| Shape::of(shape).coordinates(k).to_vec()).collect()
}

pub fn without(items: &[usize], axis: usize) -> Vec<usize> {
    Shape::of(items).without(axis).to_vec()
}

pub fn with(items: &[usize], axis: usize, item: usize) -> Vec<usize> {
    Shape::of(items).with(axis, item).to_vec()
}

impl Model {
    pub fn new(shape: &[usize], mut value: impl FnMut(&[usize]) -> i64) -> Model {
        Model { shape: shape.to_vec(), values: places(shape).iter().map(|place| value(place)).collect() }
    }

    pub fn vector(values: Vec<i64>) -> Model {
        Model { shape: vec![values.len()], values }
    }

    pub fn offset(&self, place: &[usize]) -> usize {
        self.shape.iter().zip(place).rev().fold(0, |offset, (extent, position)| offset * extent + position)
    }

    /// A scalar has its value at every place.
    pub fn at(&self, place: &[usize]) -> i64 {
        self.values[self.offset(place)]
    }

    /// The places of the line along `axis` that the other coordinates name, or without an axis all places.
    pub fn line(&self, axis: Option<usize>, others: &[usize]) -> Vec<Vec<usize>> {
        axis.map_or_else(|| places(&self.shape), |axis| (0..self.shape[axis]).map(|k| with(others, axis, k)).collect())
    }

    /// A string holds the number in its last byte, so that long strings differ only in their tails.
    pub fn local(&self, element: Element) -> Darray {
        let array = Held::fresh(element, &Shape::of(&self.shape));
        let line = array.line();
        for (k, &value) in self.values.iter().enumerate() {
            match element.kind {
                Kind::Integer | Kind::Logical | Kind::Derived(_) => line.set_integer(k, value),
                Kind::Real => line.set_real(k, value as f64),
                Kind::Complex => line.field(0, element.size / 2).set_real(k, value as f64),
                Kind::Character => line.field(element.size - 1, 1).write(k, (value + i64::from(b' ')) as u8),
            }
        }
        array.into_array()
    }

    pub fn of(array: &Darray) -> Model {
        assert!((0..array.rank()).all(|axis| array.lower(axis) == 1));
        let (element, copy) = (array.element(), Held::fresh(array.element(), &shape_of(array)));
        assign(copy.array(), array);
        let line = copy.line();
        let value = |k| match element.kind {
            Kind::Character => i64::from(line.bytes(k)[element.size - 1]) - i64::from(b' '),
            Kind::Integer | Kind::Logical | Kind::Derived(_) => line.integer(k),
            Kind::Real | Kind::Complex => complex(line, element.kind, k).0 as i64,
        };
        Model { shape: copy.shape().to_vec(), values: (0..line.count()).map(value).collect() }
    }
}

pub fn scalar(value: i64) -> Darray {
    integer_result(INTEGER, &[], &[value])
}

pub fn dim(axis: Option<usize>) -> Darray {
    axis.map_or(Darray::NONE, |axis| scalar(axis as i64 + 1))
}

/// The same on every processor.
pub struct Dice {
    state: u64,
    maps: bool,
}

impl Dice {
    pub fn below(&mut self, limit: usize) -> usize {
        self.state = self.state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.state >> 33) as usize % limit
    }

    pub fn between(&mut self, low: i64, high: i64) -> i64 {
        low + self.below((high - low + 1) as usize) as i64
    }

    pub fn toss(&mut self) -> bool {
        self.below(2) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn order(&mut self, count: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..count).collect();
        (1..count).for_each(|k| order.swap(k, self.below(k + 1)));
        order
    }

    pub fn axis(&mut self, rank: usize) -> Option<usize> {
        Some(self.below(rank + 1)).filter(|&axis| axis < rank)
    }

    pub fn shape(&mut self) -> Vec<usize> {
        let rank = self.pick(&[1, 1, 2, 2, 2, 3, 3, 5]);
        let limit = [90, 12, 6, 3, 3][rank - 1];
        (0..rank).map(|_| if self.below(25) == 0 { 0 } else { 1 + self.below(limit) }).collect()
    }

    pub fn model(&mut self, shape: &[usize], low: i64, high: i64) -> Model {
        Model::new(shape, |_| self.between(low, high))
    }

    /// Absent, a scalar, or an array that is mostly true or mostly false.
    pub fn mask(&mut self, shape: &[usize]) -> (Model, Darray) {
        let shape = match self.below(6) {
            0 | 1 => return (Model::new(&[], |_| 1), Darray::NONE),
            2 => &[],
            _ => shape,
        };
        self.logicals(shape)
    }

    pub fn logicals(&mut self, shape: &[usize]) -> (Model, Darray) {
        let odds = self.pick(&[1, 10, 19]);
        let mask = Model::new(shape, |_| (self.below(20) < odds).into());
        let array = self.lay(&mask, LOGICALS);
        (mask, array)
    }

    /// A section, with any lower bounds, of an array that is unmapped or aligned with a random template.
    pub fn lay(&mut self, model: &Model, elements: &[Element]) -> Darray {
        let element = self.pick(elements);
        if !self.maps && self.toss() {
            return model.local(element);
        }
        let steps: Vec<i64> = model.shape.iter().map(|_| self.pick(&[1, 1, 1, 1, 2, -1, -3])).collect();
        let bounds: Vec<_> = model.shape.iter().zip(&steps).map(|(&n, step)| (0, n as i64 * step.abs())).collect();
        let whole = if !self.maps || self.below(4) == 0 {
            Darray::local(element, &bounds)
        } else {
            self.mapped(element, &bounds)
        };
        let select = |k: usize| {
            let first = if steps[k] < 0 { bounds[k].1 } else { 0 };
            Select::Range(Triplet { first, step: steps[k], count: model.shape[k] as i64 })
        };
        let array = whole.section(&(0..steps.len()).map(select).collect::<Vec<_>>());
        assign(&array, &model.local(element));
        array.rebased(&steps)
    }

    fn mapped(&mut self, element: Element, bounds: &[(i64, i64)]) -> Darray {
        let (mut cells, mut alignment) = (Vec::new(), Vec::new());
        for axis in self.order(bounds.len() + 1) {
            let (scale, extent) = (self.pick(&[1, 1, 2, -1]), bounds.get(axis).map_or(0, |bounds| bounds.1));
            if axis < bounds.len() && self.below(8) > 0 {
                cells.push(((scale * extent).min(0), (scale * extent).max(0) + 1));
                alignment.push(Align::Affine { axis, scale, offset: 1 });
            } else if self.below(3) == 0 {
                cells.push((1, 4));
                alignment.push(self.pick(&[Align::Replicated, Align::Fixed(3)]));
            }
        }
        let mut formats: Vec<Format> = cells
            .iter()
            .map(|_| {
                self.pick(&[Format::Collapsed, Format::Block, Format::Block, Format::Cyclic(1), Format::Cyclic(3)])
            })
            .collect();
        let owners;
        if let (&[(lower, upper)], 0) = (&cells[..], self.below(4)) {
            owners = self.model(&[(upper - lower + 1) as usize], 1, context::active_num_procs()).local(INTEGER);
            formats[0] = Format::Indirect(&owners);
        }
        let template = Darray::new("t", Element::NOTHING, &cells, Placement::Distribute(&formats, None), &[]);
        let ghosts = vec![(self.between(0, 1), 0); bounds.len()];
        Darray::new("a", element, bounds, Placement::Align(&template, &alignment), &ghosts)
    }
}

/// Runs `trial` with many seeds without mappings, on each processor count, and on three of five processors in another order.
pub fn for_all(trial: fn(&mut Dice)) {
    let seeds = std::env::var("HPFC_TEST_SEEDS").map_or(25, |seeds| seeds.parse().expect("a number"));
    let run = |salt: u64, maps: bool| {
        for seed in 0..if maps { seeds } else { 5 * seeds } {
            crate::process::at(format!("seed {seed}").leak());
            trial(&mut Dice { state: seed * 7919 + salt, maps });
        }
    };
    on_threads(1, || run(6, false));
    for processors in 1..=5 {
        on_threads(processors, || run(processors as u64, true));
    }
    on_threads(5, || {
        let group = Group::new(&[4, 1, 2]);
        if group.is_member() {
            let _entered = context::enter(&group);
            run(0, true);
        }
    });
}
