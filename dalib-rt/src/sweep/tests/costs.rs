//! The messages, bytes and scratch memory of the usual statements, held to the ideal.

use crate::abi::{Access, Darray, Element, Format, Group, Home, Operand, Placement, Sub, Sweep, Triplet, View};
use crate::abi::{Reduction, all_reduce};
use crate::array::tests::model::{distributed, traffic_of};
use crate::context;
use crate::testing::{on_threads, outcome};
use std::rc::Rc;

/// The side of one processor's block.
const SIDE: i64 = 8;
const SIZE: u64 = 8;

fn along(index: usize, offset: i64) -> Sub {
    Sub::Along { index, scale: 1, offset }
}

fn operand<'a>(array: &'a Darray, subs: &'a [Sub], access: Access) -> Operand<'a> {
    Operand { array, subs, access, dense: true, sparse: false }
}

fn square(extent: i64, formats: &[Format], ghosts: i64) -> Darray {
    let placement = Placement::Distribute(formats, None);
    Darray::new("u", Element::real(8), &[(1, extent); 2], placement, &[(ghosts, ghosts); 2])
}

fn begin(indices: &[Triplet], operands: &[Operand]) -> Sweep {
    // SAFETY: in each test the arrays outlive the sweep.
    unsafe { Sweep::begin(0, indices, Home::Owner(operands[0].array, operands[0].subs), operands) }
}

#[derive(Debug, PartialEq)]
struct Cost {
    messages: u64,
    elements: u64,
    scratch_elements: u64,
}

/// Of a sweep on the owners of its first operand.
fn cost(indices: &[Triplet], operands: &[Operand]) -> Cost {
    let mut scratch = 0;
    let (messages, bytes) = traffic_of(|| {
        let sweep = begin(indices, operands);
        scratch = sweep.plan.scratch_bytes as u64;
        sweep.finish();
    });
    Cost { messages, elements: bytes / SIZE, scratch_elements: scratch / SIZE }
}

/// `v = f(u, w)` with both read at the offsets, on a square grid of processors.
fn stencil(grid: i64, ghosts: i64, offsets: &[(i64, i64)], sub: impl Fn(usize, i64) -> Sub) -> Cost {
    let [v, u, w] = [0, ghosts, ghosts].map(|ghosts| square(grid * SIDE, &[Format::Block; 2], ghosts));
    assert_eq!(u.memory().unwrap().bytes() as u64, (SIDE + 2 * ghosts).pow(2) as u64 * SIZE);
    let subs: Vec<[Sub; 2]> = offsets.iter().map(|&(i, j)| [sub(0, i), sub(1, j)]).collect();
    let target = [along(0, 1), along(1, 1)];
    let mut operands = vec![operand(&v, &target, Access::Write)];
    operands.extend(subs.iter().flat_map(|subs| [&u, &w].map(|array| operand(array, subs, Access::Read))));
    cost(&[Triplet::new(0, grid * SIDE - 1, 1); 2], &operands)
}

/// How many neighbours this processor has along each axis of the grid.
fn neighbours(grid: i64) -> [u64; 2] {
    let me = context::me() as i64;
    [me % grid, me / grid].map(|place| u64::from(place > 0) + u64::from(place < grid - 1))
}

const STAR: [(i64, i64); 5] = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)];

#[test]
fn a_stencil_costs_one_message_for_each_neighbour() {
    for grid in [2, 4, 8] {
        on_threads((grid * grid) as usize, || {
            let ([across, down], edge) = (neighbours(grid), 2 * SIDE as u64);
            let (sides, corners) = (across + down, across * down);
            let straight = |index, offset| along(index, 1 + offset);
            let ideal = Cost { messages: sides, elements: sides * edge, scratch_elements: 0 };
            assert_eq!(stencil(grid, 1, &STAR, straight), ideal);

            let wide: Vec<_> = STAR.iter().flat_map(|&(i, j)| [(i, j), (2 * i, 2 * j)]).collect();
            assert_eq!(stencil(grid, 2, &wide, straight), Cost { elements: 2 * sides * edge, ..ideal });

            let nine: Vec<_> = (-1..=1).flat_map(|i| (-1..=1).map(move |j| (i, j))).collect();
            let with_corners = Cost { messages: sides + corners, elements: sides * edge + 2 * corners, ..ideal };
            assert_eq!(stencil(grid, 1, &nine, straight), with_corners);

            // Without ghost cells the same messages fill one copy of each array, not one for each reference.
            let copy = ((SIDE + 2) * (SIDE + 2)) as u64;
            assert_eq!(
                stencil(grid, 0, &STAR, straight),
                Cost { scratch_elements: 2 * copy.next_multiple_of(8), ..ideal }
            );

            let round = |index, shift| Sub::Around { index, scale: 1, offset: 1, shift, extent: grid * SIDE };
            let periodic = Cost { messages: if grid == 2 { 2 } else { 4 }, elements: 4 * edge, scratch_elements: 0 };
            assert_eq!(stencil(grid, 1, &STAR, round), periodic);
        });
    }
}

#[test]
fn a_transpose_sends_each_element_once() {
    for processors in [4, 16, 64] {
        on_threads(processors as usize, || {
            let extent = 2 * processors as i64;
            let [b, a] = [0; 2].map(|_| square(extent, &[Format::Collapsed, Format::Block], 0));
            let (target, source) = ([Sub::Span(1, extent), along(0, 0)], [along(0, 0), Sub::Span(1, extent)]);
            let operands = [operand(&b, &target, Access::Write), operand(&a, &source, Access::Read)];
            let ideal =
                Cost { messages: processors - 1, elements: 4 * (processors - 1), scratch_elements: 4 * processors };
            assert_eq!(cost(&[Triplet::new(1, extent, 1)], &operands), ideal);
        });
    }
}

#[test]
fn a_reduction_sends_one_number_for_each_doubling() {
    for processors in [4_u64, 16, 64] {
        on_threads(processors as usize, || {
            let extent = 2 * processors as i64;
            let (array, column) =
                (square(extent, &[Format::Collapsed, Format::Block], 0), [Sub::Span(1, extent), along(0, 0)]);
            let local = cost(&[Triplet::new(1, extent, 1)], &[operand(&array, &column, Access::Read)]);
            assert_eq!(local, Cost { messages: 0, elements: 0, scratch_elements: 0 });
            assert_eq!(array.memory().unwrap().bytes() as u64, 2 * extent as u64 * SIZE);

            let mut sum = 1.0_f64;
            let part = Darray::scalar((&raw mut sum).cast(), Element::real(8));
            let steps = u64::from(processors.ilog2());
            assert_eq!(traffic_of(|| all_reduce(&part, Reduction::Sum)), (steps, 8 * steps));
            assert_eq!(sum, processors as f64);
        });
    }
}

#[test]
fn an_elimination_step_sends_only_the_pivot_column() {
    on_threads(4, || {
        let (n, k) = (30, 6);
        let a = square(n, &[Format::Collapsed, Format::Cyclic(1)], 0);
        let below = Sub::Span(k + 1, n);
        let (rest, column, row) = ([below, along(0, 0)], [below, Sub::At(k)], [Sub::At(k), along(0, 0)]);
        let operands =
            [operand(&a, &rest, Access::Update), operand(&a, &column, Access::Read), operand(&a, &row, Access::Read)];
        let ideal = match context::me() {
            1 => Cost { messages: 3, elements: 3 * 24, scratch_elements: 0 },
            _ => Cost { messages: 0, elements: 0, scratch_elements: 24 },
        };
        assert_eq!(cost(&[Triplet::new(k + 1, n, 1)], &operands), ideal);
    });
}

#[test]
fn aligned_operands_are_used_in_place_under_every_format() {
    on_threads(3, || {
        for (format, tiles) in [(Format::Block, 1), (Format::Cyclic(1), 1), (Format::Cyclic(5), 4)] {
            let [a, b] = [0; 2].map(|_| distributed("a", &[60], &[format]));
            let subs = [along(0, 0)];
            let operands = [operand(&a, &subs, Access::Merge), operand(&b, &subs, Access::Read)];
            let indices = [Triplet::new(1, 59, 1)];
            assert_eq!(cost(&indices, &operands), Cost { messages: 0, elements: 0, scratch_elements: 0 });
            assert_eq!(begin(&indices, &operands).tiles(), tiles);
        }
    });
}

#[test]
fn planning_takes_no_work_for_each_tile() {
    on_threads(2, || {
        let extent = 4 << 40;
        let placement = Placement::Distribute(&[Format::Cyclic(2)], None);
        let template = Darray::new("t", Element::NOTHING, &[(1, extent)], placement, &[]);
        let sweep = begin(&[Triplet::new(1, extent, 1)], &[operand(&template, &[along(0, 0)], Access::Read)]);
        assert_eq!(sweep.tiles(), 1 << 40);
        let first = extent - 3 + 2 * context::me() as i64;
        assert_eq!(sweep.range((1 << 40) - 1, 0), Triplet { first, step: 1, count: 2 });
    });
}

#[test]
fn arrays_made_anew_find_the_old_plan_and_their_own_storage() {
    on_threads(2, || {
        let arrays = [0; 2].map(|_| distributed("a", &[10], &[Format::Block]));
        let sweeps =
            [0, 1].map(|k| begin(&[Triplet::new(1, 10, 1)], &[operand(&arrays[k], &[along(0, 0)], Access::Write)]));
        assert!(Rc::ptr_eq(&sweeps[0].plan, &sweeps[1].plan));
        for (sweep, array) in sweeps.iter().zip(&arrays) {
            assert_eq!(sweep.view::<i64, 1>(0, 0).first.cast(), array.slot(&[sweep.range(0, 0).first]));
        }
    });
}

#[test]
fn an_absent_operand_has_a_null_view() {
    let (a, subs) = (distributed("a", &[10], &[Format::Block]), [along(0, 0)]);
    let sweep = begin(
        &[Triplet::new(1, 10, 1)],
        &[operand(&a, &subs, Access::Write), operand(&Darray::NONE, &subs, Access::Write)],
    );
    let view: View<i64, 1> = sweep.view(0, 1);
    assert!(view.first.is_null());
}

#[test]
fn a_component_that_strides_cannot_reach_is_copied() {
    let pairs = Darray::local(Element::character(24), &[(1, 4)]).component(8, Element::complex(8));
    let sweep = begin(
        &[Triplet::new(1, 4, 1)],
        &[Operand { array: &pairs, subs: &[along(0, 0)], access: Access::Read, dense: false, sparse: false }],
    );
    assert_eq!(sweep.raw_view(0, 0).stride[0], 16);
}

#[test]
fn an_element_that_no_active_processor_holds_is_named() {
    let outcome = outcome(3, || {
        let a = distributed("a", &[9], &[Format::Block]);
        if context::me() < 2 {
            let _entered = context::enter(&Group::range(0, 2));
            let (here, next) = ([along(0, 0)], [along(0, 1)]);
            begin(&[Triplet::new(1, 6, 1)], &[operand(&a, &here, Access::Write), operand(&a, &next, Access::Read)])
                .finish();
        }
    });
    assert!(outcome.stderr.contains("element (7) of a is not resident"), "{}", outcome.stderr);
}
