//! Clocks. The first active processor reads them for all, so that no branch on the time splits the processors.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::arguments::{integer, store_integers, store_reals, store_texts};
use super::part::Held;
use super::system::from_first;
use crate::abi::{Darray, Kind};

const NANOSECONDS: i64 = 1_000_000_000;

fn nanoseconds(clock: libc::clockid_t) -> i64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is there to be written.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec * NANOSECONDS + time.tv_nsec
}

/// Of this thread, as the other threads may be other processors.
pub(super) fn cpu_seconds() -> f64 {
    let [time] = from_first(|| [nanoseconds(libc::CLOCK_THREAD_CPUTIME_ID)]);
    time as f64 / NANOSECONDS as f64
}

/// As with gfortran, the smallest kind among the arguments sets the rate.
pub fn system_clock(count: &Darray, count_rate: &Darray, count_max: &Darray) {
    let present = [count, count_rate, count_max].into_iter().filter(|argument| argument.is_some());
    let kind = present.map(|argument| argument.element().size).min().unwrap_or(8);
    let huge = i64::MAX >> (64 - 8 * kind);
    // The time between two readings then covers the work between them on every processor, and no earlier work.
    crate::comm::barrier(&crate::context::active());
    let [now] = from_first(|| [nanoseconds(libc::CLOCK_MONOTONIC)]);
    let (ticks, rate, max) = match kind {
        8 => (now, NANOSECONDS, huge),
        4 => (now / 1_000_000 % (huge + 1), 1000, huge),
        _ => (-huge, 0, 0),
    };
    store_integers("SYSTEM_CLOCK", count, &[ticks]);
    store_integers("SYSTEM_CLOCK", count_max, &[max]);
    if count_rate.is_some() && count_rate.element().kind == Kind::Real {
        store_reals("SYSTEM_CLOCK", count_rate, &[rate as f64]);
    } else {
        store_integers("SYSTEM_CLOCK", count_rate, &[rate]);
    }
}

pub fn cpu_time(time: &Darray) {
    store_reals("CPU_TIME", time, &[cpu_seconds()]);
}

pub(super) fn seconds_since_1970() -> i64 {
    nanoseconds(libc::CLOCK_REALTIME) / NANOSECONDS
}

/// In the local time zone.
pub(super) fn calendar(seconds_since_1970: i64) -> libc::tm {
    // SAFETY: all zeros is a `tm`, and both pointers are to live values.
    unsafe {
        let mut tm: libc::tm = std::mem::zeroed();
        libc::localtime_r(&seconds_since_1970, &mut tm);
        tm
    }
}

/// In the order of DATE_AND_TIME's VALUES.
pub(super) fn local_time() -> [i64; 8] {
    let now = nanoseconds(libc::CLOCK_REALTIME);
    let tm = calendar(now / NANOSECONDS);
    let [year, month, day, hour, minute, second] =
        [tm.tm_year + 1900, tm.tm_mon + 1, tm.tm_mday, tm.tm_hour, tm.tm_min, tm.tm_sec].map(i64::from);
    [year, month, day, tm.tm_gmtoff / 60, hour, minute, second, now % NANOSECONDS / 1_000_000]
}

pub fn date_and_time(date: &Darray, time: &Darray, zone: &Darray, values: &Darray) {
    let now = from_first(local_time);
    let [year, month, day, offset, hour, minute, second, millisecond] = now;
    let sign = if offset < 0 { '-' } else { '+' };
    for (variable, text) in [
        (date, format!("{year:04}{month:02}{day:02}")),
        (time, format!("{hour:02}{minute:02}{second:02}.{millisecond:03}")),
        (zone, format!("{sign}{:02}{:02}", offset.abs() / 60, offset.abs() % 60)),
    ] {
        store_texts("DATE_AND_TIME", variable, &[text.as_bytes()]);
    }
    store_integers("DATE_AND_TIME", values, &now);
}

/// Stands for work that takes so long, without using a core. The system wakes a sleeper late, so each call makes up for
/// the ones before it.
pub fn hpf_idle(seconds: &Darray) {
    thread_local!(static OVERSLEPT: Cell<Duration> = const { Cell::new(Duration::ZERO) });
    let seconds = Held::whole(seconds).line().real(0);
    let (wanted, start) = (Duration::try_from_secs_f64(seconds).unwrap_or_default(), Instant::now());
    std::thread::sleep(wanted.saturating_sub(OVERSLEPT.get()));
    OVERSLEPT.set((OVERSLEPT.get() + start.elapsed()).saturating_sub(wanted).min(Duration::from_millis(1)));
}

pub fn sleep(seconds: &Darray) {
    crate::process::output::flush();
    std::thread::sleep(Duration::from_secs(integer(seconds).max(0) as u64));
}
