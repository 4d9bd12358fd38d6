//! A full collection in slices.
//!
//! Marking is by incremental update. The invariant: an edge from a black object to a white one
//! exists only while the black one is remembered. Each young collection rescans the remembered
//! objects and the new roots, shades what they point at, and promotes its survivors black. So
//! marking is complete when nothing is grey in the same pause as a young collection.
//!
//! It ends because only objects that were old when the cycle began can be white.

use std::time::Duration;

use super::budget::Budget;
use super::colours::{InPlace, Reach};
use super::{Collector, Outcome, Phase, Stopped};
use crate::handle::Handle;
use crate::memory::UNIT;
use crate::roots::Cursor;
use crate::tally::ENTRY_BYTES;
use crate::trace::Sink;

const ROOTS_AT_A_TIME: usize = 32;

impl Collector {
    pub(super) fn start_cycle(&mut self, stopped: &mut Stopped<'_>) {
        self.phase = Phase::Marking;
        self.roots.rewind(Cursor::Cycle, false);
        self.marks.unmarked_roots = stopped.mutators.first().map_or(0, |mutator| mutator.watermark);
        self.pacer.at_cycle_start(self.old);
    }

    /// Spends time that the program has to spare.
    pub(super) fn step(&mut self, time: Duration, stopped: &mut Stopped<'_>) {
        if self.phase == Phase::Idle {
            self.start_cycle(stopped);
        }
        self.run_slice(Budget::new(usize::MAX, Some(time)), stopped);
    }

    /// For stress mode.
    pub(super) fn keep_a_cycle_going(&mut self, stopped: &mut Stopped<'_>) {
        self.step(Duration::ZERO, stopped);
        // One unit of work for each allocation would never catch up with them.
        self.run_slice(Budget::new(self.pacer.debt(), None), stopped);
        if self.phase == Phase::Idle {
            self.start_cycle(stopped);
        }
    }

    /// Does the work that allocation has run up.
    pub(super) fn pay_debt(&mut self, stopped: &mut Stopped<'_>) {
        let quota = if self.is_behind() { usize::MAX } else { self.pacer.debt() };
        self.run_slice(Budget::new(quota, self.pacer.slice_time()), stopped);
    }

    fn run_slice(&mut self, mut budget: Budget, stopped: &mut Stopped<'_>) {
        self.morgue.work(&mut self.spaces, &mut self.panics, &mut budget);
        if self.phase == Phase::Marking && !budget.is_exhausted() {
            self.mark_slice(&mut budget, stopped);
        }
        self.sweep_and_trim(&mut budget);
        self.pacer.after_slice(budget.spent());
    }

    /// Completes a cycle whose marking is over.
    pub(super) fn finish_cycle(&mut self) {
        self.morgue.empty(&mut self.spaces, &mut self.panics);
        self.sweep_and_trim(&mut Budget::unlimited());
    }

    fn sweep_and_trim(&mut self, budget: &mut Budget) {
        self.sweep(budget);
        if self.phase != Phase::Trimming || !self.morgue.is_empty() {
            return;
        }
        if self.config.pause_target.is_none() {
            self.table.release_empty_pages(&mut self.spaces.memory);
        }
        while !budget.is_exhausted() {
            if !self.spaces.memory.trim_once(self.pacer.expected_growth()) {
                self.table.forget_absent_tail();
                self.phase = Phase::Idle;
                // A lazy sweep's collection was counted when its marking ended.
                if self.config.pause_target.is_some() {
                    self.record(Outcome::Full);
                }
                return;
            }
            budget.spend(UNIT);
        }
    }

    fn mark_slice(&mut self, budget: &mut Budget, stopped: &mut Stopped<'_>) {
        let spent_before = budget.spent();
        match self.mark_old(budget, stopped, false) {
            Some(true) => {}
            Some(false) => return,
            None => return self.give_up(),
        }
        // The young collection gets a pause of its own, unless there is time for it in this one.
        if budget.spent() != spent_before && !budget.has_time_for(self.pacer.young_time()) {
            return;
        }
        let mut gave_up = false;
        self.collect_young_then(stopped, |collector, stopped| {
            match collector.mark_old(budget, stopped, true) {
                Some(true) => collector.end_marking(),
                Some(false) => {}
                None => gave_up = true,
            }
        });
        if gave_up {
            self.give_up();
        }
        budget.spend(ENTRY_BYTES);
    }

    /// Marks old objects, and says whether nothing is left to mark, or `None` if the cycle must be
    /// given up. `closing` is for the pause of a young collection, when an object that stays white is known to be unreachable.
    fn mark_old(
        &mut self,
        budget: &mut Budget,
        stopped: &mut Stopped<'_>,
        closing: bool,
    ) -> Option<bool> {
        let mut complete = false;
        let scope_roots = stopped.mutators.first_mut().map_or(&[][..], |mutator| {
            // The roots from the watermark up are new, so young collections see them.
            self.marks.unmarked_roots = self.marks.unmarked_roots.min(mutator.watermark);
            mutator.roots.get_mut()
        });
        let trusted =
            self.mark_with(&mut InPlace, Reach::OLD, |marker, scratch, roots, finalizers| {
                marker.arms_barriers = false;
                let mut listed = [Handle::DANGLING; ROOTS_AT_A_TIME];
                while marker.drain(scratch, budget) {
                    let unmarked = &scope_roots[..marker.marks.unmarked_roots];
                    let batch = match unmarked.rchunks(ROOTS_AT_A_TIME).next() {
                        Some(batch) => {
                            marker.marks.unmarked_roots -= batch.len();
                            batch
                        }
                        None => roots.read(Cursor::Cycle, &mut listed),
                    };
                    if batch.is_empty() {
                        if !closing {
                            complete = finalizers.set_aside_marked(marker, budget);
                        } else if finalizers.queue_unreached(marker, roots, false) {
                            continue;
                        } else {
                            complete = true;
                        }
                        return;
                    }
                    marker.strong(batch);
                    if !budget.spend(batch.len() * ENTRY_BYTES) {
                        return;
                    }
                }
            });

        trusted.then_some(complete)
    }
}
