//! Scalars of any kind, held as bytes.

/// An integer or a logical.
pub fn load_integer(bytes: &[u8]) -> i64 {
    match *bytes {
        [a] => i64::from(a as i8),
        [a, b] => i64::from(i16::from_ne_bytes([a, b])),
        [a, b, c, d] => i64::from(i32::from_ne_bytes([a, b, c, d])),
        _ => bytes.first_chunk().map_or(0, |&bytes| i64::from_ne_bytes(bytes)),
    }
}

/// Keeps the low bits of `value`.
pub fn store_integer(bytes: &mut [u8], value: i64) {
    let size = bytes.len().min(8);
    let low = if cfg!(target_endian = "big") { 8 - size..8 } else { 0..size };
    bytes[..size].copy_from_slice(&value.to_ne_bytes()[low]);
}

/// Cuts `text`, or pads it with blanks.
pub fn store_text(bytes: &mut [u8], text: &[u8]) {
    let copied = bytes.len().min(text.len());
    bytes[..copied].copy_from_slice(&text[..copied]);
    bytes[copied..].fill(b' ');
}

pub fn trim_blanks(text: &[u8]) -> &[u8] {
    &text[..text.iter().rposition(|&c| c != b' ').map_or(0, |last| last + 1)]
}

/// A real of either kind; widening is exact.
#[derive(Clone, Copy, Debug)]
pub struct Real {
    pub value: f64,
    pub single: bool,
}

impl Real {
    pub fn load(bytes: &[u8]) -> Real {
        let bits = load_integer(bytes);
        let single = bytes.len() == 4;
        Real { value: if single { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }, single }
    }
}
