//! The threads that a heap starts for itself. None is started until a job has work to share. They
//! then sleep between jobs, and end with the heap. The child of a `fork` starts its own.

use std::hint::black_box;
use std::mem;
use std::sync::Arc;

use super::cores;
use super::gang::{Gang, Job};
use crate::platform::monitor::Wait;
use crate::platform::sync::thread::{Builder, JoinHandle};
use crate::platform::{self, MAY_JOIN_IN_DROP};

/// No machine gains from more threads, and a mistyped count should not exhaust the system.
const MOST_THREADS: usize = 256;
/// An upper bound on what spawning a thread allocates.
const MEMORY_TO_START: usize = 4096;

pub(crate) struct Helpers {
    gang: Arc<Gang>,
    /// How many threads should join the leader in a job. Helpers are started when there are fewer
    /// volunteers than this.
    wanted: usize,
    /// The most threads that may join the leader, volunteers included.
    most: usize,
    /// Whether a thread that was outside the heap when a stop began may enter and volunteer during
    /// it.
    expects_latecomers: bool,
    wait: Wait,
    threads: Threads,
}

#[derive(Default)]
struct Threads {
    handles: Vec<JoinHandle<()>>,
    /// The process that started them.
    process: u32,
}

impl Threads {
    /// The threads that exist in this process.
    fn here(&mut self) -> &mut Vec<JoinHandle<()>> {
        let process = platform::process();
        if mem::replace(&mut self.process, process) != process {
            // Joining a parent's thread panics, and even detaching it touches memory that the
            // child's C library has taken back.
            self.handles.drain(..).for_each(mem::forget);
        }
        &mut self.handles
    }
}

impl Helpers {
    /// `threads` is how many should run a job, the leader included. If there may be volunteers, a
    /// job accepts up to one thread for each core.
    pub(crate) fn new(threads: usize, may_have_volunteers: bool) -> Self {
        let threads = threads.clamp(1, MOST_THREADS);
        let most = if may_have_volunteers { threads.max(cores()) } else { threads };
        let wait = Wait::among(most, cores());
        Self {
            gang: Arc::default(),
            wanted: threads - 1,
            most: most - 1,
            expects_latecomers: false,
            wait,
            threads: Threads::default(),
        }
    }

    pub(crate) fn gang(&self) -> &Arc<Gang> {
        &self.gang
    }

    /// How the threads in a job should wait for each other.
    pub(crate) fn wait(&self) -> Wait {
        self.wait
    }

    /// Whether any other thread might take a job now.
    pub(crate) fn are_available(&self) -> bool {
        self.wanted > 0 || self.most > 0 && self.gang.volunteers() > 0
    }

    /// Whether any other thread might take a job now, or later in this stop.
    pub(crate) fn may_become_available(&self) -> bool {
        self.expects_latecomers || self.are_available()
    }

    /// Records that several threads use the heap, so that one may volunteer in the middle of a
    /// stop.
    pub(crate) fn expect_latecomers(&mut self) {
        self.expects_latecomers = self.most > 0;
    }

    /// Runs `lead`, and passes it a function that starts other threads on `job`. When this call
    /// returns or unwinds, they have all left the job.
    pub(crate) fn lead<R>(&mut self, job: Job<'_>, lead: impl FnOnce(&mut dyn FnMut()) -> R) -> R {
        let Self { gang, wanted, most, threads, .. } = self;
        gang.lead(job, |posting| {
            lead(&mut || {
                let missing =
                    if posting.post(*most) { wanted.saturating_sub(gang.volunteers()) } else { 0 };
                let threads = threads.here();
                while threads.len() < missing && start(gang, threads) {}
            })
        })
    }
}

/// Adds a thread to `threads`, and says whether it could.
fn start(gang: &Arc<Gang>, threads: &mut Vec<JoinHandle<()>>) -> bool {
    // `spawn` aborts if it cannot allocate, so check first that the allocator has room.
    let mut trial = Vec::<u8>::new();
    if threads.try_reserve(1).is_err() || trial.try_reserve(MEMORY_TO_START).is_err() {
        return false;
    }
    drop(black_box(trial));
    gang.expect_helper();
    let (gang, builder) = (Arc::clone(gang), Builder::new().name("gc-core marker".into()));
    #[cfg(loom)]
    let builder = builder.stack_size(1 << 15);
    builder.spawn(move || gang.serve()).map(|thread| threads.push(thread)).is_ok()
}

impl Drop for Helpers {
    fn drop(&mut self) {
        let threads = self.threads.here();
        if !threads.is_empty() {
            self.gang.disband();
            // A helper that is not joined has only the gang, and ends by itself.
            for thread in threads.drain(..).filter(|_| MAY_JOIN_IN_DROP) {
                _ = thread.join();
            }
        }
    }
}
