//! The count of what is in the heap, which pacing goes by.

#[cfg(feature = "serde")]
use super::Phase;
use super::{Barrier, Collector};
#[cfg(feature = "serde")]
use crate::handle::Handle;
use crate::mutator::Mutator;
use crate::object::{CLASSES, ClassCounts};
use crate::policy::pacing::{Growth, Patience};
use crate::policy::shares::Rebate;
use crate::tally::Tally;

/// How much there is in the heap, as far as mutators have flushed their counters.
pub(crate) struct Census {
    /// Allocated since the last collection.
    pub(crate) young: Tally,
    pub(crate) young_by_class: ClassCounts,
    pub(crate) old: Tally,
    /// What the last full collection found.
    pub(crate) live: Tally,
    /// How far beyond that the heap may grow before the next.
    pub(crate) growth: Growth,
    /// The weight allocated since a cycle last got work done.
    pub(crate) since_slice: usize,
    /// The weight allocated since the last full collection, and how much of that calls for the next.
    pub(crate) since_full: usize,
    pub(crate) patience: Patience,
    pub(crate) rebate: Rebate,
    /// The largest footprint since the allocator was last asked to give memory back.
    pub(crate) peak: usize,
    /// The roots that scopes have gained since the last collection.
    pub(crate) new_scope_roots: usize,
    /// What rescanning the objects in the barrier's log counts as.
    pub(crate) written: usize,
}

impl Census {
    pub(super) fn new(growth: Growth) -> Self {
        let none = Tally::default();
        Self {
            young: none,
            young_by_class: [0; CLASSES],
            old: none,
            live: none,
            growth,
            since_slice: 0,
            since_full: 0,
            patience: Patience::default(),
            rebate: Rebate::default(),
            peak: 0,
            new_scope_roots: 0,
            written: 0,
        }
    }
}

impl Collector {
    /// The heap's memory, and what its objects own outside it.
    pub(crate) fn footprint(&self) -> usize {
        let outside = (self.census.old + self.census.young).outside;
        self.spaces.memory.heap_bytes().saturating_add(outside)
    }

    /// Counts what a mutator has allocated.
    pub(crate) fn flush_counters(&mut self, mutator: &Mutator) {
        self.ledger.flush(mutator);
        let census = &mut self.census;
        let mut allocated = mutator.cache.flush(&mut census.young_by_class);
        allocated.outside -=
            census.rebate.take(allocated.outside, census.young.objects + allocated.objects);
        census.young += allocated;
        census.since_slice = census.since_slice.saturating_add(allocated.weight());
        census.since_full = census.since_full.saturating_add(allocated.weight());
        let (before, now) = mutator.roots.count_new();
        census.new_scope_roots = census.new_scope_roots - before + now;
        census.written = mutator.log.weight();
        self.recount_outside();
    }

    /// Counts outside memory whose owner may be of either generation.
    pub(crate) fn add_old_outside(&mut self, outside: Tally) {
        if self.barrier == Barrier::Used {
            self.census.old += outside;
        }
    }

    /// The leaf at `handle` is about to become an object that is larger by `growth`, and may hold any handle.
    #[cfg(feature = "serde")]
    pub(crate) fn note_replaced(&mut self, handle: Handle, growth: Tally, mutator: &Mutator) {
        let phase = self.phase();
        let (census, table, index) = (&mut self.census, &self.spaces.table, handle.index());
        census.since_full = census.since_full.saturating_add(growth.weight());
        if table.is(index, |group| group.young) {
            return census.young += growth;
        }
        census.old += growth;
        if phase == Phase::Marking && table.is(index, |group| group.marked.get()) {
            self.marks.old.found += Tally { outside: 0, ..growth };
        }
        if self.barrier == Barrier::Used {
            mutator.log.add(handle);
        }
    }
}
