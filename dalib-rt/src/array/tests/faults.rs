//! What users are told when a mapping cannot hold.

use super::model::*;
use crate::abi::{Align, Binding, Darray, Element, Format, Group, Intent, Pick, Placement, Processors, assign, enter};
use crate::testing::outcome;

#[track_caller]
fn fails<R>(expected: &str, body: impl Fn() -> R + Sync) {
    let outcome = outcome(2, || drop(body()));
    assert!(outcome.status != 0 && outcome.stderr.contains(expected), "{outcome:?}");
}

fn block() -> Darray {
    distributed("a", &[8], &[Format::Block])
}

#[test]
fn processors_that_do_not_exist() {
    fails("PROCESSORS p needs 4 processors", || Processors::declare("p", &[(1, 2), (0, 1)], false));
    let pair = || Processors::declare("p", &[(1, 2)], false);
    fails("subscript 3 is outside the bounds 1:2 of PROCESSORS p", || pair().section(&[Pick::At(3)]));
    fails("subscript 2 appears twice", || pair().section(&[Pick::List(&vector(&[2, 2]))]));
}

#[test]
fn formats_that_do_not_fit() {
    let with = |format: Format| distributed("a", &[3], &[format]);
    fails("DISTRIBUTE a: BLOCK(1) on 2 processors cannot hold 3 elements", || with(Format::BlockOf(1)));
    fails("the block size is 0", || with(Format::Cyclic(0)));
    fails("add up to 2", || with(Format::GenBlock(&vector(&[1, 1]))));
    fails("negative size -1", || with(Format::GenBlock(&vector(&[4, -1]))));
    fails("GEN_BLOCK needs 3 processors", || with(Format::GenBlock(&vector(&[1, 1, 1]))));
    fails("INDIRECT has 2 entries", || with(Format::Indirect(&vector(&[1, 2]))));
    fails("INDIRECT names processor 3", || with(Format::Indirect(&vector(&[1, 2, 3]))));
    fails("not enough memory for a", || distributed("a", &[1 << 40, 1 << 40], &[Format::Block; 2]));
}

#[test]
fn subscripts_out_of_bounds() {
    let shifted = [Align::Affine { axis: 0, scale: 1, offset: 1 }];
    let aligned = || Darray::new("b", Element::real(4), &[(1, 8)], Placement::Align(&block(), &shifted), &[]);
    fails("ALIGN b: subscript 9 is outside the bounds 1:8 of dimension 1 of a", aligned);
    fails("subscript 10 is outside the bounds 1:8 of dimension 1 of a", || block().section(&[range(2, 11, 4)]));
    fails("subscript 0 is outside", || block().slot(&[0]));
}

#[test]
fn arrays_that_do_not_match() {
    fails("shape", || assign(&block(), &block().section(&[range(1, 7, 1)])));
    fails("not allocated", || assign(&block(), &Darray::NONE));
    fails("x has 9 elements", || Binding::mapped("x", &block(), &[(1, 9)], None, &[], Intent::In));
}

#[test]
fn elements_that_no_active_processor_holds() {
    let on_the_first = |body: fn(&Darray)| {
        let (array, first) = (block(), Group::one(0));
        if first.is_member() {
            let _entered = enter(&first);
            body(&array);
        }
    };
    fails("element (5) of a is not resident", || on_the_first(|a| assign(&vector(&[0; 8]), a)));
    fails("element (5) of a is not resident", || on_the_first(|a| assign(a, &vector(&[0; 8]))));
    fails("element (7) of a is not resident", || on_the_first(|a| _ = a.slot(&[7])));
    fails("a is not resident", || block().view::<i64, 1>());
}
