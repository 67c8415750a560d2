//! MPI's datatypes and operations, by the numbers that the front end gives their names.

use super::arguments::integer;
use crate::array::Darray;
use crate::comm::{self, Reduction};
use crate::element::{Element, Kind};
use crate::fail;
use crate::task::buffer::{Buffer, Items};

const BYTE: Element = Element { kind: Kind::Derived(0), size: 1 };

/// An item is `width` elements.
#[derive(Clone, Copy)]
pub struct Datatype {
    name: &'static str,
    element: Element,
    width: i64,
}

const fn plain(name: &'static str, element: Element) -> Datatype {
    Datatype { name, element, width: 1 }
}

const fn pair(name: &'static str, element: Element) -> Datatype {
    Datatype { name, element, width: 2 }
}

const DATATYPES: [Datatype; 20] = [
    plain("MPI_BYTE", BYTE),
    plain("MPI_PACKED", BYTE),
    plain("MPI_CHARACTER", Element::character(1)),
    plain("MPI_LOGICAL", Element::logical(4)),
    plain("MPI_INTEGER", Element::integer(4)),
    plain("MPI_INTEGER1", Element::integer(1)),
    plain("MPI_INTEGER2", Element::integer(2)),
    plain("MPI_INTEGER4", Element::integer(4)),
    plain("MPI_INTEGER8", Element::integer(8)),
    plain("MPI_REAL", Element::real(4)),
    plain("MPI_REAL4", Element::real(4)),
    plain("MPI_REAL8", Element::real(8)),
    plain("MPI_DOUBLE_PRECISION", Element::real(8)),
    plain("MPI_COMPLEX", Element::complex(4)),
    plain("MPI_COMPLEX8", Element::complex(4)),
    plain("MPI_COMPLEX16", Element::complex(8)),
    plain("MPI_DOUBLE_COMPLEX", Element::complex(8)),
    pair("MPI_2INTEGER", Element::integer(4)),
    pair("MPI_2REAL", Element::real(4)),
    pair("MPI_2DOUBLE_PRECISION", Element::real(8)),
];

/// The entry of a table whose handles count from 1.
#[inline]
fn entry<T: Copy>(table: &[T], handle: &Darray, what: &str) -> T {
    let handle = integer(handle);
    table.get((handle as usize).wrapping_sub(1)).copied().unwrap_or_else(|| fail!("{handle} is no MPI {what}"))
}

impl Datatype {
    #[inline]
    pub fn of(handle: &Darray) -> Datatype {
        entry(&DATATYPES, handle, "datatype")
    }

    pub fn bytes(self) -> i64 {
        self.element.size as i64 * self.width
    }

    pub fn is_paired(self) -> bool {
        self.width == 2
    }

    /// Whether a buffer of `stored` holds values of this type.
    fn describes(self, stored: Element) -> bool {
        let part = |element: Element| match element.kind {
            Kind::Complex => Element::real(element.size / 2),
            Kind::Character => Element::character(1),
            Kind::Integer | Kind::Real | Kind::Logical | Kind::Derived(_) => element,
        };
        self.element == BYTE || matches!(stored.kind, Kind::Derived(_)) || part(stored) == part(self.element)
    }

    /// `count` items from the start of `array`.
    #[inline]
    pub fn buffer(self, array: &Darray, count: i64) -> Buffer<'_> {
        array.require();
        if count < 0 {
            fail!("the count is {count}, but it must not be negative");
        }
        if count > 0 && !self.describes(array.element()) {
            fail!("the types differ: the datatype is {}, but the buffer is of type {}", self.name, array.element());
        }
        let is_element = array.rank() == 0 && array.mapping().is_none();
        let room = array.size().saturating_mul(array.element().size as i64) / self.bytes();
        if count > room && !is_element {
            fail!("the count is {count}, but the buffer holds only {room} items of {}", self.name);
        }
        Buffer { array, items: Some(Items { count: count * self.width, element: self.element }) }
    }
}

#[derive(Clone, Copy)]
enum Combiner {
    Plain(Reduction),
    /// The pair with the greater value, or the lesser; of equal values, the lesser index.
    Locate(std::cmp::Ordering),
}

const OPERATIONS: [(&str, Combiner); 12] = [
    ("MPI_MAX", Combiner::Plain(Reduction::Max)),
    ("MPI_MIN", Combiner::Plain(Reduction::Min)),
    ("MPI_SUM", Combiner::Plain(Reduction::Sum)),
    ("MPI_PROD", Combiner::Plain(Reduction::Product)),
    ("MPI_LAND", Combiner::Plain(Reduction::All)),
    ("MPI_BAND", Combiner::Plain(Reduction::Iall)),
    ("MPI_LOR", Combiner::Plain(Reduction::Any)),
    ("MPI_BOR", Combiner::Plain(Reduction::Iany)),
    ("MPI_LXOR", Combiner::Plain(Reduction::Parity)),
    ("MPI_BXOR", Combiner::Plain(Reduction::Iparity)),
    ("MPI_MAXLOC", Combiner::Locate(std::cmp::Ordering::Greater)),
    ("MPI_MINLOC", Combiner::Locate(std::cmp::Ordering::Less)),
];

/// A value of MPI_2INTEGER, MPI_2REAL or MPI_2DOUBLE_PRECISION, all of which a double holds exactly.
fn number(bytes: &[u8], element: Element) -> f64 {
    match (bytes.first_chunk(), bytes.first_chunk()) {
        (Some(&eight), _) => f64::from_ne_bytes(eight),
        (None, Some(&four)) if element.kind == Kind::Integer => i32::from_ne_bytes(four).into(),
        (None, four) => f32::from_ne_bytes(*four.expect("half of a pair")).into(),
    }
}

/// `left = left op right` for an operation's handle.
pub fn operator(handle: &Darray, datatype: Datatype) -> impl Fn(&mut [u8], &[u8]) + use<> {
    use Reduction::*;
    let (name, combiner) = entry(&OPERATIONS, handle, "operation");
    let element = if datatype.element == BYTE { Element::integer(1) } else { datatype.element };
    let is_defined = match combiner {
        Combiner::Locate(_) => datatype.is_paired(),
        Combiner::Plain(_) if datatype.is_paired() => false,
        Combiner::Plain(Max | Min) => matches!(element.kind, Kind::Integer | Kind::Real),
        Combiner::Plain(Sum | Product) => matches!(element.kind, Kind::Integer | Kind::Real | Kind::Complex),
        Combiner::Plain(All | Any | Parity) => matches!(element.kind, Kind::Logical | Kind::Integer),
        Combiner::Plain(Iall | Iany | Iparity) => element.kind == Kind::Integer,
    };
    if !is_defined {
        fail!("{name} is not defined for {}", datatype.name);
    }
    move |left, right| match combiner {
        Combiner::Plain(reduction) => comm::combine(left, right, element, reduction),
        Combiner::Locate(better) => {
            let read = |pair: &[u8]| (number(&pair[..element.size], element), number(&pair[element.size..], element));
            for (left, right) in left.chunks_exact_mut(2 * element.size).zip(right.chunks_exact(2 * element.size)) {
                let (old, new) = (read(left), read(right));
                if new.0.partial_cmp(&old.0) == Some(better) || new.0 == old.0 && new.1 < old.1 {
                    left.copy_from_slice(right);
                }
            }
        }
    }
}
