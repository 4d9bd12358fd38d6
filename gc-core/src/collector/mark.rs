//! Marking: finding what the roots reach. Every plan and every kind of pass uses this one loop.
//!
//! It takes roots and grey objects, traces them, and shades what they point at. Tracing an object also
//! arms its barrier, from what the tracer saw of its cells.

use std::mem;
use std::ops::Range;

use super::budget::Budget;
use super::colours::{BATCH, Copier, Front, Marks, Reach};
use super::finalize::Finalizers;
use super::probe::{Event, RootSource};
use super::{Collector, Stopped};
use crate::bits::Bits;
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index};

use crate::object::WORD;
use crate::roots::{Cursor, RootList};
use crate::table::{Entries, Flags, Group};
use crate::tally::{ENTRY_BYTES, Tally};
use crate::trace::{KeyStatus, Mutability, Report, Seen, Sink, Tracer};

/// How many objects are traced before their handles are marked.
const RUN: usize = 96;
/// With fewer handles than this, there are too few misses to overlap.
const WORTH_SIFTING: usize = 8;
/// An object counts as no more work than this, apart from the collections that it holds.
const LARGEST_WORK: usize = 256;

/// What the tracer works in.
pub(super) struct Scratch {
    batch: [Handle; BATCH],
    seen: Seen,
    special: [(Index, Mutability); RUN],
}

impl Default for Scratch {
    fn default() -> Self {
        Self {
            batch: [Handle::DANGLING; BATCH],
            seen: Seen::default(),
            special: [(Index(0), Mutability::Owned); RUN],
        }
    }
}

pub(super) struct Marker<'a, C> {
    entries: &'a Entries,
    groups: &'a mut [Group],
    young_groups: &'a [usize],
    block_extent: Range<usize>,
    pub(super) marks: &'a mut Marks,
    copier: &'a mut C,
    pub(super) reach: Reach,
    /// False in a young collection, which leaves grey old objects to the cycle's slices.
    pub(super) traces_old: bool,
    /// False where there is no barrier, and in a slice, which must not close a remembered object.
    pub(super) arms_barriers: bool,
}

impl Collector {
    /// Runs `mark`, and says whether its marks can be trusted.
    pub(super) fn mark_with<C: Copier>(
        &mut self,
        copier: &mut C,
        reach: Reach,
        mark: impl FnOnce(&mut Marker<'_, C>, &mut Scratch, &RootList, &mut Finalizers),
    ) -> bool {
        let mut marker = Marker {
            entries: &self.table.entries,
            groups: &mut self.table.groups,
            young_groups: &self.table.young_groups,
            block_extent: self.spaces.blocks.extent(),
            marks: &mut self.marks,
            copier,
            reach,
            traces_old: true,
            arms_barriers: self.config.has_barrier(),
        };
        let (roots, finalizers) = (&self.roots, &mut self.finalizers);
        let ran =
            self.panics.shield(|| mark(&mut marker, &mut Scratch::default(), roots, finalizers));
        !mem::take(&mut self.marks.failed) && ran.is_some()
    }
}

impl<'a, C: Copier> Marker<'a, C> {
    /// Marks from the roots, or from those made since the last collection, and all that they reach.
    pub(super) fn mark_roots(
        &mut self,
        list: &RootList,
        stopped: &mut Stopped<'_>,
        only_new: bool,
        scratch: &mut Scratch,
    ) {
        self.mark_listed_roots(list, only_new, scratch);
        for mutator in &mut *stopped.mutators {
            self.marks.failed |= mutator.lost_roots;
            let from = if only_new { mutator.watermark } else { 0 };
            for batch in mutator.roots.get_mut()[from..].chunks(BATCH) {
                self.mark_batch_of_roots(RootSource::Scope, batch, scratch);
            }
        }
        self.marks.probe.note(Event::Roots(RootSource::Extra));
        let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, stopped.extra);
        self.count_rescan(report);
        self.drain(scratch, &mut Budget::unlimited());
    }

    fn mark_listed_roots(&mut self, list: &RootList, only_new: bool, scratch: &mut Scratch) {
        list.rewind(Cursor::Pause, only_new);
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

    /// Traces old objects that may have gained edges.
    pub(super) fn rescan_all(&mut self, objects: &[Handle], scratch: &mut Scratch) {
        let mut indices = [Index(0); RUN];
        for run in objects.chunks(self.longest_run()) {
            self.marks.probe.note(Event::Remembered(run[0].index()));
            indices.iter_mut().zip(run).for_each(|(index, object)| *index = object.index());
            let (_, report) = self.scan(&indices[..run.len()], scratch);
            self.count_rescan(report);
        }
    }

    fn count_rescan(&mut self, report: Report) {
        self.marks.failed |= report.locked;
        self.marks.rescanned = self.marks.rescanned.saturating_add(report.elements);
    }

    /// A recording shows each object's edges before the next object.
    #[inline(always)]
    fn longest_run(&self) -> usize {
        if self.marks.probe.is_recording() { 1 } else { RUN }
    }

    /// Traces grey objects until there are none, and says whether it got that far.
    pub(super) fn drain(&mut self, scratch: &mut Scratch, budget: &mut Budget) -> bool {
        while !self.marks.failed {
            if self.copier.has_grey() {
                self.drain_copies(scratch);
            } else if !self.marks.young.grey.is_empty() {
                self.drain_stack::<false>(scratch, budget);
            } else if self.traces_old && !self.marks.old.grey.is_empty() {
                if budget.is_exhausted() {
                    return false;
                }
                self.drain_stack::<true>(scratch, budget);
            } else if !self.wake_values() {
                return true;
            }
        }
        false
    }

    /// Traces until one generation's stack is empty. Only the old one heeds the budget.
    #[inline(never)]
    fn drain_stack<const OLD: bool>(&mut self, scratch: &mut Scratch, budget: &mut Budget) {
        let (mut run, mut total) = ([Index(0); RUN], Tally::default());
        loop {
            let affordable = if OLD { budget.grain() / (4 * ENTRY_BYTES) + 1 } else { RUN };
            let run = &mut run[..self.longest_run().min(affordable)];
            let run @ [_, ..] = self.marks.front(OLD).pop_run(run) else { break };
            let (found, report) = self.scan(run, scratch);
            total += found;
            let sizes = found.inside().min(found.objects * LARGEST_WORK);
            if OLD && !budget.spend(sizes.wrapping_add(report.elements.wrapping_mul(WORD))) {
                break;
            }
        }
        self.marks.front(OLD).found += total;
    }

    /// Marks the values whose keys have been marked, and says whether there were such keys.
    fn wake_values(&mut self) -> bool {
        let any = !self.marks.woken.is_empty();
        while let Some(key) = self.marks.woken.pop() {
            self.marks.probe.note(Event::KeyFound(key));
            while let Some(value) = self.front_of(key).waiting.pop(key) {
                self.shade(value);
            }
        }
        any
    }

    /// Makes a white object grey.
    #[inline(always)]
    pub(super) fn shade(&mut self, handle: Handle) {
        self.marks.shade(self.entries, self.groups, self.copier, self.reach, handle);
    }

    /// Traces a run of objects with one tracer, and only then shades what they point at. The cache
    /// misses of a run overlap, which those of one object after another would not.
    #[inline(always)]
    fn scan(&mut self, run: &[Index], scratch: &mut Scratch) -> (Tally, Report) {
        let (entries, arms_barriers) = (self.entries, self.arms_barriers);
        let (mut found, mut special) = (Tally::default(), 0);
        if let (true, Some(entry)) = (self.marks.probe.is_recording(), entries.get(run[0])) {
            self.marks.probe.note(Event::Scan { address: entry.address().addr() });
        }
        let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, |tracer| {
            for &index in run {
                let Some((entry, object)) = entries.occupant(index) else { continue };
                found +=
                    Tally { objects: 1, bytes: object.footprint(), outside: object.trace(tracer) };
                let mutability = tracer.take_mutability();
                if mutability > Mutability::Owned || object.descriptor().is_weak_table() {
                    scratch.special[special] = (index, mutability);
                    special += 1;
                } else if arms_barriers {
                    entry.change_flags(Flags::WRITABLE, Flags::READABLE);
                }
            }
        });
        for &(index, mutability) in &scratch.special[..special] {
            self.note_special(index, mutability);
        }
        self.end_scan(report);
        (found, report)
    }

    /// Deals with an object that has cells or is a weak map.
    #[inline(never)]
    fn note_special(&mut self, index: Index, mutability: Mutability) {
        let Some((entry, object)) = self.entries.occupant(index) else { return };
        let handle = Handle::new(index, entry.meta().stamp());
        if object.descriptor().is_weak_table() {
            self.marks.failed |= self.marks.weak_maps.try_push(handle).is_err();
        }
        match mutability {
            _ if !self.arms_barriers => {}
            Mutability::NoHandles | Mutability::Owned => {
                entry.change_flags(Flags::WRITABLE, Flags::READABLE)
            }
            Mutability::Cell => entry.change_flags(Flags::OPEN, Flags::NONE),
            Mutability::Outside => {
                entry.change_flags(Flags::NONE, Flags::OPEN);
                self.marks.failed |= self.marks.unwatched.try_push(handle).is_err();
            }
        }
    }

    /// Cheney's loop: traces the objects at to-space's scan pointer, a run at a time, until it meets the
    /// free pointer.
    #[inline(never)]
    fn drain_copies(&mut self, scratch: &mut Scratch) {
        let (mut run, mut found) = ([None; RUN], Tally::default());
        while self.copier.has_grey() {
            let mut len = 0;
            while len < self.longest_run()
                && let Some(object) = self.copier.next_grey(self.entries)
            {
                self.marks.probe.note(Event::Scan { address: object.address() });
                run[len] = Some(object);
                len += 1;
            }
            let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, |tracer| {
                for object in run[..len].iter().flatten() {
                    found += Tally {
                        objects: 1,
                        bytes: object.footprint(),
                        outside: object.trace(tracer),
                    };
                }
            });
            self.end_scan(report);
        }
        self.marks.young.found += found;
    }

    #[inline(always)]
    fn end_scan(&mut self, report: Report) {
        if report.locked {
            self.marks.failed = true;
        }
        self.marks.probe.note(Event::Scanned);
    }

    /// Whether this pass has yet to mark the entry at `index`, if it is one that the pass marks.
    #[inline(always)]
    pub(super) fn is_white(&self, index: Index) -> bool {
        self.reach.is_white(self.groups, index)
    }

    pub(super) fn is_young(&self, index: Index) -> bool {
        self.groups.get(index.group()).is_some_and(|group| group.young & index.bit() != 0)
    }

    pub(super) fn entries(&self) -> &'a Entries {
        self.entries
    }

    fn front_of(&mut self, index: Index) -> &mut Front {
        self.marks.front(!self.is_young(index))
    }
}

impl<C: Copier> Sink for Marker<'_, C> {
    #[inline(always)]
    fn strong(&mut self, handles: &[Handle]) {
        if handles.len() < WORTH_SIFTING || self.marks.probe.is_recording() {
            for &handle in handles {
                self.shade(handle);
            }
        } else {
            self.marks.shade_many(self.entries, self.groups, self.copier, self.reach, handles);
        }
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        if !self.block_extent.contains(&address) {
            return None;
        }
        let (groups, entries) = (&*self.groups, self.entries);
        let members = |group: usize, bits| Bits(bits).map(move |at| Index::in_group(group, at));
        let mut found = Ok(None);
        if self.reach.young != 0 {
            let young =
                self.young_groups.iter().flat_map(|&group| members(group, groups[group].young));
            found = self.marks.young.addresses.find(address, entries, young);
        }
        if self.reach.old != 0 && found == Ok(None) {
            let old = (0..groups.len()).flat_map(|group| members(group, groups[group].old));
            found = self.marks.old.addresses.find(address, entries, old);
        }
        self.marks.failed |= found.is_err();
        found.unwrap_or(None)
    }

    fn key_status(&mut self, key: Handle) -> KeyStatus {
        match self.entries.resolve(key) {
            None => KeyStatus::Dead,
            Some(_) if self.is_white(key.index()) => KeyStatus::Undecided,
            Some(_) => KeyStatus::Live,
        }
    }

    fn conditional(&mut self, key: Handle, handles: &[Handle]) {
        let key = key.index();
        for &value in handles {
            // A young collection must settle every young object, and cannot wait for an old key.
            let cannot_wait =
                !self.traces_old && !self.is_young(key) && self.is_young(value.index());
            if cannot_wait || !self.is_white(key) {
                self.shade(value);
            } else if self.is_white(value.index()) {
                self.entries.get(key).inspect(|entry| entry.change_flags(Flags::NONE, Flags::KEY));
                let added = self.front_of(key).waiting.add(key, value);
                self.marks.failed |= added.is_err();
            }
        }
    }
}
