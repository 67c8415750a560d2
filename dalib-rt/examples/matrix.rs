//! Transposes, shifts and sums a distributed matrix. The output is the same on any number of processors:
//!
//!     HPF_NP=4 cargo run -p dalib-rt --example matrix

use dalib_rt::Array;
use dalib_rt::Distribution::{Block, Cyclic, Whole};

const ROWS: usize = 30;
const COLUMNS: usize = 50;

fn main() {
    dalib_rt::run(|| {
        // Each processor fills its own columns.
        let mut a = Array::<i64, 2>::new([ROWS, COLUMNS], [Whole, Block]);
        a.for_each_mut(|[row, column], element| *element = (100 * row + column) as i64);

        // The runtime works out the messages between any two distributions.
        let mut b = Array::new([COLUMNS, ROWS], [Cyclic(4), Block]);
        b.assign_transpose(&a);
        dalib_rt::print_once(format_args!("b[49, 7] = {}", b.get([49, 7])));

        let mut shifted = Array::new(b.shape(), [Block, Whole]);
        shifted.assign_section([1..COLUMNS, 0..ROWS], &b, [0..COLUMNS - 1, 0..ROWS]);

        let (mut total, mut largest) = (0, i64::MIN);
        shifted.for_each(|_, element| (total, largest) = (total + element, largest.max(element)));
        let (total, largest) = (dalib_rt::sum(total), dalib_rt::max(largest));
        dalib_rt::print_once(format_args!("sum {total}, largest {largest}"));
    })
}
