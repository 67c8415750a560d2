//! Unmapped variables after a loop.

use crate::abi::{Darray, Element, Reduction, fill_identity, keep_latest, merge_changes};
use crate::array::tests::model::{check, fill, range};
use crate::testing::on_threads;
use crate::{comm, context};

/// Not contiguous.
fn every_other(element: Element) -> Darray {
    Darray::local(element, &[(1, 40)]).section(&[range(39, 1, -2)])
}

#[test]
fn the_largest_stamp_wins_unless_all_are_negative() {
    on_threads(5, || {
        let (variable, me) = (every_other(Element::character(3)), context::me());
        fill(&variable, |number| 100 * me + number);
        // SAFETY: the variable is alive.
        unsafe { keep_latest(&variable, -1 - me as i64) };
        check(&variable, |number| 100 * me + number);
        // SAFETY: likewise.
        unsafe { keep_latest(&variable, [3, -1, 0, 9, 4][me]) };
        check(&variable, |number| 300 + number);
    });
}

#[test]
fn changes_of_all_processors_are_merged() {
    for element in [Element::integer(4), Element::character(3)] {
        on_threads(3, || {
            let (variable, before) = (every_other(element), Darray::local(element, &[(1, 20)]));
            let changer = |number: usize| number / 2 % 4;
            fill(&before, |number| number);
            fill(&variable, |number| if changer(number) == context::me() { 777 + number } else { number });
            // SAFETY: both are alive.
            unsafe { merge_changes(&variable, &before) };
            check(&variable, |number| if changer(number) < 3 { 777 + number } else { number });
        });
    }
}

#[test]
fn identities_leave_extreme_values_unchanged() {
    use Reduction::*;
    let holds = |element: Element, ops: &[Reduction], values: &[&[u8]]| {
        for &op in ops {
            let variable = Darray::local(element, &[(1, values.len() as i64)]);
            // SAFETY: the variable is alive and contiguous, and has room for just the values.
            let bytes = unsafe {
                fill_identity(&variable, op);
                std::slice::from_raw_parts_mut(variable.base(), element.size * values.len())
            };
            comm::combine(bytes, &values.concat(), element, op);
            assert_eq!(bytes, values.concat(), "{op:?} of {element}");
        }
    };
    let arithmetic = [Sum, Product, Max, Min];
    let bitwise = [Sum, Product, Max, Min, Iall, Iany, Iparity];
    holds(Element::integer(1), &bitwise, &[&[0x80], &[0x7f], &[0xff]]);
    holds(Element::integer(4), &bitwise, &[&i32::MIN.to_ne_bytes(), &i32::MAX.to_ne_bytes()]);
    holds(Element::integer(8), &bitwise, &[&i64::MIN.to_ne_bytes(), &i64::MAX.to_ne_bytes()]);
    holds(Element::real(4), &arithmetic, &[&f32::NEG_INFINITY.to_ne_bytes(), &f32::MAX.to_ne_bytes()]);
    holds(Element::real(8), &arithmetic, &[&f64::MIN.to_ne_bytes(), &f64::INFINITY.to_ne_bytes()]);
    holds(Element::complex(4), &[Sum, Product], &[&[2.0_f32.to_ne_bytes(), 3.0_f32.to_ne_bytes()].concat()]);
    holds(Element::logical(2), &[All, Any, Parity], &[&0_i16.to_ne_bytes(), &1_i16.to_ne_bytes()]);
    holds(Element::character(2), &[Max, Min], &[b"\0\0", b"\xff\xff", b"ab"]);
}
