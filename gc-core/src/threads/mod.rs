//! Running one job on several threads: which threads are available, and how they share the work.
//!
//! The `gang` is the threads that wait for a job: a shared heap's stopped threads, and the
//! `helpers` that a heap has started. A job's `pool` passes work among them, and detects
//! termination. These modules know a heap only as an address, which `reentry` uses to turn a
//! deadlock into a panic.

mod gang;
mod helpers;
mod pool;
pub(crate) mod reentry;

use std::sync::OnceLock;
use std::thread;

pub(crate) use gang::Gang;
pub(crate) use helpers::Helpers;
pub(crate) use pool::Pool;

/// How many threads can run at once. The first call allocates.
pub(crate) fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    let count =
        || if cfg!(loom) { 3 } else { thread::available_parallelism().map_or(1, usize::from) };
    *CORES.get_or_init(count)
}
