//! The pacer: when to collect, which kind of collection, and how much of it to do now.
//!
//! The pacer reads the collector's counts and the results of each collection, and moves or frees
//! nothing itself. [`Pacer::due`] has every reason to collect, in order of priority.
//! `docs/heuristics.md` lists each rule with the workload or the promise that needs it.

mod destructors;
mod discount;
mod growth;
mod idle;
mod increments;
mod shrinking;
mod work;
mod young;

use core::time::Duration;

pub(crate) use destructors::{BATCH_BYTES, batch_len};
use discount::Discount;
use growth::{Growth, Period, is_tight};
use idle::IdleTime;
pub(crate) use increments::CHEAP_RESCANS;
use increments::{Backlog, Increments};
pub(crate) use work::{Effort, Ladder, Reason, Work};
use young::{Nepotism, YoungSize};

use crate::collector::{Budget, Collector, Outcome, Phase, Survival, Survivors};
use crate::config::Config;
use crate::mutator::Mutator;
use crate::mutator::barrier::{LARGE_RESCANS, rescan_weight};
use crate::platform::clock::Clock;
use crate::tally::Tally;

const MIB: usize = 1 << 20;

/// Whether an allocation that cannot collect has hit the limit since the last collection.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shortage {
    None,
    /// Such an allocation has taken some of the room that is kept for emergencies.
    Overdrawn,
    Refused,
}

pub(crate) struct Pacer {
    growth: Growth,
    is_stressed: bool,
    /// What the last full collection found alive.
    live: Tally,
    /// The weight allocated since the last full collection, and the period after which the next is
    /// due.
    since_full: usize,
    period: Period,
    /// The weight that has been allocated since a cycle last got work done.
    since_increment: usize,
    discount: Discount,
    /// `None` if there are no young collections.
    young: Option<YoungSize>,
    nepotism: Nepotism,
    /// Old objects are in the nursery, so only a full collection can empty the nursery.
    promotion_failed: bool,
    /// `None` if there is no pause target.
    increments: Option<Increments>,
    idle: IdleTime,
    shortage: Shortage,
    /// A full collection has left the heap over its total limit, so another is no use until an
    /// allocation is refused.
    is_stuck_over_total: bool,
    /// After a blocked collection, the young weight at which to try again.
    retry_at: usize,
    /// The largest footprint since the allocator was last asked to give memory back.
    peak: usize,
}

/// Deciding what is due.
impl Pacer {
    pub(crate) fn new(config: &Config) -> Self {
        let increments = config.pause_target.map(Increments::new);
        let mut young =
            config.has_young_collections().then(|| YoungSize::new(config.limit().bytes));
        if let (Some(young), Some(increments)) = (&mut young, &increments) {
            young.shrink_to(increments.largest_young());
        }
        Self {
            growth: Growth(config.growth.get()),
            is_stressed: config.stress,
            live: Tally::default(),
            since_full: 0,
            period: Period::default(),
            since_increment: 0,
            discount: Discount::default(),
            young,
            nepotism: Nepotism::default(),
            promotion_failed: false,
            increments,
            idle: IdleTime::default(),
            shortage: Shortage::None,
            is_stuck_over_total: false,
            retry_at: 0,
            peak: 0,
        }
    }

    /// What the next safepoint should do.
    pub(crate) fn due(&self, collector: &Collector) -> Option<Work> {
        let is_over_total = collector.memory().is_over_total() && !self.is_stuck_over_total;
        match self.shortage {
            Shortage::Overdrawn => Some(self.ladder(collector).first()),
            Shortage::Refused => Some(Work::Full(Effort::LastResort)),
            Shortage::None if is_over_total => Some(Work::Full(Effort::LastResort)),
            Shortage::None if self.is_stressed => Some(Work::Stress),
            Shortage::None => self
                .collection_due(collector)
                .or_else(|| self.increment_is_due(collector).then_some(Work::Increment)),
        }
    }

    fn collection_due(&self, collector: &Collector) -> Option<Work> {
        if collector.young().weight() < self.retry_at {
            return None;
        }
        match (&self.young, &self.increments) {
            (None, _) => self.due_without_generations(collector),
            (Some(young), None) => self.due_with_generations(young, collector),
            (Some(young), Some(increments)) => self.due_under_target(young, increments, collector),
        }
    }

    fn due_without_generations(&self, collector: &Collector) -> Option<Work> {
        let allocated = collector.young();
        let is_due = self.growth.is_exceeded(self.live + allocated, self.live)
            || is_tight(collector, allocated);
        is_due.then_some(Work::Full(Effort::Routine))
    }

    fn due_with_generations(&self, young: &YoungSize, collector: &Collector) -> Option<Work> {
        // The young generation's weight beyond its floor counts as growth of the heap.
        let beyond_floor = young.beyond_floor(collector.young());
        let size = collector.old() + Tally::outside(beyond_floor, 0);
        let is_outgrown = self.growth.is_exceeded(size, self.live);
        if !young.is_full(young::unrooted_weight(collector), collector) {
            (is_outgrown && beyond_floor > 0).then_some(Work::Full(Effort::Routine))
        } else if keeps_being_blocked(collector) {
            Some(Work::Full(Effort::Complete))
        } else if is_outgrown || self.old_needs_collecting(collector) || self.full_is_cheaper() {
            Some(Work::Full(Effort::Routine))
        } else {
            Some(Work::Young(Reason::Due))
        }
    }

    fn due_under_target(
        &self,
        young: &YoungSize,
        increments: &Increments,
        collector: &Collector,
    ) -> Option<Work> {
        // The old objects may all be alive, so they too must be few enough to mark within the
        // target.
        let full_fits =
            collector.old().weight() <= (increments.largest_young() / 2).saturating_mul(3);
        if !young.is_full(increments.young_weight(collector), collector) {
            None
        } else if keeps_being_blocked(collector) || self.backlog(collector) == Backlog::Outrun {
            Some(Work::Full(Effort::Complete))
        } else if collector.has_waiting_destructors() {
            None
        } else if collector.phase() == Phase::Idle && full_fits && self.full_is_cheaper() {
            Some(Work::Full(Effort::Routine))
        } else if increments.promotes_all(collector.young())
            && !is_tight(collector, collector.old())
        {
            Some(Work::PromoteAll)
        } else {
            Some(Work::Young(Reason::Due))
        }
    }

    /// Whether a full collection should take the place of a young one.
    fn full_is_cheaper(&self) -> bool {
        self.nepotism.outweighs(self.live.weight())
    }

    /// Whether the old objects are due a collection for a reason other than growth: the period has
    /// passed, or the limit is near.
    fn old_needs_collecting(&self, collector: &Collector) -> bool {
        self.period.has_passed(self.since_full, collector.old())
            || is_tight(collector, collector.old().beyond(self.live))
    }

    /// Whether an incremental cycle should start, just after a young collection.
    pub(crate) fn cycle_is_due(&self, collector: &Collector) -> bool {
        self.has_pause_target()
            && collector.phase() == Phase::Idle
            && (self.growth.for_increments().is_exceeded(collector.old(), self.live)
                || self.old_needs_collecting(collector))
    }

    fn increment_is_due(&self, collector: &Collector) -> bool {
        let has_work = collector.phase() != Phase::Idle
            || self.has_pause_target() && collector.has_waiting_destructors()
            || collector.memory().returning() > self.spare_to_keep(Effort::Routine);
        let spacing = || increments::spacing(self.young_size(collector));
        has_work && (self.since_increment >= spacing() || self.backlog(collector) > Backlog::None)
    }

    fn backlog(&self, collector: &Collector) -> Backlog {
        self.increments.as_ref().map_or(Backlog::None, |increments| {
            increments.backlog(collector, self.live, self.young_size(collector))
        })
    }

    /// The collections to try now that there is no room.
    pub(crate) fn ladder(&self, collector: &Collector) -> Ladder {
        let counts_outside = collector.memory().limit.total.is_some();
        let size = if counts_outside { Tally::weight } else { Tally::inside };
        let starts_young = self.has_young_collections()
            && !self.promotion_failed
            && size(collector.young()) > size(collector.old().beyond(self.live))
            && !keeps_being_blocked(collector)
            && !self.period.has_passed(self.since_full, collector.old());
        Ladder { starts_young }
    }
}

/// Deciding how much to do.
impl Pacer {
    pub(crate) fn has_pause_target(&self) -> bool {
        self.increments.is_some()
    }

    pub(crate) fn has_young_collections(&self) -> bool {
        self.young.is_some()
    }

    /// The size of the young generation. With no young collections, it is the smallest size that
    /// one could have.
    fn young_size(&self, collector: &Collector) -> usize {
        let smallest = || young::within_limit(young::SMALLEST, collector.memory().limit());
        self.young.as_ref().map_or_else(smallest, YoungSize::get)
    }

    /// How much the nursery may hold while a collection is overdue. Later objects are pretenured.
    pub(crate) fn nursery_capacity(&self, collector: &Collector) -> usize {
        young::within_limit(
            self.young_size(collector).saturating_mul(2),
            collector.memory().limit(),
        )
    }

    /// The work that allocation has paid for, without a limit on its time.
    pub(crate) fn paid_work(&self) -> Budget {
        let owed = self.increments.as_ref().map_or(0, Increments::owed);
        Budget::of_work(increments::debt(owed, self.since_increment))
    }

    /// The budget of the increment that is due.
    pub(crate) fn increment_budget(&self, collector: &Collector, clock: Clock) -> Budget {
        let Some(increments) = &self.increments else { return self.paid_work() };
        let is_behind = self.backlog(collector) > Backlog::None;
        if is_behind { Budget::unlimited() } else { self.paid_work() }
            .within(increments.time(), clock)
    }

    /// Whether a young collection fits in what is left of `budget`.
    pub(crate) fn has_time_for_young(&self, budget: &Budget) -> bool {
        self.increments.as_ref().is_none_or(|increments| budget.has_time_for(increments.time()))
    }

    /// Whether a store to an object of this size should fire its barrier, rather than be announced.
    pub(crate) fn is_worth_rescanning(&self, footprint: usize, mutator: &Mutator) -> bool {
        let young = self.young.as_ref().filter(|_| self.has_pause_target());
        let cheap = young.map_or(CHEAP_RESCANS, |young| increments::cheap_rescans(young.get()));
        footprint < LARGE_RESCANS.end
            && rescan_weight(footprint) <= cheap.saturating_sub(mutator.log.weight())
    }
}

/// Recording what the mutators and the collector have done.
impl Pacer {
    /// Counts what a mutator has allocated.
    pub(crate) fn flush_counters(&mut self, mutator: &Mutator, collector: &mut Collector) {
        let mut allocated = collector.take_counters(mutator);
        let objects = collector.young().objects + allocated.objects;
        allocated.outside -= self.discount.take(allocated.outside, objects);
        collector.count_as_young(allocated);
        self.since_increment = self.since_increment.saturating_add(allocated.weight());
        self.count_toward_period(allocated.weight());
        self.increments
            .iter_mut()
            .for_each(|increments| increments.note_writes(mutator.log.weight_with_entries()));
    }

    pub(crate) fn count_toward_period(&mut self, weight: usize) {
        self.since_full = self.since_full.saturating_add(weight);
    }

    pub(crate) fn note_shortage(&mut self, shortage: Shortage) {
        self.shortage = self.shortage.max(shortage);
    }

    /// Forgets a shortage that came right after a collection, since another collection would not
    /// cure it.
    pub(crate) fn forget_shortage(&mut self) {
        self.shortage = Shortage::None;
    }

    /// Records a young collection for want of room. It costs time however little it frees, so it
    /// brings the next full collection forward.
    pub(crate) fn start_young_for_room(&mut self) {
        self.count_toward_period(young::SMALLEST / 8);
    }

    /// Updates the estimates after a young collection. `took` is `None` if there is no clock.
    pub(crate) fn end_young(
        &mut self,
        survival: &Survival,
        survivors: Survivors,
        took: Option<Duration>,
    ) {
        self.nepotism = Nepotism::observed(survival.held_by_old, survival.allocated.inside());
        self.increments
            .iter_mut()
            .for_each(|increments| increments.observe(survival, survivors, took));
        self.start_young_generation(survival, Effort::Routine);
    }

    /// Updates the estimates from the young objects that a full collection marked. Call it after
    /// `end_marking`.
    pub(crate) fn end_young_in_full(&mut self, survival: &Survival, effort: Effort) {
        self.nepotism = self.nepotism.after_full_collection();
        self.start_young_generation(survival, effort);
    }

    fn start_young_generation(&mut self, survival: &Survival, effort: Effort) {
        self.discount = self.discount.after(survival.shared, survival.allocated.objects);
        let Some(young) = &mut self.young else { return };
        young.resize(survival, self.growth.allowance(self.live.weight()));
        if effort >= Effort::Thorough {
            // The program's habits may be about to change.
            young.reset();
        }
        if let Some(increments) = &mut self.increments {
            increments.note_writes(0);
            young.fit_pause(increments.largest_young(), survival);
        }
    }

    /// Records whether promotion failed, and so left old objects in the nursery.
    pub(crate) fn note_promotion(&mut self, has_failed: bool) {
        self.promotion_failed = has_failed;
    }

    pub(crate) fn start_cycle(&mut self, collector: &Collector) {
        (self.peak, self.since_increment) = (self.peak.max(collector.footprint()), 0);
        self.idle = IdleTime::default();
        self.increments.iter_mut().for_each(|increments| increments.start_cycle(collector));
    }

    /// Records the end of a cycle's marking, which `found` this much alive of the old objects
    /// `before` it.
    pub(crate) fn end_marking(&mut self, before: Tally, found: Tally) {
        self.period = self.period.after(self.since_full, before, found);
        (self.live, self.since_full, self.since_increment) = (found, 0, 0);
        self.increments.iter_mut().for_each(|increments| increments.set_owed(0));
    }

    pub(crate) fn end_increment(&mut self, budget: &Budget) {
        let allocated = core::mem::take(&mut self.since_increment);
        if let Some(increments) = &mut self.increments {
            increments.set_owed(
                increments::debt(increments.owed(), allocated).saturating_sub(budget.spent()),
            );
        }
    }

    /// Records the end of a pause. `outcome` is `None` if no collection ended in it.
    pub(crate) fn end_pause(&mut self, outcome: Option<Outcome>, collector: &Collector) {
        let has_tried_all = outcome > Some(Outcome::Young);
        self.is_stuck_over_total =
            collector.memory().is_over_total() && (has_tried_all || self.is_stuck_over_total);
        if outcome.is_none() {
            return;
        }
        if has_tried_all || self.shortage == Shortage::Overdrawn {
            self.shortage = Shortage::None;
        }
        // The wait doubles each time, so that a forgotten guard does not make every allocation
        // collect.
        let later = collector.young().weight().saturating_mul(2).max(self.young_size(collector));
        self.retry_at = if collector.history().last_was_blocked() { later } else { 0 };
    }
}

/// Whether young collections keep being blocked. The cause may be a dead old object, which a young
/// collection rescans and a full collection does not.
fn keeps_being_blocked(collector: &Collector) -> bool {
    collector.history().blocked_in_a_row() >= 2
}

/// How much memory may be kept for stranded objects before a loan has to move its object instead.
/// Eight of the smallest nurseries is a chunk for each of over a hundred long loans.
pub(crate) fn most_stranded(limit: usize) -> usize {
    young::within_limit(8 * young::SMALLEST, limit / 2)
}
