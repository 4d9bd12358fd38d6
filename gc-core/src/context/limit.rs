//! Holding a heap to its limits: what is admitted, and what a refusal leads to.

use super::Runtime;
use crate::config::Setting;
use crate::error::{AllocErrorKind, Failure};
use crate::memory::Urgency;
use crate::mutator::Mutator;
use crate::pacing::Shortage;

/// Each thread of a shared heap may use this fraction of the room that is left without taking the
/// lock.
const SHARE_FOR_A_THREAD: usize = 16;

impl Runtime {
    /// Lets `work` use the room that is withheld for requests that cannot wait for a collection.
    pub(super) fn pressingly<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let before = self.collector.spaces_mut().memory.set_urgency(Urgency::Pressing);
        let result = work(self);
        self.collector.spaces_mut().memory.set_urgency(before);
        result
    }

    /// Runs `take`, which takes memory. If a pressing request finds no ordinary room, it may use
    /// the withheld room, and the next safepoint collects.
    pub(super) fn take_with(
        &mut self,
        urgency: Urgency,
        take: &mut dyn FnMut(&mut Self) -> Result<(), AllocErrorKind>,
    ) -> Result<(), Failure> {
        let mut taken = take(self);
        if urgency == Urgency::Pressing && taken.is_err() {
            if taken == Err(AllocErrorKind::HeapLimit) {
                taken = self.pressingly(take);
            }
            self.pacer.note_shortage(if taken.is_ok() {
                Shortage::Overdrawn
            } else {
                Shortage::Refused
            });
        }
        taken.map_err(|kind| self.failure(kind, urgency))
    }

    /// Checks that there is room for `bytes` more outside the heap.
    pub(super) fn admit_outside(
        &mut self,
        mutator: &Mutator,
        bytes: usize,
        urgency: Urgency,
    ) -> Result<(), Failure> {
        let admitted = self.take_with(urgency, &mut |runtime| {
            runtime.collector.spaces_mut().memory.make_room_outside(bytes)
        });
        self.sync(mutator);
        admitted.map_err(|failure| Failure { limit: Setting::Total, ..failure })
    }

    /// Describes a refusal, with its possible causes. A pressing request is one that may not
    /// collect.
    pub(super) fn failure(&self, kind: AllocErrorKind, urgency: Urgency) -> Failure {
        let (limit, blocked) =
            (self.collector.memory().limit.nearer().setting, self.collector.history().blocker());
        Failure { kind, limit, blocked, unrooted: urgency == Urgency::Pressing }
    }

    /// The outside bytes that a mutator may charge before it must report to the collector.
    pub(super) fn credit(&self) -> usize {
        let memory = self.collector.memory();
        let room = memory.limit.room_outside(memory.heap_bytes(), Urgency::Ordinary).unwrap_or(0);
        if self.alone.is_some() { room } else { room / SHARE_FOR_A_THREAD }
    }
}
