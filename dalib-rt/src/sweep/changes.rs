//! Writing back only the elements that have changed, so that processors can write different parts of one window.

use super::frame::{Piece, SCRATCH, ScratchSpace};
use crate::comm::mail;
use crate::context;
use crate::element::{Element, Kind};
use crate::schedule::Copier;

/// Sets these letters apart from the others of a context.
const SALT: u64 = u64::from_le_bytes(*b"changes ");

const WORD: usize = size_of::<usize>();

/// The runs of elements in which `after` differs from `before`: for each its offset, its length and its bytes.
pub fn encode(before: &[u8], after: &[u8], element: Element) -> Vec<u8> {
    match element.size {
        // Different processors may change different components or substrings of one element.
        _ if matches!(element.kind, Kind::Derived(_) | Kind::Character) => encode_elements(before, after, 1),
        4 => encode_elements(before, after, 4),
        8 => encode_elements(before, after, 8),
        16 => encode_elements(before, after, 16),
        size => encode_elements(before, after, size),
    }
}

/// Inlined so that a constant size makes each comparison an instruction or two.
#[inline(always)]
fn encode_elements(before: &[u8], after: &[u8], size: usize) -> Vec<u8> {
    let length_while = |start: usize, same: bool| {
        let pairs = before[start..].chunks_exact(size).zip(after[start..].chunks_exact(size));
        size * pairs.take_while(|(old, new)| (old == new) == same).count()
    };
    let (mut changes, mut start) = (Vec::new(), length_while(0, true));
    while start < after.len() {
        let end = start + length_while(start, false);
        changes.extend(start.to_ne_bytes());
        changes.extend((end - start).to_ne_bytes());
        changes.extend(&after[start..end]);
        start = end + length_while(end, true);
    }
    changes
}

pub fn apply(mut changes: &[u8], target: &mut [u8]) {
    while let Some((start, rest)) = changes.split_first_chunk::<WORD>()
        && let Some((length, rest)) = rest.split_first_chunk::<WORD>()
    {
        let (bytes, rest) = rest.split_at(usize::from_ne_bytes(*length));
        target[usize::from_ne_bytes(*start)..][..bytes.len()].copy_from_slice(bytes);
        changes = rest;
    }
}

/// Pieces seen as one string of bytes.
#[derive(Default)]
pub struct Bundle {
    parts: Vec<Part>,
    bytes: usize,
}

struct Part {
    slot: usize,
    place: usize,
    pack: Copier,
    unpack: Copier,
}

impl Bundle {
    pub fn new(pieces: &[Piece]) -> Bundle {
        let mut bundle = Bundle::default();
        for Piece { slot, selection } in pieces {
            let (pack, unpack) = (Copier::pack(selection), Copier::unpack(selection));
            bundle.parts.push(Part { slot: *slot, place: bundle.bytes, pack, unpack });
            bundle.bytes += selection.bytes();
        }
        bundle
    }

    /// # Safety
    /// The pieces are alive at these bases, and `into` has room for them elsewhere.
    unsafe fn read_into(&self, bases: &[*mut u8], into: *mut u8) {
        for part in &self.parts {
            // SAFETY: the caller's promise.
            unsafe { part.pack.run(into.add(part.place), bases[part.slot]) };
        }
    }

    /// # Safety
    /// The pieces are alive at these bases.
    pub unsafe fn read(&self, bases: &[*mut u8]) -> Vec<u8> {
        let mut bytes = vec![0; self.bytes];
        // SAFETY: the caller's promise, and the vector is new and long enough.
        unsafe { self.read_into(bases, bytes.as_mut_ptr()) };
        bytes
    }

    /// # Safety
    /// The pieces are alive at these bases.
    pub unsafe fn write(&self, bases: &[*mut u8], bytes: &[u8]) {
        assert_eq!(bytes.len(), self.bytes);
        for part in &self.parts {
            // SAFETY: the caller's promise, and the part lies within the bytes.
            unsafe { part.unpack.run(bases[part.slot], bytes.as_ptr().add(part.place)) };
        }
    }

    /// # Safety
    /// The pieces are alive at these bases.
    unsafe fn change(&self, bases: &[*mut u8], changes: &[u8]) {
        if !changes.is_empty() {
            // SAFETY: the caller's promise.
            let mut bytes = unsafe { self.read(bases) };
            apply(changes, &mut bytes);
            // SAFETY: likewise.
            unsafe { self.write(bases, &bytes) };
        }
    }
}

/// What a processor does for the operands of a sweep that are merged.
#[derive(Default)]
pub struct Merges {
    watched: Vec<Watched>,
    /// Who sends changes to what, in the order of sending.
    expected: Vec<(usize, Bundle)>,
}

/// What one part of an array has of a window.
struct Watched {
    window: Bundle,
    element: Element,
    /// Where in scratch its first values are kept.
    before: usize,
    /// The same elements in this processor's storage, unless they are not there or are the window.
    own: Option<Bundle>,
    holders: Vec<usize>,
}

impl Merges {
    pub fn watch(
        &mut self,
        element: Element,
        window: &[Piece],
        own: &[Piece],
        holders: Vec<usize>,
        space: &mut ScratchSpace,
    ) {
        let window = Bundle::new(window);
        let own = (!own.is_empty()).then(|| Bundle::new(own));
        self.watched.push(Watched { before: space.reserve(window.bytes), window, element, own, holders });
    }

    pub fn is_empty(&self) -> bool {
        self.watched.is_empty() && self.expected.is_empty()
    }

    pub fn expect(&mut self, writer: usize, stored: &[Piece]) {
        self.expected.push((writer, Bundle::new(stored)));
    }

    /// # Safety
    /// These are the bases of the sweep that was planned.
    #[inline]
    pub unsafe fn remember(&self, bases: &[*mut u8]) {
        for watched in &self.watched {
            // SAFETY: the caller's promise, and that scratch was reserved for this.
            unsafe { watched.window.read_into(bases, bases[SCRATCH].add(watched.before)) };
        }
    }

    /// # Safety
    /// `remember` was called with these bases.
    pub unsafe fn run(&self, bases: &[*mut u8]) {
        if self.is_empty() {
            return;
        }
        let space = context::subspace(context::space(), SALT);
        // SAFETY: the caller's promise; `remember` has filled the scratch that is read here.
        unsafe {
            // All changes are found before any is stored, since another window may lie where it goes.
            let find = |watched: &Watched| {
                let before = std::slice::from_raw_parts(bases[SCRATCH].add(watched.before), watched.window.bytes);
                encode(before, &watched.window.read(bases), watched.element)
            };
            let found: Vec<Vec<u8>> = self.watched.iter().map(find).collect();
            for (watched, changes) in self.watched.iter().zip(&found) {
                watched.holders.iter().for_each(|&holder| mail::send(holder, space, 0, &[changes]));
                watched.own.iter().for_each(|own| own.change(bases, changes));
            }
            for (writer, stored) in &self.expected {
                stored.change(bases, mail::receive(space, &[*writer], None).bytes());
            }
        }
    }
}
