//! Counts collections and pauses, for `Stats` and for the `tracing` feature.

use core::time::Duration;

use super::Collector;
use crate::blocked::BlockCause;
use crate::config::Config;
use crate::stats::Stats;

/// How a collection ended. If a pause has several collections, the greatest outcome stands for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    Young,
    Full,
    Blocked,
}

pub(crate) struct History {
    /// Only the counters are kept up to date. `Collector::stats` fills in the sizes.
    pub(super) counters: Stats,
    /// The collections that have been blocked since the last one that was not.
    blocked_in_a_row: usize,
    /// Whether `Stats::cycle_in_progress` can be true, which needs a pause target. A lazy sweep
    /// does not count as a cycle in progress, since its collection has been counted already.
    pub(super) shows_cycles: bool,
    #[cfg(feature = "tracing")]
    plan: crate::config::Plan,
}

impl History {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            counters: Stats::default(),
            blocked_in_a_row: 0,
            shows_cycles: config.pause_target.is_some(),
            #[cfg(feature = "tracing")]
            plan: config.plan,
        }
    }

    pub(crate) fn blocked_in_a_row(&self) -> usize {
        self.blocked_in_a_row
    }

    pub(crate) fn last_was_blocked(&self) -> bool {
        self.blocked_in_a_row > 0
    }

    /// Why the last collection was blocked, if it was.
    pub(crate) fn blocker(&self) -> Option<BlockCause> {
        self.counters.last_blocked_by.filter(|_| self.last_was_blocked())
    }

    /// Emits a `tracing` event. That runs the subscriber, which is user code.
    #[cfg(feature = "tracing")]
    fn emit(&self, outcome: Outcome, stats: &Stats) {
        let (plan, kind) = (self.plan, ["young", "full", "blocked"][outcome as usize]);
        let Stats { live_objects, live_bytes, heap_bytes, .. } = *stats;
        tracing::debug!(
            target: "gc_core", kind, %plan, live_objects, live_bytes, heap_bytes, "collection"
        );
    }
}

impl Collector {
    /// Counts a collection that has ended, or been aborted.
    pub(crate) fn record(&mut self, outcome: Outcome) {
        let History { counters, blocked_in_a_row, .. } = &mut self.history;
        *blocked_in_a_row = if outcome == Outcome::Blocked { *blocked_in_a_row + 1 } else { 0 };
        match outcome {
            Outcome::Young => counters.young_collections += 1,
            Outcome::Full => counters.full_collections += 1,
            Outcome::Blocked => counters.blocked_collections += 1,
        }
        #[cfg(feature = "tracing")]
        {
            let stats = self.stats(&[], None);
            self.panics.shield(|| self.history.emit(outcome, &stats));
        }
    }

    /// Counts a collection that could not start, since a `Trace` panicked just before it.
    pub(crate) fn record_panic_in_trace(&mut self) {
        self.history.counters.last_blocked_by = Some(BlockCause::Panic);
        self.record(Outcome::Blocked);
    }

    pub(crate) fn record_pause(&mut self, length: Duration) {
        self.history.counters.pauses.record(length);
    }
}
