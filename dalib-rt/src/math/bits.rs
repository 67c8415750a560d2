//! Integers as sequences of bits. A shift by the whole width or more leaves no bit behind.

use super::types::Integer;

#[inline(always)]
fn up(bits: u64, places: i64) -> u64 {
    if (0..64).contains(&places) { bits << places } else { 0 }
}

#[inline(always)]
fn down(bits: u64, places: i64) -> u64 {
    if (0..64).contains(&places) { bits >> places } else { 0 }
}

#[inline(always)]
fn low_bits(count: i64) -> u64 {
    !up(u64::MAX, count)
}

#[inline(always)]
pub fn iand<T: Integer>(i: T, j: T) -> T {
    T::from_bits(i.bits() & j.bits())
}

#[inline(always)]
pub fn ior<T: Integer>(i: T, j: T) -> T {
    T::from_bits(i.bits() | j.bits())
}

#[inline(always)]
pub fn ieor<T: Integer>(i: T, j: T) -> T {
    T::from_bits(i.bits() ^ j.bits())
}

#[inline(always)]
pub fn not<T: Integer>(i: T) -> T {
    T::from_bits(!i.bits())
}

#[inline(always)]
pub fn btest(i: impl Integer, pos: impl Integer) -> bool {
    down(i.bits(), pos.wide()) & 1 == 1
}

#[inline(always)]
pub fn ibset<T: Integer>(i: T, pos: impl Integer) -> T {
    T::from_bits(i.bits() | up(1, pos.wide()))
}

#[inline(always)]
pub fn ibclr<T: Integer>(i: T, pos: impl Integer) -> T {
    T::from_bits(i.bits() & !up(1, pos.wide()))
}

#[inline(always)]
pub fn ibits<T: Integer>(i: T, pos: impl Integer, len: impl Integer) -> T {
    T::from_bits(down(i.bits(), pos.wide()) & low_bits(len.wide()))
}

#[inline(always)]
pub fn shiftl<T: Integer>(i: T, shift: impl Integer) -> T {
    T::from_bits(up(i.bits(), shift.wide()))
}

#[inline(always)]
pub fn shiftr<T: Integer>(i: T, shift: impl Integer) -> T {
    T::from_bits(down(i.bits(), shift.wide()))
}

#[inline(always)]
pub fn shifta<T: Integer>(i: T, shift: impl Integer) -> T {
    T::from_bits((i.wide() >> shift.wide().clamp(0, 63)) as u64)
}

#[inline(always)]
pub fn ishft<T: Integer>(i: T, shift: impl Integer) -> T {
    if shift.wide() < 0 { shiftr(i, shift.wide().wrapping_neg()) } else { shiftl(i, shift) }
}

#[inline(always)]
pub fn ishftc<T: Integer>(i: T, shift: impl Integer, size: impl Integer) -> T {
    let size = size.wide().clamp(1, T::BITS);
    let places = shift.wide().rem_euclid(size);
    let field = i.bits() & low_bits(size);
    let turned = (up(field, places) | down(field, size - places)) & low_bits(size);
    T::from_bits(i.bits() & !low_bits(size) | turned)
}

#[inline(always)]
pub fn dshiftl<T: Integer>(i: T, j: T, shift: impl Integer) -> T {
    ior(shiftl(i, shift), shiftr(j, T::BITS - shift.wide()))
}

#[inline(always)]
pub fn dshiftr<T: Integer>(i: T, j: T, shift: impl Integer) -> T {
    dshiftl(i, j, T::BITS - shift.wide())
}

#[inline(always)]
pub fn merge_bits<T: Integer>(i: T, j: T, mask: T) -> T {
    ior(iand(i, mask), iand(j, not(mask)))
}

/// The new value of `to`.
#[inline(always)]
pub fn mvbits<T: Integer>(from: T, frompos: impl Integer, len: impl Integer, to: T, topos: impl Integer) -> T {
    let field = T::from_bits(up(low_bits(len.wide()), topos.wide()));
    merge_bits(shiftl(ibits(from, frompos, len), topos), to, field)
}

#[inline(always)]
pub fn maskr(i: impl Integer) -> i64 {
    low_bits(i.wide()) as i64
}

#[inline(always)]
pub fn popcnt(i: impl Integer) -> i64 {
    i.bits().count_ones().into()
}

#[inline(always)]
pub fn poppar(i: impl Integer) -> i64 {
    popcnt(i) & 1
}

#[inline(always)]
pub fn leadz<T: Integer>(i: T) -> i64 {
    i64::from(i.bits().leading_zeros()) - (64 - T::BITS)
}

#[inline(always)]
pub fn trailz<T: Integer>(i: T) -> i64 {
    i64::from(i.bits().trailing_zeros()).min(T::BITS)
}

/// One less than the bits that two's complement needs for `i`.
#[inline(always)]
pub fn ilen<T: Integer>(i: T) -> T {
    let magnitude = if i < T::ZERO { not(i) } else { i };
    T::from_bits((T::BITS - leadz(magnitude)) as u64)
}

#[inline(always)]
pub fn bge(i: impl Integer, j: impl Integer) -> bool {
    i.bits() >= j.bits()
}

#[inline(always)]
pub fn bgt(i: impl Integer, j: impl Integer) -> bool {
    i.bits() > j.bits()
}

#[inline(always)]
pub fn ble(i: impl Integer, j: impl Integer) -> bool {
    i.bits() <= j.bits()
}

#[inline(always)]
pub fn blt(i: impl Integer, j: impl Integer) -> bool {
    i.bits() < j.bits()
}
