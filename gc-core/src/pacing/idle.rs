//! What is worth doing with time that the program has to spare.
//!
//! The heap cannot see a `Root` being dropped, so a program that hardly allocates would keep its
//! garbage for hours. Spare time therefore pays for cycles of its own, at a fixed share.

use core::time::Duration;

use super::{Effort, Pacer, Reason, Work};
use crate::collector::{Collector, Phase};

/// A cycle starts once this multiple of its expected time has been offered. The promise is ten,
/// and the rest allows for a cycle that takes longer than expected.
const OFFERED_PER_SPENT: u32 = 12;
/// A small heap is not collected in every frame, however cheap that is.
const LEAST_OFFERED: Duration = Duration::from_millis(250);
/// The time to collect a byte of live objects, until it has been measured.
const NANOS_PER_BYTE: u64 = 2;

/// The times since the last cycle began.
#[derive(Default)]
pub(super) struct IdleTime {
    offered: Duration,
    /// The time that the cycle has taken. It stays zero if there is no clock.
    in_cycle: Duration,
}

impl Pacer {
    /// Records a pause that did some of a full collection's work.
    pub(crate) fn note_cycle_time(&mut self, took: Duration) {
        self.idle.in_cycle = self.idle.in_cycle.saturating_add(took);
    }

    /// Records that the program has offered `budget`, and says what to do with it.
    pub(crate) fn offer(&mut self, budget: Duration, collector: &Collector) -> Option<Work> {
        self.idle.offered = self.idle.offered.saturating_add(budget);
        if let Some(due) = self.due(collector).filter(|&due| due != Work::Increment) {
            return Some(due);
        } else if collector.phase() != Phase::Idle || collector.has_waiting_destructors() {
            return Some(Work::Continue(budget));
        }
        self.cycle_to_start(budget, collector).or_else(|| self.early_young(budget, collector))
    }

    fn cycle_to_start(&self, budget: Duration, collector: &Collector) -> Option<Work> {
        let (heap, measured) = (collector.old() + collector.young(), self.idle.in_cycle);
        let unmeasured = if measured.is_zero() { heap } else { heap.beyond(self.live) };
        let expected = measured.saturating_add(time_for(unmeasured.inside()));
        let wait = expected.saturating_mul(OFFERED_PER_SPENT).max(LEAST_OFFERED);
        if heap.objects == 0 || self.idle.offered < wait {
            None
        } else if self.has_pause_target() {
            Some(Work::Step(budget))
        } else {
            (expected <= budget).then_some(Work::Full(Effort::Complete))
        }
    }

    /// Collects a young generation that is half full, which would otherwise fill up while the
    /// program is busy.
    fn early_young(&self, budget: Duration, collector: &Collector) -> Option<Work> {
        let (young, size) = (collector.young(), self.young.as_ref()?.get());
        let is_worthwhile = young.weight() >= (size / 2).max(self.retry_at);
        (is_worthwhile && time_for(young.inside()) <= budget).then_some(Work::Young(Reason::Due))
    }
}

fn time_for(bytes: usize) -> Duration {
    Duration::from_nanos((bytes as u64).saturating_mul(NANOS_PER_BYTE))
}
