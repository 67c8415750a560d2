//! Reading through an index array: an inspector that notes which elements a loop names, and an executor that fetches
//! those held elsewhere.

use super::numbering::{Distinct, copy_element, number_of, positions_of};
use super::seat::stride_unit;
use super::track;
use crate::array::{Darray, Memory};
use crate::comm::endpoint::WordMap;
use crate::comm::{self, Exchange, Reduction};
use crate::element::Element;
use crate::mapping::Fingerprint;
use crate::view::MAX_RANK;
use crate::{context, fail};
use std::ops::Range;
use std::rc::{Rc, Weak};

/// `inspect`, `note` for each reference, `plan`; then `fetch` for as long as the references stay the same.
#[derive(Default)]
pub struct Gather {
    /// For each reference, how far its element is in units of `stride_unit`: from the lowest element held here, or if
    /// negative, from the end of the fetched ones. Until planning, a negative entry is `!place` among `remote`.
    entries: Vec<i32>,
    /// From the array's base to the lowest element held here.
    lowest: isize,
    inspector: Inspector,
    executor: Option<Executor>,
}

#[derive(Default)]
struct Inspector {
    array: Darray,
    /// The elements held here if they are a box, so that most references take no call; else nothing.
    near: [Side; MAX_RANK],
    /// The entry of the box's first element.
    corner: i64,
    remote: Distinct,
}

#[derive(Clone, Copy, Default)]
struct Side {
    lower: i64,
    extent: u64,
    stride: i64,
}

struct Executor {
    subject: Subject,
    /// For each reader, the offsets of what it wants.
    sends: Vec<(usize, Vec<isize>)>,
    /// For each supplier, its bytes of `fetched`.
    receives: Vec<(usize, Range<usize>)>,
    packed: Memory,
    fetched: Memory,
    exchange: Exchange,
}

/// What a plan was made for.
struct Subject {
    /// Of the mapping, the bounds and the active processors, and so alike on all of these.
    shared: Fingerprint,
    /// Of this processor's strides.
    local: Fingerprint,
    /// Sections of one storage that are equal in `shared` and in this have equal strides everywhere.
    section: Fingerprint,
    storage: Weak<Memory>,
}

impl Subject {
    fn of(array: &Darray) -> Subject {
        let mapping = array.mapping().map(|mapping| mapping.fingerprint());
        Subject {
            shared: Fingerprint::of((
                mapping,
                array.lower_bounds(),
                array.extents(),
                array.element(),
                context::active(),
            )),
            local: array.fingerprint(),
            section: Fingerprint::of(&array.identity().stride[..array.rank()]),
            storage: array.memory().map_or_else(Weak::new, Rc::downgrade),
        }
    }
}

/// The elements that were noted, in order.
#[derive(Clone, Copy)]
pub struct Gathered {
    entry: *const i32,
    local: *mut u8,
    fetched_end: *mut u8,
}

impl Gathered {
    /// # Safety
    /// It is called no more often than `note` was, with the array's type, while the array and the `Gather` stand.
    #[inline(always)]
    pub unsafe fn next<T>(&mut self) -> *mut T {
        // SAFETY: the caller's promise.
        let entry = unsafe { self.entry.read() };
        self.entry = self.entry.wrapping_add(1);
        let base = std::hint::select_unpredictable(entry < 0, self.fetched_end, self.local);
        base.cast::<T>().wrapping_offset(entry as isize)
    }
}

impl Gather {
    /// Forgets any plan, and starts to note references to `array`.
    pub fn inspect(&mut self, array: &Darray) {
        self.entries.clear();
        self.executor = None;
        self.inspector = Inspector { array: array.clone(), remote: Distinct::among(array), ..Inspector::default() };
        self.lowest = 0;
        if !array.holds_any() {
            return;
        }
        let unit = stride_unit(array.element()) as isize;
        let (mut near, mut corner, mut highest, mut is_box) = ([Side::default(); MAX_RANK], 0, 0, true);
        for (axis, side) in near.iter_mut().enumerate().take(array.rank()) {
            let held = array.held(axis);
            let (first, last) = track::ends(&held);
            let offsets = [array.offset(axis, first), array.offset(axis, last)];
            self.lowest += offsets[0].min(offsets[1]);
            highest += offsets[0].max(offsets[1]);
            corner += offsets[0];
            match array.dense_stride(axis).filter(|stride| stride % unit == 0 && last - first + 1 == held.len()) {
                Some(stride) => {
                    *side = Side {
                        lower: array.lower(axis) + first,
                        extent: held.len() as u64,
                        stride: (stride / unit) as i64,
                    }
                }
                None => is_box = false,
            }
        }
        if is_box && i32::try_from((highest - self.lowest) / unit).is_ok() {
            (self.inspector.near, self.inspector.corner) = (near, ((corner - self.lowest) / unit) as i64);
        }
    }

    /// Fails for a subscript out of bounds.
    #[inline]
    pub fn note<const R: usize>(&mut self, index: [i64; R]) {
        let (mut entry, mut is_near) = (self.inspector.corner, R > 0);
        for (side, subscript) in self.inspector.near.iter().zip(index) {
            let place = subscript.wrapping_sub(side.lower);
            is_near &= (place as u64) < side.extent;
            entry = entry.wrapping_add(place.wrapping_mul(side.stride));
        }
        let entry = if is_near { entry as i32 } else { self.locate(&index) };
        self.entries.push(entry);
    }

    /// An element that is here, but that no entry reaches, is fetched like any other.
    #[inline(never)]
    fn locate(&mut self, index: &[i64]) -> i32 {
        let Inspector { array, near, remote, .. } = &mut self.inspector;
        let number = number_of(array, index);
        if near[0].extent == 0 {
            let positions = &positions_of(array, number)[..index.len()];
            if array.holds(positions) {
                let (offset, unit) = (offset_of(array, positions) - self.lowest, stride_unit(array.element()) as isize);
                if let (Ok(entry), 0) = (i32::try_from(offset / unit), offset % unit) {
                    return entry;
                }
            }
        }
        !(remote.place(number) as i32)
    }

    /// Collective: tells each holder which of its elements are wanted here.
    pub fn plan(&mut self) {
        let Inspector { array, remote, .. } = std::mem::take(&mut self.inspector);
        let Distinct { numbers, .. } = { remote };
        let (active, element) = (context::active(), array.element());
        let suppliers = suppliers(&array, &numbers);
        let mut requests = vec![Vec::new(); active.len()];
        let mut entries_of_places = Vec::with_capacity(numbers.len());
        for (number, &supplier) in numbers.into_iter().zip(&suppliers) {
            let request: &mut Vec<u8> = &mut requests[supplier as usize];
            entries_of_places.push((request.len() / size_of::<u64>()) as i32);
            request.extend(number.to_ne_bytes());
        }

        // What is fetched lies in the order of the suppliers.
        let (mut starts, mut receives, mut count) = (Vec::new(), Vec::new(), 0);
        for (supplier, request) in active.iter().zip(&requests) {
            let start = count;
            count += request.len() / size_of::<u64>();
            starts.push(start as i32);
            receives.extend((count > start).then_some((supplier, start * element.size..count * element.size)));
        }
        let units = element.size / stride_unit(element);
        if i32::try_from(count * units).is_err() {
            fail!("one processor reads more than 2 GiB of {} through an index array", array.name());
        }
        for (entry, supplier) in entries_of_places.iter_mut().zip(suppliers) {
            *entry = (starts[supplier as usize] + *entry - count as i32) * units as i32;
        }
        for entry in self.entries.iter_mut().filter(|entry| **entry < 0) {
            *entry = entries_of_places[!*entry as usize];
        }
        drop(entries_of_places);

        let requests = if array.mapping().is_some() { comm::all_to_all_v(&active, requests) } else { requests };
        let offsets = |request: Vec<u8>| -> Vec<isize> {
            let positions =
                request.as_chunks().0.iter().map(|&number| positions_of(&array, u64::from_ne_bytes(number)));
            positions.map(|positions| offset_of(&array, &positions[..array.rank()])).collect()
        };
        let mut sends: Vec<_> = active.iter().zip(requests.into_iter().map(offsets)).collect();
        // If all began with the same reader, they would queue for it.
        sends.rotate_left(context::position() + 1);
        sends.retain(|(_, offsets)| !offsets.is_empty());
        let sent: usize = sends.iter().map(|(_, offsets)| offsets.len()).sum();
        self.executor = Some(Executor {
            subject: Subject::of(&array),
            sends,
            receives,
            packed: Memory::zeroed(sent * element.size, "message buffers"),
            fetched: Memory::zeroed(count * element.size, "message buffers"),
            exchange: Exchange::new(),
        });
    }

    /// Collective, so that all get one answer; it takes a message only if the array is a new one like the old.
    pub fn is_planned_for(&self, array: &Darray) -> bool {
        let Some(Executor { subject: old, .. }) = &self.executor else { return false };
        let new = Subject::of(array);
        if new.shared != old.shared {
            return false;
        }
        let is_same_section =
            array.memory().is_some() && new.storage.ptr_eq(&old.storage) && new.section == old.section;
        let mut fits = [u8::from(new.local == old.local)];
        if array.mapping().is_some() && !is_same_section {
            comm::all_reduce(&context::active(), &mut fits, Element::logical(1), Reduction::All);
        }
        fits != [0]
    }

    /// Collective: brings the noted elements that are held elsewhere, each once.
    ///
    /// # Safety
    /// The array is alive, and is one that this is planned for.
    pub unsafe fn fetch(&mut self, array: &Darray) -> Gathered {
        let Executor { sends, receives, packed, fetched, exchange, .. } =
            self.executor.as_mut().expect("it is planned");
        let (size, me) = (array.element().size, context::me());
        let mut own = fetched.start();
        // SAFETY: the two buffers were sized for these parts, and are left alone until the exchange is finished. The
        // offsets are of elements held here, by the caller's promise.
        unsafe {
            for (supplier, bytes) in receives.iter() {
                let start = fetched.start().add(bytes.start);
                if *supplier == me { own = start } else { exchange.receive(*supplier, start, bytes.len()) }
            }
            let mut next = packed.start();
            for (reader, offsets) in sends.iter() {
                pack(array.base(), offsets, if *reader == me { own } else { next }, size);
                if *reader != me {
                    exchange.send(*reader, next, offsets.len() * size);
                    next = next.add(offsets.len() * size);
                }
            }
        }
        exchange.finish();
        Gathered {
            entry: self.entries.as_ptr(),
            local: array.base().wrapping_offset(self.lowest),
            fetched_end: fetched.start().wrapping_add(fetched.bytes()),
        }
    }
}

fn offset_of(array: &Darray, positions: &[i64]) -> isize {
    array.address(positions).addr().wrapping_sub(array.base().addr()) as isize
}

/// For each element, the place among the active processors of the one that is asked for it.
fn suppliers(array: &Darray, numbers: &[u64]) -> Vec<u32> {
    let Some(mapping) = array.mapping() else { return vec![context::position() as u32; numbers.len()] };
    let (active, me) = (context::active(), context::me());
    let mut by_first_holder = WordMap::default();
    let supplier = |&number: &u64| {
        let positions = &positions_of(array, number)[..array.rank()];
        let part = mapping.locate(positions);
        *by_first_holder.entry(mapping.holders(&part).next().unwrap_or(0) as u64).or_insert_with(|| {
            let place = mapping.supplier(&part, me, &active).and_then(|supplier| active.position(supplier));
            place.unwrap_or_else(|| array.fail_not_resident(positions)) as u32
        })
    };
    numbers.iter().map(supplier).collect()
}

/// # Safety
/// There are elements of `size` bytes at the offsets, and room for them all at `into`.
unsafe fn pack(base: *const u8, offsets: &[isize], into: *mut u8, size: usize) {
    for (place, &offset) in offsets.iter().enumerate() {
        // SAFETY: the caller's promise.
        unsafe { copy_element(base.wrapping_offset(offset), into.add(place * size), size) };
    }
}
