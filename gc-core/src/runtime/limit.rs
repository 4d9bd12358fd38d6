//! Holding a heap to its limits: what is admitted, and what a refusal leads to.

use super::Runtime;
use crate::config::Setting;
use crate::error::{AllocErrorKind, Failure};
use crate::memory::Urgency;
use crate::mutator::Mutator;

/// Each thread of a shared heap may use this fraction of the room that is left without a word.
const SHARE_FOR_A_THREAD: usize = 16;

/// How what may not collect has fared since the last collection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shortage {
    None,
    /// It has taken some of the room that is kept for emergencies.
    Overdrawn,
    Refused,
}

impl Runtime {
    /// Lets `work` take the room that is kept for what cannot wait.
    pub(crate) fn pressingly<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let before = self.collector.spaces.memory.set_urgency(Urgency::Pressing);
        let result = work(self);
        self.collector.spaces.memory.set_urgency(before);
        result
    }

    /// Runs `take`, which takes memory. If that is pressing and falls short, the next safepoint collects.
    pub(super) fn take_with<R>(
        &mut self,
        urgency: Urgency,
        mut take: impl FnMut(&mut Self) -> Result<R, AllocErrorKind>,
    ) -> Result<R, AllocErrorKind> {
        match take(self) {
            Err(AllocErrorKind::HeapLimit) if urgency == Urgency::Pressing => self
                .pressingly(take)
                .inspect(|_| self.shortage = self.shortage.max(Shortage::Overdrawn)),
            outcome => outcome,
        }
        .inspect_err(|_| {
            if urgency == Urgency::Pressing {
                self.shortage = Shortage::Refused;
            }
        })
    }

    /// Checks that there is room for `bytes` more outside the heap. The mutator's counters have been flushed.
    pub(crate) fn admit_outside(
        &mut self,
        mutator: &Mutator,
        bytes: usize,
        urgency: Urgency,
    ) -> Result<(), Failure> {
        let admitted = self
            .take_with(urgency, |runtime| runtime.collector.spaces.memory.make_room_outside(bytes));
        self.sync(mutator);
        admitted.map_err(|kind| Failure { limit: Setting::Total, ..self.failure(kind, urgency) })
    }

    /// For a shortage that came right after a collection, which another would not cure.
    pub(crate) fn forget_shortage(&mut self, mutator: &Mutator) {
        self.shortage = Shortage::None;
        self.sync(mutator);
    }

    /// A refusal, with all that may explain it. A pressing request is one that may not collect.
    pub(crate) fn failure(&self, kind: AllocErrorKind, urgency: Urgency) -> Failure {
        let (limit, blocked) =
            (self.collector.spaces.memory.limit.nearer().setting, self.collector.history.blocker());
        Failure { kind, limit, blocked, unrooted: urgency == Urgency::Pressing }
    }

    /// Whether something that could not be refused has taken the heap over its total.
    #[inline]
    pub(crate) fn is_over_total(&self) -> bool {
        let memory = &self.collector.spaces.memory;
        memory.limit.room_outside(memory.in_use(), Urgency::Compacting).is_none()
    }

    /// After a pause, gives up the spare memory that no longer fits in the total.
    pub(super) fn settle_total(&mut self, has_collected_all: bool) {
        _ = self.pressingly(|runtime| runtime.collector.spaces.memory.make_room_outside(0));
        self.is_stuck_over_total =
            self.is_over_total() && (has_collected_all || self.is_stuck_over_total);
    }

    /// What a mutator may add outside the heap before it must ask.
    pub(super) fn credit(&self) -> usize {
        let memory = &self.collector.spaces.memory;
        let room = memory.limit.room_outside(memory.heap_bytes(), Urgency::Ordinary).unwrap_or(0);
        if self.is_shared { room / SHARE_FOR_A_THREAD } else { room }
    }
}
