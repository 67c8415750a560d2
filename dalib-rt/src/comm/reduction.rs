//! The reduction operators, on arrays of bytes.

use crate::element::{C32, C64, Element, Kind};
use crate::tally;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reduction {
    Sum,
    Product,
    Max,
    Min,
    All,
    Any,
    Parity,
    Iall,
    Iany,
    Iparity,
}

/// `T` is a number, so any bytes are a value of it.
fn pairwise<T: Copy>(left: &mut [u8], right: &[u8], operator: impl Fn(T, T) -> T) {
    for (left, right) in left.chunks_exact_mut(size_of::<T>()).zip(right.chunks_exact(size_of::<T>())) {
        let (left, right) = (left.as_mut_ptr().cast::<T>(), right.as_ptr().cast::<T>());
        // SAFETY: each chunk has the size of a `T`, and no alignment is assumed.
        unsafe { left.write_unaligned(operator(left.read_unaligned(), right.read_unaligned())) };
    }
}

/// `left = left op right`, element by element. MAX and MIN give a NaN only if both are.
pub fn combine(left: &mut [u8], right: &[u8], element: Element, op: Reduction) {
    use Reduction::*;
    let undefined = || -> ! { crate::fail!("the reduction {op:?} is not defined for {element}") };
    macro_rules! integer {
        ($type:ty) => {
            match op {
                Sum => pairwise(left, right, <$type>::wrapping_add),
                Product => pairwise(left, right, <$type>::wrapping_mul),
                Max => pairwise(left, right, <$type>::max),
                Min => pairwise(left, right, <$type>::min),
                All => pairwise::<$type>(left, right, |a, b| (a != 0 && b != 0).into()),
                Any => pairwise::<$type>(left, right, |a, b| (a != 0 || b != 0).into()),
                Parity => pairwise::<$type>(left, right, |a, b| ((a != 0) != (b != 0)).into()),
                Iall => pairwise::<$type>(left, right, |a, b| a & b),
                Iany => pairwise::<$type>(left, right, |a, b| a | b),
                Iparity => pairwise::<$type>(left, right, |a, b| a ^ b),
            }
        };
    }
    macro_rules! real {
        ($type:ty) => {
            match op {
                Sum => pairwise::<$type>(left, right, |a, b| a + b),
                Product => pairwise::<$type>(left, right, |a, b| a * b),
                Max => pairwise::<$type>(left, right, |a, b| if b > a || a.is_nan() { b } else { a }),
                Min => pairwise::<$type>(left, right, |a, b| if b < a || a.is_nan() { b } else { a }),
                All | Any | Parity | Iall | Iany | Iparity => undefined(),
            }
        };
    }
    match (element.kind, element.size, op) {
        (Kind::Integer | Kind::Logical, 1, _) => integer!(i8),
        (Kind::Integer | Kind::Logical, 2, _) => integer!(i16),
        (Kind::Integer | Kind::Logical, 4, _) => integer!(i32),
        (Kind::Integer | Kind::Logical, 8, _) => integer!(i64),
        (Kind::Real, 4, _) | (Kind::Complex, 8, Sum) => real!(f32),
        (Kind::Real, 8, _) | (Kind::Complex, 16, Sum) => real!(f64),
        (Kind::Complex, 8, Product) => pairwise::<C32>(left, right, |a, b| a * b),
        (Kind::Complex, 16, Product) => pairwise::<C64>(left, right, |a, b| a * b),
        (tally::KIND, _, Sum) => pairwise(left, right, tally::Bins::merged),
        (Kind::Character, size, Max | Min) => {
            for (left, right) in left.chunks_exact_mut(size.max(1)).zip(right.chunks_exact(size.max(1))) {
                if (right > &*left) == (op == Max) {
                    left.copy_from_slice(right);
                }
            }
        }
        _ => undefined(),
    }
}
