//! Marking: finding what the roots reach. Every plan and every kind of pass uses this one loop.
//!
//! It takes roots and grey objects, traces them, and shades what they point at. Tracing an object also
//! arms its barrier, from what the tracer saw of its cells.

mod ephemerons;
mod parts;
mod scan;
mod shade;
mod state;

use core::mem;
use core::ops::Range;

use state::MarkState;
pub(super) use state::{Generations, Marks};

use super::budget::Budget;
use super::probe::{Event, RootSource};
use super::weak::Finalizers;
use super::{Barrier, Collector, Stopped};
use crate::blocked::BlockCause;
use crate::handle::{Handle, Index, ShortHandle};
use crate::object::Object;
use crate::platform::IS_SMALL;
use crate::roots::{Cursor, RootList};
use crate::table::{Group, Slot, Slots, groups_of};
use crate::trace::{
    AcrossSlices, KeyStatus, LongSlice, Mutability, Report, Seen, Sink, Tracer, estimate,
};

/// How many handles the tracer holds before it has them shaded: enough to go down any balanced tree.
/// This and the next two size arrays on the stack.
const EDGES: usize = if IS_SMALL { 64 } else { 1024 };
/// How many handles are shaded together.
const BATCH: usize = if IS_SMALL { 32 } else { 256 };
static_assertions::const_assert!(BATCH - 1 <= u8::MAX as usize);
/// How many objects are traced before their handles are marked.
pub(super) const RUN: usize = if IS_SMALL { 64 } else { 96 };
/// With fewer handles than this, there are too few misses to overlap.
const WORTH_SIFTING: usize = 8;

/// Some edge may have been missed, so nothing may be freed.
#[derive(Clone, Copy)]
pub(crate) struct Blocked;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// Marks both generations.
    Full,
    /// Traces young and remembered objects, and leaves grey old ones to the cycle's slices.
    Young,
    /// Traces old objects. It arms no barrier, since a remembered object must stay unwatched.
    Slice,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RootSet {
    All,
    /// Those made since the last collection.
    New,
}

/// What happens to an object of the bump space when it is marked.
pub(crate) trait Copier: Sized {
    const COPIES: bool;

    /// Moves the slot's object, which makes it grey.
    fn copy(&mut self, slot: Slot<'_>, object: Object<'_>);

    fn has_grey(&self) -> bool;

    /// Traces copies until none is grey.
    fn scan_copies(marker: &mut Marker<'_, Self>, scratch: &mut Scratch);
}

/// Leaves it where it is.
pub(crate) struct InPlace;

impl Copier for InPlace {
    const COPIES: bool = false;

    fn copy(&mut self, _: Slot<'_>, _: Object<'_>) {}

    #[inline(always)]
    fn has_grey(&self) -> bool {
        false
    }

    fn scan_copies(_: &mut Marker<'_, Self>, _: &mut Scratch) {}
}

/// What the tracer works in.
pub(crate) struct Scratch {
    pub(super) batch: [Handle; EDGES],
    pub(super) seen: Seen,
    special: [(Index, Mutability); RUN],
}

pub(crate) struct Marker<'a, C> {
    pub(super) slots: &'a Slots,
    groups: &'a [Group],
    young_pages: &'a [usize],
    extent: Range<usize>,
    pub(super) marks: &'a mut Marks,
    pub(super) copier: &'a mut C,
    /// The generations that it shades.
    pub(super) generations: Generations,
    pass: Pass,
    arms_barriers: bool,
    /// Asking every item of an old collection what it owns could overrun a pause target.
    weighs_old_roughly: bool,
}

impl Collector {
    /// Makes a white old object grey, between two slices of a cycle.
    pub(super) fn shade_old(&mut self, handle: Handle) {
        let table = &self.spaces.table;
        self.marks.shade(&table.slots, &table.groups, &mut InPlace, Generations::OLD, handle);
    }

    /// Runs `mark`, and gives its result if its marks can be trusted.
    pub(super) fn mark_with<C: Copier, R>(
        &mut self,
        copier: &mut C,
        pass: Pass,
        mark: impl FnOnce(&mut Marker<'_, C>, &mut Scratch, &RootList, &mut Finalizers) -> R,
    ) -> Result<R, Blocked> {
        let table = &self.spaces.table;
        self.marks.young_stamp = table.stamp();
        let mut marker = Marker {
            slots: &table.slots,
            groups: &table.groups,
            young_pages: table.young_pages(),
            extent: self.spaces.memory.extent(),
            marks: &mut self.marks,
            copier,
            generations: match pass {
                Pass::Full => Generations::BOTH,
                Pass::Young => Generations::YOUNG,
                Pass::Slice => Generations::OLD,
            },
            pass,
            arms_barriers: self.barrier == Barrier::Used && pass != Pass::Slice,
            weighs_old_roughly: pass == Pass::Slice && self.spaces.memory.limit.total.is_none(),
        };
        let (roots, finalizers) = (&self.roots, &mut self.finalizers);
        let ran = self.panics.shield(|| {
            let mut scratch = marker.scratch();
            let result =
                estimate::thoroughly(|| mark(&mut marker, &mut scratch, roots, finalizers));
            (result, scratch.seen.shared_targets())
        });
        let (failed, cause) = (mem::take(&mut self.marks.failed), self.marks.cause.take());
        let cause = match ran {
            Some((result, shared)) if !failed => {
                if pass == Pass::Young {
                    self.marks.rescanned = self.marks.rescanned.saturating_add(shared.elements);
                }
                if pass != Pass::Slice {
                    self.census.rebate =
                        self.census.rebate.after(shared, self.census.young.objects);
                }
                return Ok(result);
            }
            Some(_) => cause.unwrap_or(BlockCause::OutOfMemory),
            None => BlockCause::Panic,
        };
        self.history.counters.last_blocked_by = Some(cause);
        Err(Blocked)
    }
}

impl<C: Copier> Marker<'_, C> {
    #[inline(always)]
    pub(super) fn scratch(&self) -> Scratch {
        let across_slices = match self.pass {
            Pass::Slice => AcrossSlices::Consulted,
            Pass::Young if !self.marks.old.traced_shared.is_empty() => AcrossSlices::Corrected,
            Pass::Young | Pass::Full => AcrossSlices::Unused,
        };
        Scratch {
            batch: [Handle::DANGLING; EDGES],
            seen: Seen::new(across_slices),
            special: [(Index(0), Mutability::Owned); RUN],
        }
    }

    /// Marks from the roots, and all that they reach.
    pub(super) fn mark_roots(
        &mut self,
        list: &RootList,
        stopped: &mut Stopped<'_>,
        set: RootSet,
        scratch: &mut Scratch,
    ) {
        self.mark_listed_roots(list, set, scratch);
        for mutator in &mut *stopped.mutators {
            self.marks.block(mutator.lost_roots);
            let roots = match set {
                RootSet::All => mutator.roots.all(),
                RootSet::New => mutator.roots.old_and_new().1,
            };
            for batch in roots.chunks(BATCH) {
                self.mark_batch_of_roots(RootSource::Scope, batch, scratch);
            }
            // Invariant 6: every pass marks all of these, so that safety rests on no barrier.
            self.marks.rescanned += mutator.loans.handles().len();
            mutator.loans.handles().for_each(|lent| self.shade(lent));
        }
        self.marks.probe.note(Event::Roots(RootSource::Extra));
        let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, stopped.extra);
        self.count_rescan(report);
        self.drain(scratch, &mut Budget::unlimited());
    }

    fn mark_listed_roots(&mut self, list: &RootList, set: RootSet, scratch: &mut Scratch) {
        list.rewind(Cursor::Pause, set == RootSet::New);
        let mut handles = [Handle::DANGLING; BATCH];
        while let batch @ [_, ..] = list.read(Cursor::Pause, &mut handles) {
            self.mark_batch_of_roots(RootSource::List, batch, scratch);
        }
    }

    fn mark_batch_of_roots(&mut self, source: RootSource, batch: &[Handle], scratch: &mut Scratch) {
        self.marks.probe.note(Event::Roots(source));
        self.strong(batch);
        // This keeps the stacks short. A copying pass has none, and copies all the roots first.
        if !C::COPIES && batch.len() == BATCH {
            self.drain(scratch, &mut Budget::unlimited());
        }
    }

    /// Marks the young objects that old ones have gained edges to unseen.
    pub(super) fn mark_stored(&mut self, stopped: &mut Stopped<'_>, scratch: &mut Scratch) {
        for batch in
            stopped.mutators.iter_mut().flat_map(|mutator| mutator.log.stored().chunks(BATCH))
        {
            self.mark_batch_of_roots(RootSource::Extra, batch, scratch);
        }
    }

    /// Traces old objects that may have gained edges.
    pub(super) fn rescan_all(&mut self, objects: &[Handle], scratch: &mut Scratch) {
        let mut indices = [Index(0); RUN];
        for run in objects.chunks(self.longest_run()) {
            self.marks.probe.note(Event::Remembered(run[0].index()));
            indices.iter_mut().zip(run).for_each(|(index, object)| *index = object.index());
            let (found, report) = self.rescan(&indices[..run.len()], scratch);
            self.marks.rescanned_outside =
                self.marks.rescanned_outside.saturating_add(found.outside);
            self.count_rescan(report);
        }
    }

    fn count_rescan(&mut self, report: Report) {
        self.marks.block(report.blocked);
        self.marks.rescanned = self.marks.rescanned.saturating_add(report.elements);
    }

    /// A recording shows each object's edges before the next object.
    #[inline(always)]
    pub(super) fn longest_run(&self) -> usize {
        if self.marks.probe.is_recording() { 1 } else { RUN }
    }

    /// Traces grey objects until there are none, and says whether it got that far.
    pub(super) fn drain(&mut self, scratch: &mut Scratch, budget: &mut Budget) -> bool {
        while !self.marks.failed {
            let old = &self.marks.old;
            let has_old =
                self.pass != Pass::Young && !(old.grey.is_empty() && old.parts.is_empty());
            if self.copier.has_grey() {
                self.marks.young.found.descriptors +=
                    estimate::counting_descriptors(|| C::scan_copies(self, scratch)).1;
            } else if !self.marks.young.grey.is_empty() {
                self.marks.young.found.descriptors +=
                    estimate::counting_descriptors(|| self.drain_stack::<false>(scratch, budget)).1;
            } else if has_old && budget.is_exhausted() {
                return false;
            } else if has_old && old.grey.is_empty() {
                self.mark_next_part(scratch, budget);
            } else if has_old {
                let is_rough = self.weighs_old_roughly;
                let mut drain = || self.drain_stack::<true>(scratch, budget);
                let drain = || if is_rough { estimate::roughly(drain) } else { drain() };
                self.marks.old.found.descriptors += estimate::counting_descriptors(drain).1;
            } else if !self.wake_entries(scratch) {
                return true;
            }
        }
        false
    }

    /// Makes a white object grey.
    #[inline(always)]
    pub(super) fn shade(&mut self, handle: Handle) {
        self.marks.shade(self.slots, self.groups, self.copier, self.generations, handle);
    }

    #[inline(always)]
    pub(super) fn end_scan(&mut self, report: Report) {
        self.marks.block(report.blocked);
        self.marks.probe.note(Event::Scanned);
    }

    /// Whether this pass has yet to mark the slot at `index`, if it is one that the pass marks.
    #[inline(always)]
    pub(super) fn is_white(&self, index: Index) -> bool {
        self.generations.is_white(self.groups, index)
    }

    pub(super) fn is_young(&self, index: Index) -> bool {
        self.groups.get(index.group()).is_some_and(|group| group.young & index.bit() != 0)
    }

    fn state_of(&mut self, index: Index) -> &mut MarkState {
        self.marks.of(!self.is_young(index))
    }
}

impl<C: Copier> Sink for Marker<'_, C> {
    #[inline(always)]
    fn strong(&mut self, handles: &[Handle]) {
        if self.generations == Generations::NONE {
            return;
        }
        if handles.len() < WORTH_SIFTING || self.marks.probe.is_recording() {
            for &handle in handles {
                self.shade(handle);
            }
        } else {
            self.marks.shade_many(self.slots, self.groups, self.copier, self.generations, handles);
        }
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        if !self.extent.contains(&address) {
            return None;
        }
        let (groups, slots, mut found) = (self.groups, self.slots, Ok(None));
        if self.pass != Pass::Slice {
            let young = self.young_pages.iter().flat_map(|&page| groups_of(page));
            let young = young.flat_map(|group| Index::each(group, groups[group].young));
            found = self.marks.young.addresses.find(address, slots, young);
        }
        if self.generations.old != 0 && found == Ok(None) {
            let old = (0..groups.len()).flat_map(|group| Index::each(group, groups[group].old));
            found = self.marks.old.addresses.find(address, slots, old);
        }
        self.marks.failed |= found.is_err();
        let found = found.unwrap_or(None);
        match found.and_then(|handle| slots.resolve(handle)) {
            Some(object) => object.pin(),
            None => self.marks.met_unknown_address |= self.generations.old == 0,
        }
        found
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        // The bitmaps rule out most edges, which saves loading their targets.
        let matters = self.is_white(short.index()) || self.marks.probe.is_recording();
        matters.then(|| self.slots.widen(short))?
    }

    fn key_status(&mut self, map: Option<Index>, key: Handle) -> KeyStatus {
        self.wait_for_key(map, key)
    }

    /// These are the edges of an entry that waits for an old key, and the young ones cannot.
    fn conditional(&mut self, _condition: Handle, handles: &[Handle]) {
        for &value in handles {
            if self.is_young(value.index()) {
                self.shade(value);
            }
        }
    }

    fn changes_suffice(&mut self, map: Index, identity: usize) -> bool {
        self.needs_only_changes(map, identity)
    }

    fn part_of(&mut self, owner: Index, slice: LongSlice) -> Range<usize> {
        if self.pass == Pass::Slice {
            self.marks.old.parts.choose(owner, slice)
        } else {
            0..slice.len
        }
    }

    fn has_traced_shared(&mut self, address: usize) -> bool {
        self.marks.old.traced_shared.contains(&address)
    }

    fn set_traced_shared(&mut self, address: usize, traced: bool) {
        let known = &mut self.marks.old.traced_shared;
        if !traced {
            known.remove(&address);
        } else if known.try_reserve(1).is_ok() {
            known.insert(address);
        }
    }
}
