//! The account: the total outside memory of one heap's objects.

use super::tracked::Records;
use super::{Tracked, Unreported, adjusted};
use crate::handle::Handle;
use crate::tally::Tally;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Generation {
    Young,
    Old,
}

#[derive(Default)]
pub(crate) struct Account {
    /// The weighed bytes of each generation.
    young: usize,
    old: usize,
    /// The growth of old objects that the sampler has guessed since the last full collection.
    old_guessed: usize,
    /// The bytes that `try_reserve_outside_bytes` has approved since the last full collection, and
    /// that no weighing has found yet.
    promised: usize,
    /// How much of the next growth is deducted from `promised`. It is the size of the latest
    /// request, or zero after a rough estimate that may have missed the buffer.
    expected: usize,
    records: Records,
}

impl Account {
    /// The weighed bytes, with what these mutators have yet to report.
    pub(crate) fn weighed<'m>(&self, mutators: impl Iterator<Item = &'m Unreported>) -> usize {
        mutators.fold(self.young, |young, own| own.applied_to(young)).saturating_add(self.old)
    }

    /// The old objects' outside bytes, including guesses.
    pub(crate) fn old_estimate(&self) -> usize {
        self.old.saturating_add(self.old_guessed)
    }

    /// The outside bytes of one generation, without guesses.
    pub(crate) fn weighed_in(&self, generation: Generation) -> usize {
        if generation == Generation::Young { self.young } else { self.old }
    }

    /// Takes a mutator's report, and returns what pacing should count as allocated.
    pub(crate) fn report(&mut self, unreported: &Unreported) -> Tally {
        self.reweigh(Generation::Young, self.young, unreported.applied_to(self.young));
        unreported.restart()
    }

    /// Counts the buffers of a new object.
    pub(crate) fn charge(&mut self, bytes: usize) {
        self.reweigh(Generation::Young, 0, bytes);
    }

    /// Records that an object of `generation` has gone from `before` outside bytes to `after`.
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

    /// Records that the program has been told that there is room for a buffer of `bytes`.
    pub(crate) fn promise(&mut self, bytes: usize) {
        (self.promised, self.expected) = (self.promised.saturating_add(bytes), bytes);
    }

    /// Takes the outside bytes of a young collection's `survivors`, and of the old objects that it
    /// `rescanned`. The old generation owns at least as much as those old objects do, so an old
    /// object that keeps growing is noticed.
    pub(crate) fn end_young_collection(&mut self, survivors: usize, rescanned: usize) {
        let unseen = rescanned.saturating_sub(self.old);
        self.old_guessed = self.old_guessed.saturating_sub(unseen);
        (self.young, self.old) = (0, self.old.max(rescanned).saturating_add(survivors));
    }

    /// Restarts the account from the bytes that a full collection `found` by weighing every live
    /// object.
    pub(crate) fn end_full_collection(&mut self, found: usize) {
        (self.young, self.old, self.old_guessed) = (0, found, 0);
        (self.promised, self.expected) = (0, 0);
        self.records.outdate();
    }

    #[inline]
    pub(crate) fn tracked(
        &self,
        handle: Handle,
        now: impl FnOnce() -> Generation,
    ) -> Option<Tracked> {
        self.records.get(handle, now)
    }

    /// Stores the record of an object that is slow to weigh. If there is no memory for the record,
    /// the object is weighed in full at each update.
    pub(crate) fn track(&mut self, handle: Handle, tracked: Tracked, generation: Generation) {
        self.expected = 0;
        self.records.insert(handle, tracked, generation);
    }

    /// Frees some of the records that a full collection has outdated, and says whether any were
    /// left to free.
    pub(crate) fn trim_once(&mut self) -> bool {
        self.records.trim_once()
    }

    /// The memory that the account itself takes.
    pub(crate) fn list_bytes(&self) -> usize {
        self.records.bytes()
    }
}
