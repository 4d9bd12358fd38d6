//! One heap's plan and collector, as its mutators use them: to refill their caches, and to pause.
//!
//! It knows nothing of threads. A shared heap keeps it behind a lock.

mod limit;
mod refill;

use core::time::Duration;

use limit::Shortage;
#[cfg(not(target_os = "none"))]
pub(crate) use refill::MOST_PAGES;

use crate::collector::{Budget, Collector, Phase, Stopped, fix_in_place};
use crate::config::{Config, Plan, Sharing};
use crate::error::{Failure, VerifyError};
use crate::handle::Handle;
use crate::memory::Urgency;
use crate::mutator::Mutator;
use crate::plan::{ActivePlan, Destructors, Effort, Work};
use crate::policy::{destructors, pacing, slices};

/// What a pause is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Request {
    /// Whatever pacing says is due.
    Due,
    /// The same for an allocation in a scope, so more such are likely to follow.
    DueForAllocation,
    Young,
    Relief,
    Full(Effort),
    Step(Duration),
}

pub(crate) struct Runtime {
    pub(crate) config: Config,
    pub(crate) collector: Collector,
    plan: ActivePlan,
    is_shared: bool,
    shortage: Shortage,
    /// A full collection has left the heap over its total, so another is no use until an allocation asks.
    is_stuck_over_total: bool,
    /// After a blocked collection, the young weight at which to try again.
    quiet_until: usize,
}

#[allow(unsafe_code)]
// SAFETY: it owns all that its pointers lead to. Invariant 5: only a heap whose values are all
// `Send` lets it change thread.
unsafe impl Send for Runtime {}

impl Runtime {
    pub(crate) fn new(config: Config, sharing: Sharing) -> Self {
        let (plan, collector) = ActivePlan::new(&config, sharing);
        Self {
            config,
            collector,
            plan,
            is_shared: sharing == Sharing::Shared,
            shortage: Shortage::None,
            is_stuck_over_total: false,
            quiet_until: 0,
        }
    }

    /// What the next safepoint should do.
    fn due(&self) -> Option<Work> {
        match self.shortage {
            Shortage::Refused => return Some(Work::Full(Effort::LastResort)),
            Shortage::Overdrawn if self.can_relieve() => return Some(Work::Relief),
            Shortage::Overdrawn => return Some(Work::Full(Effort::LastResort)),
            Shortage::None if self.is_over_total() && !self.is_stuck_over_total => {
                return Some(Work::Full(Effort::LastResort));
            }
            Shortage::None if self.config.stress => return Some(Work::Stress),
            Shortage::None => {}
        }
        let is_quiet = self.collector.census.young.weight() < self.quiet_until;
        let collection = if is_quiet { None } else { self.plan.due(&self.collector) };
        collection.or_else(|| self.plan.slice_is_due(&self.collector).then_some(Work::Slice))
    }

    pub(crate) fn is_due(&self) -> bool {
        self.due().is_some()
    }

    /// Whether [`Request::Relief`] is worth trying before a full collection.
    pub(crate) fn can_relieve(&self) -> bool {
        self.plan.can_relieve(&self.collector)
    }

    /// Whether a store to an object of this size should fire its barrier, rather than be announced.
    pub(crate) fn is_worth_rescanning(&self, footprint: usize, mutator: &Mutator) -> bool {
        let room = self.plan.cheap_rescans().saturating_sub(mutator.log.weight());
        slices::is_worth_rescanning(footprint, room)
    }

    /// Does one pause's work, and says whether a full collection ended or any was aborted.
    pub(crate) fn run(&mut self, request: Request, stopped: &mut Stopped<'_>) -> bool {
        let counts = |collector: &Collector| {
            let counters = &collector.history.counters;
            [counters.young_collections, counters.full_collections, counters.blocked_collections]
        };
        let (stopwatch, before) = (self.collector.clock.start(), counts(&self.collector));
        stopped.mutators.iter().for_each(|mutator| self.collector.flush_counters(mutator));
        let work = match request {
            Request::DueForAllocation if !stopped.shared => match self.due() {
                Some(Work::Young(_)) => Some(Work::Young(Destructors::MayBePaced)),
                other => other,
            },
            Request::Due | Request::DueForAllocation => self.due(),
            Request::Young if self.config.plan == Plan::Generational => Some(Work::YOUNG),
            Request::Young => Some(Work::Full(Effort::Complete)),
            Request::Relief => Some(Work::Relief),
            Request::Full(effort) => Some(Work::Full(effort)),
            Request::Step(time) => Some(Work::Step(time)),
        };
        if let Some(work) = work {
            self.collector.spaces.memory.limit.outside = 0;
            self.pressingly(|runtime| runtime.plan.run(work, &mut runtime.collector, stopped));
        }
        if request == Request::Young {
            self.collector.run_destructors(&mut Budget::unlimited());
        }
        let after = counts(&self.collector);
        let ended = after[1..] != before[1..];
        if self.config.total_limit.is_some() {
            stopped.mutators.iter().for_each(|mutator| self.collector.flush_counters(mutator));
            self.settle_total(ended);
        }
        if ended || after != before && self.shortage == Shortage::Overdrawn {
            self.shortage = Shortage::None;
        }
        if after != before {
            let (young, size) =
                (self.collector.census.young, self.plan.young_size(&self.collector));
            let blocked = self.collector.history.last_was_blocked();
            self.quiet_until = if blocked { pacing::retry_after_block(young, size) } else { 0 };
        }
        self.collector.history.counters.pauses.record(stopwatch.elapsed().unwrap_or_default());
        stopped.mutators.iter().for_each(|mutator| self.sync(mutator));
        ended
    }

    /// Brings a mutator's view of the heap up to date.
    pub(crate) fn sync(&self, mutator: &Mutator) {
        mutator.see(&self.collector.spaces.table);
        mutator.cache.set_pretenured(self.plan.pretenured());
        mutator.cache.set_credit(self.credit());
        self.schedule_destructors(mutator);
        mutator.set_due(self.is_due());
        mutator.sweeping.set(matches!(self.collector.phase(), Phase::Sweeping { .. }));
        // At a limit, a loan may have to collect to move its object. Stress mode makes every one do so.
        let is_stressed = self.config.stress && self.collector.spaces.memory.limit() != usize::MAX;
        mutator.moves_before_lending.set(is_stressed || !self.plan.can_strand(&self.collector));
        mutator.review_loans();
    }

    /// Runs a batch of paced destructors, for the only mutator. It is too short to count as a pause.
    pub(crate) fn run_destructor_batch(&mut self, mutator: &mut Mutator) {
        if let Some(mut budget) = self.collector.drop_queue.batch() {
            self.collector.run_destructors(&mut budget);
            mutator.see(&self.collector.spaces.table);
        }
        self.schedule_destructors(mutator);
    }

    fn schedule_destructors(&self, mutator: &Mutator) {
        let batch = self.collector.drop_queue.batch();
        mutator.cache.owe_destructors_after(batch.map(|_| destructors::BATCH_BYTES));
    }

    /// Moves an object out of the bump space, unless it is lent there. The world is stopped.
    pub(crate) fn fix(&mut self, mutator: &Mutator, handle: Handle) -> Result<(), Failure> {
        let fixed = self.take_with(Urgency::Pressing, |runtime| {
            fix_in_place(handle.index(), &mut runtime.collector.spaces)
        });
        self.sync(mutator);
        fixed.map_err(|kind| self.failure(kind, Urgency::Pressing))
    }

    /// `mutators` are all the mutators, and no other thread is running.
    pub(crate) fn verify(&self, mutators: &[Mutator]) -> Result<(), VerifyError> {
        self.collector.verify(mutators, self.plan.bump_space())
    }
}

impl Drop for Runtime {
    fn drop(&mut self) {
        self.collector.shut_down();
    }
}
