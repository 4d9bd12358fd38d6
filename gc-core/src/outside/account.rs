//! One heap's total of what its objects own outside it.

use hashbrown::HashMap;

use super::{Unreported, adjusted};
use crate::fallible::reserve_entry;
use crate::handle::{Handle, HandleHash};
use crate::tally::Tally;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Generation {
    Young,
    Old,
}

/// An object that takes long to weigh, and so is weighed in full only now and then.
#[derive(Clone, Copy)]
pub(crate) struct Tracked {
    /// What the account has for it.
    pub(crate) counted: usize,
    pub(crate) updates_left: usize,
}

#[derive(Default)]
pub(crate) struct Account {
    /// The weighed bytes of each generation.
    young: usize,
    old: usize,
    /// The growth of old objects that has been guessed at since the last full collection.
    old_guessed: usize,
    /// What the program has asked room for since the last full collection, and no weighing has shown.
    promised: usize,
    /// How much of the next growth counts as keeping a promise: the size of the latest request,
    /// unless an estimate may have missed it.
    expected: usize,
    /// Each record has its object's generation, since promotion weighs the object afresh.
    tracked: HashMap<Handle, (Tracked, Generation), HandleHash>,
}

impl Account {
    /// The weighed bytes, with what these mutators have yet to report.
    pub(crate) fn weighed<'m>(&self, mutators: impl Iterator<Item = &'m Unreported>) -> usize {
        mutators.fold(self.young, |young, own| own.applied_to(young)).saturating_add(self.old)
    }

    /// What the old objects probably own.
    pub(crate) fn old_estimate(&self) -> usize {
        self.old.saturating_add(self.old_guessed)
    }

    /// Takes a mutator's report, and gives what pacing should count as allocated.
    pub(crate) fn report(&mut self, unreported: &Unreported) -> Tally {
        self.reweigh(Generation::Young, self.young, unreported.applied_to(self.young));
        unreported.restart()
    }

    /// Counts the buffers of a new object.
    pub(crate) fn charge(&mut self, bytes: usize) {
        self.reweigh(Generation::Young, 0, bytes);
    }

    /// An object of `generation` owned `before`, and now owns `after`.
    pub(crate) fn reweigh(&mut self, generation: Generation, before: usize, after: usize) {
        let gained = after.saturating_sub(before);
        let total = match generation {
            Generation::Young => &mut self.young,
            Generation::Old => &mut self.old,
        };
        *total = adjusted(*total, before, after);
        let kept = gained.min(self.expected);
        (self.promised, self.expected) = (self.promised - kept, self.expected - kept);
    }

    pub(crate) fn guess_old_growth(&mut self, bytes: usize) {
        self.old_guessed = self.old_guessed.saturating_add(bytes);
    }

    pub(crate) fn promised(&self) -> usize {
        self.promised
    }

    /// The program has been told that there is room for a buffer of `bytes`.
    pub(crate) fn promise(&mut self, bytes: usize) {
        (self.promised, self.expected) = (self.promised.saturating_add(bytes), bytes);
    }

    /// A young collection has weighed its `survivors`, and the old objects that it `rescanned`. The
    /// old generation owns at least what those do, so an old object that keeps growing is noticed.
    pub(crate) fn end_young_collection(&mut self, survivors: usize, rescanned: usize) {
        let unseen = rescanned.saturating_sub(self.old);
        self.old_guessed = self.old_guessed.saturating_sub(unseen);
        (self.young, self.old) = (0, self.old.max(rescanned).saturating_add(survivors));
    }

    /// A full collection has weighed every object.
    pub(crate) fn end_full_collection(&mut self, found: usize) {
        *self = Self { old: found, ..Self::default() };
    }

    #[inline]
    pub(crate) fn tracked(
        &self,
        handle: Handle,
        now: impl FnOnce() -> Generation,
    ) -> Option<Tracked> {
        let &(tracked, generation) = self.tracked.get(&handle)?;
        (generation == now()).then_some(tracked)
    }

    /// Without memory for the record, the object is weighed in full each time.
    pub(crate) fn track(
        &mut self,
        handle: Handle,
        record: (Tracked, Generation),
        is_alive: impl Fn(Handle) -> bool,
    ) {
        self.expected = 0;
        let known = &mut self.tracked;
        if known.len() == known.capacity() {
            known.retain(|&handle, _| is_alive(handle));
            _ = known.try_reserve(known.len());
        }
        if reserve_entry(known).is_ok() {
            known.insert(handle, record);
        }
    }

    /// The memory that the account itself takes.
    pub(crate) fn list_bytes(&self) -> usize {
        self.tracked.allocation_size()
    }
}
