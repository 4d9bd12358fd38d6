//! The plans. Each owns its state, and says where new objects go, and when and how to collect.

mod full;
mod generational;
mod incremental;
mod mark_sweep;
mod placement;
mod semi_space;
mod work;

use generational::Generational;
use incremental::{Incremental, NeedsFullCollection};
use mark_sweep::MarkSweep;
use semi_space::SemiSpace;
pub(crate) use work::{Destructors, Effort, Work};

use crate::collector::{
    Barrier, Budget, Collector, DropTiming, OldObjects, Outcome, Phase, Progress, Stopped,
    Survivors, YoungFailure,
};
use crate::config::{Config, Plan, Sharing};
use crate::memory::{Limit, Memory, Options};
use crate::policy::compaction::Zeal;
use crate::policy::{nursery, slices};

pub(crate) enum ActivePlan {
    SemiSpace(SemiSpace),
    MarkSweep(MarkSweep),
    Generational(Generational),
    /// `Generational` or `MarkSweep` with a pause target.
    Incremental(Incremental),
}

impl ActivePlan {
    /// The plan that `config` asks for, and a collector that is set up for it.
    pub(crate) fn new(config: &Config, sharing: Sharing) -> (Self, Collector) {
        let limit = config.limit().bytes;
        let plan = match (config.plan, config.pause_target) {
            (Plan::SemiSpace, _) => Self::SemiSpace(SemiSpace::default()),
            (Plan::MarkSweep, None) => Self::MarkSweep(MarkSweep::default()),
            (Plan::Generational, None) => Self::Generational(Generational::new(limit)),
            (plan, Some(target)) => {
                let in_place = (plan == Plan::MarkSweep).then(MarkSweep::default);
                Self::Incremental(Incremental::new(target, limit, in_place))
            }
        };
        let mut options = Options { regions: true, huge_pages: true, scribbles: config.stress };
        let (barrier, drops) = match plan {
            Self::SemiSpace(_) => {
                // Free frames cannot become a to-space, so they would eat into the room to copy.
                options.regions = limit == usize::MAX;
                (Barrier::Unused, DropTiming::Immediate)
            }
            Self::MarkSweep(_) => (Barrier::Unused, DropTiming::Immediate),
            Self::Generational(_) => (Barrier::Used, DropTiming::Immediate),
            Self::Incremental(_) => {
                // Faulting one in can take the system milliseconds.
                options.huge_pages = false;
                (Barrier::Used, DropTiming::Deferred)
            }
        };
        let memory = Memory::new(Limit::new(config), options);
        (plan, Collector::new(memory, barrier, drops, config, sharing))
    }

    fn generations(&self) -> Option<&Generational> {
        match self {
            Self::SemiSpace(_) | Self::MarkSweep(_) => None,
            Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) => {
                Some(plan)
            }
        }
    }

    /// The weight that is allocated between the plan's most frequent collections, or less.
    pub(crate) fn young_size(&self, collector: &Collector) -> usize {
        let smallest = nursery::within_limit(nursery::SMALLEST, collector.spaces.memory.limit());
        self.generations().map_or(smallest, |plan| plan.size)
    }

    /// The weight of rescans beyond which a vector's stores are logged one by one.
    pub(crate) fn cheap_rescans(&self) -> usize {
        match self {
            Self::Incremental(plan) => slices::cheap_rescans(plan.generations.size),
            _ => slices::CHEAP_RESCANS,
        }
    }

    /// The collection that is due, if any.
    pub(crate) fn due(&self, collector: &Collector) -> Option<Work> {
        match self {
            Self::SemiSpace(_) | Self::MarkSweep(_) => {
                full::is_due(collector).then_some(Work::Full(Effort::Routine))
            }
            Self::Generational(plan) => plan.due(collector),
            Self::Incremental(plan) => plan.due(collector),
        }
    }

    /// Whether [`Work::Relief`] is worth trying before a full collection.
    pub(crate) fn can_relieve(&self, collector: &Collector) -> bool {
        self.generations().is_some_and(|plan| plan.can_relieve(collector))
    }

    pub(crate) fn slice_is_due(&self, collector: &Collector) -> bool {
        let is_idle = collector.phase() == Phase::Idle;
        match self {
            Self::Incremental(_) if is_idle && collector.drop_queue.is_empty() => false,
            Self::Incremental(plan) => plan.slice_is_due(collector),
            _ => {
                !is_idle
                    && collector.census.since_slice
                        >= slices::spacing(0, self.young_size(collector))
            }
        }
    }

    /// Does one pause's work.
    pub(crate) fn run(&mut self, work: Work, collector: &mut Collector, stopped: &mut Stopped<'_>) {
        collector.finish_paced_destructors();
        let done = match (&mut *self, work) {
            (_, Work::Full(effort)) => return self.collect_all(effort, collector, stopped),
            (_, Work::Stress) => return self.stress(collector, stopped),
            (_, Work::Relief) => return self.relieve(collector, stopped),
            (Self::Incremental(plan), Work::Young(_)) => {
                plan.collect_young(Survivors::Reachable, collector, stopped)
            }
            (Self::Incremental(plan), Work::Tenure) => {
                plan.collect_young(Survivors::All, collector, stopped)
            }
            (Self::Incremental(plan), Work::Slice) => plan.pay_debt(collector, stopped),
            (Self::Incremental(plan), Work::Step(time)) => plan.step(time, collector, stopped),
            (Self::Generational(plan), Work::Young(destructors)) => {
                match plan.collect_young(Survivors::Reachable, destructors, collector, stopped) {
                    Ok(_) => return collector.end_young(),
                    Err(YoungFailure::Blocked) => return,
                    Err(YoungFailure::NeedsFullCollection) => Err(NeedsFullCollection),
                }
            }
            (_, Work::Slice) => return self.continue_cycle(collector, stopped),
            (_, Work::Young(_) | Work::Tenure | Work::Step(_)) => Err(NeedsFullCollection),
        };
        if let Err(NeedsFullCollection) = done {
            self.collect_all(Effort::Complete, collector, stopped);
        }
    }

    fn relieve(&mut self, collector: &mut Collector, stopped: &mut Stopped<'_>) {
        // However little it finds, it costs time, and so brings the next full collection forward.
        collector.census.since_full =
            collector.census.since_full.saturating_add(nursery::SMALLEST / 8);
        self.run(Work::YOUNG, collector, stopped);
        collector.run_destructors(&mut Budget::unlimited());
    }

    /// Does what a routine collection has left for later, as far as allocation has paid for it.
    fn continue_cycle(&mut self, collector: &mut Collector, stopped: &mut Stopped<'_>) {
        let mut budget = full::lazy_budget(collector);
        if full::sweep(collector, &mut budget) {
            let mut objects = OldObjects::Stay;
            if self.moves_old_objects() {
                // It sees any ambiguous root that has appeared since the marking.
                self.run(Work::YOUNG, collector, stopped);
                if !collector.history.last_was_blocked() {
                    objects = OldObjects::MayMove;
                }
            }
            collector.compact(objects, Zeal::Ordinary, &mut Budget::unlimited());
        }
        if full::trim(collector, Effort::Routine, &mut budget, stopped) == Progress::Finished {
            full::trim_allocator(collector, Effort::Routine);
        }
    }

    fn stress(&mut self, collector: &mut Collector, stopped: &mut Stopped<'_>) {
        if self.generations().is_some() {
            self.run(Work::YOUNG, collector, stopped);
        }
        let done = match self {
            _ if collector.panics.is_pending() => Ok(()),
            Self::Incremental(plan) => plan.keep_a_cycle_going(collector, stopped),
            _ => Err(NeedsFullCollection),
        };
        if let Err(NeedsFullCollection) = done {
            self.collect_all(Effort::Complete, collector, stopped);
        }
    }

    /// Collects the whole heap in this pause, whatever was in progress.
    fn collect_all(
        &mut self,
        effort: Effort,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) {
        // A lazy sweep's collection was counted when its marking ended.
        if full::prepare(collector) == Progress::Finished && matches!(self, Self::Incremental(_)) {
            collector.record(Outcome::Full);
        }
        let marked = match self {
            Self::SemiSpace(plan) => plan.collect(collector, effort, stopped),
            Self::MarkSweep(_) => MarkSweep::collect(collector, effort, stopped),
            Self::Generational(plan) => plan.collect(collector, effort, stopped).map(drop),
            Self::Incremental(plan) => plan.collect(collector, effort, stopped),
        };
        match marked {
            Ok(()) => self.conclude(effort, collector, stopped),
            Err(_) => collector.abort(),
        }
    }

    /// The rest of a full collection in one pause, unless its sweep is lazy.
    fn conclude(&mut self, effort: Effort, collector: &mut Collector, stopped: &mut Stopped<'_>) {
        collector.spaces.table.forget_young_pages();
        let objects = if self.moves_old_objects() { OldObjects::MayMove } else { OldObjects::Stay };
        full::compact(collector, objects, effort);
        if let Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) =
            self
        {
            plan.retry_promotion(collector);
        }
        let ended =
            full::trim(collector, effort, &mut Budget::unlimited(), stopped) == Progress::Finished;
        let is_sliced = matches!(self, Self::Incremental(_));
        if ended && (!is_sliced || effort >= Effort::Thorough) {
            full::trim_allocator(collector, effort);
        }
        // With a pause target, a collection counts when its last slice has run.
        if ended || !is_sliced {
            collector.record(Outcome::Full);
        }
    }
}
