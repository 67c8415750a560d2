//! Sets up the memory that the processes of a node share. It is a POSIX object and no MPI window, so that a node that
//! is short of such memory can say so to all, and do without.

use super::calls::Communicator;
use crate::transport::node::Node;
use std::ffi::CString;
use std::hash::{BuildHasher, RandomState};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

/// Collective.
pub fn node(world: Communicator) -> Option<Node> {
    let node = world.of_node();
    let (count, is_first) = (node.size(), node.rank() == 0);
    if count == 1 {
        return None;
    }
    let (size, own_key) = (Node::size(count), RandomState::new().hash_one(std::process::id()));
    let name = |key: u64| CString::new(format!("/hpf-{key:016x}")).expect("it has no NUL");
    let created = (is_first && is_wanted(count)).then(|| create(&name(own_key), size)).flatten();
    let members = node.all_gather([world.rank() as u64, own_key, created.is_some().into()]);
    let [_, key, exists] = members[0];
    let start = (exists == 1).then(|| map(&open(&name(key), 0)?, size)).flatten();
    let is_everywhere = node.all_gather([start.is_some().into()]).iter().all(|has| *has == [1]);
    if is_first {
        // SAFETY: the name is a C string. The memory lasts for as long as it is mapped.
        unsafe { libc::shm_unlink(name(key).as_ptr()) };
    }
    let members = members.iter().map(|[rank, ..]| *rank as usize).collect();
    start.filter(|_| is_everywhere).map(|start| Node { start, members })
}

/// A long transfer through a ring needs both ends to run, which they seldom do at once on too few cores.
fn is_wanted(processes: usize) -> bool {
    // SAFETY: it only asks.
    let cores = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
    std::env::var_os("HPF_SHARED_MEMORY").map_or(processes as libc::c_long <= cores, |value| value != "0")
}

fn open(name: &CString, flags: libc::c_int) -> Option<OwnedFd> {
    // SAFETY: the name is a C string, and a descriptor that is granted belongs to nothing else.
    unsafe {
        let descriptor = libc::shm_open(name.as_ptr(), libc::O_RDWR | flags, 0o600);
        (descriptor >= 0).then(|| OwnedFd::from_raw_fd(descriptor))
    }
}

fn create(name: &CString, size: usize) -> Option<OwnedFd> {
    let file = open(name, libc::O_CREAT | libc::O_EXCL)?;
    // SAFETY: the descriptor is open. Pages that were not reserved could fail when they are first touched.
    let status = unsafe {
        #[cfg(target_os = "linux")]
        let status = libc::posix_fallocate(file.as_raw_fd(), 0, size as libc::off_t);
        #[cfg(not(target_os = "linux"))]
        let status = libc::ftruncate(file.as_raw_fd(), size as libc::off_t);
        status
    };
    (status == 0).then_some(file)
}

fn map(file: &OwnedFd, size: usize) -> Option<*mut u8> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: a new mapping touches no memory that is in use.
    let start = unsafe { libc::mmap(std::ptr::null_mut(), size, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
    (start != libc::MAP_FAILED).then_some(start.cast())
}
