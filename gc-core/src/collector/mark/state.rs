//! The state of marking, which lasts from one increment to the next.
//!
//! An object is white until its mark bit is set, grey while it is on a stack or beyond to-space's
//! scan pointer, and black once traced. A leaf goes straight from white to black.

use alloc::vec::Vec;
use core::mem;

use super::ephemerons::{Waiting, WeakMaps};
use super::long_slices::LongSlices;
use crate::blocked::BlockCause;
use crate::collector::conservative::AddressIndex;
use crate::collector::probe::Probe;
use crate::fallible::WordMap;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::{Handle, Index, Stamp};
use crate::table::Group;
use crate::tally::Tally;
use crate::trace::{SharedTargets, Verdict};

/// The state of marking in one generation.
#[derive(Default)]
pub(crate) struct MarkState {
    pub(crate) grey: Vec<Index>,
    /// The black objects.
    pub(crate) found: Tally,
    /// The weak map entries that wait for keys in this generation.
    pub(crate) waiting: Waiting,
    pub(super) addresses: AddressIndex,
    /// The long slices that an incremental cycle has set aside.
    pub(crate) long_slices: LongSlices,
    /// The addresses of the large shared `Rc`s that the cycle has traced. The cycle holds no `Weak`
    /// to them, since the program could notice one. An address can be reused, or its value changed,
    /// only by a write to an owner, and the young collection that rescans the owner removes the
    /// address from this set. Its values are unused.
    pub(super) traced_shared: WordMap,
}

impl MarkState {
    /// Moves the top of the mark stack into `run`, and returns the filled prefix.
    #[inline(always)]
    pub(super) fn pop_run<'r>(&mut self, run: &'r mut [Index]) -> &'r [Index] {
        let rest = self.grey.len().saturating_sub(run.len());
        let run = &mut run[..self.grey.len() - rest];
        match (&mut *run, &self.grey[rest..]) {
            ([only], [top]) => *only = *top,
            (run, top) => run.copy_from_slice(top),
        }
        self.grey.truncate(rest);
        run
    }

    /// Returns the tally of the black objects, and resets the state.
    pub(crate) fn finish(&mut self) -> Tally {
        let mut grey = mem::take(&mut self.grey);
        grey.clear();
        mem::replace(self, Self { grey, ..Self::default() }).found
    }
}

/// The extra stack that tracing the deepest value takes. It is mapped only during a pass, but the
/// next full collection will need it again, so it counts as bookkeeping until one does not.
#[derive(Default)]
pub(crate) struct StackNeeded {
    bytes: usize,
    since_cycle_began: usize,
}

impl StackNeeded {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn note(&mut self, bytes: usize) {
        self.bytes = self.bytes.max(bytes);
        self.since_cycle_began = self.since_cycle_began.max(bytes);
    }

    pub(crate) fn start_cycle(&mut self) {
        self.since_cycle_began = 0;
    }

    pub(crate) fn end_marking(&mut self) {
        self.bytes = self.since_cycle_began;
    }
}

#[derive(Default)]
pub(crate) struct Marks {
    pub(crate) young: MarkState,
    pub(crate) old: MarkState,
    pub(super) young_stamp: Stamp,
    pub(crate) weak_maps: WeakMaps,
    /// Traced objects that no barrier can watch.
    pub(crate) always_remembered: Vec<Handle>,
    /// The scope roots below this have yet to be marked by the cycle.
    pub(crate) unmarked_roots: usize,
    /// The listed roots from this chunk on have yet to be marked by the cycle.
    pub(crate) next_root_chunk: usize,
    /// The handles read from extra roots, remembered objects and shared `Rc`s by this pause.
    pub(crate) rescanned: usize,
    /// What the remembered objects own outside the heap, roughly.
    pub(crate) rescanned_outside: usize,
    /// The bytes of young objects that the pass reached from remembered ones.
    pub(crate) held_by_old: usize,
    /// What a parallel marker leaves for the leader to do alone: objects to scan, and addresses to
    /// look up.
    pub(crate) deferred: Vec<Index>,
    pub(crate) deferred_addresses: Vec<usize>,
    /// The targets of shared `Rc`s that the finished tracers of this pass have walked.
    pub(crate) shared: SharedTargets,
    pub(crate) stack: StackNeeded,
    /// Some edge may have been missed, so nothing may be freed.
    pub(crate) failed: bool,
    /// Why the pass failed, unless it was for want of memory.
    pub(super) cause: Option<BlockCause>,
    /// Since the cycle began, a young collection has met what may be the address of an old object.
    pub(crate) met_unknown_address: bool,
    /// The cycle has found an object due for finalization, so no white object may be revived.
    pub(crate) is_finalizing: bool,
    pub(crate) probe: Probe,
}

impl Marks {
    #[inline(always)]
    pub(super) fn of(&mut self, old: bool) -> &mut MarkState {
        if old { &mut self.old } else { &mut self.young }
    }

    #[inline(always)]
    pub(super) fn block(&mut self, cause: Option<BlockCause>) {
        if cause.is_some() {
            (self.failed, self.cause) = (true, cause);
        }
    }

    /// Ends a cycle's marking, and returns the tally of its black objects.
    #[inline(never)]
    pub(crate) fn finish_cycle(&mut self) -> Tally {
        self.is_finalizing = false;
        self.weak_maps.verdict.take().into_iter().for_each(Verdict::give);
        self.weak_maps.retired = mem::take(&mut self.old.waiting);
        self.old.finish()
    }

    pub(crate) fn forget(&mut self, is_sweeping: bool) {
        self.young.finish();
        self.old.finish();
        self.shared = SharedTargets::default();
        (self.deferred, self.deferred_addresses) = (Vec::new(), Vec::new());
        self.is_finalizing = false;
        self.weak_maps.verdict.take().into_iter().for_each(Verdict::withdraw);
        // A cycle whose marking is over still has its maps to prune.
        let of_cycle = mem::take(&mut self.weak_maps).of_cycle;
        if is_sweeping {
            self.weak_maps.of_cycle = of_cycle;
        }
        self.always_remembered.clear();
        (self.rescanned, self.rescanned_outside, self.held_by_old) = (0, 0, 0);
    }

    pub(crate) fn bytes(&self) -> usize {
        let stacks = list_bytes(&self.young.grey) + list_bytes(&self.old.grey);
        let for_weak_maps = self.old.waiting.bytes() + self.weak_maps.bytes();
        stacks + for_weak_maps + list_bytes(&self.always_remembered) + self.stack.bytes()
    }

    /// Keeps no more room than a heap of this many objects could need.
    pub(crate) fn shed_capacity(&mut self, objects: usize) {
        self.old.grey.shed_capacity_above(objects);
        self.young.grey.shed_capacity_above(objects);
        self.always_remembered.shed_capacity_above(objects);
    }
}

/// A choice of generations, as masks over a group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Generations {
    pub(super) young: u64,
    pub(super) old: u64,
}

impl Generations {
    pub(crate) const NONE: Self = Self { young: 0, old: 0 };
    pub(crate) const YOUNG: Self = Self { young: u64::MAX, old: 0 };
    pub(crate) const OLD: Self = Self { young: 0, old: u64::MAX };
    pub(crate) const BOTH: Self = Self { young: u64::MAX, old: u64::MAX };

    pub(super) fn without(self, other: Self) -> Self {
        Self { young: self.young & !other.young, old: self.old & !other.old }
    }

    #[inline(always)]
    pub(crate) fn of(self, group: &Group) -> u64 {
        group.young & self.young | group.old & self.old
    }

    #[inline(always)]
    pub(crate) fn white(self, group: &Group) -> u64 {
        self.of(group) & !group.marked.get()
    }

    #[inline(always)]
    pub(super) fn is_white(self, groups: &[Group], index: Index) -> bool {
        groups.get(index.group()).is_some_and(|group| self.white(group) & index.bit() != 0)
    }
}
