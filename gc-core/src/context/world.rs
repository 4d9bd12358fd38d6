//! The world: a shared heap's runtime and threads, and how the threads stop for each other.
//!
//! A running thread holds its mutator. To stop, block or leave, it parks the mutator in the world,
//! under the lock. So a thread that holds the lock while no other is running has every mutator.
//! Ownership, rather than a protocol, then proves that nothing else can touch an object.

use std::mem;
use std::panic::{self, AssertUnwindSafe, Location};
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::Duration;

use super::Runtime;
use super::seats::{SeatId, Seats, Status};
use super::stop::by_value;
use crate::checks::Site;
use crate::collector::NO_ROOTS;
use crate::mutator::Mutator;
use crate::platform::clock::{Clock, Stopwatch};
use crate::platform::monitor::{Wait, spin_while};
use crate::platform::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use crate::platform::sync::{Condvar, Mutex, MutexGuard};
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

/// Under stress or checking, how long a stop waits for a thread before it gives up.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// The same, if the last stop gave up. Each task of a thread pool may try a stop of its own, and
/// the program ends only when all have failed.
const SHORTER_WAIT: Duration = Duration::from_millis(50);

/// The report of a stop that gave up.
pub(super) type Hung = String;

pub(crate) struct State {
    /// Boxed, since moving a runtime takes kilobytes of stack, and loom's first thread has little.
    pub(crate) runtime: Box<Runtime>,
    pub(crate) seats: Seats,
    stop_requested_at: Option<Stopwatch>,
    /// Threads that wait for the present stop to end.
    waiting: usize,
    /// Threads whose stop has ended, and that have yet to notice. The next stop lets them go first.
    overdue: usize,
    pub(crate) worst_straggler: Option<Straggler>,
    last_stop_gave_up: bool,
}

impl State {
    pub(super) fn new(runtime: Runtime) -> Self {
        Self {
            runtime: Box::new(runtime),
            seats: Seats::default(),
            stop_requested_at: None,
            waiting: 0,
            overdue: 0,
            worst_straggler: None,
            last_stop_gave_up: false,
        }
    }

    /// The threads that a stop is waiting for.
    pub(crate) fn stragglers(&self) -> Vec<Straggler> {
        let Some(delay) = self.stop_requested_at.map(|since| since.elapsed().unwrap_or_default())
        else {
            return Vec::new();
        };
        self.seats.running().map(|thread| Straggler { thread: thread.clone(), delay }).collect()
    }

    /// How much longer the present stop may wait, or `None` if it waits for ever.
    fn time_left(&self) -> Option<Duration> {
        let waited =
            self.stop_requested_at.filter(|_| self.runtime.config.is_watched())?.elapsed()?;
        Some(
            if self.last_stop_gave_up { SHORTER_WAIT } else { LONGEST_WAIT }.saturating_sub(waited),
        )
    }

    #[cold]
    fn describe_hang(&self) -> Hung {
        let describe = |Straggler { thread, .. }: &Straggler| match thread.name() {
            Some(name) => format!("thread '{name}'"),
            None => format!("an unnamed thread, {:?}", thread.id()),
        };
        format!(
            "a SharedHeap has waited {LONGEST_WAIT:?} for {} to stop. A thread in a scope stops only \
             in calls that take `&mut`, so it holds up every other while it waits for a thread pool, \
             a channel or a lock. Wait inside `s.blocking(|| …)` or outside the scope, and call \
             `s.safepoint(&())` in a long loop",
            self.stragglers().iter().map(describe).collect::<Vec<_>>().join(" and ")
        )
    }
}

pub(crate) struct World {
    /// These two fields mirror the state for threads that poll or spin. The lock does all the
    /// ordering. Under checking the first is always set, which sends each thread that enters a
    /// scope to a slow path.
    stop_requested: OwnCacheLine<AtomicBool>,
    running: AtomicUsize,
    checks_roots: bool,
    state: Mutex<State>,
    all_stopped: Condvar,
    /// Where stopped threads wait, and help with the marking meanwhile.
    gang: Arc<Gang>,
}

/// Keeps the lock's traffic off the line that every allocation reads.
#[repr(align(128))]
struct OwnCacheLine<T>(T);

/// The world while no thread runs.
pub(super) struct Halted<'a> {
    pub(super) runtime: &'a mut Runtime,
    pub(super) seats: &'a mut Seats,
    /// The position of the collecting thread's mutator.
    pub(super) own: usize,
    /// How many threads the stop has held up, the collecting one included.
    pub(super) threads: usize,
}

pub(crate) type Locked<'a> = MutexGuard<'a, State>;

impl World {
    pub(super) fn new(runtime: Runtime, gang: Arc<Gang>) -> Self {
        let checks_roots = runtime.config.checks_roots;
        let state = State::new(runtime);
        Self {
            stop_requested: OwnCacheLine(AtomicBool::new(checks_roots)),
            checks_roots,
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
    #[inline]
    pub(crate) fn lock(&self) -> Locked<'_> {
        self.state.lock()
    }

    /// Reads the state, for a thread that is not in a scope of this heap.
    #[track_caller]
    pub(crate) fn look<R>(&self, read: impl FnOnce(&State) -> R) -> R {
        let _inside = Inside::new(self.identity());
        read(&self.lock())
    }

    /// Gives this thread a mutator. `receive` gets the mutator under the lock, so that it is copied
    /// only once.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn enter(&self, receive: impl FnOnce(Mutator)) -> SeatId {
        reentry::enter(self.identity());
        if self.stop_is_requested() {
            self.help_with_stop();
            self.checkpoint_if_alone(Location::caller());
        }
        let State { runtime, seats, .. } = &mut *self.lock_between_stops();
        let (id, mutator) = seats.enter(runtime);
        receive(mutator);
        self.running.fetch_add(1, Ordering::Relaxed);
        id
    }

    /// Takes the mutator back from `hand_over`, which also runs under the lock.
    #[inline(always)]
    pub(crate) fn leave(&self, id: SeatId, hand_over: impl FnOnce() -> Mutator) {
        self.park(&mut self.lock(), id, hand_over, Status::Left);
        reentry::leave(self.identity());
    }

    /// Lets the world stop without this thread while `wait` runs.
    #[track_caller]
    pub(crate) fn blocking<R>(
        &self,
        id: &mut SeatId,
        mutator: &mut Mutator,
        wait: impl FnOnce() -> R,
    ) -> R {
        let call = Location::caller();
        let result = by_value(mutator, |mutator| {
            self.park(&mut self.lock(), *id, || mutator, Status::Blocking);
            let checked = panic::catch_unwind(AssertUnwindSafe(|| self.checkpoint_if_alone(call)));
            reentry::leave(self.identity());
            let result = checked.and_then(|()| panic::catch_unwind(AssertUnwindSafe(wait)));
            self.help_with_stop();
            (self.unpark(&mut self.lock_between_stops(), id), result)
        });
        // This can panic, so the thread has its own mutator back first.
        reentry::enter(self.identity());
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }

    /// Waits out any stop in progress. Then, if `wanted`, stops the world and runs `work`.
    pub(super) fn stop(
        &self,
        id: &mut SeatId,
        mutator: &mut Mutator,
        wanted: impl Fn(&Runtime) -> bool,
        work: impl FnOnce(Halted<'_>),
    ) -> Result<(), Hung> {
        let result = by_value(mutator, |mutator| {
            // A collection holds the lock, so a thread that collects in a loop must not jump the
            // queue.
            let mut state = self.state.lock_in_turn();
            self.park(&mut state, *id, || mutator, Status::Stopped);
            state = self.wait_out_stop(state);
            let mut is_wanted = wanted(&state.runtime);
            while is_wanted && state.stop_requested_at.is_some() {
                state = self.wait_out_stop(state);
                is_wanted = wanted(&state.runtime);
            }
            let mut result = Ok(Ok(()));
            if is_wanted {
                let threads = self.running.load(Ordering::Relaxed) + state.overdue + 1;
                state = self.stop_others(state);
                result = self.run_if_stopped(&mut state, *id, threads, work);
                self.resume_others(&mut state);
            }
            let mutator = self.unpark(&mut state, id);
            state.seats.shed_capacity();
            (mutator, result)
        });
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }

    /// Runs `work`, unless the stop has given up on some thread.
    fn run_if_stopped(
        &self,
        state: &mut State,
        id: SeatId,
        threads: usize,
        work: impl FnOnce(Halted<'_>),
    ) -> thread::Result<Result<(), Hung>> {
        state.last_stop_gave_up = self.running.load(Ordering::Relaxed) > 0;
        if state.last_stop_gave_up {
            return Ok(Err(state.describe_hang()));
        }
        let State { runtime, seats, .. } = state;
        panic::catch_unwind(AssertUnwindSafe(|| {
            work(Halted { own: seats.position_of(id), runtime, seats, threads });
            seats.dismiss_settled(runtime);
            Ok(())
        }))
    }

    /// Waits until no other thread is running, or until the stop's time is up.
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
            state = match state.time_left().filter(|_| state.overdue == 0) {
                Some(Duration::ZERO) => break,
                Some(left) => self.all_stopped.wait_at_most(state, left),
                None => self.all_stopped.wait(state),
            };
        }
        state
    }

    fn resume_others(&self, state: &mut State) {
        state.stop_requested_at = None;
        state.overdue = mem::take(&mut state.waiting);
        self.stop_requested.0.store(self.checks_roots, Ordering::Relaxed);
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
            self.wake_stopper(&state);
        }
        state
    }

    /// Locks the state, for a thread that is about to run.
    #[inline]
    fn lock_between_stops(&self) -> Locked<'_> {
        let state = self.lock();
        if state.stop_requested_at.is_some() { self.wait_out_stop(state) } else { state }
    }

    /// A collection in progress holds the lock, so a thread that is about to run first helps that
    /// collection to mark.
    #[cold]
    fn help_with_stop(&self) {
        if !self.checks_roots
            && self.stop_is_requested()
            && let Some(stop) = self.gang.sign_up(|| self.stop_is_requested())
        {
            self.gang.volunteer(stop, self.way_to_wait());
        }
    }

    /// Another thread may collect while this one is outside a scope or is blocking. So under
    /// checking that is a checkpoint, unless some thread would have to be stopped for it.
    #[cold]
    fn checkpoint_if_alone(&self, call: Site) {
        if self.checks_roots {
            let State { runtime, seats, .. } = &mut *self.lock();
            if self.running.load(Ordering::Relaxed) == 0 {
                runtime.call = call;
                _ = runtime.checkpoint(&mut seats.mutators, NO_ROOTS);
            }
        }
    }

    /// Whether to spin before sleeping. The threads that want a core are the running ones, the
    /// stopped ones, and the one that is stopping them.
    fn way_to_wait(&self) -> Wait {
        Wait::among(self.running.load(Ordering::Relaxed) + self.gang.volunteers() + 1, cores())
    }

    /// Counts a thread as no longer running.
    #[inline(always)]
    fn park(
        &self,
        state: &mut State,
        id: SeatId,
        mutator: impl FnOnce() -> Mutator,
        status: Status,
    ) {
        state.seats.park(id, mutator, status);
        self.running.fetch_sub(1, Ordering::Relaxed);
        if state.stop_requested_at.is_some() {
            self.report_stopped(state, id);
        }
    }

    #[cold]
    fn report_stopped(&self, state: &mut State, id: SeatId) {
        let delay = state.stop_requested_at.and_then(Stopwatch::elapsed).unwrap_or_default();
        if state.worst_straggler.as_ref().is_none_or(|worst| worst.delay < delay) {
            let thread = state.seats.thread(id).cloned();
            state.worst_straggler = thread.map(|thread| Straggler { thread, delay });
        }
        self.wake_stopper(state);
    }

    /// Wakes the thread that is stopping the world, if it has no one left to wait for, or must now
    /// start to time its wait. Notifying costs a system call, even if no thread is asleep.
    fn wake_stopper(&self, state: &State) {
        if state.stop_requested_at.is_some()
            && state.overdue == 0
            && (self.running.load(Ordering::Relaxed) == 0 || state.runtime.config.is_watched())
        {
            self.all_stopped.notify_all();
        }
    }

    /// Counts a thread as running again.
    fn unpark(&self, state: &mut State, id: &mut SeatId) -> Mutator {
        self.running.fetch_add(1, Ordering::Relaxed);
        state.seats.unpark(id, &state.runtime)
    }
}
