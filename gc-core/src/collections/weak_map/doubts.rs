//! Hiding the entries of dead keys, from the end of a cycle's marking until they are pruned.
//!
//! An incremental cycle *doubts* each entry whose key it has not reached, and clears the doubt if
//! it reaches the key later. So when it gives its verdict, the doubted entries are those of dead
//! keys, and the map behaves as if they were gone.
//!
//! Pruning can miss a map that is lent or swapped. The next cycle then starts a new *round* of
//! doubts, and the entries that were doubted in earlier rounds stay hidden.

use core::panic::RefUnwindSafe;
use core::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use crate::platform::sync::Lock;
use crate::trace::Verdict;

const NOT_DOUBTED: u32 = u32::MAX;

pub(super) struct Entry<V> {
    pub(super) value: V,
    doubted_in: AtomicU32,
}

impl<V> Entry<V> {
    pub(super) fn new(value: V) -> Self {
        Self { value, doubted_in: AtomicU32::new(NOT_DOUBTED) }
    }
}

/// The entries that are hidden at one moment.
#[derive(Clone, Copy)]
pub(super) struct Hidden {
    pub(super) count: usize,
    before_round: u32,
}

impl Hidden {
    #[inline]
    pub(super) fn has<V>(self, entry: &Entry<V>) -> bool {
        entry.doubted_in.load(Relaxed) < self.before_round
    }
}

/// Whatever changes this is tracing the map or has it mutably borrowed, so no other thread is using
/// it.
#[derive(Default)]
pub(super) struct Doubts {
    round: AtomicU32,
    /// How many entries were doubted in this round, and in earlier ones.
    of_round: AtomicUsize,
    earlier: AtomicUsize,
    /// The verdict of the cycle that traced the map last.
    verdict: Lock<Option<Verdict>>,
}

impl RefUnwindSafe for Doubts {}

impl Doubts {
    /// The entries that the program must not see.
    #[inline]
    pub(super) fn hidden(&self) -> Hidden {
        self.hidden_if(Verdict::hides)
    }

    /// The hidden entries that can never be shown again.
    #[inline]
    pub(super) fn dead(&self) -> Hidden {
        self.hidden_if(Verdict::is_given)
    }

    #[inline]
    fn hidden_if(&self, test: fn(&Verdict) -> bool) -> Hidden {
        let (round, earlier) = (self.round.load(Relaxed), self.earlier.load(Relaxed));
        match self.of_round.load(Relaxed) {
            count @ 1.. if self.verdict.lock().as_ref().is_some_and(test) => {
                Hidden { count: earlier + count, before_round: round + 1 }
            }
            _ => Hidden { count: earlier, before_round: round },
        }
    }

    #[inline]
    pub(super) fn hides<V>(&self, entry: &Entry<V>) -> bool {
        entry.doubted_in.load(Relaxed) != NOT_DOUBTED && self.hidden().has(entry)
    }

    pub(super) fn await_verdict(&self, verdict: Verdict) {
        let dead = self.dead();
        if self.round.swap(dead.before_round, Relaxed) != dead.before_round {
            self.earlier.store(dead.count, Relaxed);
            self.of_round.store(0, Relaxed);
        }
        *self.verdict.lock() = Some(verdict);
    }

    /// Doubts an entry that is not dead, or clears the doubt.
    #[inline]
    pub(super) fn set<V>(&self, entry: &Entry<V>, is_doubted: bool) {
        if (entry.doubted_in.load(Relaxed) != NOT_DOUBTED) != is_doubted {
            let (round, count) = (self.round.load(Relaxed), self.of_round.load(Relaxed));
            entry.doubted_in.store(if is_doubted { round } else { NOT_DOUBTED }, Relaxed);
            self.of_round.store(if is_doubted { count + 1 } else { count - 1 }, Relaxed);
        }
    }

    /// Accounts for an entry that has left the map.
    #[inline]
    pub(super) fn forget<V>(&self, entry: &Entry<V>) {
        if entry.doubted_in.load(Relaxed) < self.round.load(Relaxed) {
            self.earlier.store(self.earlier.load(Relaxed) - 1, Relaxed);
        } else {
            self.set(entry, false);
        }
    }

    /// Forgets an entry that has left the map, and returns its value unless it was hidden.
    #[inline]
    pub(super) fn release<V>(&self, entry: Entry<V>) -> Option<V> {
        let is_hidden = self.hides(&entry);
        self.forget(&entry);
        (!is_hidden).then_some(entry.value)
    }
}
