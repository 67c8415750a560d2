//! Assignment and reduction.

use super::model::*;
use crate::abi::{Darray, Element, Format, Group, Reduction, Select, Triplet, all_reduce, assign, enter};
use crate::context;
use crate::schedule::assign_in_order;
use crate::testing::on_threads;

/// Sets the values of a source apart from those of a target.
const SOURCE: usize = 1 << 23 | 1 << 15 | 1 << 7;

fn element(dice: &mut Dice) -> Element {
    Element::character([1, 2, 3, 4, 8, 8, 16, 24][dice.roll(0, 7) as usize])
}

/// The values of `whole` after `target = source`, if each was its own number, marked by `mark` in the source.
fn outcome(whole: &Sample, target: &Sample, source: &Sample, mark: usize) -> Vec<usize> {
    let mut values: Vec<usize> = (0..whole.entries.len()).collect();
    target.entries.iter().zip(&source.entries).for_each(|(to, from)| values[to.number] = from.number ^ mark);
    values
}

fn assign_at_random(dice: &mut Dice) {
    let (element, extents) = (element(dice), dice.shape());
    let [(whole, target), (origin, source)] = [(); 2].map(|()| Sample::any(dice, element, &extents, 3));
    fill(&whole.array, |number| number);
    fill(&origin.array, |number| number ^ SOURCE);
    let (_, sent) = traffic_of(|| assign(&target.array, &source.array));
    let values = outcome(&whole, &target, &source, SOURCE);
    check(&whole.array, |number| values[number]);

    let total = vector(&[sent as i64]);
    all_reduce(&total, Reduction::Sum);
    let lacking =
        target.entries.iter().zip(&source.entries).map(|(to, from)| (to.holders & !from.holders).count_ones());
    assert_eq!(
        total.integers()[0],
        i64::from(lacking.sum::<u32>()) * element.size as i64,
        "only what is lacking moves"
    );
}

#[test]
fn assignment_between_any_two_mappings() {
    for_each_seed(150, assign_at_random);
}

#[test]
fn assignment_on_disjoint_subsets() {
    for_each_seed(30, |dice| {
        let (odd, even): (Vec<usize>, _) = dice.shuffled(context::active().len()).iter().partition(|&p| p % 2 == 1);
        let _entered = enter(&Group::new(if odd.contains(&context::me()) { &odd } else { &even }));
        assign_at_random(dice);
    });
}

#[test]
fn replicas_outside_the_active_set_take_no_part() {
    on_threads(4, || {
        let [a, b] = ["a", "b"].map(|name| distributed(name, &[9], &[Format::Collapsed]));
        fill(&a, |number| number + 1);
        fill(&b, |_| 0);
        let group = Group::new(&[3, 1]);
        if group.is_member() {
            let _entered = enter(&group);
            let between = distributed("c", &[9], &[Format::Cyclic(2)]);
            assign(&between, &a);
            assign(&b, &between);
        }
        check(&b, |number| if group.is_member() { number + 1 } else { 0 });
    });
}

#[test]
fn overlapping_sections_are_read_before_they_are_written() {
    for_each_seed(80, |dice| {
        let (element, extents) = (element(dice), dice.shape());
        let whole = Sample::whole(dice, element, &extents, 1);
        let counts: Vec<i64> = extents.iter().map(|&extent| dice.roll((extent + 1) / 2, extent)).collect();
        let [target, source] = [(); 2].map(|()| {
            let cut = |(axis, &count): (usize, &i64)| {
                let (first, step) = (dice.roll(0, extents[axis] - count), if dice.one_in(3) { -1 } else { 1 });
                (Some(axis), Triplet { first: if step < 0 { first + count - 1 } else { first }, step, count })
            };
            whole.section(&counts.iter().enumerate().map(cut).collect::<Vec<_>>())
        });
        fill(&whole.array, |number| number);
        assign(&target.array, &source.array);
        let values = outcome(&whole, &target, &source, 0);
        check(&whole.array, |number| values[number]);
    });
}

#[test]
fn different_shapes_pair_up_in_array_element_order() {
    for_each_seed(60, |dice| {
        let element = element(dice);
        let [(whole, target), (origin, source)] = [(); 2].map(|()| {
            let extents = dice.shape();
            Sample::any(dice, element, &extents, 2)
        });
        fill(&whole.array, |number| number);
        fill(&origin.array, |number| number ^ SOURCE);
        assign_in_order(&target.array, &source.array);
        let values = outcome(&whole, &target, &source, SOURCE);
        check(&whole.array, |number| values[number]);
    });
}

#[test]
fn a_transpose_larger_than_a_tile() {
    on_threads(2, || {
        for format in [Format::Block, Format::Cyclic(19)] {
            let a = distributed("a", &[101, 75], &[Format::Collapsed, format]);
            let b = distributed("b", &[75, 101], &[Format::Collapsed, format]);
            fill(&a, |number| number);
            assign(&b, &a.permuted(&[1, 0]));
            check(&b, |number| number / 75 + number % 75 * 101);
        }
    });
}

#[test]
fn components_move_without_their_neighbours() {
    on_threads(3, || {
        let (a, b) = (distributed("a", &[20], &[Format::Block]), distributed("b", &[20], &[Format::Cyclic(3)]));
        let [a_low, a_high, b_low, b_high] =
            [(&a, 0), (&a, 4), (&b, 0), (&b, 4)].map(|(array, offset)| array.component(offset, Element::integer(4)));
        fill(&a_low, |number| number + 100);
        fill(&a_high, |number| number + 200);
        fill(&b_low, |number| number);
        assign(&b_high, &a_low);
        check(&b_high, |number| number + 100);
        check(&b_low, |number| number);
    });
}

#[test]
fn a_strided_variable_is_reduced_in_place() {
    on_threads(3, || {
        let me = context::me() as i64;
        let values: Darray = vector(&[me, 7, 10 * me, 7, -me]);
        all_reduce(&values.section(&[range(5, 1, -2)]), Reduction::Sum);
        assert_eq!(values.integers(), [3, 7, 30, 7, -3]);
        let own = vector(&[me, me]);
        all_reduce(&own.section(&[Select::At(2)]), Reduction::Max);
        assert_eq!(own.integers(), [me, 2]);
    });
}
