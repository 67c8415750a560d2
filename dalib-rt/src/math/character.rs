//! Character functions.
//!
//! # Safety
//! Every `Text` that these functions take must be alive.
#![allow(clippy::missing_safety_doc, reason = "the module states the one condition")]

use super::numeric::Comparable;
use super::types::Integer;
use crate::fail;
use crate::text::{OwnedText, Text};

/// A position counted from 1, or 0 for none.
#[inline]
fn find(count: usize, back: bool, wanted: impl Fn(&usize) -> bool) -> i64 {
    let found = if back { (0..count).rfind(wanted) } else { (0..count).find(wanted) };
    found.map_or(0, |position| position as i64 + 1)
}

fn padded(bytes: &[u8], length: usize) -> OwnedText {
    let mut value = bytes.to_vec();
    value.resize(length, b' ');
    OwnedText(value)
}

/// The string as an assignment to a variable of this length would leave it.
pub unsafe fn fitted(string: Text, length: i64) -> OwnedText {
    // SAFETY: the caller's promise.
    padded(unsafe { string.bytes() }, length.max(0) as usize)
}

// The trait cannot ask for a live string, but only generated code calls it, and that passes no other.
impl Comparable for Text {
    type Extreme = OwnedText;

    fn greater(self, other: Text) -> OwnedText {
        // SAFETY: both strings are alive, as said above.
        padded(unsafe { if other.compare(self).is_gt() { other } else { self }.bytes() }, self.length.max(other.length))
    }

    fn lesser(self, other: Text) -> OwnedText {
        // SAFETY: both strings are alive, as said above.
        padded(unsafe { if other.compare(self).is_lt() { other } else { self }.bytes() }, self.length.max(other.length))
    }
}

#[inline]
pub fn char(i: impl Integer) -> OwnedText {
    OwnedText(vec![i.bits() as u8])
}

#[inline]
pub unsafe fn ichar(c: Text) -> i64 {
    // SAFETY: the caller's promise.
    unsafe { c.bytes() }.first().map_or(0, |&code| code.into())
}

pub use self::{char as achar, ichar as iachar};

#[inline]
pub unsafe fn len_trim(string: Text) -> i64 {
    // SAFETY: the caller's promise.
    let bytes = unsafe { string.bytes() };
    find(bytes.len(), true, |&k| bytes[k] != b' ')
}

#[inline]
pub unsafe fn trim(string: Text) -> Text {
    // SAFETY: the caller's promise.
    string.substring(1, unsafe { len_trim(string) })
}

#[inline]
pub unsafe fn adjustl(string: Text) -> OwnedText {
    // SAFETY: the caller's promise.
    let bytes = unsafe { string.bytes() };
    let blanks = bytes.iter().take_while(|&&byte| byte == b' ').count();
    padded(&bytes[blanks..], bytes.len())
}

#[inline]
pub unsafe fn adjustr(string: Text) -> OwnedText {
    // SAFETY: the caller's promise.
    let kept = unsafe { trim(string).bytes() };
    let mut value = padded(&[], string.length - kept.len());
    value.0.extend_from_slice(kept);
    value
}

#[inline]
pub unsafe fn index(string: Text, substring: Text, back: bool) -> i64 {
    // SAFETY: the caller's promise.
    let (bytes, wanted) = unsafe { (string.bytes(), substring.bytes()) };
    find((bytes.len() + 1).saturating_sub(wanted.len()), back, |&k| bytes[k..].starts_with(wanted))
}

#[inline]
pub unsafe fn scan(string: Text, set: Text, back: bool) -> i64 {
    // SAFETY: the caller's promise.
    let (bytes, set) = unsafe { (string.bytes(), set.bytes()) };
    find(bytes.len(), back, |&k| set.contains(&bytes[k]))
}

#[inline]
pub unsafe fn verify(string: Text, set: Text, back: bool) -> i64 {
    // SAFETY: the caller's promise.
    let (bytes, set) = unsafe { (string.bytes(), set.bytes()) };
    find(bytes.len(), back, |&k| !set.contains(&bytes[k]))
}

#[inline]
pub unsafe fn repeat(string: Text, ncopies: impl Integer) -> OwnedText {
    let copies = ncopies.wide();
    let fits = |&count: &usize| string.length.checked_mul(count).is_some_and(|length| length <= isize::MAX as usize);
    let Some(count) = usize::try_from(copies).ok().filter(fits) else {
        fail!("REPEAT cannot make {copies} copies of a string")
    };
    // SAFETY: the caller's promise.
    OwnedText(unsafe { string.bytes() }.repeat(count))
}
