//! Conversions between the numeric types, for procedures whose arguments may differ in type.

use super::part::Held;
use super::strided::{Block, Line, each_run};
use crate::abi::{Element, Kind};

/// The real and the imaginary part of a number.
#[inline]
pub fn complex(line: Line, kind: Kind, k: usize) -> (f64, f64) {
    let half = line.size() / 2;
    match kind {
        Kind::Real => (line.real(k), 0.0),
        Kind::Complex => (line.field(0, half).real(k), line.field(half, half).real(k)),
        Kind::Integer | Kind::Logical | Kind::Character | Kind::Derived(_) => (line.integer(k) as f64, 0.0),
    }
}

/// `block` itself if it has the type `to`, else a copy in that type, which is no narrower. A logical gives 0 or 1.
pub fn converted(block: &Block, from: Element, to: Element) -> Held {
    if from == to {
        return Held::borrowed(*block);
    }
    let copy = Held::fresh(to, block.shape());
    let half = to.size / 2;
    each_run([&copy, block], &mut |[target, source]| {
        for k in 0..source.count() {
            match to.kind {
                Kind::Real => target.set_real(k, complex(source, from.kind, k).0),
                Kind::Complex => {
                    let (re, im) = complex(source, from.kind, k);
                    target.field(0, half).set_real(k, re);
                    target.field(half, half).set_real(k, im);
                }
                Kind::Integer | Kind::Logical | Kind::Character | Kind::Derived(_) => {
                    target.set_integer(k, source.integer(k))
                }
            }
        }
    });
    copy
}
