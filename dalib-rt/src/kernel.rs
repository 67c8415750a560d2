//! What the innermost loops of array statements are made of.

/// How many partial results a floating-point reduction keeps, so that it can use vectors.
const LANES: usize = 16;

/// Combines `so_far` with `term(0)`, `term(1)`..., calling each once and in order. A short run is also combined in
/// order, which gives the serial program's bits.
#[inline(always)]
pub fn reduce<T: Copy>(
    count: usize,
    mut so_far: T,
    combine: impl Fn(T, T) -> T,
    mut term: impl FnMut(usize) -> T,
) -> T {
    let mut done = 0;
    if count >= 4 * LANES {
        let mut lanes: [T; LANES] = terms(&mut done, so_far, &mut term);
        while done + LANES <= count {
            lanes = join(lanes, terms(&mut done, so_far, &mut term), &combine);
        }
        let mut half: [T; LANES / 2] = halve(&lanes, &combine);
        if done + half.len() <= count {
            half = join(half, terms(&mut done, so_far, &mut term), &combine);
        }
        let mut quarter: [T; LANES / 4] = halve(&half, &combine);
        if done + quarter.len() <= count {
            quarter = join(quarter, terms(&mut done, so_far, &mut term), &combine);
        }
        let [first, second] = halve(&quarter, &combine);
        so_far = combine(so_far, combine(first, second));
    }
    for at in done..count {
        so_far = combine(so_far, term(at));
    }
    so_far
}

#[inline(always)]
fn terms<T: Copy, const N: usize>(done: &mut usize, filler: T, term: &mut impl FnMut(usize) -> T) -> [T; N] {
    let mut values = [filler; N];
    for (lane, value) in values.iter_mut().enumerate() {
        *value = term(*done + lane);
    }
    *done += N;
    values
}

#[inline(always)]
fn join<T: Copy, const N: usize>(mut left: [T; N], right: [T; N], combine: &impl Fn(T, T) -> T) -> [T; N] {
    for lane in 0..N {
        left[lane] = combine(left[lane], right[lane]);
    }
    left
}

#[inline(always)]
fn halve<T: Copy, const N: usize>(lanes: &[T], combine: &impl Fn(T, T) -> T) -> [T; N] {
    let mut half = [lanes[0]; N];
    for lane in 0..N {
        half[lane] = combine(lanes[lane], lanes[lane + N]);
    }
    half
}

/// # Safety
/// If there are any, the elements are alive, and nothing writes them while the slice is used.
#[inline(always)]
pub unsafe fn slice<'a, T>(start: *mut T, count: usize) -> &'a [T] {
    // SAFETY: the caller's promise; an empty slice may have any address, so it gets a valid one.
    unsafe { std::slice::from_raw_parts(if count == 0 { std::ptr::dangling() } else { start }, count) }
}

/// # Safety
/// If there are any, the elements are alive, and nothing else uses them while the slice is.
#[inline(always)]
pub unsafe fn slice_mut<'a, T>(start: *mut T, count: usize) -> &'a mut [T] {
    // SAFETY: as for `slice`.
    unsafe { std::slice::from_raw_parts_mut(if count == 0 { std::ptr::dangling_mut() } else { start }, count) }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_term_is_taken_once_and_in_order() {
        for count in 0..200 {
            let mut seen = Vec::new();
            let term = |at| {
                seen.push(at);
                at * at
            };
            assert_eq!(super::reduce(count, 7, |a, b| a + b, term), 7 + (0..count).map(|at| at * at).sum::<usize>());
            assert_eq!(seen, (0..count).collect::<Vec<_>>());
        }
    }
}
