//! Integer and logical arguments of any kind.

use crate::array::{Binding, Darray, Intent};
use crate::fail;

/// Integers side by side, whole on this processor.
pub struct Cells {
    first: *mut u8,
    size: usize,
}

impl Cells {
    #[inline]
    pub fn get(&self, place: usize) -> i64 {
        let address = self.first.wrapping_add(place * self.size);
        // SAFETY: `with_cells` has checked the number of cells, and each is read at its own size.
        unsafe {
            match self.size {
                4 => address.cast::<i32>().read_unaligned().into(),
                8 => address.cast::<i64>().read_unaligned(),
                2 => address.cast::<i16>().read_unaligned().into(),
                _ => address.cast::<i8>().read().into(),
            }
        }
    }

    #[inline]
    pub fn set(&self, place: usize, value: i64) {
        let address = self.first.wrapping_add(place * self.size);
        // SAFETY: as in `get`.
        unsafe {
            match self.size {
                4 => address.cast::<i32>().write_unaligned(value as i32),
                8 => address.cast::<i64>().write_unaligned(value),
                2 => address.cast::<i16>().write_unaligned(value as i16),
                _ => address.cast::<i8>().write(value as i8),
            }
        }
        if self.get(place) != value {
            fail!("the result {value} does not fit in an argument of type integer({})", self.size);
        }
    }
}

/// Gives `work` the first `count` elements of an argument. An unmapped element stands for those that follow it too.
#[inline]
pub fn with_cells<R>(array: &Darray, count: usize, intent: Intent, work: impl FnOnce(&Cells) -> R) -> R {
    array.require();
    let size = array.element().size;
    if array.rank() == 0 && array.mapping().is_none() {
        return work(&Cells { first: array.base(), size });
    }
    if array.size() < count as i64 {
        fail!("{} has {} elements, but this call needs {count}", array.name(), array.size());
    }
    let binding = (!array.is_contiguous()).then(|| Binding::unmapped(array, true, intent));
    work(&Cells { first: binding.as_ref().map_or(array.base(), |binding| binding.array().base()), size })
}

#[inline(always)]
pub fn integer(scalar: &Darray) -> i64 {
    if scalar.mapping().is_none() && scalar.is_some() {
        return Cells { first: scalar.base(), size: scalar.element().size }.get(0);
    }
    mapped_integer(scalar)
}

#[cold]
fn mapped_integer(scalar: &Darray) -> i64 {
    with_cells(scalar, 1, Intent::In, |cells| cells.get(0))
}

#[inline]
pub fn optional(scalar: &Darray) -> Option<i64> {
    scalar.is_some().then(|| integer(scalar))
}

pub fn integers(vector: &Darray) -> Vec<i64> {
    let count = vector.size() as usize;
    with_cells(vector, count, Intent::In, |cells| (0..count).map(|place| cells.get(place)).collect())
}

/// Does nothing if the argument is absent.
#[inline]
pub fn set(scalar: &Darray, value: impl Into<i64>) {
    if scalar.is_some() {
        with_cells(scalar, 1, Intent::Out, |cells| cells.set(0, value.into()));
    }
}

/// Does nothing if the argument is absent.
pub fn set_all(vector: &Darray, values: &[i64]) {
    if vector.is_some() {
        with_cells(vector, values.len(), Intent::Out, |cells| {
            values.iter().zip(0..).for_each(|(&v, k)| cells.set(k, v))
        });
    }
}

/// The tag of a send.
#[inline]
pub fn sent_tag(tag: i64) -> i64 {
    if tag < 0 {
        fail!("the tag is {tag}, but it must not be negative");
    }
    tag
}

/// HPF_ANY_SOURCE, HPF_ANY_TAG and MPI's two.
pub const ANY: i64 = -1;

#[inline]
pub fn wanted_tag(tag: i64) -> Option<i64> {
    (tag != ANY).then(|| sent_tag(tag))
}
