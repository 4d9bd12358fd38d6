//! Hiding the entries of dead keys, from the end of a cycle's marking until they are pruned.
//!
//! An incremental cycle *doubts* each entry whose key it has not reached, and clears the doubt if
//! it reaches the key later. So when it gives its verdict, the doubted entries are those of dead
//! keys, and the map behaves as if they were gone.

use core::panic::RefUnwindSafe;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::platform::sync::Lock;
use crate::trace::Verdict;

pub(super) struct Entry<V> {
    pub(super) value: V,
    is_doubted: AtomicBool,
}

impl<V> Entry<V> {
    pub(super) fn new(value: V) -> Self {
        Self { value, is_doubted: AtomicBool::new(false) }
    }

    pub(super) fn is_doubted(&self) -> bool {
        self.is_doubted.load(Relaxed)
    }
}

#[derive(Default)]
pub(super) struct Doubts {
    count: AtomicUsize,
    /// The verdict of the cycle that traced the map last.
    verdict: Lock<Option<Verdict>>,
}

impl RefUnwindSafe for Doubts {}

impl Doubts {
    /// The number of hidden entries. If there are any, every doubted entry is hidden.
    #[inline]
    pub(super) fn hidden(&self) -> usize {
        match self.count.load(Relaxed) {
            count @ 1.. if self.verdict.lock().as_ref().is_some_and(Verdict::is_given) => count,
            _ => 0,
        }
    }

    #[inline]
    pub(super) fn hides<V>(&self, entry: &Entry<V>) -> bool {
        entry.is_doubted() && self.hidden() > 0
    }

    pub(super) fn await_verdict(&self, verdict: Verdict) {
        *self.verdict.lock() = Some(verdict);
    }

    /// The caller is tracing the map or has it mutably borrowed, so no other thread is using it.
    #[inline]
    pub(super) fn set<V>(&self, entry: &Entry<V>, is_doubted: bool) {
        if entry.is_doubted() != is_doubted {
            entry.is_doubted.store(is_doubted, Relaxed);
            let count = self.count.load(Relaxed);
            self.count.store(if is_doubted { count + 1 } else { count - 1 }, Relaxed);
        }
    }

    /// Accounts for an entry that has left the map, and returns its value unless it was hidden.
    #[inline]
    pub(super) fn release<V>(&self, entry: Entry<V>) -> Option<V> {
        let is_hidden = self.hides(&entry);
        self.set(&entry, false);
        (!is_hidden).then_some(entry.value)
    }
}
