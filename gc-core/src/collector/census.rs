//! Counts the objects in the heap and the memory that they own outside it, for pacing, statistics
//! and limits.

use super::{Barrier, Collector, Phase};
use crate::fallible::list_bytes;
use crate::handle::Handle;
use crate::mutator::Mutator;
use crate::object::{CLASSES, ClassCounts};
use crate::outside::{Account, Generation, Tracked, adjusted};
use crate::stats::Stats;
use crate::tally::Tally;

/// How far down the mark stack `reweigh` looks for its object. The stack is seldom deeper, and a
/// grey object below this depth is only miscounted until the next cycle.
const GREY_SEARCHED: usize = 4096;

/// How much there is in the heap, as far as mutators have flushed their counters.
pub(super) struct Census {
    /// The objects allocated since the last collection. Their outside bytes include the sampler's
    /// guesses.
    pub(super) young: Tally,
    pub(super) young_by_class: ClassCounts,
    /// The old objects. Their outside bytes are kept in the account, and not here.
    pub(super) old: Tally,
    /// The roots that scopes have gained since the last collection.
    pub(super) new_scope_roots: usize,
    /// The bytes in the mutators' root stacks, root lists and barrier logs.
    mutator_lists: usize,
}

impl Default for Census {
    fn default() -> Self {
        let none = Tally::default();
        Self {
            young: none,
            young_by_class: [0; CLASSES],
            old: none,
            new_scope_roots: 0,
            mutator_lists: 0,
        }
    }
}

impl Collector {
    /// What has been allocated since the last collection.
    #[inline]
    pub(crate) fn young(&self) -> Tally {
        self.census.young
    }

    #[inline]
    pub(crate) fn old(&self) -> Tally {
        Tally { outside: self.account.old_estimate(), ..self.census.old }
    }

    /// The weight of one generation, without the guesses at its outside memory.
    pub(crate) fn known_weight(&self, generation: Generation) -> usize {
        let tally = if generation == Generation::Young { self.young() } else { self.old() };
        Tally { outside: self.account.weighed_in(generation).min(tally.outside), ..tally }.weight()
    }

    pub(crate) fn young_by_class(&self) -> &ClassCounts {
        &self.census.young_by_class
    }

    /// The roots that scopes have gained since the last collection.
    pub(crate) fn new_scope_roots(&self) -> usize {
        self.census.new_scope_roots
    }

    /// The heap's memory, and what its objects own outside it.
    pub(crate) fn footprint(&self) -> usize {
        self.spaces.memory.heap_bytes().saturating_add((self.old() + self.young()).outside)
    }

    pub(crate) fn account(&mut self) -> &mut Account {
        &mut self.account
    }

    /// Flushes a mutator's counters, and returns what it has allocated since the last flush. The
    /// caller must pass that on to `count_as_young`.
    pub(crate) fn take_counters(&mut self, mutator: &Mutator) -> Tally {
        let census = &mut self.census;
        let (before, now) = mutator.roots.count_new();
        census.new_scope_roots = census.new_scope_roots - before + now;
        let (before, now) = mutator.flush_list_bytes();
        census.mutator_lists = census.mutator_lists - before + now;
        let outside = self.account.report(&mutator.cache.outside);
        let allocated = mutator.cache.flush(&mut census.young_by_class) + outside;
        // The total limit needs the present size of the account and of the lists.
        if self.spaces.memory.limit.total.is_some() {
            let (outside, lists) = self.outside_and_lists(&[], None);
            self.spaces.memory.limit.outside = outside.saturating_add(lists);
        }
        allocated
    }

    pub(crate) fn count_as_young(&mut self, allocated: Tally) {
        self.census.young += allocated;
    }

    /// Counts a guess at the outside memory that old objects have gained. A heap with no young
    /// collections ignores the guess: it is paced by allocation alone, and the growth has already
    /// been counted as allocation.
    pub(crate) fn guess_old_growth(&mut self, growth: Tally) {
        if self.barrier == Barrier::Used {
            self.account.guess_old_growth(growth.outside);
            self.census.old += Tally::outside(0, growth.files);
        }
    }

    /// The statistics, with what the `parked` mutators and the caller's `own` have yet to flush.
    pub(crate) fn stats(&self, parked: &[Mutator], own: Option<&Mutator>) -> Stats {
        let (outside_bytes, bookkeeping_bytes) = self.outside_and_lists(parked, own);
        let flushed = self.census.old + self.census.young;
        let live = parked.iter().chain(own).fold(flushed, |sum, m| sum + m.cache.unflushed());
        let counters = &self.history.counters;
        Stats {
            live_objects: live.objects,
            live_bytes: live.bytes,
            heap_bytes: self.spaces.memory.heap_bytes(),
            outside_bytes,
            bookkeeping_bytes,
            collections: counters.young_collections + counters.full_collections,
            cycle_in_progress: self.history.shows_cycles && self.phase() != Phase::Idle,
            ..counters.clone()
        }
    }

    /// What objects own outside the heap, and the size of the collector's own lists.
    fn outside_and_lists(&self, parked: &[Mutator], own: Option<&Mutator>) -> (usize, usize) {
        let mutators = || parked.iter().chain(own);
        let of_mutators = mutators()
            .map(Mutator::list_bytes)
            .fold(self.census.mutator_lists, |sum, (before, now)| sum - before + now);
        let of_spaces = self.spaces.table.list_bytes() + self.spaces.blocks.list_bytes();
        let of_roots = self.roots.bytes() + self.finalizers.bytes() + self.interned.bytes();
        let of_marking = self.marks.bytes() + list_bytes(&self.remembered.0);
        let lists = of_mutators + of_spaces + of_roots + of_marking + self.account.list_bytes();
        (self.account.weighed(mutators().map(|mutator| &mutator.cache.outside)), lists)
    }

    #[inline]
    fn generation_of(&self, handle: Handle) -> Generation {
        let is_old = self.spaces.table.is(handle.index(), |group| group.old);
        if is_old { Generation::Old } else { Generation::Young }
    }

    /// Records that the outside bytes of the object at `handle` have changed from `before` to
    /// `after`.
    pub(crate) fn reweigh(&mut self, handle: Handle, before: usize, after: usize) {
        let (table, index, generation) =
            (&self.spaces.table, handle.index(), self.generation_of(handle));
        self.account.reweigh(generation, before, after);
        // The cycle has already weighed a black object, so its total needs correcting. It will
        // weigh a white or grey object when it scans it.
        let is_grey =
            || self.marks.old.grey.iter().rev().take(GREY_SEARCHED).any(|&grey| grey == index);
        if self.phase() == Phase::Marking
            && table.is(index, |group| group.old & group.marked.get())
            && !is_grey()
        {
            let found = &mut self.marks.old.found.outside;
            *found = adjusted(*found, before, after);
        }
    }

    #[inline]
    pub(crate) fn tracked(&self, handle: Handle) -> Option<Tracked> {
        self.account.tracked(handle, || self.generation_of(handle))
    }

    pub(crate) fn track(&mut self, handle: Handle, tracked: Tracked) {
        self.account.track(handle, tracked, self.generation_of(handle));
    }

    /// Records that the placeholder at `handle` has become an object that is larger by `growth`,
    /// and that may hold any handle.
    #[cfg(feature = "serde")]
    pub(crate) fn note_replaced(&mut self, handle: Handle, growth: Tally, mutator: &Mutator) {
        if self.generation_of(handle) == Generation::Young {
            self.census.young += growth;
        } else {
            self.census.old += growth.without_outside();
            let is_marked = self.spaces.table.is(handle.index(), |group| group.marked.get());
            if self.phase() == Phase::Marking && is_marked {
                self.marks.old.found += growth.without_outside();
            }
            if self.barrier == Barrier::Used {
                mutator.log.add(handle);
            }
        }
        self.reweigh(handle, 0, growth.outside);
    }
}
