//! Reductions, scans, scatters, sorts and MATMUL.

use super::model::*;
use crate::abi::{Darray, Element};
use crate::library::*;

type Function3 = fn(Element, &Darray, &Darray, &Darray) -> Darray;
type Function4 = fn(Element, &Darray, &Darray, &Darray, &Darray) -> Darray;
/// The less, the better a value is; `None` if it will not do.
type Cost = fn(i64) -> Option<i64>;
type Scan = fn(Element, &Darray, &Darray, &Darray, &Darray, &Darray) -> Darray;
type Scatter = fn(Element, &Darray, &Darray, &Darray, &[&Darray]) -> Darray;

#[derive(Clone, Copy)]
struct Family {
    elements: &'static [Element],
    /// Values lie within plus and minus this.
    limit: i64,
    identity: i64,
    operator: fn(i64, i64) -> i64,
    reduce: Function3,
    scans: [Scan; 2],
    scatter: Scatter,
}

macro_rules! family {
    ($elements:expr, $limit:expr, $identity:expr, $operator:expr, $reduce:ident $prefix:ident $suffix:ident $scatter:ident) => {
        Family {
            elements: $elements,
            limit: $limit,
            identity: $identity,
            operator: $operator,
            reduce: $reduce,
            scans: [$prefix, $suffix],
            scatter: $scatter,
        }
    };
}

/// HUGE of a real is read back as the largest `i64`.
const WIDE: &[Element] = &[Element::integer(8), Element::real(4), Element::real(8)];

const FAMILIES: &[Family] = &[
    family!(NUMBERS, 9, 0, |a, b| a + b, sum sum_prefix sum_suffix sum_scatter),
    family!(NUMBERS, 1, 1, |a, b| a * b, product product_prefix product_suffix product_scatter),
    family!(WIDE, 99, i64::MIN, i64::max, maxval maxval_prefix maxval_suffix maxval_scatter),
    family!(WIDE, 99, i64::MAX, i64::min, minval minval_prefix minval_suffix minval_scatter),
    family!(INTEGERS, 999, -1, |a, b| a & b, iall iall_prefix iall_suffix iall_scatter),
    family!(INTEGERS, 999, 0, |a, b| a | b, iany iany_prefix iany_suffix iany_scatter),
    family!(INTEGERS, 999, 0, |a, b| a ^ b, iparity iparity_prefix iparity_suffix iparity_scatter),
];

macro_rules! logical_family {
    ($result:expr, $identity:expr, $operator:expr, $reduce:ident $prefix:ident $suffix:ident $scatter:ident) => {
        Family {
            elements: &[$result],
            limit: 1,
            identity: $identity,
            operator: $operator,
            reduce: |result, mask, dim, _| $reduce(result, mask, dim),
            scans: [
                |result, mask, dim, _, segment, exclusive| $prefix(result, mask, dim, segment, exclusive),
                |result, mask, dim, _, segment, exclusive| $suffix(result, mask, dim, segment, exclusive),
            ],
            scatter: |result, mask, base, _, indx| $scatter(result, mask, base, indx),
        }
    };
}

const LOGICAL_FAMILIES: &[Family] = &[
    logical_family!(Element::logical(4), 1, |a, b| a & b, all all_prefix all_suffix all_scatter),
    logical_family!(Element::logical(4), 0, |a, b| a | b, any any_prefix any_suffix any_scatter),
    logical_family!(Element::logical(4), 0, |a, b| a ^ b, parity parity_prefix parity_suffix parity_scatter),
    logical_family!(INTEGER, 0, |a, b| a + b, count count_prefix count_suffix count_scatter),
];

/// A family, the element of its result, values and a mask.
fn operands(dice: &mut Dice) -> (Family, Element, (Model, Darray), (Model, Darray)) {
    let shape = dice.shape();
    if dice.below(4) == 0 {
        let family = dice.pick(LOGICAL_FAMILIES);
        return (family, family.elements[0], dice.logicals(&shape), (Model::new(&[], |_| 1), Darray::NONE));
    }
    let family = dice.pick(FAMILIES);
    let model = dice.model(&shape, -family.limit, family.limit);
    let array = dice.lay(&model, family.elements);
    (family, array.element(), (model, array), dice.mask(&shape))
}

impl Family {
    fn fold(&self, model: &Model, mask: &Model, places: &[Vec<usize>]) -> i64 {
        places
            .iter()
            .filter(|place| mask.at(place) == 1)
            .map(|place| model.at(place))
            .fold(self.identity, self.operator)
    }
}

fn reduced_shape(model: &Model, axis: Option<usize>) -> Vec<usize> {
    axis.map_or(Vec::new(), |axis| without(&model.shape, axis))
}

#[test]
fn reductions() {
    for_all(|dice| {
        let (family, element, (model, array), (mask, mask_array)) = operands(dice);
        let axis = dice.axis(model.shape.len());
        let expected =
            Model::new(&reduced_shape(&model, axis), |others| family.fold(&model, &mask, &model.line(axis, others)));
        assert_eq!(Model::of(&(family.reduce)(element, &array, &dim(axis), &mask_array)), expected);
    });
}

/// The places that a scan has passed when it reaches `place`, nearest first.
fn passed(model: &Model, segment: &Model, axis: Option<usize>, is_suffix: bool, place: &[usize]) -> Vec<Vec<usize>> {
    let mut line = model.line(axis, &axis.map_or(Vec::new(), |axis| without(place, axis)));
    if !is_suffix {
        line.reverse();
    }
    line.into_iter()
        .skip_while(|other| other != place)
        .take_while(|other| segment.at(other) == segment.at(place))
        .collect()
}

fn segment(dice: &mut Dice, shape: &[usize]) -> (Model, Darray) {
    if dice.toss() { dice.logicals(shape) } else { (Model::new(&[], |_| 1), Darray::NONE) }
}

#[test]
fn scans() {
    for_all(|dice| {
        let (family, element, (model, array), (mask, mask_array)) = operands(dice);
        let (segment, segment_array) = segment(dice, &model.shape);
        let (axis, is_suffix, exclusive) = (dice.axis(model.shape.len()), dice.toss(), dice.below(2));
        let expected = Model::new(&model.shape, |place| {
            family.fold(&model, &mask, &passed(&model, &segment, axis, is_suffix, place)[exclusive..])
        });
        let scan = family.scans[usize::from(is_suffix)];
        let result = scan(element, &array, &dim(axis), &mask_array, &segment_array, &scalar(exclusive as i64));
        assert_eq!(Model::of(&result), expected);
    });
}

#[test]
fn copying_scans() {
    for_all(|dice| {
        let shape = dice.shape();
        let (model, (segment, segment_array)) = (dice.model(&shape, 0, 90), segment(dice, &shape));
        let (array, axis, is_suffix) = (dice.lay(&model, SORTABLE), dice.axis(shape.len()), dice.toss());
        let expected =
            Model::new(&shape, |place| model.at(passed(&model, &segment, axis, is_suffix, place).last().unwrap()));
        let scan = if is_suffix { copy_suffix } else { copy_prefix };
        assert_eq!(Model::of(&scan(array.element(), &array, &dim(axis), &segment_array)), expected);
    });
}

#[test]
fn scatters() {
    for_all(|dice| {
        let (mut family, element, (model, array), (mask, mask_array)) = operands(dice);
        if dice.below(4) == 0 && element == array.element() {
            (family.operator, family.scatter) = (|_, value| value, copy_scatter);
        }
        let shape: Vec<usize> = (0..1 + dice.below(3)).map(|_| 1 + dice.below(5)).collect();
        let mut expected = dice.model(&shape, 0, 1);
        let base = dice.lay(&expected, &[element]);
        let mut index = |&extent: &usize| {
            let shape = if dice.below(5) == 0 { &[] } else { &model.shape[..] };
            let index = dice.model(shape, 1, extent as i64);
            (dice.lay(&index, INTEGERS), index)
        };
        let (arrays, indices): (Vec<Darray>, Vec<Model>) = shape.iter().map(&mut index).unzip();
        for place in places(&model.shape).iter().filter(|place| mask.at(place) == 1) {
            let target = expected.offset(&indices.iter().map(|index| index.at(place) as usize - 1).collect::<Vec<_>>());
            expected.values[target] = (family.operator)(expected.values[target], model.at(place));
        }
        let result = (family.scatter)(element, &array, &base, &mask_array, &arrays.iter().collect::<Vec<_>>());
        assert_eq!(Model::of(&result), expected);
    });
}

#[test]
fn locations() {
    for_all(|dice| {
        let shape = dice.shape();
        let (model, (mask, mask_array)) = (dice.model(&shape, -4, 4), dice.mask(&shape));
        let (array, axis, back) = (dice.lay(&model, SORTABLE), dice.axis(shape.len()), dice.toss());
        let choices: [(Function4, Cost); 3] = [
            (maxloc, |value| Some(-value)),
            (minloc, Some),
            (
                |result, array, dim, mask, back| {
                    findloc(result, array, &Model::new(&[], |_| 3).local(array.element()), dim, mask, back)
                },
                |value| (value == 3).then_some(0),
            ),
        ];
        let (function, cost) = dice.pick(&choices);
        let best = |others: &[usize]| {
            let mut line = model.line(axis, others);
            line.retain(|place| mask.at(place) == 1 && cost(model.at(place)).is_some());
            if back {
                line.reverse();
            }
            line.into_iter().min_by_key(|place| cost(model.at(place)))
        };
        let subscript = |place: Option<Vec<usize>>, axis: usize| place.map_or(0, |place| place[axis] as i64 + 1);
        let expected = match axis {
            Some(axis) => Model::new(&without(&shape, axis), |others| subscript(best(others), axis)),
            None => Model::new(&[shape.len()], |axis| subscript(best(&[]), axis[0])),
        };
        let back = if back { scalar(1) } else { Darray::NONE };
        let result = function(dice.pick(INTEGERS), &array, &dim(axis), &mask_array, &back);
        assert_eq!(Model::of(&result), expected);
    });
}

#[test]
fn sorts() {
    for_all(|dice| {
        let shape = if dice.below(10) == 0 { vec![400, 2] } else { dice.shape() };
        let limit = dice.pick(&[0, 3, 30]);
        let model = dice.model(&shape, -limit, limit);
        let (array, axis, sign) = (dice.lay(&model, SORTABLE), dice.axis(shape.len()), dice.pick(&[1, -1]));
        let mut sources = places(&shape);
        for others in places(&reduced_shape(&model, axis)) {
            let line = model.line(axis, &others);
            let mut sorted = line.clone();
            sorted.sort_by_key(|place| sign * model.at(place));
            line.iter().zip(sorted).for_each(|(place, source)| sources[model.offset(place)] = source);
        }
        let grades = match axis {
            Some(axis) => Model::new(&shape, |place| sources[model.offset(place)][axis] as i64 + 1),
            None => Model::new(&[shape.len(), sources.len()], |place| sources[place[1]][place[0]] as i64 + 1),
        };
        let [grade, sort] = if sign == 1 { [grade_up, sort_up] } else { [grade_down, sort_down] };
        assert_eq!(Model::of(&grade(INTEGER, &array, &dim(axis))), grades);
        let sorted = Model::new(&shape, |place| model.at(&sources[model.offset(place)]));
        assert_eq!(Model::of(&sort(array.element(), &array, &dim(axis))), sorted);
    });
}

#[test]
fn matrix_products() {
    for_all(|dice| {
        let [rows, inner, columns] = [(); 3].map(|()| dice.pick(&[0, 1, 2, 3, 5, 7, 9, 9, 17, 17, 35]));
        let (left, right) = dice.pick(&[(2, 2), (2, 2), (1, 2), (2, 1)]);
        let is_logical = dice.below(6) == 0;
        let (low, high, elements) = if is_logical { (0, 1, LOGICALS) } else { (-5, 5, NUMBERS) };
        let (a, b) =
            (dice.model(&[rows, inner][2 - left..], low, high), dice.model(&[inner, columns][..right], low, high));
        let (x, y) = (dice.lay(&a, elements), dice.lay(&b, elements));
        let element = *elements.iter().rfind(|element| [x.element(), y.element()].contains(element)).unwrap();
        let expected = Model::new(&[rows, columns][2 - left..right], |place| {
            let (i, j) = (place[0], place[place.len() - 1]);
            let sum = (0..inner).map(|k| a.at(&[i, k][2 - left..]) * b.at(&[k, j][..right])).sum::<i64>();
            if is_logical { sum.min(1) } else { sum }
        });
        assert_eq!(Model::of(&matmul(element, &x, &y)), expected);
    });
}
