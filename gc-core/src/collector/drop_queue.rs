//! The drop queue: dead objects whose destructors have yet to run.
//!
//! Invariants: a queued object has a dead header, so no handle reaches it. It keeps its slot and
//! its cell until its destructor has run. Its bit in `dying` is cleared before the destructor
//! starts, so the destructor runs only once.

use alloc::vec::Vec;

use super::budget::Budget;
use super::{Collector, PromotionFailed};
use crate::fallible::FallibleVec;
use crate::handle::Index;
use crate::proof::Stopped;
use crate::space::{BumpSpace, Spaces};

/// The work that one destructor is charged to a budget.
const DESTRUCTOR_WORK: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DropTiming {
    /// As the sweep finds each object.
    Immediate,
    /// When an increment has budget for it.
    Deferred,
    /// This many at a time, as the program allocates, and the rest before the next collection.
    Paced(usize),
}

pub(super) struct DropQueue {
    timing: DropTiming,
    /// Each group that has dying objects.
    pub(super) groups: Vec<usize>,
    /// The chunks of former nurseries, which are kept while dying objects may lie in them.
    pub(super) nurseries: BumpSpace,
}

impl DropQueue {
    pub(super) fn new(timing: DropTiming) -> Self {
        Self { timing, groups: Vec::new(), nurseries: BumpSpace::default() }
    }
}

impl Collector {
    #[inline]
    pub(crate) fn has_waiting_destructors(&self) -> bool {
        !self.drop_queue.groups.is_empty()
    }

    /// Leaves the destructors of this young collection to later allocations, `len` at a time.
    pub(crate) fn pace_destructors(&mut self, len: usize) {
        self.drop_queue.timing = DropTiming::Paced(len);
    }

    /// The budget for one batch, if paced destructors are waiting.
    pub(crate) fn destructor_batch(&self) -> Option<Budget> {
        let DropTiming::Paced(len) = self.drop_queue.timing else { return None };
        self.has_waiting_destructors().then(|| Budget::of_work(len * DESTRUCTOR_WORK))
    }

    pub(crate) fn finish_paced_destructors(&mut self, stopped: Stopped<'_>) {
        if let DropTiming::Paced(_) = self.drop_queue.timing {
            self.run_destructors(&mut Budget::unlimited(), stopped);
            self.drop_queue.timing = DropTiming::Immediate;
        }
    }

    /// Queues a group that has just gained its first dying objects, or runs their destructors now.
    pub(super) fn queue_destructors(&mut self, group: usize, stopped: Stopped<'_>) {
        let DropQueue { timing, groups, .. } = &mut self.drop_queue;
        if *timing == DropTiming::Immediate || groups.try_push(group).is_err() {
            self.drop_group(group, &mut Budget::unlimited(), stopped);
        }
    }

    /// Runs waiting destructors until there are none or the budget is spent.
    pub(crate) fn run_destructors(&mut self, budget: &mut Budget, stopped: Stopped<'_>) {
        while let Some(&group) = self.drop_queue.groups.last() {
            self.drop_group(group, budget, stopped);
            let Spaces { table, memory, .. } = &mut self.spaces;
            if table.groups[group].dying != 0 {
                return;
            }
            self.drop_queue.groups.pop();
            table.note_free_slots(group);
            table.release_if_empty(Index::in_group(group, 0).page(), memory, stopped);
        }
        if !self.drop_queue.nurseries.is_empty() {
            self.drop_queue.nurseries.release(&mut self.spaces.memory, stopped);
        }
    }

    #[inline(never)]
    fn drop_group(&mut self, group: usize, budget: &mut Budget, stopped: Stopped<'_>) {
        if !budget.is_exhausted() {
            let pay = |dropped: usize| budget.spend(dropped * DESTRUCTOR_WORK);
            self.spaces.drop_dying(group, &mut self.panics, stopped, pay);
        }
    }

    /// Releases a nursery whose survivors have been promoted, as soon as its dead objects have been
    /// dropped. The chunks that hold stranded objects are kept.
    pub(crate) fn release_nursery(
        &mut self,
        nursery: &mut BumpSpace,
        stopped: Stopped<'_>,
    ) -> Result<(), PromotionFailed> {
        let Spaces { stranded, memory, .. } = &mut self.spaces;
        if stranded.has_work() {
            stranded.prepare(nursery).map_err(|_| PromotionFailed)?;
            stranded.keep_chunks(nursery, memory, stopped);
        }
        if !self.has_waiting_destructors() || self.drop_queue.nurseries.absorb(nursery).is_err() {
            self.run_destructors(&mut Budget::unlimited(), stopped);
            nursery.release(&mut self.spaces.memory, stopped);
        }
        Ok(())
    }
}
