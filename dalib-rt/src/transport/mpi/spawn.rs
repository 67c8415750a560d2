//! MPI_Comm_spawn, and letters across the communicator that it gives.

use super::calls::{Communicator, Request, check, describe, output};
use super::{Link, Process};
use crate::process::lock;
use crate::transport::LONGEST_MESSAGE;
use crate::transport::bridge::{BRAND, Bridge, Launch};
use mpi::ffi;
use std::collections::VecDeque;
use std::ffi::{CString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

/// The tags of the pieces of a letter.
const LAST: c_int = 0;
const CONTINUED: c_int = 1;

struct Peer {
    sending: VecDeque<(Vec<Request>, Vec<u8>)>,
    /// The pieces so far of a letter from it.
    arriving: Vec<u8>,
}

struct Crossing {
    process: Arc<Process>,
    communicator: Communicator,
    peers: Vec<Peer>,
}

fn cross(process: &Arc<Process>, communicator: ffi::MPI_Comm) -> Box<dyn Bridge> {
    // SAFETY: it is an intercommunicator, the caller holds the lock, and the call writes its result.
    let count = unsafe { output(|size| ffi::MPI_Comm_remote_size(communicator, size)) };
    let peers = (0..count).map(|_| Peer { sending: VecDeque::new(), arriving: Vec::new() }).collect();
    Box::new(Crossing { process: process.clone(), communicator: Communicator(communicator), peers })
}

pub fn parent(process: &Arc<Process>) -> Option<Box<dyn Bridge>> {
    // Keeps it in the executable, for a parent to find.
    std::hint::black_box(BRAND);
    let _link = lock(&process.link);
    // SAFETY: MPI is running, the lock is held, and the call writes its result.
    let (parent, none) = unsafe { (output(|parent| ffi::MPI_Comm_get_parent(parent)), ffi::RSMPI_COMM_NULL) };
    (parent != none).then(|| cross(process, parent))
}

/// Collective in `task`.
fn communicator_of(link: &Link, task: &[usize]) -> ffi::MPI_Comm {
    let ranks: Vec<c_int> = task.iter().map(|&rank| rank as c_int).collect();
    // SAFETY: the ranks are distinct members of the communicator, and each call writes its result.
    unsafe {
        let mut world = output(|group| ffi::MPI_Comm_group(link.transfers.0, group));
        let mut own = output(|group| ffi::MPI_Group_incl(world, ranks.len() as c_int, ranks.as_ptr(), group));
        let tag = c_int::from(crate::transport::LANES) + 2;
        let communicator = output(|made| ffi::MPI_Comm_create_group(link.transfers.0, own, tag, made));
        check(ffi::MPI_Group_free(&mut own));
        check(ffi::MPI_Group_free(&mut world));
        communicator
    }
}

/// Collective in `task`.
pub fn spawn(process: &Arc<Process>, launch: &Launch, task: &[usize]) -> Result<Box<dyn Bridge>, String> {
    let c_text = |bytes: &[u8]| CString::new(bytes).map_err(|_| "a name holds the character NUL".to_owned());
    let (program, hosts) = (c_text(launch.program.as_os_str().as_bytes())?, c_text(launch.hosts.as_bytes())?);
    let arguments: Vec<CString> = launch.arguments.iter().map(|it| c_text(it.as_bytes())).collect::<Result<_, _>>()?;
    let mut pointers: Vec<*mut c_char> = arguments.iter().map(|argument| argument.as_ptr().cast_mut()).collect();
    pointers.push(std::ptr::null_mut());
    let mut codes = vec![0; launch.processors];

    let link = lock(&process.link);
    let mut own = communicator_of(&link, task);
    // SAFETY: the lock is held, the texts end in NUL and outlive the calls, and there is a code for each process.
    unsafe {
        let (mut info, mut child) = (output(|info| ffi::MPI_Info_create(info)), ffi::RSMPI_COMM_NULL);
        if !launch.hosts.is_empty() {
            check(ffi::MPI_Info_set(info, c"host".as_ptr(), hosts.as_ptr()));
        }
        let (argv, count) = (pointers.as_mut_ptr(), launch.processors as c_int);
        let code = ffi::MPI_Comm_spawn(program.as_ptr(), argv, count, info, 0, own, &mut child, codes.as_mut_ptr());
        if code != ffi::MPI_SUCCESS as c_int {
            return Err(format!("{}; has mpirun enough free slots, on those hosts?", describe(code)));
        }
        check(ffi::MPI_Info_free(&mut info));
        check(ffi::MPI_Comm_free(&mut own));
        Ok(cross(process, child))
    }
}

impl Peer {
    fn tidy(&mut self) {
        while self.sending.front_mut().is_some_and(|(requests, _)| requests.iter_mut().all(Request::is_over)) {
            self.sending.pop_front();
        }
    }
}

impl Bridge for Crossing {
    fn peers(&self) -> usize {
        self.peers.len()
    }

    fn post(&mut self, to: usize, letter: Vec<u8>) {
        let _link = lock(&self.process.link);
        let send = |start: usize| {
            let length = (letter.len() - start).min(LONGEST_MESSAGE);
            let tag = if start + length < letter.len() { CONTINUED } else { LAST };
            // SAFETY: the letter is kept with its requests until they are over.
            unsafe { self.communicator.send(to, tag, letter[start..].as_ptr(), length) }
        };
        let requests = (0..letter.len().max(1)).step_by(LONGEST_MESSAGE).map(send).collect();
        self.peers[to].sending.push_back((requests, letter));
        self.peers[to].tidy();
    }

    fn collect(&mut self) -> Option<(usize, Vec<u8>)> {
        let _link = lock(&self.process.link);
        loop {
            // SAFETY: the lock is held, a status is plain integers, and the receive has room for what was probed.
            unsafe {
                let (mut has_come, mut status) = (0, std::mem::zeroed());
                let (communicator, byte) = (self.communicator.0, ffi::RSMPI_UINT8_T);
                check(ffi::MPI_Iprobe(
                    ffi::RSMPI_ANY_SOURCE,
                    ffi::RSMPI_ANY_TAG,
                    communicator,
                    &mut has_come,
                    &mut status,
                ));
                if has_come == 0 {
                    return None;
                }
                let length = output(|length| ffi::MPI_Get_count(&status, byte, length));
                let (from, tag) = (status.MPI_SOURCE, status.MPI_TAG);
                let letter = &mut self.peers[from as usize].arriving;
                letter.reserve(length as usize);
                let end = letter.as_mut_ptr().add(letter.len());
                check(ffi::MPI_Recv(end.cast(), length, byte, from, tag, communicator, &mut status));
                letter.set_len(letter.len() + length as usize);
                if tag == LAST {
                    return Some((from as usize, std::mem::take(letter)));
                }
            }
        }
    }

    fn is_sending(&mut self, to: usize) -> bool {
        let _link = lock(&self.process.link);
        self.peers[to].tidy();
        !self.peers[to].sending.is_empty()
    }
}
