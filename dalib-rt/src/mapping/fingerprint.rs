//! Keys for caches that must know a structure again without comparing it.

use std::hash::{Hash, Hasher};

/// A 128-bit hash, wide enough to stand for what was hashed. It is the same on every processor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Fingerprint(u64, u64);

impl Fingerprint {
    pub fn of(value: impl Hash) -> Fingerprint {
        let mut fingerprint = Fingerprint::default();
        value.hash(&mut fingerprint);
        fingerprint
    }

    #[inline]
    #[must_use]
    pub fn with(self, word: i64) -> Fingerprint {
        let fold = |a: u64, b: u64| {
            let product = u128::from(a) * u128::from(b);
            product as u64 ^ (product >> 64) as u64
        };
        Fingerprint(
            fold(self.0 ^ word as u64 ^ 0x243f_6a88_85a3_08d3, 0x9e37_79b9_7f4a_7c15),
            fold(self.1.wrapping_add(word as u64) ^ 0x1319_8a2e_0370_7344, 0xb7e1_5162_8aed_2a6b),
        )
    }

    #[inline]
    #[must_use]
    pub fn and(self, other: Fingerprint) -> Fingerprint {
        Fingerprint(self.with(other.0 as i64).0, self.with(other.1 as i64).1)
    }
}

impl Hasher for Fingerprint {
    fn finish(&self) -> u64 {
        self.0
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            *self = self.with(i64::from_le_bytes(word));
        }
    }
}
