//! Counts collections and pauses, for `Stats` and for the `tracing` feature.

use core::time::Duration;

use super::Collector;
use super::phase::Phase;
use crate::blocked::BlockCause;
use crate::config::Config;
use crate::stats::Stats;
use crate::tally::Tally;

/// How a collection ended. If a pause has several collections, the greatest outcome stands for it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Outcome {
    Young,
    Full,
    Blocked,
}

pub(crate) struct History {
    /// Only the counters are kept up to date. `stats` fills in the sizes.
    pub(super) counters: Stats,
    /// The collections that have been blocked since the last one that was not.
    blocked_in_a_row: usize,
    /// Whether `Stats::cycle_in_progress` can be true, which needs a pause target. A lazy sweep
    /// does not count as a cycle in progress, since its collection has been counted already.
    shows_cycles: bool,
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

    fn record(&mut self, outcome: Outcome) {
        self.blocked_in_a_row =
            if outcome == Outcome::Blocked { self.blocked_in_a_row + 1 } else { 0 };
        *match outcome {
            Outcome::Young => &mut self.counters.young_collections,
            Outcome::Full => &mut self.counters.full_collections,
            Outcome::Blocked => &mut self.counters.blocked_collections,
        } += 1;
    }

    pub(super) fn note_blocker(&mut self, cause: BlockCause) {
        self.counters.last_blocked_by = Some(cause);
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

    pub(super) fn stats(&self, live: Tally, heap_bytes: usize, phase: Phase) -> Stats {
        Stats {
            live_objects: live.objects,
            live_bytes: live.bytes,
            heap_bytes,
            collections: self.counters.young_collections + self.counters.full_collections,
            cycle_in_progress: self.shows_cycles && phase != Phase::Idle,
            ..self.counters.clone()
        }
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
        self.history.record(outcome);
        #[cfg(feature = "tracing")]
        {
            let stats = self.stats(&[], None);
            self.panics.shield(|| self.history.emit(outcome, &stats));
        }
    }

    pub(crate) fn record_pause(&mut self, length: Duration) {
        self.history.counters.pauses.record(length);
    }
}
