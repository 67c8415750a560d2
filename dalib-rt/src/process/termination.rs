//! Says where each task was when the run was ended from outside.
//!
//! A killed process cannot speak, but the launcher names it and sends SIGTERM to the others.

use crate::context;
use std::ffi::c_int;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The thread of this process's processor.
static PROCESSOR: AtomicUsize = AtomicUsize::new(0);

extern "C" fn on_terminate(signal: c_int) {
    let processor = PROCESSOR.load(Ordering::Relaxed) as libc::pthread_t;
    // SAFETY: the processor's thread lasts as long as the process, and these calls are allowed in a handler.
    unsafe {
        if libc::pthread_self() != processor {
            libc::pthread_kill(processor, signal);
            return;
        }
    }
    let mut line = [0; 1024];
    let mut room = &mut line[..];
    if let Some(task) = context::task_led() {
        // A line that is too long is cut.
        let _ = writeln!(room, "{}: task {task} was here when a process of the run was killed", super::site());
    }
    let unused = room.len();
    // SAFETY: those bytes have been written, and these calls are allowed in a handler.
    unsafe {
        libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len() - unused);
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// Called on the thread of the process's only processor.
pub fn report() {
    // SAFETY: the handler has the signature that `signal` asks for.
    unsafe {
        PROCESSOR.store(libc::pthread_self() as usize, Ordering::Relaxed);
        libc::signal(libc::SIGTERM, on_terminate as *const () as usize);
    }
}

/// For a run that is ending by itself, whose last processes the launcher may hurry.
pub fn stay_silent() {
    // SAFETY: restores the default action.
    unsafe { libc::signal(libc::SIGTERM, libc::SIG_DFL) };
}
