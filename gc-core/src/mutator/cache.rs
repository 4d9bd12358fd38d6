//! A mutator's local cache: the slots and the memory that it may fill without a lock, and its counters.
//!
//! Invariant: the buffer, the claims and the runs are this mutator's alone. The collector retires them
//! before it moves or frees young objects.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::ptr::NonNull;

use super::sampler::Sampler;
use super::type_cache::TypeCache;
use crate::error::AllocErrorKind;
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::object::{CLASSES, ClassCounts, ClassSet, SizeClass};
use crate::platform::hints;
use crate::space::CellRun;
use crate::span::Span;
use crate::table::{Claim, PageKind};
use crate::tally::Tally;
use crate::trace::estimate::DESCRIPTOR_BYTES;

/// Outside bytes beyond this are reported to the collector at once. So every file takes the slow path,
/// which counts it.
const UNREPORTED_OUTSIDE: usize = DESCRIPTOR_BYTES - 1;

/// Counts objects in its low bits and their bytes above, so that an allocation takes one addition.
/// Every refill flushes it, long before the objects could overflow.
#[derive(Default)]
struct Counter(Cell<u64>);

impl Counter {
    const OBJECT_BITS: u32 = 20;

    #[inline(always)]
    fn add(&self, footprint: usize) {
        self.0.set(self.0.get() + ((footprint as u64) << Self::OBJECT_BITS | 1));
    }

    #[inline]
    fn get(&self) -> Tally {
        let (objects, bytes) =
            (self.0.get() % (1 << Self::OBJECT_BITS), self.0.get() >> Self::OBJECT_BITS);
        Tally { objects: objects as usize, bytes: bytes as usize, ..Tally::default() }
    }
}

/// The claim that slots of one kind are being taken from.
struct ClaimInUse {
    free: Cell<u64>,
    start: Cell<NonNull<u8>>,
    first: Cell<Handle>,
}

impl ClaimInUse {
    #[inline(always)]
    fn replace(&self, Claim { free, start, first }: Claim) -> Claim {
        let (free, start) = (self.free.replace(free), self.start.replace(start));
        Claim { free, start, first: self.first.replace(first) }
    }
}

/// The claims of one kind to use next.
#[derive(Default)]
struct Waiting {
    /// Last first.
    claims: Vec<Claim>,
    /// How many the last refill asked for.
    batch: usize,
}

pub(crate) struct LocalCache {
    cursor: Cell<NonNull<u8>>,
    buffer_end: Cell<usize>,
    /// For each class, the buffer's end, or zero if it is pretenured. So one comparison asks both.
    ends: [Cell<usize>; CLASSES],
    /// The classes whose objects are not born in the buffer.
    pretenured: Cell<ClassSet>,
    claims: [ClaimInUse; PageKind::COUNT],
    /// One for each class, and one for the objects that have none.
    counters: [Counter; CLASSES + 1],
    outside: Cell<usize>,
    /// What to add to that for the ledger, which takes no guesses, and hears of buffers that shrink.
    correction: Cell<i128>,
    descriptors: Cell<usize>,
    pub(crate) sampler: Sampler,
    /// The collector must hear of `outside` when it passes this.
    credit: Cell<usize>,
    /// An allocation in a scope leaves the fast path when it passes this, which is no higher.
    outside_limit: Cell<usize>,
    pub(crate) types: TypeCache,
    /// By kind of page, as far as the last kind that has been used.
    waiting: RefCell<Vec<Waiting>>,
    /// By class, likewise.
    runs: RefCell<Vec<CellRun>>,
    /// It has been refilled since it was last retired.
    active: Cell<bool>,
}

impl Default for LocalCache {
    fn default() -> Self {
        let (empty, Claim { free, start, first }) = (Span::default(), Claim::NONE);
        let no_claim =
            |_| ClaimInUse { free: free.into(), start: start.into(), first: first.into() };
        Self {
            cursor: Cell::new(empty.start),
            buffer_end: Cell::new(empty.addresses().end),
            ends: [const { Cell::new(0) }; CLASSES],
            pretenured: Cell::default(),
            claims: core::array::from_fn(no_claim),
            counters: core::array::from_fn(|_| Counter::default()),
            outside: Cell::new(0),
            correction: Cell::new(0),
            descriptors: Cell::new(0),
            credit: Cell::new(UNREPORTED_OUTSIDE),
            sampler: Sampler::default(),
            outside_limit: Cell::new(UNREPORTED_OUTSIDE),
            types: TypeCache::default(),
            waiting: RefCell::default(),
            runs: RefCell::default(),
            active: Cell::new(false),
        }
    }
}

/// What allocation takes.
impl LocalCache {
    #[inline(always)]
    pub(crate) fn is_pretenured(&self, class: SizeClass) -> bool {
        self.pretenured.get().contains(class)
    }

    /// The next slot of the claim in use, and its handle.
    #[inline(always)]
    pub(super) fn take_slot(&self, kind: PageKind) -> Option<(Handle, NonNull<u8>)> {
        let claim = &self.claims[kind.number()];
        let (free, start, first) = (claim.free.get(), claim.start.get(), claim.first.get());
        if free == 0 {
            return None;
        }
        let offset = free.trailing_zeros() as usize;
        claim.free.set(free & (free - 1));
        // SAFETY: invariant 1: a claim's bits are slots of one group, in a page of this kind.
        let slot = unsafe { start.add(offset * kind.stride()) };
        hints::unpoison(Span { start: slot, len: kind.stride() });
        Some((first.offset(offset), slot))
    }

    #[inline(always)]
    pub(super) fn has_slot(&self, kind: PageKind) -> bool {
        self.claims[kind.number()].free.get() != 0
    }

    /// Makes sure that the claim in use has a free slot, if any claim of this kind has.
    #[inline(always)]
    pub(crate) fn find_slot(&self, kind: PageKind) -> bool {
        let in_use = &self.claims[kind.number()];
        in_use.free.get() != 0 || {
            let mut waiting = self.waiting.borrow_mut();
            let next = waiting.get_mut(kind.number()).and_then(|waiting| waiting.claims.pop());
            next.map(|claim| in_use.replace(claim)).is_some()
        }
    }

    #[inline(always)]
    pub(super) fn can_bump(&self, class: SizeClass, footprint: usize) -> bool {
        // No buffer ends within a small footprint of the end of the address space.
        self.cursor.get().addr().get() + footprint <= self.ends[class.number()].get()
    }

    /// The buffer's next bytes, if it has them and the class may use it.
    #[inline(always)]
    pub(super) fn bump(&self, class: SizeClass, footprint: usize) -> Option<NonNull<u8>> {
        let cell = self.cursor.get();
        if !self.can_bump(class, footprint) {
            return None;
        }
        // SAFETY: invariant 4: it stays within the buffer, whose chunk stays until the buffer is retired.
        self.cursor.set(unsafe { cell.add(footprint) });
        Some(cell)
    }

    #[inline(always)]
    pub(super) fn take_cell(&self, class: SizeClass) -> Option<NonNull<u8>> {
        self.runs.borrow_mut().get_mut(class.number())?.take()
    }

    #[inline(always)]
    pub(super) fn count(&self, class: Option<SizeClass>, footprint: usize) {
        let number = if let Some(class) = class { class.number() } else { CLASSES };
        self.counters[number].add(footprint);
    }

    /// Counts memory owned outside the heap, and says whether that calls for the slow path.
    #[inline(always)]
    pub(crate) fn add_outside(&self, bytes: usize, may_collect: bool) -> bool {
        bytes != 0 && {
            self.outside.set(self.outside.get().saturating_add(bytes));
            if may_collect { self.is_past_outside_limit() } else { self.has_much_outside() }
        }
    }

    /// Changes what the ledger will hear of the young objects, and not what pacing will.
    #[inline]
    pub(crate) fn add_owned(&self, change: i128) {
        self.correction.set(self.correction.get() + change);
    }

    /// Whether `bytes` more need no word with the collector.
    #[inline(always)]
    pub(crate) fn has_credit_for(&self, bytes: usize) -> bool {
        self.outside.get().saturating_add(bytes) <= self.credit.get()
    }

    #[inline]
    pub(crate) fn add_descriptors(&self, count: usize) {
        self.descriptors.set(self.descriptors.get().saturating_add(count));
    }

    /// Whether it has much outside, or owes a batch of destructors.
    #[inline(always)]
    pub(crate) fn is_past_outside_limit(&self) -> bool {
        self.outside.get() > self.outside_limit.get()
    }

    /// Whether the collector should hear of the outside memory now.
    #[inline(always)]
    pub(crate) fn has_much_outside(&self) -> bool {
        !self.has_credit_for(0)
    }
}

/// How the collector refills it, flushes its counters and retires it.
impl LocalCache {
    /// Asks for a batch of destructors after so many more outside bytes, or for none.
    pub(crate) fn owe_destructors_after(&self, bytes: Option<usize>) {
        let limit = self.outside.get().saturating_add(bytes.unwrap_or(usize::MAX));
        self.outside_limit.set(limit.min(self.credit.get()));
    }

    /// Allows at most this much outside the heap between two flushes. `owe_destructors_after` must follow.
    pub(crate) fn set_credit(&self, bytes: usize) {
        self.credit.set(bytes.min(UNREPORTED_OUTSIDE));
    }

    /// How much more the young objects own than at the last flush.
    pub(crate) fn unflushed_owned(&self) -> i128 {
        self.outside.get() as i128 + self.correction.get()
    }

    /// Gives the same. `flush` must follow.
    pub(crate) fn flush_owned(&self) -> i128 {
        self.outside.get() as i128 + self.correction.take()
    }

    pub(crate) fn set_pretenured(&self, classes: ClassSet) {
        if self.pretenured.replace(classes) != classes {
            self.set_ends();
        }
    }

    /// Replaces the buffer. What was left of the old one is wasted until the next collection.
    pub(crate) fn set_buffer(&self, buffer: Span) {
        self.cursor.set(buffer.start);
        self.buffer_end.set(buffer.addresses().end);
        self.set_ends();
    }

    fn set_ends(&self) {
        self.ends.iter().for_each(|end| end.set(self.buffer_end.get()));
        self.pretenured.get().iter().for_each(|class| self.ends[class.number()].set(0));
    }

    /// Replaces the run of a class, which is empty, with the one that `take` gives.
    pub(crate) fn set_run(
        &self,
        class: SizeClass,
        take: impl FnOnce() -> Result<CellRun, AllocErrorKind>,
    ) -> Result<(), AllocErrorKind> {
        let runs = &mut *self.runs.borrow_mut();
        runs.try_fill_to(class.number() + 1)?;
        runs[class.number()] = take()?;
        Ok(())
    }

    /// Has `claim` fill the list of waiting claims, which is empty, up to a length that it is given: `most`, or twice as
    /// many as last time if that is less.
    pub(crate) fn add_claims(
        &self,
        kind: PageKind,
        most: usize,
        claim: impl FnOnce(usize, &mut Vec<Claim>) -> Result<(), AllocErrorKind>,
    ) -> Result<(), AllocErrorKind> {
        let waiting = &mut *self.waiting.borrow_mut();
        waiting.try_fill_to(kind.number() + 1)?;
        let Waiting { claims, batch } = &mut waiting[kind.number()];
        *batch = (*batch * 2).clamp(1, most);
        claims.try_reserve(*batch)?;
        let outcome = claim(*batch, claims);
        if claims.is_empty() {
            return outcome;
        }
        claims.reverse();
        self.active.set(true);
        Ok(())
    }

    /// What has been allocated since the last flush.
    pub(crate) fn unflushed(&self) -> Tally {
        let outside = Tally::outside(self.outside.get(), self.descriptors.get());
        self.counters.iter().fold(outside, |sum, counter| sum + counter.get())
    }

    /// Gives the same, adds its objects to `by_class`, and starts counting again.
    pub(crate) fn flush(&self, by_class: &mut ClassCounts) -> Tally {
        let mut sum = Tally::outside(self.outside.take(), self.descriptors.take());
        for (class, counter) in self.counters.iter().enumerate().filter(|(_, c)| c.0.get() != 0) {
            by_class.get_mut(class).into_iter().for_each(|count| *count += counter.get().objects);
            sum += counter.get();
            counter.0.set(0);
        }
        sum
    }

    /// The free slots and the free cells that it holds.
    pub(crate) fn holdings(&self) -> (usize, usize) {
        let waiting = self.waiting.borrow();
        let waiting = waiting.iter().flat_map(|waiting| &waiting.claims).map(|claim| claim.free);
        let slots = waiting.chain(self.claims.iter().map(|claim| claim.free.get()));
        let cells = self.runs.borrow().iter().map(CellRun::remaining).sum();
        (slots.map(|free| free.count_ones() as usize).sum(), cells)
    }

    /// Gives up the buffer, the claims and the runs, and says whether it had been allocating.
    pub(crate) fn retire(
        &mut self,
        mut claim: impl FnMut(Claim),
        run: impl FnMut(CellRun),
    ) -> bool {
        self.set_buffer(Span::default());
        for (waiting, in_use) in self.waiting.get_mut().iter_mut().zip(&self.claims) {
            claim(in_use.replace(Claim::NONE));
            waiting.claims.drain(..).for_each(&mut claim);
            waiting.batch /= 4;
        }
        self.runs.get_mut().drain(..).for_each(run);
        self.active.take()
    }
}
