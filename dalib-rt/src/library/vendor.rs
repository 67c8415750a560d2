//! The timers, dates and random numbers that Unix compilers added, as gfortran defines them.

use std::cell::Cell;

use super::arguments::{integer, integer_result, optional_integer, store_integers, store_reals, store_texts};
use super::clock::{calendar, cpu_seconds, local_time, seconds_since_1970};
use super::part::Held;
use super::random;
use super::strided::Shape;
use super::system::from_first;
use crate::abi::{Darray, Element};
use crate::{comm, context};

fn real_result(element: Element, value: f64) -> Darray {
    let result = Held::fresh(element, &Shape::default());
    result.line().set_real(0, value);
    result.into_array()
}

/// All of the time counts as the user's.
pub fn etime(result: Element, values: &Darray) -> Darray {
    let seconds = cpu_seconds();
    store_reals("ETIME", values, &[seconds, 0.0]);
    real_result(result, seconds)
}

pub fn dtime(result: Element, values: &Darray) -> Darray {
    thread_local!(static LAST: Cell<f64> = const { Cell::new(0.0) });
    let now = cpu_seconds();
    // Processors may have made their last calls in different ON blocks.
    let [bits] = from_first(|| [(now - LAST.get()).max(0.0).to_bits() as i64]);
    LAST.set(now);
    let seconds = f64::from_bits(bits as u64);
    store_reals("DTIME", values, &[seconds, 0.0]);
    real_result(result, seconds)
}

pub fn second(result: Element) -> Darray {
    real_result(result, cpu_seconds())
}

/// In microseconds.
pub fn mclock(result: Element) -> Darray {
    integer_result(result, &[], &[(cpu_seconds() * 1e6) as i64])
}

pub fn time(result: Element) -> Darray {
    integer_result(result, &[], &from_first(|| [seconds_since_1970()]))
}

pub use {mclock as mclock8, time as time8};

/// The seconds from the time of day `x` to now.
pub fn secnds(result: Element, x: &Darray) -> Darray {
    const DAY: f64 = 86_400.0;
    let [.., hour, minute, second, millisecond] = from_first(local_time);
    // The result has single precision, and an earlier one must not seem to lie ahead.
    let now = f64::from(((hour * 60 + minute) * 60 + second) as f32 + millisecond as f32 / 1000.0);
    real_result(result, (now - Held::whole(x).line().real(0) % DAY).rem_euclid(DAY))
}

pub fn itime(values: &Darray) {
    let [.., hour, minute, second, _] = from_first(local_time);
    store_integers("ITIME", values, &[hour, minute, second]);
}

pub fn idate(values: &Darray) {
    let [year, month, day, ..] = from_first(local_time);
    store_integers("IDATE", values, &[day, month, year]);
}

fn date_text(result: Element, seconds: impl FnOnce() -> i64) -> Darray {
    let [weekday, month, day, hour, minute, second, year] = from_first(|| {
        let tm = calendar(seconds());
        [tm.tm_wday, tm.tm_mon, tm.tm_mday, tm.tm_hour, tm.tm_min, tm.tm_sec, tm.tm_year].map(i64::from)
    });
    let weekday = &"SunMonTueWedThuFriSat"[3 * weekday as usize..][..3];
    let month = &"JanFebMarAprMayJunJulAugSepOctNovDec"[3 * month as usize..][..3];
    let text = format!("{weekday} {month} {day:2} {hour:02}:{minute:02}:{second:02} {}", year + 1900);
    let result = Held::fresh(result, &Shape::default()).into_array();
    store_texts("CTIME", &result, &[text.as_bytes()]);
    result
}

pub fn ctime(result: Element, time: &Darray) -> Darray {
    let seconds = integer(time);
    date_text(result, || seconds)
}

pub fn fdate(result: Element) -> Darray {
    date_text(result, seconds_since_1970)
}

pub fn getpid(result: Element) -> Darray {
    integer_result(result, &[], &from_first(|| [std::process::id().into()]))
}

pub fn hostnm(result: Element, name: &Darray) -> Darray {
    let mut host = vec![0_u8; 256];
    // SAFETY: the buffer has the length that is given.
    unsafe { libc::gethostname(host.as_mut_ptr().cast(), host.len()) };
    host.truncate(host.iter().take_while(|byte| **byte != 0).count());
    comm::broadcast_vec(&context::active(), 0, &mut host);
    store_texts("HOSTNM", name, &[&host]);
    integer_result(result, &[], &[host.is_empty().into()])
}

/// Of Park and Miller's generator.
const MODULUS: u64 = (1 << 31) - 1;
const MULTIPLIER: u64 = 16_807;
/// What a seed of zero stands for.
const RESTART: u64 = 123_459_876;

fn seed_of(value: i64) -> u64 {
    if value == 0 { RESTART } else { value as u64 }
}

/// Replaces the generator's last number.
fn advance(next: impl FnOnce(u64) -> u64) -> u64 {
    crate::region::will_draw_random();
    let state = random::state();
    let number = next(state.last_rand());
    random::set_state(state.with_last_rand(number));
    number
}

/// A flag of 1 restarts the sequence, and any other but 0 is a new seed.
fn draw(flag: &Darray) -> u64 {
    let flag = optional_integer(flag).unwrap_or(0);
    advance(|last| {
        let last = match flag {
            0 => last,
            1 => RESTART,
            seed => seed_of(seed),
        };
        last.wrapping_mul(MULTIPLIER) % MODULUS
    })
}

pub fn srand(seed: &Darray) {
    let seed = seed_of(integer(seed));
    advance(|_| seed);
}

pub fn irand(result: Element, flag: &Darray) -> Darray {
    integer_result(result, &[], &[draw(flag) as i64])
}

pub fn rand(result: Element, flag: &Darray) -> Darray {
    real_result(result, (draw(flag).saturating_sub(1) >> 9) as f64 / f64::from(1 << 22))
}
