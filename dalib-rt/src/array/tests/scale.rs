//! Costs, by counting.

use super::model::*;
use crate::abi::{Format, Group, assign};
use crate::mapping::{Mapping, Sequence};
use crate::schedule::{incoming, outgoing};
use crate::testing::on_threads;

/// The peers, stored runs and elements of one processor's sends, then of its receives.
fn census(elements: i64, from: Format, to: Format) -> [(usize, usize, i64); 2] {
    let group = Group::range(0, 4096);
    let [source, target] = [from, to].map(|format| Mapping::spread(&[elements], &[format], &group));
    let mut totals = [(0, 0, 0); 2];
    let mut count = |side: usize, positions: &[Sequence]| {
        let (peers, runs, elements) = totals[side];
        totals[side] = (peers + 1, runs + positions[0].pattern().len(), elements + positions[0].len());
    };
    outgoing(1234, (&source, &group), (&target, &group), |_, positions| count(0, positions));
    incoming(1234, (&source, &group), &target, |_, positions| count(1, positions));
    totals
}

/// With 10^15 elements, anything that took a step for each one held would not end.
#[test]
fn schedules_on_4096_processors_do_not_grow_with_the_array() {
    for elements in [1_000_000_000_i64, 1_000_000_000_000_000] {
        let (block, cyclic) = ((elements + 4095) / 4096, (elements - 1234 + 4095) / 4096);
        assert_eq!(census(elements, Format::Block, Format::Cyclic(1)), [(4096, 4096, block), (4096, 4096, cyclic)]);
        for (from, to) in [(Format::Block, Format::Cyclic(7)), (Format::Cyclic(3), Format::Cyclic(5))] {
            for (peers, runs, moved) in census(elements, from, to) {
                assert!(
                    runs <= 2 * peers && (moved - block).abs() <= 7,
                    "{peers} peers, {runs} runs, {moved} elements"
                );
            }
        }
    }
}

#[test]
fn transposes_and_shifts_take_the_ideal_messages_and_memory() {
    for processors in [4_u64, 16, 64] {
        on_threads(processors as usize, || {
            let [a, b] = ["a", "b"].map(|name| distributed(name, &[128, 128], &[Format::Collapsed, Format::Block]));
            let share = 8 * 128 * 128 / processors;
            assert_eq!(a.memory().unwrap().bytes() as u64, share);
            let transpose = traffic_of(|| assign(&b, &a.permuted(&[1, 0])));
            assert_eq!(transpose, (processors - 1, share - share / processors));

            let columns = |first, last| a.section(&[range(1, 128, 1), range(first, last, 1)]);
            let shift = traffic_of(|| assign(&columns(1, 127), &columns(2, 128)));
            assert_eq!(shift, if crate::context::me() == 0 { (0, 0) } else { (1, 8 * 128) });
            assert_eq!(traffic_of(|| assign(&b, &a)), (0, 0));
        });
    }
}

#[test]
fn arrays_made_anew_have_the_key_of_their_forerunners() {
    on_threads(3, || {
        let key = |extent, width, last| {
            distributed("a", &[extent], &[Format::Cyclic(width)]).section(&[range(2, last, 2)]).fingerprint()
        };
        assert_eq!(key(40, 2, 30), key(40, 2, 30));
        assert!(key(40, 2, 30) != key(40, 3, 30) && key(40, 2, 30) != key(40, 2, 32));
    });
}
