//! The plans: how each composes the two spaces. No other file of the collector names one.

mod generational;
mod mark_sweep;
mod semi_space;

use super::{Collector, Effort, Stopped};
use crate::config::{Config, Plan};

impl Config {
    /// Whether `collect_young` differs from `collect`.
    pub(super) fn has_nursery(&self) -> bool {
        self.plan == Plan::Generational
    }

    /// An incremental cycle needs young collections, so with a pause target mark-sweep runs them too,
    /// moving nothing.
    #[inline]
    pub(super) fn has_barrier(&self) -> bool {
        self.has_nursery() || self.pause_target.is_some()
    }

    pub(super) fn needs_copy_reserve(&self) -> bool {
        self.plan == Plan::SemiSpace
    }

    /// Free units in a region cannot become a to-space, so they would eat into the copy reserve.
    pub(super) fn may_use_regions(&self) -> bool {
        !self.needs_copy_reserve() || self.limit.is_none()
    }
}

impl Collector {
    /// How much may be allocated in the bump space.
    pub(super) fn bump_capacity(&self) -> usize {
        match self.config.plan {
            Plan::SemiSpace => usize::MAX,
            Plan::MarkSweep => 0,
            Plan::Generational if self.pacer.nursery.is_bypassed() => 0,
            Plan::Generational => self.pacer.nursery.largest(),
        }
    }

    /// Marks and sweeps the whole heap, and says whether it could. Only a routine collection may
    /// leave its sweep unfinished.
    pub(super) fn collect_as_planned(&mut self, effort: Effort, stopped: &mut Stopped<'_>) -> bool {
        match self.config.plan {
            Plan::SemiSpace => semi_space::collect(self, effort, stopped),
            Plan::MarkSweep => mark_sweep::collect(self, effort, stopped),
            Plan::Generational => generational::collect(self, effort, stopped),
        }
    }
}
