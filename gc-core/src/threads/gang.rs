//! A work gang: the threads that have nothing to do during a collection, and the job that its
//! leader gives them.
//!
//! Invariant: a thread calls a job only while it is counted in `working`, and it joins that count
//! only while the job is posted. The leader withdraws the job, and then waits for the count to
//! reach zero.
#![allow(unsafe_code)]

use std::mem;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::reentry::{self, InsideAll};
use crate::platform;
use crate::platform::monitor::{Monitor, MonitorGuard, Wait};
use crate::platform::unwind::Panics;

/// Work for the gang. Each thread that joins in calls it once.
pub(super) type Job<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
struct State {
    job: Option<Job<'static>>,
    /// The shared heaps that the job's leader is inside.
    heaps: Vec<usize>,
    /// `vacancies` is how many more threads may take the job, and `working` how many are running
    /// it.
    vacancies: usize,
    working: usize,
    /// The threads that have signed up during the present stop.
    volunteers: usize,
    stop: StopId,
    is_disbanded: bool,
}

/// Tells one stop of the world from the next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct StopId(u64);

#[derive(Default)]
pub(crate) struct Gang {
    monitor: Monitor<State>,
    /// The process in which helpers have been started, or zero.
    process: AtomicU32,
    /// The gang that takes this one's place after a `fork`. The child has none of the helpers, and
    /// one of them may have been holding the lock.
    successor: OnceLock<Box<Gang>>,
}

impl Gang {
    /// The gang that this process uses.
    fn here(&self) -> &Self {
        let process = self.process.load(Ordering::Relaxed);
        let is_forked = process != 0 && process != platform::process();
        if is_forked { self.successor.get_or_init(Box::default).here() } else { self }
    }

    fn monitor(&self) -> &Monitor<State> {
        &self.here().monitor
    }

    /// Records that this process is about to start a helper.
    pub(super) fn expect_helper(&self) {
        self.here().process.store(platform::process(), Ordering::Relaxed);
    }
}

/// The methods for helpers and volunteers.
impl Gang {
    /// Registers this thread as a volunteer, if `is_under_way` says that the world is being
    /// stopped. That function must start to return false before `end_stop` is called.
    pub(crate) fn sign_up(&self, is_under_way: impl FnOnce() -> bool) -> Option<StopId> {
        let mut state = self.monitor().lock();
        is_under_way().then(|| {
            state.volunteers += 1;
            state.stop
        })
    }

    /// Runs each job that is posted until `stop` ends.
    pub(crate) fn volunteer(&self, stop: StopId, wait: Wait) {
        self.serve_while(wait, |state| state.stop == stop);
    }

    /// Does jobs until the gang is disbanded.
    pub(super) fn serve(&self) {
        self.serve_while(Wait::Sleep, |state| !state.is_disbanded);
    }

    fn serve_while(&self, wait: Wait, is_on_duty: impl Fn(&State) -> bool) {
        let mut state = self.monitor().lock();
        while is_on_duty(&state) {
            state = match state.job {
                Some(job) if state.vacancies > 0 => self.work(state, job),
                _ => self.monitor().wait(state, wait),
            };
        }
    }

    fn work<'a>(
        &'a self,
        mut state: MonitorGuard<'a, State>,
        job: Job<'_>,
    ) -> MonitorGuard<'a, State> {
        state.vacancies -= 1;
        // Counts this thread as inside the leader's heaps. A `Trace` that calls one of them then
        // panics, as it would on the leader, instead of deadlocking.
        let Some(inside) = InsideAll::new(&state.heaps) else { return state };
        state.working += 1;
        drop(state);
        Panics::default().shield(job);
        drop(inside);
        let mut state = self.monitor().lock();
        // A job returns only when its work is exhausted, so no other thread need take it.
        (state.vacancies, state.working) = (0, state.working - 1);
        if state.job.is_none() && state.working == 0 {
            self.monitor().notify(&state);
        }
        state
    }
}

/// The methods for the leader, which is the collecting thread.
impl Gang {
    pub(crate) fn volunteers(&self) -> usize {
        self.monitor().lock().volunteers
    }

    /// Sends the volunteers back to their own work.
    pub(crate) fn end_stop(&self) {
        let mut state = self.monitor().lock();
        (state.stop, state.volunteers) = (StopId(state.stop.0 + 1), 0);
        self.monitor().notify(&state);
    }

    pub(super) fn disband(&self) {
        let mut state = self.monitor().lock();
        state.is_disbanded = true;
        self.monitor().notify(&state);
    }

    /// Runs `lead`, which may post `job`. When this returns or unwinds, no thread is in the job.
    pub(super) fn lead<R>(&self, job: Job<'_>, lead: impl FnOnce(&mut Posting<'_>) -> R) -> R {
        lead(&mut Posting { gang: self, job, is_posted: false })
    }
}

/// Withdraws its job when dropped, and waits for the threads that are running it. Only `lead` owns
/// a `Posting`, so it cannot be leaked.
pub(super) struct Posting<'a> {
    gang: &'a Gang,
    job: Job<'a>,
    is_posted: bool,
}

impl Posting<'_> {
    /// Offers the job to at most `vacancies` threads, and returns whether it is posted. That fails
    /// if memory runs out.
    pub(super) fn post(&mut self, vacancies: usize) -> bool {
        let mut state = self.gang.monitor().lock();
        if state.job.is_none() && reentry::copy_into(&mut state.heaps) {
            // SAFETY: only a lifetime changes. By the module's invariant, no call outlasts this
            // posting.
            let job = unsafe { mem::transmute::<Job<'_>, Job<'static>>(self.job) };
            (state.job, state.vacancies, self.is_posted) = (Some(job), vacancies, true);
            self.gang.monitor().notify(&state);
        }
        self.is_posted
    }
}

impl Drop for Posting<'_> {
    fn drop(&mut self) {
        if self.is_posted {
            let mut state = self.gang.monitor().lock();
            state.job = None;
            while state.working > 0 {
                state = self.gang.monitor().wait(state, Wait::SpinFirst);
            }
        }
    }
}
