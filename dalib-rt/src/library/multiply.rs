//! The product of two matrices in this processor's memory.

use super::matrix::Matrix;
use crate::abi::{C32, C64, Element, Kind};
use crate::math::{Number, Real};

/// Of the inner axis, and of the left matrix's rows, so many are packed at a time: a tile then stays in the first
/// cache and the left panel in the second.
const DEPTH: usize = 256;
const HEIGHT: usize = 128;
/// Of the right matrix's columns.
const WIDTH: usize = 1536;
/// A tile of this many columns, each two 256-bit vectors high, fills the registers.
const COLUMNS: usize = 6;
/// Packing does not pay for a matrix with a shorter side.
const SMALLEST_PACKED: usize = 8;

/// Adds `a` times `b` to `c`, in the order of the inner axis.
fn directly<T: Copy>(c: Matrix, a: Matrix, b: Matrix, add_product: impl Fn(T, T, T) -> T) {
    let (rows, inner, columns) = (a.rows(), a.columns(), b.columns());
    for j in 0..columns {
        let (target, factors) = (c.column(j), b.column(j));
        if let (Some(target), true) = (target.dense::<T>(), rows >= 8 && a.column(0).is_dense()) {
            for k in 0..inner {
                let (Some(column), factor) = (a.column(k).dense::<T>(), factors.read(k)) else { continue };
                (0..rows).for_each(|i| target.write(i, add_product(target.read(i), column.read(i), factor)));
            }
            continue;
        }
        for i in 0..rows {
            let row = a.row(i);
            target.write(i, (0..inner).fold(target.read(i), |sum, k| add_product(sum, row.read(k), factors.read(k))));
        }
    }
}

fn numbers<T: Number>(c: Matrix, a: Matrix, b: Matrix) {
    directly(c, a, b, |sum: T, x, y| sum.plus(x.times(y)));
}

trait Fused: Real {
    /// `self * factor + sum`, rounded once.
    fn fused(self, factor: Self, sum: Self) -> Self;
}

impl Fused for f32 {
    #[inline(always)]
    fn fused(self, factor: f32, sum: f32) -> f32 {
        self.mul_add(factor, sum)
    }
}

impl Fused for f64 {
    #[inline(always)]
    fn fused(self, factor: f64, sum: f64) -> f64 {
        self.mul_add(factor, sum)
    }
}

#[inline(always)]
fn tile<T: Fused, const ROWS: usize>(a: &[[T; ROWS]], b: &[[T; COLUMNS]], has_fma: bool) -> [[T; ROWS]; COLUMNS] {
    let mut sums = [[T::ZERO; ROWS]; COLUMNS];
    for (column, factors) in a.iter().zip(b) {
        for (sums, &factor) in sums.iter_mut().zip(factors) {
            for (sum, &x) in sums.iter_mut().zip(column) {
                *sum = if has_fma { x.fused(factor, *sum) } else { *sum + x * factor };
            }
        }
    }
    sums
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
#[inline(never)]
fn wide_tile<T: Fused, const ROWS: usize>(a: &[[T; ROWS]], b: &[[T; COLUMNS]]) -> [[T; ROWS]; COLUMNS] {
    tile(a, b, true)
}

fn best_tile<T: Fused, const ROWS: usize>(a: &[[T; ROWS]], b: &[[T; COLUMNS]]) -> [[T; ROWS]; COLUMNS] {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        // SAFETY: this CPU has both features.
        return unsafe { wide_tile(a, b) };
    }
    tile(a, b, cfg!(target_arch = "aarch64"))
}

/// Copies `matrix` in bands of `N` rows, each column after column, with zeros below the last row.
fn pack<T: Real, const N: usize>(matrix: Matrix, packed: &mut Vec<[T; N]>) {
    let (rows, columns) = (matrix.rows(), matrix.columns());
    packed.clear();
    for top in (0..rows).step_by(N) {
        packed.extend((0..columns).map(|k| {
            let column = matrix.column(k);
            std::array::from_fn(|i| if top + i < rows { column.read(top + i) } else { T::ZERO })
        }));
    }
}

/// Adds `sign` times `a` times `b` to `c`.
fn blocked<T: Fused, const ROWS: usize>(c: Matrix, a: Matrix, b: Matrix, sign: T) {
    let (rows, inner, columns) = (a.rows(), a.columns(), b.columns());
    let chunks = |length: usize, step| (0..length).step_by(step).map(move |start| start..length.min(start + step));
    let (mut left, mut right) = (Vec::new(), Vec::new());
    for across in chunks(columns, WIDTH) {
        for depth in chunks(inner, DEPTH) {
            pack(b.section(depth.clone(), across.clone()).transposed(), &mut right);
            for down in chunks(rows, HEIGHT) {
                pack::<T, ROWS>(a.section(down.clone(), depth.clone()), &mut left);
                for (factors, first) in right.chunks(depth.len()).zip(across.clone().step_by(COLUMNS)) {
                    for (band, top) in left.chunks(depth.len()).zip(down.clone().step_by(ROWS)) {
                        for (sums, j) in best_tile(band, factors).iter().zip(first..across.end) {
                            let target = c.column(j);
                            for (&sum, i) in sums.iter().zip(top..down.end) {
                                target.write(i, target.read::<T>(i) + sign * sum);
                            }
                        }
                    }
                }
            }
        }
    }
}

/// As four real products.
fn blocked_complex<T: Fused, const ROWS: usize>(c: Matrix, a: Matrix, b: Matrix) {
    let [c, a, b] = [c, a, b].map(|matrix| [0, size_of::<T>()].map(|offset| matrix.field(offset, size_of::<T>())));
    for (to, x, y, sign) in [(0, 0, 0, T::ONE), (0, 1, 1, -T::ONE), (1, 0, 1, T::ONE), (1, 1, 0, T::ONE)] {
        blocked::<T, ROWS>(c[to], a[x], b[y], sign);
    }
}

fn logicals(c: Matrix, a: Matrix, b: Matrix) {
    for j in 0..b.columns() {
        let (target, factors) = (c.column(j), b.column(j));
        for i in 0..target.count() {
            let row = a.row(i);
            if (0..row.count()).any(|k| factors.is_true(k) && row.is_true(k)) {
                target.set_integer(i, 1);
            }
        }
    }
}

/// Adds `a` times `b` to `c`. All three are matrices of `element`.
pub fn multiply(element: Element, c: Matrix, a: Matrix, b: Matrix) {
    assert!(a.columns() == b.rows() && [c.rows(), c.columns()] == [a.rows(), b.columns()]);
    let shortest = a.rows().min(a.columns()).min(b.columns());
    match (element.kind, element.size, shortest >= SMALLEST_PACKED) {
        _ if shortest == 0 => {}
        (Kind::Real, 4, true) => blocked::<f32, 16>(c, a, b, 1.0),
        (Kind::Real, _, true) => blocked::<f64, 8>(c, a, b, 1.0),
        (Kind::Complex, 8, true) => blocked_complex::<f32, 16>(c, a, b),
        (Kind::Complex, _, true) => blocked_complex::<f64, 8>(c, a, b),
        (Kind::Real, 4, _) => numbers::<f32>(c, a, b),
        (Kind::Real, _, _) => numbers::<f64>(c, a, b),
        (Kind::Complex, 8, _) => numbers::<C32>(c, a, b),
        (Kind::Complex, _, _) => numbers::<C64>(c, a, b),
        (Kind::Integer, 1, _) => numbers::<i8>(c, a, b),
        (Kind::Integer, 2, _) => numbers::<i16>(c, a, b),
        (Kind::Integer, 4, _) => numbers::<i32>(c, a, b),
        (Kind::Integer, _, _) => numbers::<i64>(c, a, b),
        (Kind::Logical | Kind::Character | Kind::Derived(_), _, _) => logicals(c, a, b),
    }
}
