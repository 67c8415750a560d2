//! Character scalars.

/// A character variable or value. Like a `View` it borrows nothing, as Fortran strings may overlap.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Text {
    pub start: *mut u8,
    pub length: usize,
}

impl Text {
    /// An absent argument, or a pointer that is not associated.
    pub const NULL: Text = Text { start: std::ptr::null_mut(), length: 0 };

    #[inline]
    pub const fn new(start: *mut u8, length: usize) -> Text {
        Text { start, length }
    }

    #[inline]
    pub const fn literal(bytes: &'static [u8]) -> Text {
        Text { start: bytes.as_ptr().cast_mut(), length: bytes.len() }
    }

    /// Characters `first` to `last`, counted from 1.
    #[inline]
    pub fn substring(self, first: i64, last: i64) -> Text {
        Text { start: self.start.wrapping_offset(first as isize - 1), length: (last - first + 1).max(0) as usize }
    }

    /// # Safety
    /// The characters are alive, and nothing writes them while the slice is used.
    #[inline]
    pub unsafe fn bytes<'a>(self) -> &'a [u8] {
        // SAFETY: the caller's promise; an empty string may have any address, so none is used.
        if self.length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(self.start, self.length) } }
    }

    /// Fortran assignment: cuts `value` or pads it with blanks. The two may overlap.
    ///
    /// # Safety
    /// Both are alive, and this one is a variable.
    #[inline]
    pub unsafe fn assign(self, value: Text) {
        let copied = self.length.min(value.length);
        // SAFETY: both ranges lie within the strings, and `copy` allows overlap.
        unsafe {
            std::ptr::copy(value.start, self.start, copied);
            self.start.add(copied).write_bytes(b' ', self.length - copied);
        }
    }

    /// Fortran comparison, which pads the shorter string with blanks.
    ///
    /// # Safety
    /// Both are alive.
    pub unsafe fn compare(self, other: Text) -> std::cmp::Ordering {
        // SAFETY: the caller's promise; nothing is written here.
        let (left, right) = unsafe { (self.bytes(), other.bytes()) };
        let at = |bytes: &[u8], k: usize| bytes.get(k).copied().unwrap_or(b' ');
        let length = left.len().max(right.len());
        (0..length).map(|k| at(left, k)).cmp((0..length).map(|k| at(right, k)))
    }

    /// # Safety
    /// Both are alive.
    pub unsafe fn concatenate(self, other: Text) -> OwnedText {
        // SAFETY: the caller's promise; nothing is written here.
        OwnedText(unsafe { [self.bytes(), other.bytes()].concat() })
    }
}

/// The value of a character expression.
#[derive(Clone, Debug, Default)]
pub struct OwnedText(pub Vec<u8>);

impl OwnedText {
    pub fn blank(length: usize) -> OwnedText {
        OwnedText(vec![b' '; length])
    }

    /// # Safety
    /// The characters are alive.
    pub unsafe fn copy_of(text: Text) -> OwnedText {
        // SAFETY: the caller's promise; nothing is written here.
        OwnedText(unsafe { text.bytes() }.to_vec())
    }

    /// Valid until this is dropped.
    #[inline]
    pub fn text(&self) -> Text {
        Text { start: self.0.as_ptr().cast_mut(), length: self.0.len() }
    }
}
