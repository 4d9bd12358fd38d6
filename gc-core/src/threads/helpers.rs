//! The threads that a heap starts for itself. None is started until a job has work to share. They then sleep
//! between jobs, and end with the heap.

use std::hint::black_box;
use std::sync::Arc;

use super::cores;
use super::gang::{Gang, Job};
use crate::platform::monitor::Wait;
use crate::platform::sync::thread::{Builder, JoinHandle};

/// No machine gains from more, and a mistyped number should not exhaust it.
const MOST_THREADS: usize = 256;
/// More than starting a thread asks of the allocator.
const MEMORY_TO_START: usize = 4096;

pub(crate) struct Helpers {
    gang: Arc<Gang>,
    /// How many should do a job beside its leader. Helpers make up for missing volunteers.
    wanted: usize,
    /// How many may, if there are the volunteers.
    most: usize,
    /// A thread that is outside the heap when a stop begins may volunteer at any point in it.
    expects_latecomers: bool,
    wait: Wait,
    threads: Vec<JoinHandle<()>>,
}

impl Helpers {
    /// For jobs that `threads` should do in all. A gang that may have volunteers takes one for each core.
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
            threads: Vec::new(),
        }
    }

    pub(crate) fn gang(&self) -> &Arc<Gang> {
        &self.gang
    }

    /// How those in a job should wait for each other.
    pub(crate) fn wait(&self) -> Wait {
        self.wait
    }

    /// Whether anyone might take a job now.
    pub(crate) fn are_available(&self) -> bool {
        self.wanted > 0 || self.most > 0 && self.gang.volunteers() > 0
    }

    /// Whether anyone might now, or later in this stop.
    pub(crate) fn may_become_available(&self) -> bool {
        self.expects_latecomers || self.are_available()
    }

    /// Hears that the heap has more than one thread.
    pub(crate) fn expect_latecomers(&mut self) {
        self.expects_latecomers = self.most > 0;
    }

    /// Runs `lead`, which gets a function that sets other threads to `job`.
    /// When this returns or unwinds, they have all left the job.
    pub(crate) fn lead<R>(&mut self, job: Job<'_>, lead: impl FnOnce(&mut dyn FnMut()) -> R) -> R {
        let Self { gang, wanted, most, threads, .. } = self;
        gang.lead(job, |posting| {
            lead(&mut || {
                let missing =
                    if posting.post(*most) { wanted.saturating_sub(gang.volunteers()) } else { 0 };
                while threads.len() < missing && start(gang, threads) {}
            })
        })
    }
}

/// Adds a thread to `threads`, and says whether it could.
fn start(gang: &Arc<Gang>, threads: &mut Vec<JoinHandle<()>>) -> bool {
    // Spawning aborts if the allocator refuses it, so that is tried first.
    let mut trial = Vec::<u8>::new();
    if threads.try_reserve(1).is_err() || trial.try_reserve(MEMORY_TO_START).is_err() {
        return false;
    }
    drop(black_box(trial));
    let (gang, builder) = (Arc::clone(gang), Builder::new().name("gc-core marker".into()));
    #[cfg(loom)]
    let builder = builder.stack_size(1 << 15);
    builder.spawn(move || gang.serve()).map(|thread| threads.push(thread)).is_ok()
}

impl Drop for Helpers {
    fn drop(&mut self) {
        if !self.threads.is_empty() {
            self.gang.disband();
            self.threads.drain(..).for_each(|thread| _ = thread.join());
        }
    }
}
