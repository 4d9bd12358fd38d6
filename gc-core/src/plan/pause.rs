//! One pause: the steps of a young and of a full collection, in the order in which they run.
//!
//! [`Pause::advance`] is the only driver of a cycle's phases. A full collection in one pause, a
//! lazy sweep and an incremental cycle differ only in the budgets that they give it.

use core::time::Duration;

use super::ActivePlan;
use crate::collector::{
    Blocked, Budget, Collector, Compaction, Increment, OldObjects, Outcome, Phase, Program,
    Progress, Survivors, YoungFailure,
};
use crate::object::WORD;
use crate::pacing::{self, Effort, Pacer, Reason, Work};
use crate::platform::clock::Clock;
use crate::platform::hints;

pub(crate) struct Pause<'a, 'p> {
    plan: &'a mut ActivePlan,
    collector: &'a mut Collector,
    pacer: &'a mut Pacer,
    program: &'a mut Program<'p>,
    clock: Clock,
    /// Other threads are waiting, and would have to be stopped again for any work that is left for
    /// later.
    is_shared: bool,
    /// The roots have been traced in this pause, so every object that an ambiguous one names is
    /// pinned.
    has_traced_roots: bool,
    outcome: Option<Outcome>,
}

/// The remembered set is incomplete, so only a full collection in one pause can be trusted.
struct NeedsFullCollection;

type Tried<T = ()> = Result<T, NeedsFullCollection>;

impl<'a, 'p> Pause<'a, 'p> {
    /// Does `work`, and says how the collections in it ended, if any did.
    pub(crate) fn run(
        work: Work,
        (plan, collector, pacer): (&'a mut ActivePlan, &'a mut Collector, &'a mut Pacer),
        program: &'a mut Program<'p>,
        clock: Clock,
        is_shared: bool,
    ) -> Option<Outcome> {
        let (has_traced_roots, outcome) = (false, None);
        Self { plan, collector, pacer, program, clock, is_shared, has_traced_roots, outcome }
            .work(work)
    }

    fn work(mut self, work: Work) -> Option<Outcome> {
        self.collector.finish_paced_destructors(self.program.stopped);
        let tried = match work {
            Work::Young(reason) => self.collect_young(Survivors::Reachable, reason),
            Work::PromoteAll => self.collect_young(Survivors::All, Reason::Due),
            Work::Increment => {
                self.increment(self.pacer.increment_budget(self.collector, self.clock))
            }
            Work::Step(time) => self.step(time),
            Work::Continue(time) => self.increment_for(time),
            Work::Stress => self.stress(),
            Work::Full(effort) => {
                self.collect_full(effort);
                Ok(())
            }
        };
        if let Err(NeedsFullCollection) = tried {
            self.collect_full(Effort::Complete);
        }
        if let Work::Young(Reason::Requested | Reason::OutOfRoom) = work {
            self.collector.run_destructors(&mut Budget::unlimited(), self.program.stopped);
        }
        self.pacer.note_promotion(self.plan.promotion_has_failed());
        self.outcome
    }

    /// Runs a young collection that is not a step of a cycle, and then starts an incremental cycle
    /// if one is due.
    fn collect_young(&mut self, survivors: Survivors, reason: Reason) -> Tried {
        if reason == Reason::OutOfRoom {
            self.pacer.start_young_for_room();
        }
        self.young(survivors, reason, None)?;
        if self.has_traced_roots && self.pacer.cycle_is_due(self.collector) {
            self.start_cycle_if_idle();
        }
        Ok(())
    }

    /// The steps of a young collection. With a `closing` budget it also tries to end the cycle's
    /// marking, before any destructor of a weak map's value can move an edge.
    fn young(
        &mut self,
        survivors: Survivors,
        reason: Reason,
        closing: Option<&mut Budget>,
    ) -> Tried {
        if !self.pacer.has_young_collections() {
            return Err(NeedsFullCollection);
        }
        let (stopwatch, stopped) = (self.clock.start(), self.program.stopped);
        let survival = match self.collector.mark_young(survivors, self.program) {
            Ok(survival) => survival,
            Err(YoungFailure::NeedsFullCollection) => return Err(NeedsFullCollection),
            Err(YoungFailure::Blocked) => {
                self.abort();
                return Ok(());
            }
        };
        self.has_traced_roots = true;
        let may_pace =
            reason == Reason::Allocation && !self.is_shared && !self.pacer.has_pause_target();
        if may_pace && let Some(len) = pacing::batch_len(survival.allocated, survival.survived) {
            self.collector.pace_destructors(len);
        }
        self.plan.sweep_young(&survival, self.collector, stopped);
        self.pacer.end_young(&survival, survivors, stopwatch.elapsed());
        let closed = closing
            .map(|budget| self.collector.mark_increment(Increment::Closing, budget, self.program));
        if let Some(Ok(Progress::Finished)) = closed {
            let before = self.collector.old();
            self.collector.end_marking();
            self.pacer.end_marking(before, self.collector.old());
        }
        self.collector.end_young(stopped);
        self.record(Outcome::Young);
        if let Some(Err(Blocked)) = closed {
            self.abort();
        }
        Ok(())
    }

    /// Collects the whole heap in this pause, whatever was in progress. It may leave the sweep for
    /// later.
    fn collect_full(&mut self, effort: Effort) {
        if self.collector.phase() == Phase::Marking {
            // The cycle's marks would keep what has died since.
            self.collector.abort();
        }
        self.finish_cycle(Effort::Least);

        let before = self.collector.old();
        let lazy = !self.is_shared && Pacer::may_sweep_lazily(effort, self.collector.memory());
        self.pacer.start_cycle(self.collector);
        let Ok(survival) = self.plan.collect_full(effort, lazy, self.collector, self.program)
        else {
            return self.abort();
        };
        self.has_traced_roots = true;
        self.collector.spaces_mut().table.forget_young_pages();
        self.pacer.end_marking(before, self.collector.old());
        self.pacer.end_young_in_full(&survival, effort);

        if !matches!(self.collector.phase(), Phase::Sweeping { .. }) {
            self.finish_cycle(effort);
        }
        self.plan.retry_promotion(self.collector, self.program.stopped);
        // Under a pause target, `trim` records the collection when its cycle ends.
        if !self.pacer.has_pause_target() {
            self.record(Outcome::Full);
        }
    }

    /// Runs the rest of a cycle whose marking is over.
    fn finish_cycle(&mut self, effort: Effort) {
        let finished = self.advance(effort, &mut Budget::unlimited());
        debug_assert!(finished.is_ok(), "only a young collection can ask for a full one");
    }

    fn start_cycle_if_idle(&mut self) {
        if self.collector.phase() == Phase::Idle {
            self.pacer.start_cycle(self.collector);
            self.collector.start_cycle(self.program);
        }
    }

    /// Spends time that the program has to spare.
    fn step(&mut self, time: Duration) -> Tried {
        if !self.pacer.has_pause_target() {
            return Err(NeedsFullCollection);
        }
        self.start_cycle_if_idle();
        self.increment_for(time)
    }

    #[inline(never)]
    fn increment_for(&mut self, time: Duration) -> Tried {
        self.increment(Budget::unlimited().within(time, self.clock))
    }

    #[inline(never)]
    fn increment(&mut self, mut budget: Budget) -> Tried {
        self.advance(Effort::Routine, &mut budget)?;
        self.collector.return_memory(self.pacer.spare_to_keep(Effort::Routine), &mut budget);
        self.pacer.end_increment(&budget);
        Ok(())
    }

    /// Takes the cycle through its phases, until it ends or the budget is spent.
    fn advance(&mut self, effort: Effort, budget: &mut Budget) -> Tried {
        self.collector.run_destructors(budget, self.program.stopped);
        let mut spent_before = budget.spent();
        loop {
            let progress = match self.collector.phase() {
                Phase::Idle => return Ok(()),
                Phase::Marking => {
                    let progress = self.mark(budget)?;
                    spent_before = budget.spent();
                    progress
                }
                Phase::Sweeping { .. } => self.collector.sweep(budget, self.program.stopped),
                Phase::Compacting { next_page } => {
                    self.compact(next_page, effort, budget, spent_before)?
                }
                Phase::Trimming => self.trim(effort, budget),
            };
            if progress == Progress::Unfinished {
                return Ok(());
            }
        }
    }

    /// Marks old objects. When none is grey, a young collection in the same pause can end the
    /// marking.
    fn mark(&mut self, budget: &mut Budget) -> Tried<Progress> {
        if budget.is_exhausted() {
            return Ok(Progress::Unfinished);
        }
        let spent_before = budget.spent();
        match self.collector.mark_increment(Increment::Ordinary, budget, self.program) {
            Err(Blocked) => self.abort(),
            Ok(Progress::Finished) if self.has_time_for_young(budget, spent_before) => {
                self.young(Survivors::Reachable, Reason::Due, Some(budget))?;
                budget.spend(WORD);
            }
            Ok(_) => {}
        }
        Ok(if self.collector.phase() == Phase::Marking {
            Progress::Unfinished
        } else {
            Progress::Finished
        })
    }

    /// Whether to run a young collection now: either this increment has done no other work, or it
    /// has time left for one.
    fn has_time_for_young(&self, budget: &Budget, spent_before: usize) -> bool {
        !budget.is_exhausted() && budget.spent() == spent_before
            || self.pacer.has_time_for_young(budget)
    }

    /// Compacts, if the heap was sparse when its sweep ended.
    fn compact(
        &mut self,
        next_page: usize,
        effort: Effort,
        budget: &mut Budget,
        spent_before: usize,
    ) -> Tried<Progress> {
        let under_way = (next_page > 0 && effort > Effort::Least).then_some(Compaction::Ordinary);
        let Some(kind) = under_way.or_else(|| self.pacer.compaction(effort, self.collector)) else {
            self.collector.skip_compaction();
            return Ok(Progress::Finished);
        };
        let moves = self.plan.moves_old_objects();
        // Old objects move only in a pause that has seen every ambiguous root.
        if moves && !self.has_traced_roots {
            if !self.has_time_for_young(budget, spent_before) {
                return Ok(Progress::Unfinished);
            }
            self.young(Survivors::Reachable, Reason::Due, None)?;
            budget.restart(self.clock);
        }
        let objects =
            if moves && self.has_traced_roots { OldObjects::MayMove } else { OldObjects::Stay };
        // With no pause target, compaction runs to its end, which saves a young collection for each
        // increment.
        let budget = if self.pacer.has_pause_target() { budget } else { &mut Budget::unlimited() };
        Ok(self.collector.compact(objects, kind, budget, self.program.stopped))
    }

    /// Gives back the memory that the heap no longer needs, which ends the cycle.
    fn trim(&mut self, effort: Effort, budget: &mut Budget) -> Progress {
        if effort >= Effort::Thorough {
            self.collector.shrink_flat_table(self.program);
        }
        // Under a pause target, a collection that had to be done in one pause leaves the memory for
        // later increments.
        let may_wait = self.pacer.has_pause_target() && effort < Effort::Thorough;
        let keep = (budget.is_timed() || !may_wait).then(|| self.pacer.spare_to_keep(effort));
        let progress = self.collector.trim(keep, budget, self.program);
        if progress == Progress::Finished {
            let freed = self.collector.shed_capacity(self.program);
            if self.pacer.end_cycle(effort, freed, self.collector) {
                hints::trim_allocator();
            }
            if self.pacer.has_pause_target() {
                self.record(Outcome::Full);
            }
        }
        progress
    }

    /// Runs a young collection and then a full one. Under a pause target, it keeps a cycle going
    /// instead.
    fn stress(&mut self) -> Tried {
        self.collect_young(Survivors::Reachable, Reason::Due)?;
        if self.collector.panics().is_pending() {
            return Ok(());
        }
        self.step(Duration::ZERO)?;
        // One unit of work for each allocation would never keep up with allocation.
        self.increment(self.pacer.paid_work())?;
        // Until it is swept, a dead object can still be read.
        self.collector.sweep(&mut Budget::unlimited(), self.program.stopped);
        self.start_cycle_if_idle();
        Ok(())
    }

    /// Ends a pass that could not see every edge. It frees nothing.
    fn abort(&mut self) {
        self.collector.abort();
        self.has_traced_roots = false;
        self.record(Outcome::Blocked);
    }

    fn record(&mut self, outcome: Outcome) {
        self.collector.record(outcome);
        self.outcome = self.outcome.max(Some(outcome));
    }
}
