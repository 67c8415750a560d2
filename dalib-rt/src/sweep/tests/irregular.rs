//! Gathers and scatters through random indices.

use crate::abi::{Darray, Element, Format, Gather, Group, Placement, Reduction, Scatter};
use crate::array::tests::model::{Dice, Sample, bytes, check, distributed, fill, for_each_seed, range, traffic_of};
use crate::sweep::numbering::positions_of;
use crate::testing::{on_threads, outcome};
use crate::{comm, context};
use std::collections::BTreeSet;

fn subscripts(array: &Darray, number: usize) -> [i64; 2] {
    let positions = positions_of(array, number as u64);
    [array.lower(0) + positions[0], array.lower(1) + positions[1]]
}

fn random_matrix(dice: &mut Dice, element: Element) -> Darray {
    let extents = [dice.roll(1, 14), dice.roll(1, 14)];
    Sample::any(dice, element, &extents, 2).1.array
}

/// For each processor, the elements that it names.
fn random_references(dice: &mut Dice, array: &Darray, most: i64) -> Vec<Vec<usize>> {
    let references = |_| (0..dice.roll(-20, most)).map(|_| dice.roll(0, array.size() - 1) as usize).collect();
    (0..context::active().len()).map(references).collect()
}

fn gather_at_random<T>(dice: &mut Dice, element: Element) {
    let array = random_matrix(dice, element);
    let mine = &random_references(dice, &array, 200)[context::me()];
    let mut gather = Gather::default();
    assert!(!gather.is_planned_for(&array));
    gather.inspect(&array);
    mine.iter().for_each(|&number| gather.note(subscripts(&array, number)));
    gather.plan();
    for base in [0, 5000] {
        assert!(gather.is_planned_for(&array));
        fill(&array, |number| base + number);
        let mut gathered = None;
        // SAFETY: the array is the one that was inspected.
        let (_, sent) = traffic_of(|| gathered = Some(unsafe { gather.fetch(&array) }));
        let mut gathered = gathered.expect("it has fetched");
        for &number in mine {
            // SAFETY: one call for each note, and the address is of an element.
            let value = unsafe { std::slice::from_raw_parts(gathered.next::<T>().cast::<u8>(), element.size) };
            assert_eq!(value, bytes(base + number, element.size));
        }
        let remote: BTreeSet<_> = mine.iter().filter(|&&n| array.slot(&subscripts(&array, n)).is_null()).collect();
        let mut excess = (sent as i64 - (remote.len() * element.size) as i64).to_ne_bytes();
        comm::all_reduce(&context::active(), &mut excess, Element::integer(8), Reduction::Sum);
        assert_eq!(i64::from_ne_bytes(excess), 0, "each remote element travels once");
    }
}

#[test]
fn gathers_agree_with_the_serial_model() {
    for_each_seed(15, |dice| {
        gather_at_random::<f64>(dice, Element::real(8));
        gather_at_random::<u8>(dice, Element::character(3));
    });
}

#[test]
fn a_component_that_strides_cannot_reach_is_gathered_all_the_same() {
    on_threads(3, || {
        let placement = Placement::Distribute(&[Format::Block], None);
        let array =
            Darray::new("a", Element::character(24), &[(1, 20)], placement, &[]).component(8, Element::complex(8));
        fill(&array, |number| number);
        let mut gather = Gather::default();
        gather.inspect(&array);
        (1..=20).rev().for_each(|subscript| gather.note([subscript]));
        gather.plan();
        // SAFETY: the array is the one that was inspected, and there is one call of `next` for each note.
        unsafe {
            let mut gathered = gather.fetch(&array);
            (0..20).rev().for_each(|number| assert_eq!(gathered.next::<[u8; 16]>().read()[..], bytes(number, 16)));
        }
    });
}

#[test]
fn all_agree_on_whether_a_plan_fits_another_array() {
    on_threads(4, || {
        // The last processor holds nothing, and so cannot tell these apart by its strides.
        let matrix = |rows| distributed("a", &[rows, 3], &[Format::Collapsed, Format::Block]);
        let top = |rows| matrix(rows).section(&[range(1, 2, 1), range(1, 3, 1)]);
        let (array, mut gather) = (top(5), Gather::default());
        gather.inspect(&array);
        gather.note([2, 2]);
        gather.plan();
        assert_eq!(traffic_of(|| assert!(gather.is_planned_for(&array))), (0, 0));
        assert!(gather.is_planned_for(&top(5)));
        assert!(!gather.is_planned_for(&top(6)));
        assert!(!gather.is_planned_for(&array.rebased(&[0, 0])));
    });
}

#[test]
fn scatters_agree_with_the_serial_model() {
    for_each_seed(20, |dice| {
        let array = random_matrix(dice, Element::integer(8));
        let (references, is_sum) = (random_references(dice, &array, 2500), dice.one_in(2));
        let is_primary: Vec<bool> = references.iter().map(|_| !dice.one_in(4)).collect();
        let contribution = |processor: usize, number: usize| if is_sum { processor + 1 } else { 7 * number };
        fill(&array, |_| 0);
        let zero = i64::from_ne_bytes(bytes(0, 8).try_into().unwrap());
        let mut scatter = Scatter::new(&array, is_sum.then_some(Reduction::Sum));
        // SAFETY: each slot is written at once with the array's type, and the array is alive.
        unsafe {
            for &number in &references[context::me()] {
                *scatter.slot::<i64, 2>(subscripts(&array, number)) = contribution(context::me(), number) as i64;
            }
            scatter.finish(is_primary[context::me()]);
        }
        let mut expected = vec![zero; array.size() as usize];
        for (processor, numbers) in references.iter().enumerate().filter(|(processor, _)| is_primary[*processor]) {
            for &number in numbers {
                expected[number] = contribution(processor, number) as i64 + if is_sum { expected[number] } else { 0 };
            }
        }
        for (number, expected) in expected.into_iter().enumerate() {
            // SAFETY: null, or the address of an element.
            let value = unsafe { array.slot(&subscripts(&array, number)).cast::<i64>().as_ref() };
            assert!(value.is_none_or(|&value| value == expected), "element {number}");
        }
    });
}

#[test]
fn a_scatter_changes_nothing_before_it_finishes() {
    let array = distributed("a", &[5000], &[Format::Block]);
    fill(&array, |number| number);
    let mut scatter = Scatter::new(&array, None);
    // SAFETY: each slot is written at once with the array's type.
    (1..=5000).for_each(|subscript| unsafe { *scatter.slot::<i64, 1>([subscript]) = 0 });
    check(&array, |number| number);
}

#[test]
fn bad_subscripts_are_named() {
    let message = |body: fn(&Darray)| {
        let outcome = outcome(3, || body(&distributed("a", &[9], &[Format::Block])));
        assert_ne!(outcome.status, 0);
        outcome.stderr
    };
    let gather = |array: &Darray| {
        let mut gather = Gather::default();
        gather.inspect(array);
        gather.note([10]);
    };
    assert!(message(gather).contains("subscript 10 is outside the bounds 1:9 of dimension 1 of a"));
    let scatter = |array: &Darray| _ = Scatter::new(array, None).slot::<i64, 1>([0]);
    assert!(message(scatter).contains("subscript 0 is outside the bounds 1:9 of dimension 1 of a"));
    let elsewhere = |array: &Darray| {
        if context::me() < 2 {
            let _entered = context::enter(&Group::range(0, 2));
            let mut gather = Gather::default();
            gather.inspect(array);
            gather.note([8]);
            gather.plan();
        }
    };
    assert!(message(elsewhere).contains("element (8) of a is not resident"));
}
