//! Dummy arguments and remapping.

use super::model::*;
use crate::abi::{Align, Binding, Bounds, Darray, Element, Format, Intent, Placement, remap};
use crate::testing::on_threads;
use std::rc::Rc;

const BLOCK: Placement = Placement::Distribute(&[Format::Block], None);
const CYCLIC: Placement = Placement::Distribute(&[Format::Cyclic(1)], None);

fn shares_storage(a: &Darray, b: &Darray) -> bool {
    Rc::ptr_eq(a.memory().unwrap(), b.memory().unwrap())
}

#[test]
fn a_dummy_has_the_values_of_its_actual_and_gives_them_back() {
    for_each_seed(100, |dice| {
        let extents = dice.shape();
        let (whole, actual) = Sample::any(dice, Element::integer(4), &extents, 2);
        let (way, other_shape) = (dice.roll(0, 3), dice.shape());
        let fits = other_shape.iter().product::<i64>() <= actual.array.size();
        let shape = if way >= 2 && fits && dice.one_in(2) { other_shape } else { extents };
        let bounds: Vec<Bounds> = shape.iter().map(|&extent| (0, extent - 1)).collect();
        fill(&whole.array, |number| number);
        let binding = match way {
            0 | 1 => Binding::unmapped(&actual.array, way == 1, Intent::InOut),
            2 => Binding::mapped("x", &actual.array, &bounds, None, &[], Intent::InOut),
            _ => with_distribution(dice, &shape, |placement, holders| {
                let binding = Binding::mapped("x", &actual.array, &bounds, Some(placement), &[], Intent::InOut);
                assert!(is_held_as(&binding.array(), holders.into_iter()));
                binding
            }),
        };
        let dummy = binding.array();
        assert!((way >= 2 || dummy.is_local()) && (way != 1 || dummy.is_contiguous()));
        check(&dummy, |number| actual.entries[number].number);
        fill(&dummy, |number| number + 70_000);
        drop(binding);
        let mut values: Vec<usize> = (0..whole.entries.len()).collect();
        (0..dummy.size() as usize).for_each(|number| values[actual.entries[number].number] = number + 70_000);
        check(&whole.array, |number| values[number]);
    });
}

#[test]
fn data_that_is_in_place_is_not_copied() {
    on_threads(3, || {
        let is_shared = |actual: &Darray, placement| {
            let binding = Binding::mapped("x", actual, &[(1, actual.size())], placement, &[], Intent::InOut);
            shares_storage(&binding.array(), actual)
        };
        let (block, cyclic) =
            (distributed("a", &[24], &[Format::Block]), distributed("b", &[24], &[Format::Cyclic(1)]));
        assert!(is_shared(&block, Some(BLOCK)) && is_shared(&cyclic, Some(CYCLIC)) && !is_shared(&block, Some(CYCLIC)));
        assert!(is_shared(&cyclic.section(&[range(20, 3, -2)]), None));
        assert!(is_shared(&block.section(&[range(2, 24, 2)]), Some(BLOCK)));
        assert!(is_shared(&cyclic.section(&[range(4, 18, 1)]), Some(CYCLIC)));
        assert!(is_shared(&distributed("c", &[24], &[Format::Cyclic(8)]), Some(BLOCK)));

        let replicated = distributed("d", &[24], &[Format::Collapsed]).section(&[range(1, 24, 2)]);
        assert!(shares_storage(&Binding::unmapped(&replicated, false, Intent::In).array(), &replicated));
        assert!(!shares_storage(&Binding::unmapped(&replicated, true, Intent::In).array(), &replicated));
        assert!(!Binding::unmapped(&Darray::NONE, true, Intent::Out).array().is_some());
    });
}

#[test]
fn intent_in_is_not_copied_back() {
    on_threads(2, || {
        let binding =
            Binding::mapped("x", &distributed("a", &[8], &[Format::Block]), &[(1, 8)], Some(CYCLIC), &[], Intent::In);
        assert_eq!(traffic_of(|| drop(binding)), (0, 0));
    });
}

#[test]
fn a_dummy_that_was_redistributed_is_copied_back() {
    on_threads(3, || {
        let actual = distributed("a", &[10], &[Format::Block]);
        let mut binding = Binding::mapped("x", &actual, &[(1, 10)], Some(BLOCK), &[], Intent::InOut);
        let mut dummy = binding.array();
        remap(&mut dummy, CYCLIC, &mut []);
        fill(&dummy, |number| number + 1);
        binding.update(&dummy);
        drop(binding);
        check(&actual, |number| number + 1);
    });
}

#[test]
fn followers_move_with_their_target() {
    for_each_seed(40, |dice| {
        let (element, n) = (Element::integer(4), dice.roll(1, 20));
        let mut target = distributed("t", &[2 * n, 3], &[Format::Block, Format::Collapsed]);
        let reversed = [Align::Affine { axis: 0, scale: -2, offset: 2 * n + 2 }, Align::Replicated];
        let mut first = Darray::new("a", element, &[(1, n)], Placement::Align(&target, &reversed), &[(1, 1)]);
        let shifted = [Align::Affine { axis: 0, scale: 1, offset: 1 }];
        let mut second = Darray::new("b", element, &[(0, n - 1)], Placement::Align(&first, &shifted), &[]);
        let (mut stranger, mut absent) = (distributed("c", &[2 * n], &[Format::Block]), Darray::NONE);
        let unmoved = stranger.clone();
        [&target, &first, &second].iter().for_each(|array| fill(array, |number| number));
        for _ in 0..3 {
            with_distribution(dice, &[2 * n, 3], |placement, holders| {
                remap(&mut target, placement, &mut [&mut first, &mut stranger, &mut absent, &mut second]);
                assert!(is_held_as(&target, holders.iter().copied()));
                let row =
                    |k: i64| (0..3).fold(0, |all, column| all | holders[(2 * (n - k) - 1 + 2 * n * column) as usize]);
                assert!(is_held_as(&first, (0..n).map(row)) && is_held_as(&second, (0..n).map(row)));
            });
            [&target, &first, &second].iter().for_each(|array| check(array, |number| number));
        }
        assert!(stranger.same_as(&unmoved) && second.lower(0) == 0 && first.shadows() == [(1, 1)]);
    });
}
