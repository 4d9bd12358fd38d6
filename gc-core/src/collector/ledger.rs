//! The count of what objects own outside the heap, for statistics and for the total limit.
//!
//! Pacing guesses at such memory, and would rather count it twice than miss it. The ledger takes only what has
//! been weighed: as an object is allocated, as it is updated, and as a collection marks it.

use hashbrown::HashMap;

use super::{Barrier, Collector, Phase};
use crate::fallible::{list_bytes, reserve_entry};
use crate::handle::{Handle, HandleHash};
use crate::mutator::Mutator;
use crate::object::Flags;

/// The mark stack is seldom deeper. An object below that is counted wrongly until the next cycle.
const GREY_SEARCHED: usize = 4096;

/// An object that takes long to weigh, and so is weighed in full only now and then.
#[derive(Clone, Copy)]
pub(crate) struct Tracked {
    /// What the ledger has for it.
    pub(crate) counted: usize,
    pub(crate) updates_left: usize,
}

#[derive(Default)]
pub(crate) struct Ledger {
    young: usize,
    old: usize,
    /// What the program has asked room for since the last full collection, and no weighing has shown.
    promised: usize,
    /// The part of that which the next growth is taken to be: the latest request, unless an estimate may have missed it.
    expected: usize,
    mutator_lists: usize,
    /// Each says whether its object was young, since promotion weighs it afresh.
    tracked: HashMap<Handle, (Tracked, bool), HandleHash>,
}

fn adjust(count: &mut usize, change: i128) {
    *count = (*count as i128 + change).clamp(0, usize::MAX as i128) as usize;
}

impl Ledger {
    pub(crate) fn promised(&self) -> usize {
        self.promised
    }

    pub(crate) fn promise(&mut self, bytes: usize) {
        (self.promised, self.expected) = (self.promised.saturating_add(bytes), bytes);
    }

    fn redeem(&mut self, change: i128) {
        let seen = change.clamp(0, self.expected as i128) as usize;
        (self.promised, self.expected) = (self.promised - seen, self.expected - seen);
    }

    pub(super) fn flush(&mut self, mutator: &Mutator) {
        let change = mutator.cache.flush_owned();
        adjust(&mut self.young, change);
        self.redeem(change);
        let (before, now) = mutator.flush_list_bytes();
        self.mutator_lists = self.mutator_lists - before + now;
    }

    /// The old objects own at least what the `rescanned` ones do, so one that keeps growing is noticed.
    pub(super) fn promote(&mut self, survivors: usize, rescanned: usize) {
        (self.young, self.old) = (0, self.old.max(rescanned).saturating_add(survivors));
    }

    /// A full collection has weighed every object.
    pub(super) fn correct(&mut self, found: usize) {
        *self = Self { old: found, mutator_lists: self.mutator_lists, ..Self::default() };
    }
}

impl Collector {
    /// What objects own outside the heap, and the size of the collector's lists, with all that `mutators` have
    /// yet to flush.
    pub(crate) fn outside_and_lists<'m>(
        &self,
        mutators: impl IntoIterator<Item = &'m Mutator>,
    ) -> (usize, usize) {
        let Ledger { mut young, old, mutator_lists: mut lists, .. } = self.ledger;
        for mutator in mutators {
            adjust(&mut young, mutator.cache.unflushed_owned());
            let (before, now) = mutator.list_bytes();
            lists = lists - before + now;
        }
        lists += self.spaces.table.list_bytes() + self.spaces.blocks.list_bytes();
        lists += self.roots.bytes() + self.finalizers.bytes() + self.interned.bytes();
        lists += self.marks.bytes()
            + list_bytes(&self.remembered.0)
            + self.ledger.tracked.allocation_size();
        (young.saturating_add(old), lists)
    }

    /// Brings the total limit's view of them up to date.
    #[inline]
    pub(super) fn recount_outside(&mut self) {
        if self.spaces.memory.limit.total.is_some() {
            let (outside, lists) = self.outside_and_lists([]);
            self.spaces.memory.limit.outside = outside.saturating_add(lists);
        }
    }

    /// The object at `handle` now owns `change` more.
    pub(crate) fn reweigh(&mut self, handle: Handle, change: i128, mutator: &Mutator) {
        let (table, index) = (&self.spaces.table, handle.index());
        let is_old = table.is(index, |group| group.old);
        // A leaf is never weighed.
        if let Some(leaf) =
            table.slots.resolve(handle).filter(|object| object.header().has(Flags::LEAF))
        {
            leaf.change_flags_racing(Flags::LEAF, Flags::NONE);
            if is_old && self.barrier == Barrier::Used {
                mutator.log.add(handle);
            }
        }
        if !is_old {
            return mutator.cache.add_owned(change);
        }
        adjust(&mut self.ledger.old, change);
        self.ledger.redeem(change);
        // The cycle has weighed a black object, and will weigh any other.
        if self.phase() == Phase::Marking
            && table.is(index, |group| group.marked.get())
            && !self
                .marks
                .old
                .grey
                .rchunks(GREY_SEARCHED)
                .next()
                .is_some_and(|top| top.contains(&index))
        {
            adjust(&mut self.marks.old.found.outside, change);
        }
    }

    #[inline]
    pub(crate) fn tracked(&self, handle: Handle) -> Option<Tracked> {
        let &(tracked, was_young) = self.ledger.tracked.get(&handle)?;
        (was_young == self.spaces.table.is(handle.index(), |group| group.young)).then_some(tracked)
    }

    /// Without memory for the record, the object is just weighed in full each time.
    pub(crate) fn track(&mut self, handle: Handle, tracked: Tracked) {
        self.ledger.expected = 0;
        let (known, table) = (&mut self.ledger.tracked, &self.spaces.table);
        if known.len() == known.capacity() {
            known.retain(|&handle, _| table.slots.resolve(handle).is_some());
            _ = known.try_reserve(known.len());
        }
        if reserve_entry(known).is_ok() {
            known.insert(handle, (tracked, table.is(handle.index(), |group| group.young)));
        }
    }
}
