//! What a receiver learns of a message before it takes the data.

use crate::array::Darray;
use crate::comm::mail::Letter;
use crate::element::{Element, Kind};
use crate::mapping::{Fingerprint, Mapping};
use crate::view::{Bounds, MAX_RANK};
use std::ops::Range;
use std::rc::Rc;

/// How many mappings the two ends of a connection remember.
const REMEMBERED: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    rank: usize,
    extents: [i64; MAX_RANK],
}

impl Shape {
    #[inline]
    pub fn new(extents: &[i64]) -> Shape {
        Shape { rank: extents.len(), extents: std::array::from_fn(|axis| extents.get(axis).copied().unwrap_or(0)) }
    }

    #[inline]
    pub fn extents(&self) -> &[i64] {
        &self.extents[..self.rank]
    }

    #[inline]
    pub fn size(&self) -> i64 {
        self.extents().iter().product()
    }

    pub fn bounds(&self) -> Vec<Bounds> {
        self.extents().iter().map(|&extent| (1, extent)).collect()
    }
}

impl std::fmt::Display for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let extents: Vec<String> = self.extents().iter().map(i64::to_string).collect();
        if extents.is_empty() { write!(f, "a scalar") } else { write!(f, "an array ({})", extents.join(",")) }
    }
}

/// How a message is cut into pieces. Without one, each herald sends all of it in array element order.
pub struct Route {
    pub source: Rc<Mapping>,
    pub landing: Rc<Mapping>,
    /// Under which the sender takes advice on the landing, if it has guessed it.
    pub habit: Option<u64>,
}

/// The mappings that one task has told another, so that it need not tell them again.
#[derive(Default)]
pub struct Told {
    slots: Vec<Fingerprint>,
    next: usize,
}

impl Told {
    fn write(&mut self, mapping: &Mapping, bytes: &mut Vec<u8>) {
        if let Some(slot) = self.slots.iter().position(|&known| known == mapping.fingerprint()) {
            return put(bytes, 2 * slot as u64);
        }
        put(bytes, 2 * self.next as u64 + 1);
        mapping.encode(bytes);
        store(&mut self.slots, self.next, mapping.fingerprint());
        self.next = (self.next + 1) % REMEMBERED;
    }
}

/// The other end of `Told`.
#[derive(Default)]
pub struct Heard {
    slots: Vec<Rc<Mapping>>,
}

impl Heard {
    fn read(&mut self, bytes: &mut &[u8]) -> Rc<Mapping> {
        let word = take(bytes) as usize;
        if word % 2 == 1 {
            store(&mut self.slots, word / 2, Rc::new(Mapping::decode(bytes)));
        }
        self.slots[word / 2].clone()
    }
}

fn store<T>(slots: &mut Vec<T>, slot: usize, value: T) {
    if slot == slots.len() { slots.push(value) } else { slots[slot] = value }
}

#[inline(always)]
pub fn put(bytes: &mut Vec<u8>, word: u64) {
    bytes.extend_from_slice(&word.to_le_bytes());
}

#[inline]
pub fn take(bytes: &mut &[u8]) -> u64 {
    let (word, rest) = bytes.split_first_chunk().expect("a letter arrives whole");
    *bytes = rest;
    u64::from_le_bytes(*word)
}

fn encode_kind(kind: Kind) -> u64 {
    match kind {
        Kind::Integer => 0,
        Kind::Real => 1,
        Kind::Complex => 2,
        Kind::Logical => 3,
        Kind::Character => 4,
        Kind::Derived(hash) => 5 + u64::from(hash),
    }
}

fn decode_kind(word: u64) -> Kind {
    const INTRINSIC: [Kind; 5] = [Kind::Integer, Kind::Real, Kind::Complex, Kind::Logical, Kind::Character];
    INTRINSIC.get(word as usize).copied().unwrap_or_else(|| Kind::Derived((word - 5) as u32))
}

/// The type and the shape of a message, as its envelope has them after the first word.
pub struct Description {
    words: [[u8; 8]; 2 + MAX_RANK],
    count: usize,
}

impl Description {
    #[inline(always)]
    pub fn of(data: &Darray, is_routed: bool) -> Description {
        let form = encode_kind(data.element().kind) << 8 | (data.rank() as u64) << 1 | u64::from(is_routed);
        let word = |place: usize| match place {
            0 => form,
            1 => data.element().size as u64,
            _ => data.extent(place - 2) as u64,
        };
        Description { words: std::array::from_fn(|place| word(place).to_le_bytes()), count: 2 + data.rank() }
    }

    #[inline(always)]
    pub fn begins(&self, envelope: &[u8]) -> bool {
        // Equal first words have equal ranks, so the envelope does not run out.
        self.words[..self.count].iter().zip(&envelope.as_chunks().0[1..]).all(|(own, sent)| own == sent)
    }
}

/// Appends all of an envelope but its piece.
#[inline(always)]
pub fn write(bytes: &mut Vec<u8>, sender: usize, data: &Darray, route: Option<(&Route, &mut Told)>) {
    let (site, description) = (crate::process::site(), Description::of(data, route.is_some()));
    let end = bytes.len() + 8 * (1 + description.count);
    put(bytes, sender as u64 | (site.len() as u64) << 32);
    // A copy of fixed length is a few instructions.
    bytes.extend_from_slice(description.words.as_flattened());
    bytes.truncate(end);
    bytes.extend_from_slice(site.as_bytes());
    if let Some((route, told)) = route {
        told.write(&route.source, bytes);
        told.write(&route.landing, bytes);
        put(bytes, route.habit.is_some().into());
        put(bytes, route.habit.unwrap_or(0));
    }
}

/// The task that has sent an envelope.
#[inline]
pub fn sender(letter: &Letter) -> usize {
    take(&mut letter.bytes()) as u32 as usize
}

pub struct Envelope {
    pub sender: usize,
    /// Counts the sender's messages to this task, and labels their pieces.
    pub number: u64,
    pub element: Element,
    pub shape: Shape,
    pub route: Option<Route>,
    letter: Letter,
    site: Range<usize>,
    piece: usize,
}

impl Envelope {
    /// Envelopes of one sender are read in order.
    #[inline]
    pub fn read(letter: Letter, number: u64, heard: &mut Heard) -> Envelope {
        let mut bytes = letter.bytes();
        let whole = bytes.len();
        let (first, form, size) = (take(&mut bytes), take(&mut bytes), take(&mut bytes));
        let mut shape = Shape { rank: (form as usize & 0xff) >> 1, extents: [0; MAX_RANK] };
        shape.extents[..shape.rank].iter_mut().for_each(|extent| *extent = take(&mut bytes) as i64);
        let site = whole - bytes.len()..whole - bytes.len() + (first >> 32) as usize;
        bytes = &bytes[site.len()..];
        let route = (form & 1 == 1).then(|| {
            let (source, landing) = (heard.read(&mut bytes), heard.read(&mut bytes));
            let (is_guess, habit) = (take(&mut bytes) == 1, take(&mut bytes));
            Route { source, landing, habit: is_guess.then_some(habit) }
        });
        let element = Element { kind: decode_kind(form >> 8), size: size as usize };
        let piece = whole - bytes.len();
        Envelope { sender: first as u32 as usize, number, element, shape, route, site, piece, letter }
    }

    #[inline]
    pub fn tag(&self) -> i64 {
        self.letter.tag
    }

    /// The processor that it came from.
    #[inline]
    pub fn herald(&self) -> usize {
        self.letter.from
    }

    /// The herald's piece, if that is small.
    #[inline]
    pub fn piece(&self) -> &[u8] {
        &self.letter.bytes()[self.piece..]
    }

    /// The statement that sent it.
    pub fn site(&self) -> String {
        String::from_utf8_lossy(&self.letter.bytes()[self.site.clone()]).into_owned()
    }
}
