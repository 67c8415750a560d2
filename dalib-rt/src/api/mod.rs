//! The public interface. It is small because all of it must keep working for ever.

mod array;

pub use array::{Array, Distribution};

use crate::comm::{self, Reduction};
use crate::element::Element;
use crate::process::output::{self, Channel};
use crate::{context, process};

/// Runs `program` on every processor, and then ends the process.
///
/// Call it once, from `main`. On threads the variable `HPF_NP` gives the number of processors, which is 1 by default.
/// With the feature `mpi`, the launcher does. A panic on one processor ends them all, with the exit status 2.
pub fn run(program: fn()) -> ! {
    process::faults::blame_the_program();
    process::run(program);
    unreachable!("a run ends the process")
}

/// The number of this processor, from 0. Outside [`run`] there is one processor.
pub fn processor() -> usize {
    context::position()
}

/// How many processors run the program.
pub fn processors() -> usize {
    context::active().len()
}

/// Prints processor 0's `line` on standard output; on the others it does nothing.
///
/// Use it in place of `println!`, which prints once for each processor, in no order.
pub fn print_once(line: impl std::fmt::Display) {
    if !process::is_processor() {
        println!("{line}");
    } else if processor() == 0 {
        output::write(Channel::Out, format!("{line}\n").as_bytes());
    }
}

/// Collective: the sum of every processor's `value`. All get the same bits, and integers wrap around.
pub fn sum<T: Number>(value: T) -> T {
    reduce(value, Reduction::Sum)
}

/// Collective: the largest of every processor's `value`. It is NaN only if they all are.
pub fn max<T: Number>(value: T) -> T {
    reduce(value, Reduction::Max)
}

/// Collective: the smallest of every processor's `value`. It is NaN only if they all are.
pub fn min<T: Number>(value: T) -> T {
    reduce(value, Reduction::Min)
}

fn reduce<T: Number>(mut value: T, op: Reduction) -> T {
    if !context::is_alone() {
        // SAFETY: a number has no padding, and any bytes are a value of it.
        let bytes = unsafe { std::slice::from_raw_parts_mut((&raw mut value).cast(), size_of::<T>()) };
        comm::all_reduce(&context::active(), bytes, T::ELEMENT, op);
    }
    value
}

/// What arrays hold and reductions combine: `i32`, `i64`, `f32` or `f64`. Other crates cannot implement it.
pub trait Number: Copy + Default + sealed::Sealed {}

mod sealed {
    pub trait Sealed {
        #[doc(hidden)]
        const ELEMENT: super::Element;
    }
}

macro_rules! numbers {
    ($($number:ty: $element:expr),*) => {$(
        impl Number for $number {}

        impl sealed::Sealed for $number {
            const ELEMENT: Element = $element;
        }
    )*};
}
numbers!(i32: Element::integer(4), i64: Element::integer(8), f32: Element::real(4), f64: Element::real(8));
