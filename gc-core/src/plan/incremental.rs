//! A plan with a pause target: young collections that fit it, and full ones in slices.
//!
//! A cycle needs young collections as its barrier. So mark-sweep runs them too here, with every object
//! born in place.

use core::time::Duration;

use super::full;
use super::generational::{self, Generational};
use super::mark_sweep::MarkSweep;
use super::work::{Destructors, Effort, Work};
use crate::collector::{
    Blocked, Budget, Collector, OldObjects, Outcome, Phase, Progress, SliceKind, Stopped, Survival,
    Survivors, YoungFailure,
};
use crate::object::WORD;
use crate::policy::compaction::Zeal;
use crate::policy::nursery::{self, Cost, Tenuring};
use crate::policy::slices::{self, Lag};

pub(crate) struct Incremental {
    pub(super) generations: Generational,
    /// If no object may move, what decides where new ones go.
    pub(super) in_place: Option<MarkSweep>,
    /// What a slice or a young collection may take.
    time: Duration,
    cost: Cost,
    tenuring: Tenuring,
    /// The old weight when the cycle began.
    cycle_start: usize,
    /// Work that earlier slices had no time for.
    owed: usize,
}

/// The remembered set is incomplete, so the cycle cannot go on in slices.
pub(super) struct NeedsFullCollection;

impl Incremental {
    pub(super) fn new(pause_target: Duration, limit: usize, in_place: Option<MarkSweep>) -> Self {
        let (time, cost) = (slices::slice_time(pause_target), Cost::ASSUMED);
        let mut generations = Generational::new(limit);
        generations.size = generations.size.min(cost.size_for(time));
        Self {
            generations,
            in_place,
            time,
            cost,
            tenuring: Tenuring::default(),
            cycle_start: 0,
            owed: 0,
        }
    }

    pub(super) fn due(&self, collector: &Collector) -> Option<Work> {
        let rescans = collector.census.written;
        if !self
            .generations
            .young_is_due(collector, collector.census.young.weight().saturating_add(rescans))
        {
            None
        } else if generational::is_stuck(collector) || self.lag(collector) == Lag::Outrun {
            Some(Work::Full(Effort::Complete))
        } else if !collector.drop_queue.is_empty() {
            None
        } else if self.full_is_cheaper(collector) {
            Some(Work::Full(Effort::Routine))
        } else if self.tenuring.applies(collector.census.young)
            && !full::is_tight(collector, collector.census.old)
        {
            Some(Work::Tenure)
        } else {
            Some(Work::YOUNG)
        }
    }

    /// The old objects may all be alive, so they too must be few enough to mark within the target.
    fn full_is_cheaper(&self, collector: &Collector) -> bool {
        collector.phase() == Phase::Idle
            && self.generations.full_is_cheaper(collector)
            && collector.census.old.weight() <= self.cost.size_for(self.time) / 2 * 3
    }

    pub(super) fn slice_is_due(&self, collector: &Collector) -> bool {
        collector.census.since_slice >= slices::spacing(self.owed, self.generations.size)
            || self.lag(collector) > Lag::None
    }

    fn lag(&self, collector: &Collector) -> Lag {
        let census = &collector.census;
        let cycle = (collector.phase() != Phase::Idle).then(|| {
            slices::lag(self.cycle_start, census.old.weight())
                .max(slices::descriptor_lag(census.live.descriptors, census.old.descriptors))
        });
        let destructors = (!collector.drop_queue.is_empty())
            .then(|| slices::destructor_lag(census.young.weight(), self.generations.size));
        cycle.max(destructors).unwrap_or(Lag::None)
    }

    fn start_cycle(&mut self, collector: &mut Collector, stopped: &mut Stopped<'_>) {
        collector.start_cycle(stopped);
        (self.cycle_start, self.owed) = (collector.census.old.weight(), 0);
    }

    /// A young collection, which may start a cycle.
    pub(super) fn collect_young(
        &mut self,
        survivors: Survivors,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        self.collect_young_and_close(survivors, None, collector, stopped)?;
        let census = &collector.census;
        let is_outgrown = census.growth.in_slices().is_exceeded(census.old, census.live);
        if collector.phase() == Phase::Idle
            && !collector.history.last_was_blocked()
            && (is_outgrown || generational::old_needs_collecting(collector))
        {
            self.start_cycle(collector, stopped);
        }
        Ok(())
    }

    /// With a budget, it also tries to end the cycle's marking, before any destructor can move an edge.
    fn collect_young_and_close(
        &mut self,
        survivors: Survivors,
        closing: Option<&mut Budget>,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        let stopwatch = collector.clock.start();
        let survival = match self.generations.collect_young(
            survivors,
            Destructors::AsPlanned,
            collector,
            stopped,
        ) {
            Ok(survival) => survival,
            Err(YoungFailure::Blocked) => return Ok(()),
            Err(YoungFailure::NeedsFullCollection) => return Err(NeedsFullCollection),
        };
        let (allocated, survived) = (survival.allocated.inside(), survival.survived.inside());
        let cost = stopwatch
            .elapsed()
            .map_or(self.cost, |took| self.cost.after(allocated, survived, took));
        if survivors == Survivors::Reachable {
            self.cost = cost;
            self.tenuring = self.tenuring.after_marking(survival.allocated, survival.survived);
        } else {
            // Marking would have cost at least as much.
            self.cost = self.cost.max(cost);
            self.tenuring = self.tenuring.after_tenure();
        }
        self.fit_young_size(&survival);
        let closed =
            closing.map(|budget| collector.mark_slice(SliceKind::Closing, budget, stopped));
        if let Some(Ok(Progress::Finished)) = closed {
            collector.end_marking();
            self.owed = 0;
        }
        collector.end_young();
        if let Some(Err(Blocked)) = closed {
            collector.abort();
        }
        Ok(())
    }

    /// Keeps the young generation small enough to collect in time, unless rescans take longer anyway.
    fn fit_young_size(&mut self, survival: &Survival) {
        let most = self.cost.size_for(self.time).max(nursery::for_rescans(survival.rescanned));
        self.generations.size = self.generations.size.min(most);
    }

    /// A full collection in one pause.
    pub(super) fn collect(
        &mut self,
        collector: &mut Collector,
        effort: Effort,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), Blocked> {
        let survival = self.generations.collect(collector, effort, stopped)?;
        self.fit_young_size(&survival);
        self.owed = 0;
        Ok(())
    }

    /// Does the work that allocation has run up.
    pub(super) fn pay_debt(
        &mut self,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        let quota = if self.lag(collector) > Lag::None { usize::MAX } else { self.debt(collector) };
        self.run_slice(
            Budget::of_work(quota).within(self.time, collector.clock),
            collector,
            stopped,
        )
    }

    /// Spends time that the program has to spare.
    pub(super) fn step(
        &mut self,
        time: Duration,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        if collector.phase() == Phase::Idle {
            self.start_cycle(collector, stopped);
        }
        self.run_slice(Budget::unlimited().within(time, collector.clock), collector, stopped)
    }

    /// For stress mode.
    pub(super) fn keep_a_cycle_going(
        &mut self,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        self.step(Duration::ZERO, collector, stopped)?;
        // One unit of work for each allocation would never catch up with them.
        self.run_slice(Budget::of_work(self.debt(collector)), collector, stopped)?;
        // Until it is swept, a dead object can still be read.
        collector.sweep_all();
        if collector.phase() == Phase::Idle {
            self.start_cycle(collector, stopped);
        }
        Ok(())
    }

    fn debt(&self, collector: &Collector) -> usize {
        slices::debt(self.owed, collector.census.since_slice)
    }

    fn run_slice(
        &mut self,
        mut budget: Budget,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        collector.run_destructors(&mut budget);
        if collector.phase() == Phase::Marking && !budget.is_exhausted() {
            self.mark(&mut budget, collector, stopped)?;
        }
        let spent_before = budget.spent();
        if full::sweep(collector, &mut budget) && self.has_time_for_young(&budget, spent_before) {
            self.compact(&mut budget, collector, stopped)?;
        }
        if full::trim(collector, Effort::Routine, &mut budget, stopped) == Progress::Finished {
            collector.record(Outcome::Full);
        }
        self.owed = self.debt(collector).saturating_sub(budget.spent()).min(self.cycle_start);
        collector.census.since_slice = 0;
        Ok(())
    }

    fn mark(
        &mut self,
        budget: &mut Budget,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        let spent_before = budget.spent();
        match collector.mark_slice(SliceKind::Ordinary, budget, stopped) {
            Err(Blocked) => collector.abort(),
            Ok(Progress::Unfinished) => {}
            Ok(Progress::Finished) if !self.has_time_for_young(budget, spent_before) => {}
            Ok(Progress::Finished) => {
                self.collect_young_and_close(
                    Survivors::Reachable,
                    Some(budget),
                    collector,
                    stopped,
                )?;
                budget.spend(WORD);
            }
        }
        Ok(())
    }

    /// A young collection gets a slice of its own, unless there is time for it in this one.
    fn has_time_for_young(&self, budget: &Budget, spent_before: usize) -> bool {
        !budget.is_exhausted() && budget.spent() == spent_before || budget.has_time_for(self.time)
    }

    /// Old objects move only just after a young collection, which has seen every new ambiguous root.
    fn compact(
        &mut self,
        budget: &mut Budget,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), NeedsFullCollection> {
        let mut objects = OldObjects::Stay;
        if self.in_place.is_none() {
            self.collect_young_and_close(Survivors::Reachable, None, collector, stopped)?;
            budget.restart(collector.clock);
            if !collector.history.last_was_blocked() {
                objects = OldObjects::MayMove;
            }
        }
        collector.compact(objects, Zeal::Ordinary, budget);
        Ok(())
    }
}
