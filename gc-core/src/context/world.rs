//! The world: a shared heap's runtime and threads, and how the threads stop for each other.
//!
//! A running thread holds its mutator. To stop, block or leave, it parks the mutator in the world,
//! under the lock. So a thread that holds the lock while no other is running has every mutator.
//! Ownership, rather than a protocol, then proves that nothing else can touch an object.

use std::mem;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::thread::{self, Thread, ThreadId};
use std::time::Duration;

use super::Runtime;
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

/// Names one mutator of a world, and its seat.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct MutatorId(usize);

/// The world's record of one mutator, whether that is running or parked.
struct Seat {
    /// The thread that has the mutator, or that last had it and so may still have its buffers in
    /// the processor's cache.
    thread: Thread,
    thread_id: ThreadId,
    status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    /// No thread is in a scope with this mutator.
    Unused,
    Running,
    /// The mutator's thread has stopped, or is blocking.
    Parked,
}

pub(crate) struct State {
    /// Boxed, since moving a runtime takes kilobytes of stack, and loom's first thread has little.
    pub(crate) runtime: Box<Runtime>,
    /// The mutators that are not running, and the id of each.
    pub(crate) mutators: Vec<Mutator>,
    ids: Vec<MutatorId>,
    /// An empty mutator for each seat that is not parked. A thread holds one in place of its own
    /// while it is parked.
    stand_ins: Vec<Mutator>,
    seats: Vec<Seat>,
    stop_requested_at: Option<Stopwatch>,
    /// Threads that wait for the present stop to end.
    waiting: usize,
    /// Threads whose stop has ended, and that have yet to notice. The next stop lets them go first.
    overdue: usize,
    pub(crate) worst_straggler: Option<Straggler>,
    last_stop_gave_up: bool,
}

impl State {
    /// The threads that a stop is waiting for.
    pub(crate) fn stragglers(&self) -> Vec<Straggler> {
        let Some(delay) = self.stop_requested_at.map(|since| since.elapsed().unwrap_or_default())
        else {
            return Vec::new();
        };
        let running = self.seats.iter().filter(|seat| seat.status == Status::Running);
        running.map(|seat| Straggler { thread: seat.thread.clone(), delay }).collect()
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

    /// The position of an unused mutator for the thread `own`. It prefers the mutator that this
    /// thread had last.
    #[inline]
    fn unused_mutator(&mut self, own: ThreadId) -> usize {
        let is_own = |seat: &Seat| seat.status == Status::Unused && seat.thread_id == own;
        let position = self.ids.iter().rposition(|id| is_own(&self.seats[id.0]));
        position.unwrap_or_else(|| self.seat_this_thread())
    }

    #[cold]
    fn seat_this_thread(&mut self) -> usize {
        let thread = thread::current();
        let seat = Seat { thread_id: thread.id(), thread, status: Status::Unused };
        if let Some(at) = self.ids.iter().rposition(|id| self.seats[id.0].status == Status::Unused)
        {
            self.seats[self.ids[at].0] = seat;
            return at;
        }
        if !self.seats.is_empty() {
            self.runtime.collector.expect_latecomers();
        }
        let id = MutatorId(self.seats.len());
        let mutator = Mutator::new(self.runtime.config.is_watched());
        self.runtime.sync(&mutator);
        self.seats.push(seat);
        self.stand_ins.push(Mutator::default());
        // With room for every seat, parking allocates nothing.
        self.stand_ins.reserve(self.seats.len() - self.stand_ins.len());
        self.mutators.reserve(self.seats.len() - self.mutators.len());
        self.ids.reserve(self.seats.len() - self.ids.len());
        self.mutators.push(mutator);
        self.ids.push(id);
        self.ids.len() - 1
    }

    fn position_of(&self, id: MutatorId) -> usize {
        self.ids.iter().rposition(|&parked| parked == id).expect("the mutator is parked")
    }
}

/// This thread's id. It is cached, since `thread::current` would change a reference count each
/// time.
#[inline]
fn this_thread() -> ThreadId {
    std::thread_local!(static ID: ThreadId = thread::current().id());
    ID.with(|&id| id)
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

pub(crate) type Locked<'a> = MutexGuard<'a, State>;

impl World {
    pub(super) fn new(runtime: Runtime, gang: Arc<Gang>) -> Self {
        let checks_roots = runtime.config.checks_roots;
        let state = State {
            runtime: Box::new(runtime),
            mutators: Vec::new(),
            ids: Vec::new(),
            stand_ins: Vec::new(),
            seats: Vec::new(),
            stop_requested_at: None,
            waiting: 0,
            overdue: 0,
            worst_straggler: None,
            last_stop_gave_up: false,
        };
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
    pub(crate) fn enter(&self, receive: impl FnOnce(Mutator)) -> MutatorId {
        reentry::enter(self.identity());
        if self.stop_is_requested() {
            self.help_with_stop();
            self.checkpoint_if_idle();
        }
        let mut state = self.lock_between_stops();
        let position = state.unused_mutator(this_thread());
        let (id, mutator) = self.take_mutator(&mut state, position);
        receive(mutator);
        id
    }

    /// Takes the mutator back from `hand_over`, which also runs under the lock.
    #[inline(always)]
    pub(crate) fn leave(&self, id: MutatorId, hand_over: impl FnOnce() -> Mutator) {
        self.put_mutator(&mut self.lock(), id, hand_over, Status::Unused);
        reentry::leave(self.identity());
    }

    /// Lets the world stop without this thread while `wait` runs.
    #[track_caller]
    pub(crate) fn blocking<R>(
        &self,
        id: MutatorId,
        mutator: &mut Mutator,
        wait: impl FnOnce() -> R,
    ) -> R {
        self.park(&mut self.lock(), id, mutator);
        self.checkpoint_if_idle();
        reentry::leave(self.identity());
        let result = panic::catch_unwind(AssertUnwindSafe(wait));
        self.help_with_stop();
        self.unpark(&mut self.lock_between_stops(), id, mutator);
        // This can panic, so the thread has its own mutator back first.
        reentry::enter(self.identity());
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
    }

    /// Waits out any stop in progress. Then, if `wanted`, stops the world and runs `work`, which
    /// also gets the position of this thread's mutator.
    pub(super) fn stop(
        &self,
        id: MutatorId,
        mutator: &mut Mutator,
        wanted: impl Fn(&Runtime) -> bool,
        work: impl FnOnce(&mut Runtime, &mut [Mutator], usize),
    ) -> Result<(), Hung> {
        let mut state = self.lock();
        self.park(&mut state, id, mutator);
        state = self.wait_out_stop(state);
        let mut is_wanted = wanted(&state.runtime);
        while is_wanted && state.stop_requested_at.is_some() {
            state = self.wait_out_stop(state);
            is_wanted = wanted(&state.runtime);
        }
        let mut result = Ok(Ok(()));
        if is_wanted {
            state = self.stop_others(state);
            let own = state.position_of(id);
            state.last_stop_gave_up = self.running.load(Ordering::Relaxed) > 0;
            result = if state.last_stop_gave_up {
                Ok(Err(state.describe_hang()))
            } else {
                let State { runtime, mutators, .. } = &mut *state;
                panic::catch_unwind(AssertUnwindSafe(|| work(runtime, mutators, own))).map(Ok)
            };
            self.resume_others(&mut state);
        }
        self.unpark(&mut state, id, mutator);
        drop(state);
        result.unwrap_or_else(|payload| panic::resume_unwind(payload))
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
            self.all_stopped.notify_all();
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
    #[track_caller]
    fn checkpoint_if_idle(&self) {
        if self.checks_roots {
            let State { runtime, mutators, .. } = &mut *self.lock();
            if self.running.load(Ordering::Relaxed) == 0 {
                runtime.call = panic::Location::caller();
                _ = runtime.checkpoint(mutators, NO_ROOTS);
            }
        }
    }

    /// Whether to spin before sleeping. The threads that want a core are the running ones, the
    /// stopped ones, and the one that is stopping them.
    fn way_to_wait(&self) -> Wait {
        Wait::among(self.running.load(Ordering::Relaxed) + self.gang.volunteers() + 1, cores())
    }

    fn park(&self, state: &mut State, id: MutatorId, mutator: &mut Mutator) {
        let stand_in = state.stand_ins.pop().expect("a running thread has a stand-in");
        self.put_mutator(state, id, || mem::replace(mutator, stand_in), Status::Parked);
    }

    fn unpark(&self, state: &mut State, id: MutatorId, mutator: &mut Mutator) {
        let (_, own) = self.take_mutator(state, state.position_of(id));
        state.stand_ins.push(mem::replace(mutator, own));
    }

    /// Counts a thread as no longer running.
    #[inline(always)]
    fn put_mutator(
        &self,
        state: &mut State,
        id: MutatorId,
        mutator: impl FnOnce() -> Mutator,
        status: Status,
    ) {
        assert!(state.mutators.len() < state.mutators.capacity(), "each seat has room");
        state.mutators.push(mutator());
        state.ids.push(id);
        state.seats[id.0].status = status;
        self.running.fetch_sub(1, Ordering::Relaxed);
        if state.stop_requested_at.is_some() {
            self.report_stopped(state, id);
        }
    }

    #[cold]
    fn report_stopped(&self, state: &mut State, id: MutatorId) {
        let delay = state.stop_requested_at.and_then(Stopwatch::elapsed).unwrap_or_default();
        if state.worst_straggler.as_ref().is_none_or(|worst| worst.delay < delay) {
            state.worst_straggler =
                Some(Straggler { thread: state.seats[id.0].thread.clone(), delay });
        }
        self.all_stopped.notify_all();
    }

    /// Counts a thread as running, with the mutator at `position`.
    #[inline(always)]
    fn take_mutator(&self, state: &mut State, position: usize) -> (MutatorId, Mutator) {
        let id = state.ids.swap_remove(position);
        state.seats[id.0].status = Status::Running;
        self.running.fetch_add(1, Ordering::Relaxed);
        let last = state.ids.len();
        if position != last {
            state.mutators.swap(position, last);
        }
        (id, state.mutators.pop().expect("each id has a mutator"))
    }
}
