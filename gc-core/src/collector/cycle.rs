//! The steps of a full collection: start, mark, sweep and trim. Compaction comes between the last
//! two, and is in `compact`.
//!
//! An incremental cycle marks by incremental update. Its invariant is that an edge from a black
//! object to a white one exists only while the black object is remembered. Each young collection
//! rescans the remembered objects and the new roots, shades their targets, and promotes its
//! survivors black. A store that bypasses the remembered set shades its target at once, by the
//! barrier in `stores`.
//!
//! So marking is complete when nothing is grey in the same pause as a young collection. Marking
//! terminates because only objects that were old when the cycle began can be white.

use core::mem;

use super::budget::Budget;
use super::mark::{Blocked, Generations, Pass};
use super::phase::{Event, Phase};
use super::young::Survival;
use super::{Collector, Program};
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::memory::UNIT;
use crate::object::{Pruning, WORD};
use crate::proof::Stopped;
use crate::roots::{CHUNK_LEN, RootSet};
use crate::space::ToSpace;
use crate::table::groups_of;
use crate::trace::Sink;

/// The most that one step of an increment cuts off a stack of roots.
const LARGEST_CUT: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    Unfinished,
    Finished,
}

/// The kinds of increment of marking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Increment {
    Ordinary,
    /// Runs in the pause of a young collection, when an object that stays white is known to be
    /// unreachable. Only such an increment can end the marking.
    Closing,
}

impl Collector {
    pub(crate) fn start_cycle(&mut self, program: &mut Program<'_>) {
        self.phase.advance(Event::Started);
        self.marks.next_root_chunk = 0;
        let first = program.mutators.first_mut();
        self.marks.unmarked_roots = first.map_or(0, |mutator| mutator.roots.old_and_new().0.len());
        self.marks.met_unknown_address = false;
        self.marks.stack.start_cycle();
    }

    /// Starts a cycle and does all its marking in this pause. Every object is then old, and the
    /// unmarked ones are dead. The list of young pages stays, for the plan to promote from. With a
    /// `to_space`, the survivors of the bump space are copied there.
    pub(crate) fn mark_all(
        &mut self,
        to_space: Option<&mut ToSpace<'_>>,
        program: &mut Program<'_>,
    ) -> Result<Survival, Blocked> {
        let threads = self.retire_caches(program);
        self.start_cycle(program);
        self.mark_with(Pass::Full, to_space, &mut |marker, scratch, roots, finalizers| {
            marker.mark_roots(roots, program, RootSet::All, scratch);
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
        self.start_young_generation(program);
        self.end_marking();
        let maps = mem::take(&mut self.marks.weak_maps.of_cycle);
        self.prune_at_once(maps, |is_live| Pruning::All(is_live), program.stopped);
        Ok(survival)
    }

    /// Marks old objects until none is left to mark or the budget is spent.
    pub(crate) fn mark_increment(
        &mut self,
        kind: Increment,
        budget: &mut Budget,
        program: &mut Program<'_>,
    ) -> Result<Progress, Blocked> {
        // The new roots are left out, since young collections see them.
        let first = program.mutators.first_mut();
        let scope_roots = first.map_or(&[][..], |mutator| mutator.roots.old_and_new().0);
        self.marks.unmarked_roots = self.marks.unmarked_roots.min(scope_roots.len());
        let mut progress = Progress::Unfinished;
        self.mark_with(Pass::Increment, None, &mut |marker, scratch, roots, finalizers| {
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
                        // The mark stack then pops the oldest root first.
                        listed[..len].reverse();
                        &listed[..len]
                    }),
                };
                let work = if let Some(batch) = batch {
                    marker.strong(batch);
                    // Reading a chunk also removes its dead roots, and an empty chunk is work too.
                    (batch.len() + entries - roots.len()).max(1) * 2 * WORD
                } else if let Some(work) = marker.trace_next_shard(scratch) {
                    work
                } else if kind == Increment::Closing
                    && let Some(work) = finalizers.step(marker, roots, budget)
                {
                    work
                } else {
                    progress = Progress::Finished;
                    break;
                };
                if !budget.spend(work) {
                    break;
                }
            }
        })?;
        Ok(progress)
    }

    /// Ends the marking and starts the sweep. There must be no young objects.
    pub(crate) fn end_marking(&mut self) {
        self.phase.advance(Event::Marked);
        let found = self.marks.finish_cycle();
        self.marks.stack.end_marking();
        self.account.end_full_collection(found.outside);
        self.census.old = found.without_outside();
        self.spaces.table.advance_stamp();
        self.finalizers.forget_marks();
    }

    /// Prunes the weak maps and sweeps the table, until it ends or the budget is spent.
    pub(crate) fn sweep(&mut self, budget: &mut Budget, stopped: Stopped<'_>) -> Progress {
        while let Phase::Sweeping { next_page } = self.phase() {
            if next_page == 0 && self.prune_hidden(budget, stopped) == Progress::Unfinished {
                return Progress::Unfinished;
            } else if next_page >= self.spaces.table.slots.page_count() {
                self.phase.advance(Event::Swept);
            } else if budget.is_exhausted() {
                return Progress::Unfinished;
            } else {
                self.sweep_old_page(next_page, budget, stopped);
                self.phase.advance(Event::PageSwept);
            }
        }
        Progress::Finished
    }

    /// Returns spare memory beyond `keep` to the system, unless that is `None`. The result is
    /// `Finished` if that has ended the cycle.
    pub(crate) fn trim(
        &mut self,
        keep: Option<usize>,
        budget: &mut Budget,
        program: &mut Program<'_>,
    ) -> Progress {
        // Each cut may copy the stack, so only a budget that is timed gets small ones.
        let most = if budget.is_timed() { LARGEST_CUT } else { usize::MAX };
        while !self.has_waiting_destructors() && !budget.is_exhausted() {
            if let Some(work) = self.marks.weak_maps.retired.release_some() {
                budget.spend(work);
            } else if self.shed_interned(budget) == Progress::Unfinished {
                break;
            } else if keep.is_some_and(|keep| self.spaces.memory.trim_once(keep))
                || self.spaces.blocks.trim_once()
                || self.account.trim_once()
                || program.mutators.iter_mut().any(|each| each.roots.shed_capacity(most))
            {
                budget.spend(UNIT);
            } else {
                self.spaces.table.forget_absent_tail();
                self.phase.advance(Event::Trimmed);
                return Progress::Finished;
            }
        }
        Progress::Unfinished
    }

    /// Returns freed allocations to the system, until no more than `keep` is waiting or the budget
    /// is spent. They may have died young, so this does not wait for a cycle.
    pub(crate) fn return_memory(&mut self, keep: usize, budget: &mut Budget) {
        while self.spaces.memory.returning() > keep && !budget.is_exhausted() {
            self.spaces.memory.return_piece();
            budget.spend(UNIT);
        }
    }

    /// Releases the unused capacity of the collector's own lists, and returns roughly how many
    /// bytes that freed.
    pub(crate) fn shed_capacity(&mut self, program: &mut Program<'_>) -> usize {
        let objects = self.census.old.objects;
        self.spaces.table.shed_capacity();
        self.spaces.blocks.shed_capacity();
        self.spaces.memory.shed_capacity();
        self.marks.shed_capacity(objects);
        self.remembered.0.shed_capacity_above(objects);
        self.finalizers.shed_capacity();
        let mut freed = self.roots.shed_capacity();
        for mutator in &mut *program.mutators {
            freed += mutator.listed.get_mut().shed_capacity();
            mutator.log.shed_capacity();
        }
        freed
    }

    /// Ends a pass whose marks cannot be trusted or are no longer wanted, and any cycle that was
    /// marking.
    pub(crate) fn abort(&mut self) {
        self.phase.advance(Event::Aborted);
        self.clear_marks();
    }

    /// Undoes all marking, and leaves the phase as it is.
    // It is seldom needed, and its loop is large.
    #[cold]
    #[inline(never)]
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
        self.marks.forget(kept == Generations::OLD);
        self.finalizers.forget_marks();
    }
}
