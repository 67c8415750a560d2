//! Letters between a task and a run that it has spawned.

use std::ffi::OsString;
use std::path::PathBuf;

/// In every executable that can answer a spawn, and in no other.
#[cfg(feature = "mpi")]
pub const BRAND: &str = concat!("hpfc runtime for MPI, ", env!("CARGO_PKG_VERSION"), ", answers COLT_SPAWN");
#[cfg(not(feature = "mpi"))]
pub const BRAND: &str = "hpfc runtime for threads";

/// One processor's end. Those at the other end count from 0.
pub trait Bridge {
    fn peers(&self) -> usize;

    /// Letters to one peer keep their order.
    fn post(&mut self, to: usize, letter: Vec<u8>);

    fn collect(&mut self) -> Option<(usize, Vec<u8>)>;

    /// Whether a letter to that peer still needs this processor.
    fn is_sending(&mut self, to: usize) -> bool;
}

#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI starts executables"))]
pub struct Launch {
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    pub processors: usize,
    /// Separated by commas; empty for wherever the launcher likes.
    pub hosts: String,
}

#[cfg(not(feature = "mpi"))]
pub mod threads {
    use super::Bridge;
    use crate::process::lock;
    use std::collections::VecDeque;
    use std::sync::{Arc, Mutex, OnceLock};
    use std::thread::{self, Thread};

    #[derive(Default)]
    struct Tray {
        owner: OnceLock<Thread>,
        letters: Mutex<VecDeque<(usize, Vec<u8>)>>,
    }

    /// The trays of the parent's processors, and those of the child's.
    pub struct Crossing([Vec<Tray>; 2]);

    static CROSSINGS: Mutex<Vec<Arc<Crossing>>> = Mutex::new(Vec::new());

    struct End {
        crossing: Arc<Crossing>,
        side: usize,
        place: usize,
    }

    impl Crossing {
        /// Returns the number by which each processor finds its end.
        pub fn open(parents: usize, children: usize) -> usize {
            let trays = [parents, children].map(|count| (0..count).map(|_| Tray::default()).collect());
            let mut crossings = lock(&CROSSINGS);
            crossings.push(Arc::new(Crossing(trays)));
            crossings.len() - 1
        }

        fn end(number: usize, side: usize, place: usize) -> Box<dyn Bridge> {
            let crossing = lock(&CROSSINGS)[number].clone();
            crossing.0[side][place].owner.get_or_init(thread::current);
            Box::new(End { crossing, side, place })
        }

        pub fn parent_end(number: usize, place: usize) -> Box<dyn Bridge> {
            Crossing::end(number, 0, place)
        }

        pub fn child_end(number: usize, place: usize) -> Box<dyn Bridge> {
            Crossing::end(number, 1, place)
        }
    }

    impl Bridge for End {
        fn peers(&self) -> usize {
            self.crossing.0[1 - self.side].len()
        }

        fn post(&mut self, to: usize, letter: Vec<u8>) {
            let tray = &self.crossing.0[1 - self.side][to];
            lock(&tray.letters).push_back((self.place, letter));
            tray.owner.get().inspect(|owner| owner.unpark());
        }

        fn collect(&mut self) -> Option<(usize, Vec<u8>)> {
            lock(&self.crossing.0[self.side][self.place].letters).pop_front()
        }

        fn is_sending(&mut self, _to: usize) -> bool {
            false
        }
    }
}
