//! Generational: most collections are young ones, which cost only what survives them.
//!
//! A new object is in the nursery, and is copied once if it survives. If its size class is
//! pretenured, it is allocated in place instead. It is still young, and a young collection promotes
//! it without moving it.

use super::mark_sweep::MarkSweep;
use super::pretenuring::Pretenuring;
use crate::collector::{Blocked, Collector, Program, PromotionFailed, Survival};
use crate::memory::Memory;
use crate::object::ClassSet;
use crate::proof::Stopped;
use crate::space::BumpSpace;
use crate::span::Span;

pub(crate) struct Generational {
    nursery: BumpSpace,
    /// While this is an error, old objects are in the nursery, and it cannot be emptied.
    promotion: Result<(), PromotionFailed>,
    pretenuring: Pretenuring,
    /// The nursery has filled with no safepoint to collect it, so every class is pretenured.
    overflowed: bool,
}

impl Generational {
    #[inline]
    pub(super) fn new() -> Self {
        let (nursery, pretenuring) = (BumpSpace::default(), Pretenuring::new());
        Self { nursery, promotion: Ok(()), pretenuring, overflowed: false }
    }

    pub(super) fn nursery(&self) -> &BumpSpace {
        &self.nursery
    }

    pub(super) fn check_for_overflow(&mut self, capacity: usize) {
        self.overflowed = self.nursery.used() >= capacity;
    }

    pub(super) fn pretenured(&self) -> ClassSet {
        if self.overflowed { ClassSet::ALL } else { self.pretenuring.classes() }
    }

    pub(super) fn take_buffer(
        &mut self,
        least: usize,
        capacity: usize,
        memory: &mut Memory,
    ) -> Option<Span> {
        // The limit must leave room for the buffer, and as much again to promote its survivors.
        if self.nursery.used() >= capacity || memory.room() < 2 * memory.chunk_len().max(least) {
            return None;
        }
        let len = self.nursery.prepare_buffer(least, memory).ok()?;
        memory.limit.for_promotion += len;
        Some(self.nursery.take_buffer(len))
    }

    pub(super) fn sweep_young(
        &mut self,
        survival: &Survival,
        collector: &mut Collector,
        stopped: Stopped<'_>,
    ) {
        self.promotion = collector.sweep_young(stopped).and(self.promotion);
        self.start_over(survival, collector, stopped);
    }

    /// A full collection is mark-sweep, followed by promotion. In that order, the nursery's
    /// survivors can have the cells of the dead.
    pub(super) fn collect(
        &mut self,
        lazy: bool,
        collector: &mut Collector,
        program: &mut Program<'_>,
    ) -> Result<Survival, Blocked> {
        let survival = MarkSweep::collect(lazy, collector, program)?;
        if !self.nursery.is_empty() || !collector.spaces().stranded.is_empty() {
            self.promotion = collector.empty_nursery(self.promotion, program.stopped);
        }
        self.start_over(&survival, collector, program.stopped);
        Ok(survival)
    }

    pub(super) fn promotion_has_failed(&self) -> bool {
        self.promotion.is_err()
    }

    pub(super) fn retry_promotion(&mut self, collector: &mut Collector, stopped: Stopped<'_>) {
        if self.promotion.is_err() {
            self.promotion = collector.empty_nursery(self.promotion, stopped);
            self.release_nursery(collector, stopped);
        }
    }

    /// Releases the nursery, and updates the pretenuring from what survived.
    fn start_over(&mut self, survival: &Survival, collector: &mut Collector, stopped: Stopped<'_>) {
        self.release_nursery(collector, stopped);
        self.overflowed = false;
        self.pretenuring.observe(&survival.allocated_by_class, &survival.survived_by_class);
    }

    fn release_nursery(&mut self, collector: &mut Collector, stopped: Stopped<'_>) {
        collector.spaces_mut().memory.limit.for_promotion = 0;
        if self.promotion.is_ok() {
            self.promotion = collector.release_nursery(&mut self.nursery, stopped);
        }
    }
}
