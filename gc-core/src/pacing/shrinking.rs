//! What a full collection does after its marking: when it sweeps, whether it compacts, and how much
//! memory it gives back.

use super::growth::{Growth, LEAST_GROWTH};
use super::{Effort, MIB, Pacer, young};
use crate::collector::{Collector, Compaction};
use crate::memory::Memory;
use crate::platform::HAS_SMALL_SIZES;

/// The waste that is never worth a pass over the table.
const NEGLIGIBLE: usize = if HAS_SMALL_SIZES { 1 << 10 } else { 256 << 10 };
/// A heap that has shrunk by this much may have left the C allocator holding a lot.
const LARGE_DROP: usize = 16 * MIB;

impl Pacer {
    /// Whether the sweep can be left to later allocations, which then reuse memory while it is
    /// still in the cache. It cannot if the room is needed now.
    pub(crate) fn may_sweep_lazily(effort: Effort, memory: &Memory) -> bool {
        // The outside memory of dead objects is no longer counted, so under a total limit it must
        // be freed at once.
        effort == Effort::Routine
            && memory.room() >= memory.limit() / 2
            && memory.limit.total.is_none()
    }

    /// How to compact a heap that has just been swept, if at all.
    pub(crate) fn compaction(&self, effort: Effort, collector: &Collector) -> Option<Compaction> {
        let memory = collector.memory();
        let (in_use, occupied) = (memory.in_use(), (collector.old() + collector.young()).inside());
        let is_sparse = match effort {
            Effort::Least => return None,
            Effort::Routine | Effort::Complete => {
                has_far_too_much(in_use, occupied, self.growth, memory.limit())
            }
            Effort::Thorough => in_use > occupied + occupied / 2 + NEGLIGIBLE,
            Effort::LastResort => return Some(Compaction::LastResort),
        };
        // Stress mode always compacts, so that an address that is kept without a pin soon goes
        // wrong.
        (is_sparse || self.is_stressed).then_some(Compaction::Ordinary)
    }

    /// The spare memory that is worth keeping until the next full collection.
    pub(crate) fn spare_to_keep(&self, effort: Effort) -> usize {
        let expected = self.growth.allowance(self.live.inside()).saturating_add(young::SMALLEST);
        if effort >= Effort::Thorough { expected.min(self.live.inside() / 2) } else { expected }
    }

    /// Records the end of a cycle, in which the collector's lists released `freed` bytes. Returns
    /// whether to ask the C allocator to return its free memory to the system, which can take
    /// milliseconds.
    pub(crate) fn end_cycle(
        &mut self,
        effort: Effort,
        freed: usize,
        collector: &Collector,
    ) -> bool {
        let (now, is_thorough) = (collector.footprint(), effort >= Effort::Thorough);
        self.peak = self.peak.max(now).saturating_add(freed);
        // An ordinary cycle halves the footprint, and the program soon takes that back.
        let ordinary = if is_thorough { 0 } else { now.saturating_mul(2) };
        let trims = (is_thorough || !self.has_pause_target())
            && self.peak - now >= LARGE_DROP.max(ordinary);
        if trims {
            self.peak = now;
        }
        trims
    }
}

/// Whether a heap whose objects take `occupied` of the `in_use` bytes has far more room than it
/// would use before its next full collection.
fn has_far_too_much(in_use: usize, occupied: usize, growth: Growth, limit: usize) -> bool {
    // Between full collections the old generation takes its growth, and the young one may be as
    // large again.
    let ordinary = occupied.saturating_add(growth.of(occupied).max(occupied).saturating_mul(2));
    in_use > ordinary.saturating_add((2 * LEAST_GROWTH).min(limit / 4))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heap_that_has_only_room_to_grow_in_is_left_alone() {
        assert!(!has_far_too_much(500 * MIB, 100 * MIB, Growth(2.0), usize::MAX));
        let compacts =
            |in_use, occupied, limit| has_far_too_much(in_use, occupied, Growth(1.0), limit);
        assert!(
            !compacts(300 * MIB, 100 * MIB, usize::MAX)
                && compacts(320 * MIB, 100 * MIB, usize::MAX)
        );
        assert!(!compacts(10 * MIB, 0, usize::MAX) && compacts(10 * MIB, 0, 16 * MIB));
    }
}
