//! A mutator's local cache: the slots and the memory that it may fill without a lock, and its
//! counters.
//!
//! Invariant: the buffer, the claims and the runs are this mutator's alone. The collector retires
//! them before it moves or frees young objects.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::panic::Location;
use core::ptr::NonNull;

use super::alloc::LargeRoom;
use super::type_cache::TypeCache;
use crate::error::AllocErrorKind;
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::object::{CLASSES, ClassCounts, ClassSet, SizeClass};
use crate::outside::{Sampler, Unreported};
use crate::roots::RootPositions;
use crate::space::CellRun;
use crate::span::Span;
use crate::table::{Claim, PageKind, Table};
use crate::tally::Tally;

/// Counts objects in its low bits and their bytes in its high bits, so that an allocation takes one
/// addition. Every refill flushes it, long before the count of objects could overflow.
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
pub(super) struct ClaimInUse {
    pub(super) free: Cell<u64>,
    pub(super) start: Cell<NonNull<u8>>,
    pub(super) first: Cell<Handle>,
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
    /// In reverse order, so that the lowest is popped first.
    claims: Vec<Claim>,
    /// How many the last refill asked for.
    batch: usize,
}

pub(crate) struct LocalCache {
    pub(super) cursor: Cell<NonNull<u8>>,
    buffer_end: Cell<usize>,
    /// For each class, the buffer's end, or zero if the class is pretenured. So one comparison
    /// tests both for room and for pretenuring.
    ends: [Cell<usize>; CLASSES],
    /// The classes whose objects are not allocated in the buffer.
    pretenured: Cell<ClassSet>,
    pub(super) claims: [ClaimInUse; PageKind::COUNT],
    /// One for each class, and one for the objects that have none.
    counters: [Counter; CLASSES + 1],
    pub(crate) outside: Unreported,
    pub(crate) sampler: Sampler,
    pub(crate) types: TypeCache,
    /// The spare claims, indexed by kind of page. The list is only as long as the kinds in use
    /// need.
    waiting: RefCell<Vec<Waiting>>,
    /// The runs of free cells, indexed by class. The list is only as long as the classes in use
    /// need.
    runs: RefCell<Vec<CellRun>>,
    /// A cell for the object that is being made, if that has no size class.
    pub(super) large: Cell<Option<LargeRoom>>,
    /// The cache has claimed slots since it was last retired.
    active: Cell<bool>,
    /// The program's call, while that is out of `#[track_caller]`'s reach. Only a watcher reads it,
    /// and it is here because the cache is boxed.
    pub(crate) caller: Option<&'static Location<'static>>,
    /// This too is here because the cache is boxed.
    pub(crate) root_positions: RootPositions,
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
            outside: Unreported::default(),
            sampler: Sampler::default(),
            large: Cell::new(None),
            types: TypeCache::default(),
            waiting: RefCell::default(),
            runs: RefCell::default(),
            active: Cell::new(false),
            caller: None,
            root_positions: RootPositions::default(),
        }
    }
}

/// The methods that allocation uses.
impl LocalCache {
    #[inline(always)]
    pub(crate) fn is_pretenured(&self, class: SizeClass) -> bool {
        self.pretenured.get().contains(class)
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

    pub(super) fn has_cell(&self, class: SizeClass) -> bool {
        self.runs.borrow().get(class.number()).is_some_and(|run| !run.is_empty())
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
}

/// The methods by which the collector refills the cache, flushes its counters and retires it.
impl LocalCache {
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

    /// How many claims of this kind to ask for: twice as many as last time, up to `most`.
    pub(crate) fn next_batch(&self, kind: PageKind, most: usize) -> Result<usize, AllocErrorKind> {
        let waiting = &mut *self.waiting.borrow_mut();
        waiting.try_fill_to(kind.number() + 1)?;
        let Waiting { claims, batch } = &mut waiting[kind.number()];
        *batch = (*batch * 2).clamp(1, most);
        claims.try_reserve(*batch)?;
        Ok(*batch)
    }

    /// Claims up to a `batch` of groups from `table`, and says whether it got any. The cache has no
    /// free slot of this kind.
    pub(crate) fn claim(
        &self,
        kind: PageKind,
        batch: usize,
        table: &mut Table,
    ) -> Result<bool, AllocErrorKind> {
        let claims = &mut self.waiting.borrow_mut()[kind.number()].claims;
        let outcome = table.claim(kind, batch, claims);
        if claims.is_empty() {
            return outcome.map(|()| false);
        }
        claims.reverse();
        self.active.set(true);
        Ok(true)
    }

    /// The objects that have been allocated since the last flush.
    pub(crate) fn unflushed(&self) -> Tally {
        self.counters.iter().fold(Tally::default(), |sum, counter| sum + counter.get())
    }

    /// Gives the unflushed objects, adds them to `by_class`, and starts counting again.
    pub(crate) fn flush(&self, by_class: &mut ClassCounts) -> Tally {
        let mut sum = Tally::default();
        for (class, counter) in self.counters.iter().enumerate().filter(|(_, c)| c.0.get() != 0) {
            by_class.get_mut(class).into_iter().for_each(|count| *count += counter.get().objects);
            sum += counter.get();
            counter.0.set(0);
        }
        sum
    }

    /// Panics if a refill has made room for a large object that has not taken it. No user code runs
    /// between the two, so that would be a fault in this crate. It is checked before anything
    /// moves.
    pub(crate) fn assert_no_room_is_held(&self) {
        assert!(self.large.get().is_none(), "a large object takes its room at once");
    }

    /// The free slots and the free cells that it holds.
    pub(crate) fn holdings(&self) -> (usize, usize) {
        let waiting = self.waiting.borrow();
        let waiting = waiting.iter().flat_map(|waiting| &waiting.claims).map(|claim| claim.free);
        let slots = waiting.chain(self.claims.iter().map(|claim| claim.free.get()));
        let cells = self.runs.borrow().iter().map(CellRun::remaining).sum();
        (slots.map(|free| free.count_ones() as usize).sum(), cells)
    }

    /// Gives up the buffer, the claims and the runs, and says whether the mutator had been
    /// allocating.
    pub(crate) fn retire(
        &mut self,
        mut claim: impl FnMut(Claim),
        run: impl FnMut(CellRun),
    ) -> bool {
        self.set_buffer(Span::default());
        for (waiting, in_use) in self.waiting.get_mut().iter_mut().zip(&self.claims) {
            claim(in_use.replace(Claim::NONE));
            waiting.claims.iter().copied().for_each(&mut claim);
            waiting.claims.clear();
            waiting.batch /= 4;
        }
        self.runs.get_mut().iter().copied().for_each(run);
        self.runs.get_mut().clear();
        self.active.take()
    }
}
