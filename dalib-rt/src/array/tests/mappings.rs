//! Who holds what, and where.

use super::model::*;
use crate::abi::{Darray, Element, Format, Placement, Select, Triplet};
use crate::context;
use crate::mapping::{AxisMap, Distribution, Mapping, Ranks};
use crate::testing::on_threads;

fn random_axis(dice: &mut Dice, count: i64) -> AxisMap {
    let longest = if dice.one_in(4) { 200 } else { 6 };
    let (processors, step, before) = (dice.roll(2, 6), dice.roll(1, longest), dice.roll(0, 50));
    let cells = before + count * step + 1;
    let distribution = match dice.roll(0, 3) {
        0 => Distribution::Block(cells / processors + 1),
        1 => Distribution::Cyclic(1),
        _ => Distribution::Cyclic(dice.roll(2, 17)),
    };
    let (first, step) = if dice.one_in(2) { (before, step) } else { (cells - 1, -step) };
    AxisMap { cells: Triplet { first, step, count }, distribution, processors: processors as usize, grid_stride: 1 }
}

#[test]
fn closed_forms_list_the_same_positions_as_a_search() {
    let dice = &mut Dice(1);
    for _ in 0..3000 {
        let count = dice.roll(0, 900);
        let (a, b) = (random_axis(dice, count), random_axis(dice, count));
        let [p, q] = [&a, &b].map(|map| dice.roll(0, map.processors as i64 - 1) as usize);
        let mine: Vec<i64> = (0..count).filter(|&position| a.owner(position) == p).collect();
        let shared: Vec<i64> = mine.iter().copied().filter(|&position| b.owner(position) == q).collect();
        let (owned, common) = (a.owned(p), a.owned(p).common(&b.owned(q)));
        assert_eq!(owned.iter().collect::<Vec<_>>(), mine, "{a:?} on {p}");
        assert_eq!(common.iter().collect::<Vec<_>>(), shared, "{a:?} on {p}, {b:?} on {q}");
        assert!(shared.iter().zip(0..).all(|(&position, place)| common.at(place) == position));

        let ranks = Ranks::new(owned);
        assert!(mine.iter().zip(0..).all(|(&position, rank)| ranks.of(position) == rank));
        let packed = common.map(|position| ranks.of(position));
        assert!(packed.iter().eq(shared.iter().map(|&position| ranks.of(position))), "{a:?} on {p}, {b:?} on {q}");
    }
}

#[test]
fn every_element_is_where_the_model_says() {
    for_each_seed(120, |dice| {
        let extents = dice.shape();
        let (whole, part) = Sample::any(dice, Element::integer(4), &extents, 3);
        assert!(is_held_as(&part.array, part.entries.iter().map(|entry| entry.holders)));
        fill(&whole.array, |number| number);
        check(&whole.array, |number| number);
        check(&part.array, |number| part.entries[number].number);

        let Some(mapping) = part.array.mapping() else { return };
        let owners = part.entries.iter().fold(0, |owners, entry| owners | entry.holders);
        assert_eq!(part.array.owners().iter().map(|owner| 1 << owner).sum::<u64>(), owners);
        let mut encoded = Vec::new();
        mapping.encode(&mut encoded);
        assert_eq!(Mapping::decode(&mut &encoded[..]).fingerprint(), mapping.fingerprint());

        let group: context::Group = context::active().iter().filter(|_| dice.one_in(2)).collect();
        let members: u64 = group.iter().map(|member| 1 << member).sum();
        let all = |test: &dyn Fn(u64) -> bool| part.entries.iter().all(|entry| test(entry.holders));
        assert_eq!(mapping.is_readable_on(&group), all(&|holders| holders & members != 0));
        assert_eq!(mapping.is_confined_to(&group), all(&|holders| holders & !members == 0));
        assert_eq!(mapping.is_whole_on(&group), all(&|holders| holders & members == members));
    });
}

#[test]
fn any_element_can_be_fetched() {
    for_each_seed(40, |dice| {
        let extents = dice.shape();
        let (whole, part) = Sample::any(dice, Element::integer(4), &extents, 2);
        fill(&whole.array, |number| number);
        for (at, entry) in positions(&extents).zip(&part.entries).step_by(11) {
            let mut value = [0; 4];
            // SAFETY: there is room for one element.
            unsafe { part.array.fetch(&index(&part.array, &at), value.as_mut_ptr()) };
            assert_eq!(value[..], bytes(entry.number, 4));
        }
    });
}

#[test]
fn ghost_cells_are_storage_of_their_own() {
    on_threads(4, || {
        let placement = Placement::Distribute(&[Format::Block, Format::Block], None);
        let array = Darray::new("a", Element::real(8), &[(1, 10), (1, 6)], placement, &[(2, 1), (1, 3)]);
        let memory = array.memory().unwrap();
        assert_eq!((memory.bytes(), memory.start().addr() % 16), (8 * (5 + 3) * (3 + 4), 0));
        let (top, left) = (array.held(0).first(), array.held(1).first());
        assert_eq!(array.address(&[top - 2, left - 1]), memory.start());
        assert_eq!(array.address(&[top + 5, left + 5]), memory.start().wrapping_add(memory.bytes() - 8));

        let section = array.section(&[range(10, 1, -1), range(1, 6, 2)]);
        let widths = [0, 1].map(|axis| section.ghosts(axis)).map(|g| (g.low, g.high, g.beyond_ends));
        assert_eq!(widths, [(1, 2, true), (0, 1, false)]);
    });
}

#[test]
fn association_is_the_same_on_processors_that_hold_nothing() {
    on_threads(5, || {
        let [a, b] = ["a", "b"].map(|name| distributed(name, &[4, 3], &[Format::Collapsed, Format::Cyclic(1)]));
        let column = |array: &Darray, j| array.section(&[range(1, 4, 1), Select::At(j)]);
        assert!(a.same_as(&a.rebased(&[0, 0])) && a.same_as(&a.section(&[range(1, 4, 1), range(1, 3, 1)])));
        assert!(column(&a, 3).same_as(&column(&a.section(&[range(1, 4, 1), range(3, 1, -1)]), 1)));
        assert!(!a.same_as(&b) && !column(&a, 1).same_as(&column(&a, 2)) && !Darray::NONE.same_as(&Darray::NONE));
    });
}

#[test]
fn the_default_grid_is_nearly_square() {
    for (processors, expected) in [(12, [2, 2, 3]), (7, [1, 1, 7]), (16, [2, 2, 4]), (72, [3, 4, 6])] {
        let mapping = Mapping::spread(&[99; 3], &[Format::Block; 3], &context::Group::range(0, processors));
        assert_eq!(mapping.axes().iter().map(|axis| axis.processors).collect::<Vec<_>>(), expected);
    }
}
