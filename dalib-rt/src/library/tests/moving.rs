//! The procedures that only move elements.

use super::model::*;
use crate::abi::{Darray, Element};
use crate::library::*;

fn operand(dice: &mut Dice) -> (Model, Darray) {
    let shape = dice.shape();
    let model = dice.model(&shape, 0, 90);
    let array = dice.lay(&model, SORTABLE);
    (model, array)
}

/// Of that shape, or a scalar.
fn conforming(dice: &mut Dice, shape: &[usize], low: i64, elements: &[Element]) -> (Model, Darray) {
    let shape = if dice.toss() { shape } else { &[] };
    let model = dice.model(shape, low, 15);
    let array = dice.lay(&model, elements);
    (model, array)
}

fn subscripts(dice: &mut Dice, values: &[usize], first: i64) -> Darray {
    dice.lay(&Model::vector(values.iter().map(|&value| value as i64 + first).collect()), INTEGERS)
}

#[test]
fn shifts() {
    for_all(|dice| {
        let (model, array) = operand(dice);
        let (axis, element) = (dice.below(model.shape.len()), array.element());
        let (others, length) = (without(&model.shape, axis), model.shape[axis] as i64);
        let (shift, shift_array) = conforming(dice, &others, -15, INTEGERS);
        let (edge, edge_array) =
            if dice.toss() { conforming(dice, &others, 0, &[element]) } else { (Model::new(&[], |_| 0), Darray::NONE) };
        let expected = |is_circular: bool| {
            Model::new(&model.shape, |place| {
                let others = without(place, axis);
                let from = place[axis] as i64 + shift.at(&others);
                let is_inside = is_circular || (0..length).contains(&from);
                if is_inside {
                    model.at(&with(&others, axis, from.rem_euclid(length) as usize))
                } else {
                    edge.at(&others)
                }
            })
        };
        assert_eq!(Model::of(&cshift(element, &array, &shift_array, &dim(Some(axis)))), expected(true));
        assert_eq!(Model::of(&eoshift(element, &array, &shift_array, &edge_array, &dim(Some(axis)))), expected(false));
    });
}

#[test]
fn transposes_and_spreads() {
    for_all(|dice| {
        let (model, array) = operand(dice);
        let (rank, element) = (model.shape.len(), array.element());
        let order = dice.order(rank);
        let mut shape = vec![0; rank];
        (0..rank).for_each(|axis| shape[order[axis]] = model.shape[axis]);
        let expected = Model::new(&shape, |place| model.at(&order.iter().map(|&axis| place[axis]).collect::<Vec<_>>()));
        assert_eq!(Model::of(&transpose(element, &array, &subscripts(dice, &order, 1))), expected);
        let reversed = |items: &[usize]| items.iter().rev().copied().collect::<Vec<_>>();
        let expected = Model::new(&reversed(&model.shape), |place| model.at(&reversed(place)));
        assert_eq!(Model::of(&transpose(element, &array, NONE)), expected);

        let (axis, copies) = (dice.below(rank + 1), dice.between(-1, 7));
        let expected =
            Model::new(&with(&model.shape, axis, copies.max(0) as usize), |place| model.at(&without(place, axis)));
        assert_eq!(Model::of(&spread(element, &array, &dim(Some(axis)), &scalar(copies))), expected);
    });
}

#[test]
fn reshapes() {
    for_all(|dice| {
        let ((model, array), shape) = (operand(dice), dice.shape());
        let pad_shape = [1 + dice.below(3), 1 + dice.below(4)];
        let pad = dice.model(&pad_shape, 0, 90);
        let is_padded = shape.iter().product::<usize>() > model.values.len();
        let pad_array = if is_padded { dice.lay(&pad, &[array.element()]) } else { Darray::NONE };
        let is_ordered = dice.toss();
        let order = if is_ordered { dice.order(shape.len()) } else { (0..shape.len()).collect() };
        let order_array = if is_ordered { subscripts(dice, &order, 1) } else { Darray::NONE };
        let expected = Model::new(&shape, |place| {
            let number = order.iter().rev().fold(0, |number, &axis| number * shape[axis] + place[axis]);
            *model.values.iter().chain(pad.values.iter().cycle()).nth(number).unwrap()
        });
        let result = reshape(array.element(), &array, &subscripts(dice, &shape, 0), &pad_array, &order_array);
        assert_eq!(Model::of(&result), expected);
    });
}

#[test]
fn packing() {
    for_all(|dice| {
        let (model, array) = operand(dice);
        let ((mask, mask_array), element) = (dice.logicals(&model.shape), array.element());
        let packed: Vec<i64> =
            model.values.iter().zip(&mask.values).filter(|pair| *pair.1 == 1).map(|pair| *pair.0).collect();
        assert_eq!(Model::of(&pack(element, &array, &mask_array, NONE)), Model::vector(packed.clone()));
        assert_eq!(Model::of(&pack(element, &array, &scalar(1), NONE)).values, model.values);

        let length = packed.len() + dice.below(9);
        let mut vector = dice.model(&[length], 0, 90);
        let vector_array = dice.lay(&vector, &[element]);
        let (field, field_array) = conforming(dice, &model.shape, 0, &[element]);
        let mut next = vector.values.iter();
        let expected =
            Model::new(&model.shape, |place| if mask.at(place) == 1 { *next.next().unwrap() } else { field.at(place) });
        assert_eq!(Model::of(&unpack(element, &vector_array, &mask_array, &field_array)), expected);

        vector.values[..packed.len()].copy_from_slice(&packed);
        assert_eq!(Model::of(&pack(element, &array, &mask_array, &vector_array)), vector);
    });
}

#[test]
fn transfers() {
    for_all(|dice| {
        let shape = dice.shape();
        let model = dice.model(&shape, -999, 999);
        let array = dice.lay(&model, &[Element::integer(2)]);
        let mut bytes: Vec<u8> = model.values.iter().flat_map(|&value| (value as i16).to_ne_bytes()).collect();
        let count = bytes.len().div_ceil(4);
        bytes.resize(4 * count + 4, 0);
        let words: Vec<i64> = bytes.chunks(4).map(|word| i32::from_ne_bytes(word.try_into().unwrap()).into()).collect();
        let (mold, size) = (Model::vector(vec![0]).local(INTEGER), dice.below(count + 1));
        assert_eq!(Model::of(&transfer(INTEGER, &array, &mold, NONE)).values, words[..count]);
        assert_eq!(Model::of(&transfer(INTEGER, &array, &scalar(0), &scalar(size as i64))).values, words[..size]);
        assert_eq!(Model::of(&transfer(INTEGER, &array, &scalar(0), NONE)), Model::new(&[], |_| words[0]));
    });
}
