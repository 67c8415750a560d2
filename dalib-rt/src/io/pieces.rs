//! Moves an array between the processor that does the work and the others, a bounded piece at a time.

use super::memory::Elements;
use crate::abi::{Darray, Format, Placement, Processors, Select, Triplet};
use crate::comm;
use crate::context::Group;

/// Tests use small pieces, to get many from little data.
const PIECE_BYTES: usize = if cfg!(test) { 200 } else { 1 << 22 };

/// Sections that cover the array in array element order.
pub fn pieces(array: &Darray) -> impl Iterator<Item = Darray> {
    let most = (PIECE_BYTES / array.element().size.max(1)).max(1) as i64;
    // The axes before `cut` are whole in each piece, and those after it have one subscript.
    let (mut cut, mut whole) = (0, 1);
    while cut < array.rank() && array.size() > 0 && whole * array.extent(cut) <= most {
        whole *= array.extent(cut);
        cut += 1;
    }
    let width = move |axis: usize| match axis.cmp(&cut) {
        std::cmp::Ordering::Less => array.extent(axis),
        std::cmp::Ordering::Equal => most / whole,
        std::cmp::Ordering::Greater => 1,
    };
    let parts = move |axis: usize| (array.extent(axis) + width(axis) - 1) / width(axis);
    (0..(0..array.rank()).map(parts).product()).map(move |mut number: i64| {
        let select = |axis: usize| {
            let skipped = number % parts(axis) * width(axis);
            number /= parts(axis);
            let count = width(axis).min(array.extent(axis) - skipped);
            Select::Range(Triplet { first: array.lower(axis) + skipped, step: 1, count })
        };
        if cut == array.rank() {
            array.clone()
        } else {
            array.section(&(0..array.rank()).map(select).collect::<Vec<_>>())
        }
    })
}

/// Room for a copy of `array`, on the first active processor only or on all.
pub fn staging(array: &Darray, on_first: bool) -> Darray {
    if !on_first {
        return Darray::local(array.element(), &array.bounds());
    }
    let formats: Vec<Format> = (0..array.rank()).map(|_| Format::Collapsed).collect();
    let first = Processors::declare("the first processor", &[], true);
    Darray::new(array.name(), array.element(), &array.bounds(), Placement::Distribute(&formats, Some(&first)), &[])
}

/// Collective. Gives all processors the elements and the flag of the first.
pub fn spread(group: &Group, data: &Elements, is_first: bool, flag: bool) -> bool {
    let mut bytes = Vec::with_capacity(data.count() * data.element.size + 1);
    if is_first {
        data.runs().for_each(|run| bytes.extend_from_slice(run.bytes()));
    }
    bytes.resize(data.count() * data.element.size + 1, flag.into());
    comm::broadcast(group, 0, &mut bytes);
    let mut rest = &bytes[..];
    if !is_first {
        for mut run in data.runs() {
            let (now, later) = rest.split_at(run.bytes().len());
            run.bytes_mut().copy_from_slice(now);
            rest = later;
        }
    }
    bytes.last() == Some(&1)
}
