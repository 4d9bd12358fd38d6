//! Generational: most collections are young ones, which cost only what survives them.
//!
//! A new object is in the nursery, and is copied once if it survives. If its size class is pretenured,
//! it is born in place instead: it is just as young, and the same collections promote it without a move.

use super::full;
use super::work::{Destructors, Effort, Work};
use crate::collector::{
    Blocked, Collector, DropTiming, InPlace, PromotionFailed, Stopped, Survival, Survivors,
    YoungFailure,
};
use crate::memory::Memory;
use crate::object::ClassSet;
use crate::policy::nursery::Nepotism;
use crate::policy::pacing;
use crate::policy::pretenuring::Pretenuring;
use crate::policy::{destructors, nursery};
use crate::space::BumpSpace;
use crate::span::Span;
use crate::tally::Tally;

pub(crate) struct Generational {
    pub(super) nursery: BumpSpace,
    /// While this is an error, old objects are in the nursery, and it cannot be emptied.
    promotion: Result<(), PromotionFailed>,
    pretenuring: Pretenuring,
    nepotism: Nepotism,
    /// The nursery has filled with no safepoint to collect it, so every object is born in place.
    overflowed: bool,
    /// The weight at which a young collection is due, and the least that it could be.
    pub(super) size: usize,
    floor: usize,
    limit: usize,
}

impl Generational {
    pub(super) fn new(limit: usize) -> Self {
        let size = nursery::within_limit(nursery::SMALLEST, limit);
        let (nursery, pretenuring) = (BumpSpace::default(), Pretenuring::new());
        Self {
            nursery,
            promotion: Ok(()),
            pretenuring,
            nepotism: Nepotism::default(),
            overflowed: false,
            size,
            floor: size,
            limit,
        }
    }

    fn nursery_is_full(&self) -> bool {
        self.nursery.used() >= nursery::capacity(self.size, self.limit)
    }

    pub(super) fn check_for_overflow(&mut self) {
        self.overflowed = self.nursery_is_full();
    }

    pub(super) fn pretenured(&self) -> ClassSet {
        if self.overflowed { ClassSet::ALL } else { self.pretenuring.classes() }
    }

    pub(super) fn take_buffer(&mut self, least: usize, memory: &mut Memory) -> Option<Span> {
        // A buffer needs as much room again for its survivors.
        if self.nursery_is_full() || memory.room() < 2 * memory.chunk_len().max(least) {
            return None;
        }
        let len = self.nursery.prepare_buffer(least, memory).ok()?;
        memory.limit.for_promotion += len;
        Some(self.nursery.take_buffer(len))
    }

    pub(super) fn due(&self, collector: &Collector) -> Option<Work> {
        let census = &collector.census;
        // What the young generation has beyond its floor is part of the heap's growth.
        let beyond_floor = census.young.weight().saturating_sub(self.floor);
        let size = census.old + Tally::outside(beyond_floor, 0);
        let is_outgrown = census.growth.is_exceeded(size, census.live);
        if !self.young_is_due(collector, nursery::unrooted(census.young, census.new_scope_roots)) {
            (is_outgrown && beyond_floor > 0).then_some(Work::Full(Effort::Routine))
        } else if is_stuck(collector) {
            Some(Work::Full(Effort::Complete))
        } else if is_outgrown || old_needs_collecting(collector) || self.full_is_cheaper(collector)
        {
            Some(Work::Full(Effort::Routine))
        } else {
            Some(Work::YOUNG)
        }
    }

    /// Whether the young generation is full, if it counts as `weight`.
    pub(super) fn young_is_due(&self, collector: &Collector, weight: usize) -> bool {
        let young = collector.census.young;
        weight >= self.size
            || young.descriptors >= pacing::DESCRIPTORS
            || full::is_tight(collector, young)
    }

    pub(super) fn full_is_cheaper(&self, collector: &Collector) -> bool {
        self.nepotism.outweighs(collector.census.live.weight())
    }

    /// Whether a young collection is the way to make room, when there is none left.
    pub(super) fn can_relieve(&self, collector: &Collector) -> bool {
        let census = &collector.census;
        let counts_outside = collector.spaces.memory.limit.total.is_some();
        let size = if counts_outside { Tally::weight } else { Tally::inside };
        self.promotion.is_ok()
            && size(census.young) > size(census.old.beyond(census.live))
            && !is_stuck(collector)
            && !census.patience.is_exhausted(census.since_full, census.old)
    }

    /// All of a young collection but [`Collector::end_young`].
    pub(super) fn collect_young(
        &mut self,
        survivors: Survivors,
        timing: Destructors,
        collector: &mut Collector,
        stopped: &mut Stopped<'_>,
    ) -> Result<Survival, YoungFailure> {
        let survival = collector.mark_young(survivors, stopped)?;
        if timing == Destructors::MayBePaced
            && let Some(len) = destructors::batch_len(survival.allocated, survival.survived)
        {
            collector.drop_queue.timing = DropTiming::Paced(len);
        }
        self.promotion = collector.sweep_young().and(self.promotion);
        self.nepotism = Nepotism::observed(survival.held_by_old, survival.allocated.inside());
        self.start_over(collector, &survival);
        Ok(survival)
    }

    /// It sweeps before it promotes where it can, so that the survivors can have the cells of the dead.
    pub(super) fn collect(
        &mut self,
        collector: &mut Collector,
        effort: Effort,
        stopped: &mut Stopped<'_>,
    ) -> Result<Survival, Blocked> {
        let survival = collector.mark_all(&mut InPlace, stopped)?;
        full::sweep_unless_lazy(collector, effort, stopped);
        if !self.nursery.is_empty() || !collector.spaces.stranded.is_empty() {
            self.promotion = collector.empty_nursery(self.promotion);
        }
        self.nepotism = self.nepotism.after_full_collection();
        self.start_over(collector, &survival);
        if effort >= Effort::Thorough {
            // The program's habits may be about to change.
            self.size = self.floor;
        }
        Ok(survival)
    }

    /// Promotes what a full collection had no room for until it had compacted.
    pub(super) fn retry_promotion(&mut self, collector: &mut Collector) {
        if self.promotion.is_err() {
            self.promotion = collector.empty_nursery(self.promotion);
            self.release_nursery(collector);
        }
    }

    fn release_nursery(&mut self, collector: &mut Collector) {
        collector.spaces.memory.limit.for_promotion = 0;
        if self.promotion.is_ok() {
            self.promotion = collector.release_nursery(&mut self.nursery);
        }
    }

    /// Empties the nursery, and learns from what survived.
    fn start_over(&mut self, collector: &mut Collector, survival: &Survival) {
        self.release_nursery(collector);
        self.overflowed = false;
        self.pretenuring.observe(&survival.allocated_by_class, &survival.survived_by_class);
        let allowance = collector.census.growth.allowance(collector.census.live.weight());
        self.floor = nursery::floor(survival.rescanned, survival.threads, self.limit);
        let (allocated, survived) = (survival.allocated.weight(), survival.survived.weight());
        let size = nursery::next_size(
            self.size,
            allocated,
            survived,
            allowance.saturating_add(self.floor),
        );
        self.size = nursery::within_limit(size, self.limit).max(self.floor);
    }
}

/// Whether young collections keep being blocked. The culprit may be a dead old object, which only a
/// full collection leaves alone.
pub(super) fn is_stuck(collector: &Collector) -> bool {
    collector.history.blocked_in_a_row >= 2
}

/// Whether the old objects are due a collection, though they have not outgrown the last one.
pub(super) fn old_needs_collecting(collector: &Collector) -> bool {
    let census = &collector.census;
    census.patience.is_exhausted(census.since_full, census.old)
        || full::is_tight(collector, census.old.beyond(census.live))
}
