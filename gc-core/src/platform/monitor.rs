//! A mutex with a condition variable, for threads that may spin before they sleep.

use std::sync::PoisonError;
use std::sync::atomic::{AtomicUsize, Ordering};
#[cfg(not(loom))]
pub(crate) use std::sync::{Condvar, Mutex, MutexGuard as MonitorGuard};
use std::time::Duration;

#[cfg(loom)]
pub(crate) use loom::sync::{Condvar, Mutex, MutexGuard as MonitorGuard};

use super::clock::Clock;

/// How long to spin before sleeping. Most waits are over sooner than a sleeping thread could wake.
const SPIN: Duration = Duration::from_micros(300);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wait {
    Sleep,
    SpinFirst,
}

impl Wait {
    /// A thread spins only if it has a core to itself.
    pub(crate) fn among(threads: usize, cores: usize) -> Self {
        if threads > cores || cfg!(any(loom, miri)) { Self::Sleep } else { Self::SpinFirst }
    }
}

/// Spins until `condition` is false, or for [`SPIN`] at most.
pub(crate) fn spin_while(condition: impl Fn() -> bool) {
    let stopwatch = Clock::default().start();
    while !cfg!(loom) && condition() && stopwatch.elapsed().is_some_and(|spun| spun < SPIN) {
        std::hint::spin_loop();
    }
}

#[derive(Default)]
pub(crate) struct Monitor<T> {
    state: Mutex<T>,
    changed: Condvar,
    /// `notifications` and `sleepers` change only while `state` is locked.
    notifications: AtomicUsize,
    sleepers: AtomicUsize,
}

impl<T> Monitor<T> {
    pub(crate) fn new(state: T) -> Self {
        let (notifications, sleepers) = Default::default();
        Self { state: Mutex::new(state), changed: Condvar::new(), notifications, sleepers }
    }

    pub(crate) fn lock(&self) -> MonitorGuard<'_, T> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Releases the lock until the next `notify`. It may wake spuriously.
    pub(crate) fn wait<'a>(
        &'a self,
        mut guard: MonitorGuard<'a, T>,
        wait: Wait,
    ) -> MonitorGuard<'a, T> {
        let seen = self.notifications.load(Ordering::Relaxed);
        let is_unchanged = || self.notifications.load(Ordering::Relaxed) == seen;
        if wait == Wait::SpinFirst && !cfg!(loom) {
            drop(guard);
            spin_while(is_unchanged);
            guard = self.lock();
        }
        if is_unchanged() {
            self.sleepers.fetch_add(1, Ordering::Relaxed);
            guard = self.changed.wait(guard).unwrap_or_else(PoisonError::into_inner);
            self.sleepers.fetch_sub(1, Ordering::Relaxed);
        }
        guard
    }

    /// Wakes every waiting thread. It makes no system call unless a thread is asleep.
    pub(crate) fn notify(&self, _held: &MonitorGuard<'_, T>) {
        self.notifications.fetch_add(1, Ordering::Relaxed);
        if self.sleepers.load(Ordering::Relaxed) > 0 {
            self.changed.notify_all();
        }
    }
}
