//! A full collection, in the order in which it runs: start, mark, sweep, compact, trim.
//!
//! In slices, marking is by incremental update. The invariant: an edge from a black object to a white
//! one exists only while the black one is remembered. Each young collection rescans the remembered
//! objects and the new roots, shades what they point at, and promotes its survivors black. So marking is
//! complete when nothing is grey in the same pause as a young collection. It gets there because only
//! objects that were old when the cycle began can be white.

use core::mem;

use super::budget::Budget;
use super::mark::{Blocked, Generations, InPlace, Pass, Strategy};
use super::phase::{Event, Phase};
use super::presweep::Presweep;
use super::young::Survival;
use super::{Collector, Outcome, Stopped};
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::memory::UNIT;
use crate::object::{Entries, WORD};
use crate::roots::{CHUNK_LEN, RootSet};
use crate::table::groups_of;
use crate::trace::Sink;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    Unfinished,
    Finished,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SliceKind {
    Ordinary,
    /// In the pause of a young collection, when an object that stays white is known to be unreachable.
    Closing,
}

impl Collector {
    pub(crate) fn start_cycle(&mut self, stopped: &mut Stopped<'_>) {
        self.cycle.advance(Event::Started);
        self.census.peak = self.census.peak.max(self.footprint());
        self.marks.next_root_chunk = 0;
        let first = stopped.mutators.first_mut();
        self.marks.unmarked_roots = first.map_or(0, |mutator| mutator.roots.old_and_new().0.len());
        self.marks.met_unknown_address = false;
        self.census.since_slice = 0;
    }

    /// Runs a cycle as far as its sweep, in this pause. Every object is then old, and those with no mark
    /// are dead. The list of young pages is left for the plan to promote from.
    pub(crate) fn mark_all(
        &mut self,
        strategy: &mut impl Strategy,
        stopped: &mut Stopped<'_>,
    ) -> Result<Survival, Blocked> {
        let threads = self.retire_caches(stopped);
        self.start_cycle(stopped);
        self.mark_with(strategy, Pass::Full, |marker, scratch, roots, finalizers| {
            marker.mark_roots(roots, stopped, RootSet::All, scratch);
            finalizers.resurrect(marker, roots, RootSet::All, scratch);
        })?;
        let survival = self.measure_survival(threads);
        let table = &mut self.spaces.table;
        for position in 0..table.young_pages().len() {
            let page = table.young_pages()[position];
            for group in &mut table.groups[groups_of(page)] {
                group.old |= mem::take(&mut group.young);
            }
        }
        self.marks.old.found += survival.survived;
        self.start_young_generation(stopped);
        self.end_marking();
        Ok(survival)
    }

    /// Marks old objects until none is left to mark or the budget is spent.
    pub(crate) fn mark_slice(
        &mut self,
        kind: SliceKind,
        budget: &mut Budget,
        stopped: &mut Stopped<'_>,
    ) -> Result<Progress, Blocked> {
        // The new roots are left out, since young collections see them.
        let first = stopped.mutators.first_mut();
        let scope_roots = first.map_or(&[][..], |mutator| mutator.roots.old_and_new().0);
        self.marks.unmarked_roots = self.marks.unmarked_roots.min(scope_roots.len());
        self.mark_with(&mut InPlace, Pass::Slice, |marker, scratch, roots, finalizers| {
            let mut listed = [Handle::DANGLING; CHUNK_LEN];
            while marker.drain(scratch, budget) {
                let (marks, entries) = (&mut *marker.marks, roots.len());
                let batch = match scope_roots[..marks.unmarked_roots].rchunks(CHUNK_LEN).next() {
                    Some(batch) => {
                        marks.unmarked_roots -= batch.len();
                        Some(batch)
                    }
                    None => roots.read(marks.next_root_chunk, &mut listed).map(|len| {
                        marks.next_root_chunk += 1;
                        // The marker's stack then gives back the oldest root first.
                        listed[..len].reverse();
                        &listed[..len]
                    }),
                };
                if let Some(batch) = batch {
                    marker.strong(batch);
                    // Reading a chunk also removes its dead roots, and an empty chunk is work too.
                    let read = (batch.len() + entries - roots.len()).max(1);
                    if !budget.spend(read * 2 * WORD) {
                        break;
                    }
                } else if kind == SliceKind::Ordinary {
                    let finished = finalizers.set_aside_marked(marker, budget);
                    return if finished { Progress::Finished } else { Progress::Unfinished };
                } else if !finalizers.queue_unreached(marker, roots, RootSet::All) {
                    return Progress::Finished;
                }
            }
            Progress::Unfinished
        })
    }

    /// Turns from marking to sweeping. There is no young object.
    pub(crate) fn end_marking(&mut self) {
        self.cycle.advance(Event::Marked);
        let found = self.marks.old.finish();
        self.ledger.correct(found.outside);
        let census = &mut self.census;
        census.patience = census.patience.after(census.since_full, census.old, found);
        (census.old, census.live, census.since_slice, census.since_full) = (found, found, 0, 0);
        self.spaces.table.advance_stamp();
        self.finalizers.forget_marks();
        // Young collections may have traced a map many times during a cycle.
        self.marks.weak_maps.sort_unstable();
        self.marks.weak_maps.dedup();
        self.prune_weak_maps(0, Entries::All);
        self.marks.weak_maps.clear();
    }

    /// Sweeps until the table ends or the budget is spent.
    pub(crate) fn sweep(&mut self, budget: &mut Budget) {
        self.sweep_after(&Presweep::default(), budget);
    }

    /// Sweeps all that is left, with help if that is the whole table.
    pub(crate) fn sweep_all(&mut self) {
        let is_whole = self.phase() == Phase::Sweeping { next_page: 0 };
        let presweep = if is_whole { self.presweep(Pass::Full) } else { Presweep::default() };
        self.sweep_after(&presweep, &mut Budget::unlimited());
    }

    fn sweep_after(&mut self, presweep: &Presweep, budget: &mut Budget) {
        while let Phase::Sweeping { next_page } = self.phase() {
            if next_page >= self.spaces.table.slots.page_count() {
                self.cycle.advance(Event::Swept);
            } else if budget.is_exhausted() {
                return;
            } else {
                self.sweeper().sweep_old(next_page, presweep.at(next_page), budget);
                self.cycle.advance(Event::PageSwept);
            }
        }
    }

    /// Returns spare memory beyond `keep` to the system. `Finished` if that has ended the cycle.
    pub(crate) fn trim(&mut self, keep: usize, budget: &mut Budget) -> Progress {
        while self.phase() == Phase::Trimming
            && self.drop_queue.is_empty()
            && !budget.is_exhausted()
        {
            if !self.spaces.memory.trim_once(keep) {
                self.spaces.table.forget_absent_tail();
                self.cycle.advance(Event::Trimmed);
                return Progress::Finished;
            }
            budget.spend(UNIT);
        }
        Progress::Unfinished
    }

    /// Gives back the capacity that a burst has left in the collector's own lists.
    pub(crate) fn shed_capacity(&mut self, stopped: &mut Stopped<'_>) {
        let objects = self.census.live.objects;
        self.spaces.table.shed_capacity();
        self.spaces.blocks.shed_capacity();
        self.marks.shed_capacity(objects);
        self.remembered.0.shed_capacity_above(objects);
        self.finalizers.shed_capacity();
        self.shed_interned();
        // What these lists free may stay with the allocator, as the heap's own memory may.
        let mut freed = self.roots.shed_capacity();
        for mutator in &mut *stopped.mutators {
            freed += mutator.roots.shed_capacity() + mutator.listed.get_mut().shed_capacity();
            mutator.log.shed_capacity();
        }
        self.census.peak = self.census.peak.max(self.footprint()).saturating_add(freed);
    }

    /// Ends a pass whose marks cannot be trusted, and any marking that it was part of.
    pub(crate) fn abort(&mut self) {
        self.forget_marks();
        self.record(Outcome::Blocked);
    }

    pub(crate) fn forget_marks(&mut self) {
        self.cycle.advance(Event::Aborted);
        self.clear_marks();
    }

    /// Undoes all marking, and leaves the phase as it is.
    pub(super) fn clear_marks(&mut self) {
        // Once a cycle's marking is over, its marks stay until the sweep.
        let kept = match self.phase() {
            Phase::Sweeping { .. } => Generations::OLD,
            _ => Generations::NONE,
        };
        self.spaces
            .table
            .groups
            .iter()
            .for_each(|group| group.marked.update(|marked| marked & kept.of(group)));
        self.marks.forget();
        self.finalizers.forget_marks();
    }
}
