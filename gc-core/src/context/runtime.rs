//! The runtime: the state of a heap that belongs to no one mutator. A shared heap keeps it behind a
//! lock.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::any::TypeId;
use core::panic::Location;
use core::time::Duration;

use crate::checks::{self, Site, Watch};
use crate::collector::{Blocked, Collector, Outcome, Phase, Program, Team};
use crate::config::Config;
use crate::error::VerifyError;
use crate::handle::Erased;
use crate::mutator::Mutator;
use crate::pacing::{BATCH_BYTES, Effort, Pacer, Reason, Work};
use crate::plan::{self, ActivePlan, Pause};
use crate::proof::{OneThread, Stopped};
use crate::roots::Root;
use crate::table::PAGE_LEN;

pub(crate) struct Runtime {
    pub(crate) config: Config,
    pub(crate) collector: Collector,
    pub(super) pacer: Pacer,
    pub(super) plan: ActivePlan,
    /// The proof that the heap has one thread, or `None` if it is shared.
    pub(super) alone: Option<OneThread>,
    /// Views may be reading a heap that otherwise has one thread.
    pub(super) is_viewed: bool,
    /// The heap's own data, by type.
    pub(crate) data: Vec<(TypeId, Root<Erased>)>,
    /// `Some` under stress or checking.
    pub(super) watcher: Option<Box<dyn Watch>>,
    /// The call that stopped the world last.
    pub(super) call: Site,
}

impl Runtime {
    pub(super) fn new(
        config: Config,
        alone: Option<OneThread>,
        team: Option<Box<dyn Team>>,
    ) -> Self {
        // Nothing after the collector can unwind, so this needs no copy of the code that drops one.
        Self {
            watcher: checks::watcher_for(&config),
            pacer: Pacer::new(&config),
            collector: Collector::new(plan::memory_for(&config), &config, team),
            plan: ActivePlan::new(config.plan),
            call: Location::caller(),
            is_viewed: false,
            data: Vec::new(),
            config,
            alone,
        }
    }

    /// Whether the next safepoint has anything to do. Under checking, each one is a checkpoint.
    pub(super) fn is_due(&self) -> bool {
        self.config.checks_roots || self.is_viewed || self.due().is_some()
    }

    fn due(&self) -> Option<Work> {
        let for_watcher = || self.watcher.as_ref().filter(|watcher| watcher.wants_collection());
        self.pacer
            .due(&self.collector)
            .or_else(|| for_watcher().map(|_| Work::Full(Effort::Routine)))
    }

    /// Counts what a mutator has allocated.
    pub(super) fn flush_counters(&mut self, mutator: &Mutator) {
        self.pacer.flush_counters(mutator, &mut self.collector);
    }

    /// Runs one pause, and says how the collections in it ended, if any did.
    pub(crate) fn run(&mut self, work: Work, program: &mut Program<'_>) -> Option<Outcome> {
        match self.checkpoint(program.mutators, program.extra) {
            Ok(()) => self.pause(program, &|_| Some(work)),
            Err(Blocked) => Some(Outcome::Blocked),
        }
    }

    /// Runs whatever is due. If that is a young collection, it gets this `reason`.
    pub(super) fn run_due(&mut self, reason: Reason, program: &mut Program<'_>) {
        // A checkpoint alone does not count as a pause.
        if self.checkpoint(program.mutators, program.extra).is_err()
            || self.config.checks_roots && self.due().is_none()
        {
            return;
        }
        self.pause(program, &|runtime| match runtime.due()? {
            Work::Young(Reason::Due) => Some(Work::Young(reason)),
            work => Some(work),
        });
    }

    /// Runs whatever is worth doing in `budget`.
    pub(super) fn run_idle(&mut self, budget: Duration, program: &mut Program<'_>) {
        if self.checkpoint(program.mutators, program.extra).is_err() {
            return;
        }
        self.flush_counters(program.own());
        match self.pacer.offer(budget, &self.collector) {
            Some(work) => _ = self.pause(program, &|_| Some(work)),
            None => self.sync(program.own()),
        }
    }

    fn pause(
        &mut self,
        program: &mut Program<'_>,
        choose: &dyn Fn(&Self) -> Option<Work>,
    ) -> Option<Outcome> {
        let (clock, is_shared) = (self.config.clock, self.alone.is_none());
        let (stopwatch, was_in_cycle) = (clock.start(), self.collector.phase() != Phase::Idle);
        program.mutators.iter().for_each(|mutator| self.flush_counters(mutator));
        let outcome = choose(self).and_then(|work| {
            // A collection must be able to run however much the objects own outside.
            self.collector.spaces_mut().memory.limit.outside = 0;
            self.pressingly(|Self { plan, collector, pacer, .. }| {
                Pause::run(work, (plan, collector, pacer), program, clock, is_shared)
            })
        });
        if self.config.total_limit.is_some() {
            program.mutators.iter().for_each(|mutator| self.flush_counters(mutator));
            // This gives up the spare memory that no longer fits in the total.
            _ = self
                .pressingly(|runtime| runtime.collector.spaces_mut().memory.make_room_outside(0));
        }
        self.pacer.end_pause(outcome, &self.collector);
        self.watcher.iter_mut().for_each(|watcher| watcher.bury(&self.collector));
        let took = stopwatch.elapsed().unwrap_or_default();
        self.collector.record_pause(took);
        if was_in_cycle || self.collector.phase() != Phase::Idle || outcome > Some(Outcome::Young) {
            self.pacer.note_cycle_time(took);
        }
        program.mutators.iter().for_each(|mutator| self.sync(mutator));
        outcome
    }

    /// Brings a mutator's view of the heap up to date.
    pub(super) fn sync(&self, mutator: &Mutator) {
        mutator.see(self.collector.table());
        mutator.cache.set_pretenured(self.plan.pretenured());
        mutator.cache.outside.set_credit(self.credit(), self.bytes_until_destructors());
        let is_over = self.collector.memory().is_over_total();
        let pages = if is_over { self.collector.table().slots.page_count() } else { 0 };
        mutator.cache.root_positions.cover(pages * PAGE_LEN);
        mutator.set_due(self.is_due());
        mutator.sweeping.set(matches!(self.collector.phase(), Phase::Sweeping { .. }));
        // Under a limit, a loan may have to collect to move its object. Stress and checking treat
        // every such loan as if it had to.
        let is_stressed = self.config.is_watched() && self.collector.memory().limit() != usize::MAX;
        mutator.moves_before_lending.set(is_stressed || !self.plan.can_strand(&self.collector));
        mutator.review_loans();
    }

    /// Runs a batch of paced destructors, for the only mutator. It is too short to count as a
    /// pause.
    pub(super) fn run_destructor_batch(&mut self, mutator: &Mutator, stopped: Stopped<'_>) {
        if let Some(mut budget) = self.collector.destructor_batch() {
            self.collector.run_destructors(&mut budget, stopped);
            mutator.see(self.collector.table());
        }
        mutator.cache.outside.owe_destructors_after(self.bytes_until_destructors());
    }

    /// The outside bytes that may be allocated before the next batch of paced destructors.
    fn bytes_until_destructors(&self) -> usize {
        self.collector.destructor_batch().map_or(usize::MAX, |_| BATCH_BYTES)
    }

    /// `mutators` are all the mutators, and no other thread is running.
    #[inline]
    pub(crate) fn verify(&self, mutators: &[Mutator]) -> Result<(), VerifyError> {
        self.collector.verify(mutators, self.plan.bump_space(), self.is_viewed)
    }
}
