//! The plans, and the pause that runs them.
//!
//! A plan says where new objects go, and what becomes of the survivors of a young and of a full
//! collection. `pause` puts the steps of every collection in order, and is the same for all plans.

mod generational;
mod mark_sweep;
mod pause;
mod pretenuring;
mod semi_space;

use generational::Generational;
use mark_sweep::MarkSweep;
pub(crate) use pause::Pause;
pub(crate) use pretenuring::{can_afford, room_to_compact};
use semi_space::SemiSpace;

use crate::collector::{Blocked, Collector, Program, Survival};
use crate::config::{Config, Plan};
use crate::memory::{Limit, Memory, Options};
use crate::object::ClassSet;
use crate::pacing::{self, Effort};
use crate::platform::hints::PageSize;
use crate::proof::Stopped;
use crate::space::BumpSpace;
use crate::span::Span;

#[expect(clippy::large_enum_variant, reason = "a heap has one, and the largest is the default")]
pub(crate) enum ActivePlan {
    SemiSpace(SemiSpace),
    MarkSweep(MarkSweep),
    Generational(Generational),
}

/// The source of memory that suits `config`.
pub(crate) fn memory_for(config: &Config) -> Memory {
    let options = Options {
        // Free frames cannot become a to-space, so they would eat into the room to copy.
        regions: config.plan != Plan::SemiSpace || config.limit().bytes == usize::MAX,
        pages: (!config.gives_no_advice).then_some(match config.pause_target {
            // Faulting a huge page in can take the system milliseconds.
            Some(_) => PageSize::Small,
            None => PageSize::Huge,
        }),
        returns_in_pieces: config.pause_target.is_some(),
        scribbles: config.stress,
    };
    Memory::new(Limit::new(config), options)
}

/// Where objects go.
impl ActivePlan {
    // Inlined, it is seen not to unwind, so its caller needs no copy of the code that drops a
    // collector.
    #[inline]
    pub(crate) fn new(plan: Plan) -> Self {
        match plan {
            Plan::SemiSpace => Self::SemiSpace(SemiSpace::default()),
            Plan::MarkSweep => Self::MarkSweep(MarkSweep::default()),
            Plan::Generational => Self::Generational(Generational::new()),
        }
    }

    /// The size classes whose objects are allocated in place.
    pub(crate) fn pretenured(&self) -> ClassSet {
        match self {
            Self::SemiSpace(_) => ClassSet::default(),
            Self::MarkSweep(plan) => plan.pretenured(),
            Self::Generational(plan) => plan.pretenured(),
        }
    }

    /// Decides again which classes are pretenured. It is called when a mutator has used up its thin
    /// slots, so that a change leaves no claimed slot unused.
    pub(crate) fn review_placement(&mut self, nursery_capacity: usize, collector: &Collector) {
        match self {
            Self::SemiSpace(_) => {}
            Self::MarkSweep(plan) => plan.note_allocation(collector),
            Self::Generational(plan) => plan.check_for_overflow(nursery_capacity),
        }
    }

    /// A buffer of at least `least` bytes. `None` sends the object to the block space.
    pub(crate) fn take_buffer(
        &mut self,
        least: usize,
        nursery_capacity: usize,
        memory: &mut Memory,
    ) -> Option<Span> {
        match self {
            Self::SemiSpace(plan) => plan.take_buffer(least, memory),
            Self::MarkSweep(_) => None,
            Self::Generational(plan) => plan.take_buffer(least, nursery_capacity, memory),
        }
    }

    /// Whether a loan may leave its object in the bump space, where a collection would strand it.
    pub(crate) fn can_strand(&self, collector: &Collector) -> bool {
        let limit = collector.memory().limit();
        match self {
            // One chunk may be half of the limit, and is promised to the next collection as its
            // room to copy.
            Self::SemiSpace(_) if limit != usize::MAX => false,
            _ => collector.spaces().stranded.kept_bytes() < pacing::most_stranded(limit),
        }
    }

    /// Whether compaction moves objects, and does not only fold pages.
    pub(crate) fn moves_old_objects(&self) -> bool {
        matches!(self, Self::Generational(_))
    }

    pub(crate) fn bump_space(&self) -> Option<&BumpSpace> {
        match self {
            Self::SemiSpace(plan) => Some(plan.space()),
            Self::MarkSweep(_) => None,
            Self::Generational(plan) => Some(plan.nursery()),
        }
    }
}

/// What becomes of the survivors.
impl ActivePlan {
    /// Frees the dead and promotes the survivors, once a young collection has marked.
    fn sweep_young(
        &mut self,
        survival: &Survival,
        collector: &mut Collector,
        stopped: Stopped<'_>,
    ) {
        match self {
            Self::SemiSpace(_) => unreachable!("semi-space has no young collections"),
            // Nothing is in a nursery, so no promotion can fail.
            Self::MarkSweep(_) => _ = collector.sweep_young(stopped),
            Self::Generational(plan) => plan.sweep_young(survival, collector, stopped),
        }
    }

    /// Marks the whole heap, and empties the bump space. It also sweeps, unless `lazy` lets the
    /// plan leave that for later.
    fn collect_full(
        &mut self,
        effort: Effort,
        lazy: bool,
        collector: &mut Collector,
        program: &mut Program<'_>,
    ) -> Result<Survival, Blocked> {
        match self {
            Self::SemiSpace(plan) => plan.collect(effort, collector, program),
            Self::MarkSweep(_) => MarkSweep::collect(lazy, collector, program),
            Self::Generational(plan) => plan.collect(lazy, collector, program),
        }
    }

    /// Retries a failed promotion, now that the full collection has compacted.
    fn retry_promotion(&mut self, collector: &mut Collector, stopped: Stopped<'_>) {
        if let Self::Generational(plan) = self {
            plan.retry_promotion(collector, stopped);
        }
    }

    fn promotion_has_failed(&self) -> bool {
        matches!(self, Self::Generational(plan) if plan.promotion_has_failed())
    }
}
