//! The crate's synchronisation primitives. Under `--cfg loom`, those in `imp` are loom's, so that
//! loom checks the real code. [`Lock`], [`Once`] and [`Sequence`] are never loom's, since they play
//! no role in stopping the world.

use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

pub(crate) use imp::*;
pub(crate) use plain::*;

#[cfg(not(target_os = "none"))]
mod plain {
    use std::fmt;
    use std::sync::{Mutex, PoisonError, TryLockError};
    pub(crate) use std::sync::{MutexGuard as LockGuard, OnceLock as Once};

    /// The mutex of `std`, without poisoning. Every program already links it, it works on every
    /// target that has threads, and it keeps no table that grows with them.
    #[derive(Default)]
    pub(crate) struct Lock<T>(Mutex<T>);

    impl<T> Lock<T> {
        pub(crate) const fn new(value: T) -> Self {
            Self(Mutex::new(value))
        }

        #[inline]
        pub(crate) fn lock(&self) -> LockGuard<'_, T> {
            self.0.lock().unwrap_or_else(PoisonError::into_inner)
        }

        #[inline]
        pub(crate) fn try_lock(&self) -> Option<LockGuard<'_, T>> {
            match self.0.try_lock() {
                Ok(guard) => Some(guard),
                Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
                Err(TryLockError::WouldBlock) => None,
            }
        }

        #[inline]
        pub(crate) fn get_mut(&mut self) -> &mut T {
            self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
        }

        #[cfg(not(loom))]
        pub(super) fn into_inner(self) -> T {
            self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
        }
    }

    impl<T: fmt::Debug> fmt::Debug for Lock<T> {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            let mut mutex = f.debug_struct("Mutex");
            match self.try_lock() {
                Some(guard) => mutex.field("data", &*guard).finish(),
                None => mutex.field("data", &format_args!("<locked>")).finish(),
            }
        }
    }
}

#[cfg(target_os = "none")]
mod plain {
    pub(crate) use spin::lock_api::{Mutex as Lock, MutexGuard as LockGuard};

    pub(crate) struct Once<T>(spin::Once<T>);

    impl<T> Once<T> {
        pub(crate) const fn new() -> Self {
            Self(spin::Once::new())
        }

        pub(crate) fn get(&self) -> Option<&T> {
            self.0.get()
        }

        pub(crate) fn get_mut(&mut self) -> Option<&mut T> {
            self.0.get_mut()
        }

        pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
            self.0.call_once(make)
        }
    }

    impl<T> From<T> for Once<T> {
        fn from(value: T) -> Self {
            Self(value.into())
        }
    }
}

/// A 64-bit bitmap word with relaxed atomic access, on any target. Where a pointer is narrower than
/// 64 bits, the word is read and written one `usize` at a time.
#[derive(Default)]
pub(crate) struct RelaxedU64([AtomicUsize; (u64::BITS / usize::BITS) as usize]);

impl RelaxedU64 {
    #[inline(always)]
    pub(crate) fn get(&self) -> u64 {
        let (mut bits, mut at) = (0, 0);
        // Plain loops give the compiler far less to do than iterators, at each of many uses.
        while at < self.0.len() {
            bits |= (self.0[at].load(Relaxed) as u64) << (at as u32 * usize::BITS);
            at += 1;
        }
        bits
    }

    #[inline(always)]
    pub(crate) fn set(&self, bits: u64) {
        let mut at = 0;
        while at < self.0.len() {
            self.0[at].store((bits >> (at as u32 * usize::BITS)) as usize, Relaxed);
            at += 1;
        }
    }

    /// Reads and then writes the word. That is not atomic, so no other thread may be changing it.
    #[inline(always)]
    pub(crate) fn update(&self, change: impl FnOnce(u64) -> u64) {
        self.set(change(self.get()));
    }

    /// Sets one bit atomically, and returns whether it was clear. Of the threads that race to set
    /// it, exactly one gets `true`.
    #[inline(always)]
    pub(crate) fn try_set_bit(&self, position: usize) -> bool {
        let width = usize::BITS as usize;
        let bit = 1 << (position % width);
        self.0[position / width].fetch_or(bit, Relaxed) & bit == 0
    }
}

/// A counter that yields 1, 2, 3 and so on, and never gives two threads the same number.
pub(crate) struct Sequence(
    #[cfg(target_has_atomic = "64")] core::sync::atomic::AtomicU64,
    #[cfg(not(target_has_atomic = "64"))] Lock<u64>,
);

impl Sequence {
    pub(crate) const fn new() -> Self {
        core::cfg_select! {
            target_has_atomic = "64" => Self(core::sync::atomic::AtomicU64::new(1)),
            _ => Self(Lock::new(1)),
        }
    }

    pub(crate) fn next(&self) -> u64 {
        core::cfg_select! {
            target_has_atomic = "64" => self.0.fetch_add(1, Relaxed),
            _ => {
                let mut next = self.0.lock();
                *next += 1;
                *next - 1
            }
        }
    }
}

#[cfg(target_os = "none")]
mod imp {
    pub(crate) use core::sync::atomic;
}

#[cfg(not(any(loom, target_os = "none")))]
mod imp {
    use std::sync::PoisonError;
    pub(crate) use std::sync::{MutexGuard, atomic};
    pub(crate) use std::{thread, thread_local};

    use super::Lock;

    /// A mutex that a thread can be made to wait its turn for. That of `std` goes to whoever asks
    /// first once it is free, so a thread that takes it again at once can keep it for ever.
    pub(crate) struct Mutex<T> {
        value: Lock<T>,
        /// Held by the thread that is next in line.
        turn: Lock<()>,
    }

    impl<T> Mutex<T> {
        pub(crate) fn new(value: T) -> Self {
            Self { value: Lock::new(value), turn: Lock::new(()) }
        }

        pub(crate) fn into_inner(self) -> T {
            self.value.into_inner()
        }

        #[inline(always)]
        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            self.value.try_lock().unwrap_or_else(|| self.lock_in_turn())
        }

        /// Lets the thread that is next in line go first. It is for one that will hold the mutex
        /// for long.
        #[cold]
        #[inline(never)]
        pub(crate) fn lock_in_turn(&self) -> MutexGuard<'_, T> {
            let _turn = self.turn.lock();
            self.value.lock()
        }
    }

    #[derive(Default)]
    pub(crate) struct Condvar(std::sync::Condvar);

    impl Condvar {
        pub(crate) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
            self.0.wait(guard).unwrap_or_else(PoisonError::into_inner)
        }

        pub(crate) fn wait_at_most<'a, T>(
            &self,
            guard: MutexGuard<'a, T>,
            time: core::time::Duration,
        ) -> MutexGuard<'a, T> {
            self.0.wait_timeout(guard, time).unwrap_or_else(PoisonError::into_inner).0
        }

        pub(crate) fn notify_all(&self) {
            self.0.notify_all();
        }
    }
}

#[cfg(loom)]
mod imp {
    use std::sync::PoisonError;

    pub(crate) use loom::sync::{MutexGuard, atomic};
    pub(crate) use loom::{thread, thread_local};

    pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub(crate) fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub(crate) fn into_inner(self) -> T {
            self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
        }

        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap_or_else(PoisonError::into_inner)
        }

        /// Loom tries every order.
        pub(crate) fn lock_in_turn(&self) -> MutexGuard<'_, T> {
            self.lock()
        }
    }

    #[derive(Default)]
    pub(crate) struct Condvar(loom::sync::Condvar);

    impl Condvar {
        pub(crate) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
            self.0.wait(guard).unwrap_or_else(PoisonError::into_inner)
        }

        /// Loom has no time.
        pub(crate) fn wait_at_most<'a, T>(
            &self,
            guard: MutexGuard<'a, T>,
            _: core::time::Duration,
        ) -> MutexGuard<'a, T> {
            self.wait(guard)
        }

        pub(crate) fn notify_all(&self) {
            self.0.notify_all();
        }
    }
}
