//! The plans. Each owns its state, and says where new objects go, and when and how to collect.

mod full;
mod generational;
mod incremental;
mod mark_sweep;
mod semi_space;
mod work;

use generational::Generational;
use incremental::{Incremental, NeedsFullCollection};
use mark_sweep::MarkSweep;
use semi_space::SemiSpace;
pub(crate) use work::{Destructors, Effort, Work};

use crate::collector::{
    Barrier, Collector, DropTiming, History, Outcome, Phase, Progress, Stopped, YoungFailure,
};
use crate::config::{Config, Plan};
use crate::memory::{Memory, Options};
use crate::object::ClassSet;
use crate::policy::{nursery, slices};
use crate::space::BumpSpace;
use crate::span::Span;

pub(crate) enum ActivePlan {
    SemiSpace(SemiSpace),
    MarkSweep(MarkSweep),
    Generational(Generational),
    /// `Generational` or `MarkSweep` with a pause target.
    Incremental(Incremental),
}

impl ActivePlan {
    /// The plan that `config` asks for, and a collector that is set up for it.
    pub(crate) fn new(config: &Config) -> (Self, Collector) {
        let limit = config.limit.unwrap_or(usize::MAX);
        let plan = match (config.plan, config.pause_target) {
            (Plan::SemiSpace, _) => Self::SemiSpace(SemiSpace::default()),
            (Plan::MarkSweep, None) => Self::MarkSweep(MarkSweep::default()),
            (Plan::Generational, None) => Self::Generational(Generational::new(limit)),
            (plan, Some(target)) => {
                let in_place = (plan == Plan::MarkSweep).then(MarkSweep::default);
                Self::Incremental(Incremental::new(target, limit, in_place))
            }
        };
        let mut options =
            Options { limit, regions: true, huge_pages: true, scribbles: config.stress };
        let (barrier, drops) = match plan {
            Self::SemiSpace(_) => {
                // Free frames cannot become a to-space, so they would eat into the room to copy.
                options.regions = config.limit.is_none();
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
        (plan, Collector::new(Memory::new(options), barrier, drops, History::new(config)))
    }

    /// The size classes whose objects are born in place.
    pub(crate) fn pretenured(&self) -> ClassSet {
        match self {
            Self::SemiSpace(_) => ClassSet::default(),
            Self::MarkSweep(plan) | Self::Incremental(Incremental { in_place: Some(plan), .. }) => {
                plan.pretenured()
            }
            Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) => {
                plan.pretenured()
            }
        }
    }

    /// Thinks again about where new objects go. A mutator has used up its thin slots, so a change
    /// leaves none of them unused.
    pub(crate) fn review_placement(&mut self, collector: &Collector) {
        match self {
            Self::SemiSpace(_) => {}
            Self::MarkSweep(plan) | Self::Incremental(Incremental { in_place: Some(plan), .. }) => {
                plan.note_allocation(collector);
            }
            Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) => {
                plan.check_for_overflow();
            }
        }
    }

    /// A buffer of at least `least` bytes. `None` sends the object to the block space.
    pub(crate) fn take_buffer(&mut self, least: usize, memory: &mut Memory) -> Option<Span> {
        match self {
            Self::SemiSpace(plan) => plan.take_buffer(least, memory),
            Self::MarkSweep(_) | Self::Incremental(Incremental { in_place: Some(_), .. }) => None,
            Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) => {
                plan.take_buffer(least, memory)
            }
        }
    }

    fn generations(&self) -> Option<&Generational> {
        match self {
            Self::SemiSpace(_) | Self::MarkSweep(_) => None,
            Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) => {
                Some(plan)
            }
        }
    }

    pub(crate) fn bump_space(&self) -> Option<&BumpSpace> {
        match self {
            Self::SemiSpace(plan) => Some(&plan.space),
            _ => self.generations().map(|plan| &plan.nursery),
        }
    }

    /// The weight that is allocated between the plan's most frequent collections, or less.
    pub(crate) fn young_size(&self, collector: &Collector) -> usize {
        let smallest = nursery::within_limit(nursery::SMALLEST, collector.spaces.memory.limit());
        self.generations().map_or(smallest, |plan| plan.size)
    }

    /// The collection that is due, if any.
    pub(crate) fn due(&self, collector: &Collector) -> Option<Work> {
        match self {
            Self::SemiSpace(_) => SemiSpace::due(collector),
            Self::MarkSweep(_) => MarkSweep::due(collector),
            Self::Generational(plan) => plan.due(collector),
            Self::Incremental(plan) => plan.due(collector),
        }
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
            (Self::Incremental(plan), Work::Young(_)) => plan.collect_young(collector, stopped),
            (Self::Incremental(plan), Work::Slice) => plan.pay_debt(collector, stopped),
            (Self::Incremental(plan), Work::Step(time)) => plan.step(time, collector, stopped),
            (Self::Generational(plan), Work::Young(destructors)) => {
                match plan.collect_young(destructors, collector, stopped) {
                    Ok(_) => return collector.end_young(),
                    Err(YoungFailure::Blocked) => return,
                    Err(YoungFailure::NeedsFullCollection) => Err(NeedsFullCollection),
                }
            }
            (_, Work::Slice) => return full::sweep_lazily(collector),
            (_, Work::Young(_) | Work::Step(_)) => Err(NeedsFullCollection),
        };
        if let Err(NeedsFullCollection) = done {
            self.collect_all(Effort::Complete, collector, stopped);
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
        let before = (collector.census.old + collector.census.young).weight();
        let marked = match self {
            Self::SemiSpace(plan) => plan.collect(collector, effort, stopped),
            Self::MarkSweep(_) => MarkSweep::collect(collector, effort, stopped),
            Self::Generational(plan) => plan.collect(collector, effort, stopped).map(drop),
            Self::Incremental(plan) => plan.collect(collector, effort, stopped),
        };
        match marked {
            Ok(()) => full::conclude(collector, effort, before, stopped),
            Err(_) => collector.abort(),
        }
    }
}
