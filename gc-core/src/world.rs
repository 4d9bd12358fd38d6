//! One runtime and the threads that share it, and how they stop for each other.
//!
//! A running thread holds its mutator. To stop, block or leave, it parks the mutator in the world,
//! under the lock. So a thread that holds the lock while no other is running has every mutator, and
//! ownership rather than a protocol says that nothing else can touch an object.

use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread::{self, Thread, ThreadId};
use std::time::Duration;

use crate::config::{Config, Sharing};
use crate::mutator::Mutator;
use crate::platform::clock::{Clock, Stopwatch};
use crate::platform::monitor::{Wait, spin_while};
use crate::platform::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use crate::platform::sync::{Condvar, Mutex, MutexGuard};
use crate::roots::RootList;
use crate::runtime::Runtime;
use crate::threads::reentry::{self, Inside};
use crate::threads::{Gang, cores};

/// A thread that kept a [`SharedHeap`](crate::SharedHeap)'s other threads waiting.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Straggler {
    /// The thread, which gives its name and id.
    pub thread: Thread,
    /// How long it ran on after it was asked to stop.
    pub delay: Duration,
}

/// The position of a mutator in the world.
#[derive(Clone, Copy)]
pub(crate) struct MutatorId(usize);

/// A mutator that no thread has entered with.
struct Unused {
    id: MutatorId,
    /// The thread that last had it, whose cache holds its buffers.
    last_thread: ThreadId,
    /// The empty mutator that takes its place while a thread has it.
    stand_in: Mutator,
}

pub(crate) struct State {
    /// Boxed, since each move of it takes kilobytes of stack, and loom's first thread has few.
    pub(crate) runtime: Box<Runtime>,
    /// A running thread leaves an empty one in its place.
    pub(crate) mutators: Vec<Mutator>,
    /// For each mutator, its thread while that is running.
    running: Vec<Option<Thread>>,
    unused: Vec<Unused>,
    stop_requested_at: Option<Stopwatch>,
    /// Threads that wait for the present stop to end.
    waiting: usize,
    /// Threads whose stop has ended, and that have yet to notice. The next stop lets them go first.
    overdue: usize,
    pub(crate) worst_straggler: Option<Straggler>,
}

impl State {
    /// The threads that a stop is waiting for.
    pub(crate) fn stragglers(&self) -> Vec<Straggler> {
        let Some(delay) = self.stop_requested_at.map(|since| since.elapsed().unwrap_or_default())
        else {
            return Vec::new();
        };
        self.running
            .iter()
            .flatten()
            .map(|thread| Straggler { thread: thread.clone(), delay })
            .collect()
    }
}

pub(crate) struct World {
    /// These two mirror the state for threads that poll or spin. The lock does all the ordering.
    stop_requested: OwnCacheLine<AtomicBool>,
    running: AtomicUsize,
    state: Mutex<State>,
    all_stopped: Condvar,
    /// Where stopped threads wait, and help with the marking meanwhile.
    gang: Arc<Gang>,
}

/// Keeps the lock's traffic off the line that every allocation reads.
#[repr(align(128))]
struct OwnCacheLine<T>(T);

pub(crate) type Locked<'a> = MutexGuard<'a, State>;

impl World {
    pub(crate) fn new(config: Config) -> Self {
        let runtime = Box::new(Runtime::new(config, Sharing::Shared));
        let gang = Arc::clone(runtime.collector.team.gang().expect("a shared heap has a gang"));
        let state = State {
            runtime,
            mutators: Vec::new(),
            running: Vec::new(),
            unused: Vec::new(),
            stop_requested_at: None,
            waiting: 0,
            overdue: 0,
            worst_straggler: None,
        };
        Self {
            stop_requested: OwnCacheLine(AtomicBool::new(false)),
            running: AtomicUsize::new(0),
            state: Mutex::new(state),
            all_stopped: Condvar::default(),
            gang,
        }
    }

    fn identity(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    #[inline(always)]
    pub(crate) fn stop_is_requested(&self) -> bool {
        self.stop_requested.0.load(Ordering::Relaxed)
    }

    /// Whether any thread is running beside the one that asks.
    pub(crate) fn has_company(&self) -> bool {
        self.running.load(Ordering::Relaxed) > 1
    }

    /// The state, for a running thread.
    pub(crate) fn lock(&self) -> Locked<'_> {
        self.state.lock()
    }

    /// Reads the state, for a thread that is outside.
    #[track_caller]
    pub(crate) fn look<R>(&self, read: impl FnOnce(&State) -> R) -> R {
        let _inside = Inside::new(self.identity());
        read(&self.lock())
    }

    #[track_caller]
    pub(crate) fn enter(&self) -> (MutatorId, Mutator, RootList) {
        reentry::enter(self.identity());
        let thread = thread::current().id();
        let mut state = self.lock_between_stops();
        let unused = &mut state.unused;
        let own = unused.iter().rposition(|unused| unused.last_thread == thread);
        let (id, mut mutator) = match own.or(unused.len().checked_sub(1)) {
            Some(position) => {
                let Unused { id, stand_in, .. } = unused.swap_remove(position);
                (id, stand_in)
            }
            None => {
                if !state.mutators.is_empty()
                    && let Some(helpers) = state.runtime.collector.team.helpers()
                {
                    helpers.expect_latecomers();
                }
                let mutator = Mutator::default();
                state.runtime.sync(&mutator);
                state.mutators.push(mutator);
                state.running.push(None);
                state.runtime.collector.roots.by_mutator.push(RootList::new());
                (MutatorId(state.running.len() - 1), Mutator::default())
            }
        };
        self.unpark(&mut state, id, &mut mutator);
        (id, mutator, state.runtime.collector.roots.by_mutator[id.0].clone())
    }

    pub(crate) fn leave(&self, id: MutatorId, mut mutator: Mutator) {
        let last_thread = thread::current().id();
        let mut state = self.lock();
        self.park(&mut state, id, &mut mutator);
        state.unused.push(Unused { id, last_thread, stand_in: mutator });
        reentry::leave(self.identity());
    }

    /// Lets the world stop without this thread while `wait` runs.
    pub(crate) fn blocking<R>(
        &self,
        id: MutatorId,
        mutator: &mut Mutator,
        wait: impl FnOnce() -> R,
    ) -> R {
        self.park(&mut self.lock(), id, mutator);
        reentry::leave(self.identity());
        let result = panic::catch_unwind(AssertUnwindSafe(wait));
        self.unpark(&mut self.lock_between_stops(), id, mutator);
        // This can panic, so the thread has its own mutator back first.
        reentry::enter(self.identity());
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }

    /// Waits out any stop in progress. Then, if `wanted`, stops the world and runs `work`, which also
    /// gets the position of this thread's mutator.
    pub(crate) fn stop<R>(
        &self,
        id: MutatorId,
        mutator: &mut Mutator,
        wanted: impl Fn(&Runtime) -> bool,
        work: impl FnOnce(&mut Runtime, &mut [Mutator], usize) -> R,
    ) -> Option<R> {
        let mut state = self.lock();
        self.park(&mut state, id, mutator);
        state = self.wait_out_stop(state);
        let mut is_wanted = wanted(&state.runtime);
        while is_wanted && state.stop_requested_at.is_some() {
            state = self.wait_out_stop(state);
            is_wanted = wanted(&state.runtime);
        }
        let mut result = None;
        if is_wanted {
            state = self.stop_others(state);
            let State { runtime, mutators, .. } = &mut *state;
            result = Some(panic::catch_unwind(AssertUnwindSafe(|| work(runtime, mutators, id.0))));
            self.resume_others(&mut state);
        }
        self.unpark(&mut state, id, mutator);
        drop(state);
        result.map(|result| result.unwrap_or_else(|payload| panic::resume_unwind(payload)))
    }

    fn stop_others<'a>(&'a self, mut state: Locked<'a>) -> Locked<'a> {
        state.stop_requested_at = Some(Clock::default().start());
        self.stop_requested.0.store(true, Ordering::Relaxed);
        let anyone_runs = || self.running.load(Ordering::Relaxed) > 0;
        if anyone_runs() && self.way_to_wait() == Wait::SpinFirst {
            drop(state);
            spin_while(anyone_runs);
            state = self.lock();
        }
        while anyone_runs() || state.overdue > 0 {
            state = self.all_stopped.wait(state);
        }
        state
    }

    fn resume_others(&self, state: &mut State) {
        state.stop_requested_at = None;
        state.overdue = mem::take(&mut state.waiting);
        self.stop_requested.0.store(false, Ordering::Relaxed);
        self.gang.end_stop();
    }

    /// Returns when the stop that is now requested has ended, even if another has been requested
    /// since. So a thread that collects in a loop starves no one.
    fn wait_out_stop<'a>(&'a self, mut state: Locked<'a>) -> Locked<'a> {
        if state.stop_requested_at.is_some() {
            state.waiting += 1;
            let (stop, wait) = (self.gang.sign_up(|| true), self.way_to_wait());
            drop(state);
            stop.into_iter().for_each(|stop| self.gang.volunteer(stop, wait));
            state = self.lock();
            state.overdue -= 1;
            self.all_stopped.notify_all();
        }
        state
    }

    /// The state, for a thread that is about to run. A collection holds the lock, so the thread helps with
    /// that one before it asks.
    fn lock_between_stops(&self) -> Locked<'_> {
        if self.stop_is_requested()
            && let Some(stop) = self.gang.sign_up(|| self.stop_is_requested())
        {
            self.gang.volunteer(stop, self.way_to_wait());
        }
        self.wait_out_stop(self.lock())
    }

    /// The threads that want a core are those still running, those that have stopped, and the one that stops them.
    fn way_to_wait(&self) -> Wait {
        Wait::among(self.running.load(Ordering::Relaxed) + self.gang.volunteers() + 1, cores())
    }

    fn park(&self, state: &mut State, id: MutatorId, mutator: &mut Mutator) {
        mem::swap(&mut state.mutators[id.0], mutator);
        self.running.fetch_sub(1, Ordering::Relaxed);
        if let (Some(thread), Some(since)) = (state.running[id.0].take(), state.stop_requested_at) {
            let delay = since.elapsed().unwrap_or_default();
            if state.worst_straggler.as_ref().is_none_or(|worst| worst.delay < delay) {
                state.worst_straggler = Some(Straggler { thread, delay });
            }
            self.all_stopped.notify_all();
        }
    }

    fn unpark(&self, state: &mut State, id: MutatorId, mutator: &mut Mutator) {
        mem::swap(&mut state.mutators[id.0], mutator);
        state.running[id.0] = Some(thread::current());
        self.running.fetch_add(1, Ordering::Relaxed);
    }
}
