//! The parts of a full collection that every plan shares.

use std::mem;

use super::budget::Budget;
use super::colours::{Copier, Reach};
use super::{Collector, Effort, Outcome, Phase, Stopped};
use crate::fallible::FallibleVec;
use crate::memory::hints;

/// A collection that frees this much may have left the C allocator holding a lot.
const LARGE_DROP: usize = 64 << 20;

impl Collector {
    /// Collects the whole heap in this pause, whatever was in progress.
    pub(super) fn collect_all(&mut self, effort: Effort, stopped: &mut Stopped<'_>) {
        match self.phase {
            Phase::Idle => {}
            // Its marks would keep what has died since.
            Phase::Marking => self.forget_marks(),
            Phase::Sweeping { .. } | Phase::Trimming => self.finish_cycle(),
        }
        self.morgue.empty(&mut self.spaces, &mut self.panics);
        self.take_back_stock(stopped);
        let before = (self.old + self.young).weight();
        if !self.collect_as_planned(effort, stopped) {
            return self.give_up();
        }
        self.table.young_groups.clear();
        if self.phase == Phase::Trimming {
            self.tidy(effort, stopped);
        }
        if effort == Effort::Thorough && before.saturating_sub(self.old.weight()) >= LARGE_DROP {
            hints::trim_allocator();
        }
        self.record(Outcome::Full);
    }

    /// Marks all that the roots reach, and says whether the marks can be trusted.
    pub(super) fn mark_all(&mut self, copier: &mut impl Copier, stopped: &mut Stopped<'_>) -> bool {
        self.mark_with(copier, Reach::BOTH, |marker, scratch, roots, finalizers| {
            marker.mark_roots(roots, stopped, false, scratch);
            finalizers.resurrect(marker, roots, false, scratch);
        })
    }

    /// After `mark_all`: makes every object old, and condemns those that have no mark.
    pub(super) fn condemn_unmarked(&mut self, stopped: &mut Stopped<'_>) {
        for &number in &self.table.young_groups {
            let group = &mut self.table.groups[number];
            group.old |= mem::take(&mut group.young);
        }

        let survived = self.marks.young.finish();
        self.marks.old.found += survived;
        self.pacer.note_full_collection(self.old + self.young, self.marks.old.found);
        self.pacer.nursery.note_survival(mem::take(&mut self.young), survived);
        self.old = self.marks.old.found;
        self.start_afresh(stopped);
        self.end_marking();
    }

    /// Turns from marking to sweeping. There is no young object.
    pub(super) fn end_marking(&mut self) {
        self.old = self.marks.old.finish();
        self.phase = Phase::Sweeping { next_group: 0 };
        self.table.advance_stamp();
        self.finalizers.forget_marks();
        // Young collections may have traced a map many times during a cycle.
        self.marks.weak_maps.sort_unstable();
        self.marks.weak_maps.dedup();
        self.prune_weak_maps(0);
        self.marks.weak_maps.clear();
        self.pacer.after_marking(self.old);
    }

    pub(super) fn sweep_all(&mut self) {
        self.sweep(&mut Budget::unlimited());
    }

    /// Gives back what the heap no longer needs, after a sweep in one pause.
    fn tidy(&mut self, effort: Effort, stopped: &mut Stopped<'_>) {
        self.table.release_empty_pages(&mut self.spaces.memory);
        let mut keep = self.pacer.expected_growth();
        if effort == Effort::Thorough {
            keep = keep.min(self.old.inside() / 2);
            self.pacer.nursery.reset();
            self.table.groups.shed_capacity();
            self.marks.old.grey.shed_capacity();
            self.marks.young.grey.shed_capacity();
            self.marks.unwatched.shed_capacity();
        }
        for mutator in &mut *stopped.mutators {
            mutator.roots.get_mut().shed_capacity();
            mutator.remembered.get_mut().shed_capacity();
        }
        self.spaces.memory.trim(keep);
        self.phase = Phase::Idle;
    }

    /// Ends a pass whose marks cannot be trusted, and any cycle that it was part of.
    pub(super) fn give_up(&mut self) {
        self.forget_marks();
        self.pacer.back_off(self.young);
        self.record(Outcome::Blocked);
    }

    fn forget_marks(&mut self) {
        match self.phase {
            // The old marks belong to a cycle whose marking is over.
            Phase::Sweeping { .. } => self.table.groups.iter_mut().for_each(|g| g.marked &= g.old),
            _ => self.table.groups.iter_mut().for_each(|group| group.marked = 0),
        }
        if self.phase == Phase::Marking {
            self.phase = Phase::Idle;
        }
        self.marks.young.finish();
        self.marks.old.finish();
        self.marks.woken.clear();
        self.marks.weak_maps.clear();
        self.marks.unwatched.clear();
        self.marks.rescanned = 0;
        self.finalizers.forget_marks();
    }
}
