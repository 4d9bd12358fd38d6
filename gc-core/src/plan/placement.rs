//! Where each plan puts new objects, and whether it moves old ones. A pause target changes neither.

use super::ActivePlan;
use super::generational::Generational;
use super::incremental::Incremental;
use super::mark_sweep::MarkSweep;
use super::semi_space::SemiSpace;
use crate::collector::Collector;
use crate::memory::Memory;
use crate::object::ClassSet;
use crate::policy::nursery;
use crate::space::BumpSpace;
use crate::span::Span;

/// The part of a plan that decides.
enum Placement<'a> {
    SemiSpace(&'a mut SemiSpace),
    InPlace(&'a mut MarkSweep),
    Nursery(&'a mut Generational),
}

impl ActivePlan {
    fn placement(&mut self) -> Placement<'_> {
        match self {
            Self::SemiSpace(plan) => Placement::SemiSpace(plan),
            Self::MarkSweep(plan) | Self::Incremental(Incremental { in_place: Some(plan), .. }) => {
                Placement::InPlace(plan)
            }
            Self::Generational(plan) | Self::Incremental(Incremental { generations: plan, .. }) => {
                Placement::Nursery(plan)
            }
        }
    }

    /// The size classes whose objects are born in place.
    pub(crate) fn pretenured(&self) -> ClassSet {
        match self {
            Self::MarkSweep(plan) | Self::Incremental(Incremental { in_place: Some(plan), .. }) => {
                plan.pretenured()
            }
            _ => self.generations().map_or_else(ClassSet::default, Generational::pretenured),
        }
    }

    /// Thinks again about where new objects go. A mutator has used up its thin slots, so a change
    /// leaves none of them unused.
    pub(crate) fn review_placement(&mut self, collector: &Collector) {
        match self.placement() {
            Placement::SemiSpace(_) => {}
            Placement::InPlace(plan) => plan.note_allocation(collector),
            Placement::Nursery(plan) => plan.check_for_overflow(),
        }
    }

    /// A buffer of at least `least` bytes. `None` sends the object to the block space.
    pub(crate) fn take_buffer(&mut self, least: usize, memory: &mut Memory) -> Option<Span> {
        match self.placement() {
            Placement::SemiSpace(plan) => plan.take_buffer(least, memory),
            Placement::InPlace(_) => None,
            Placement::Nursery(plan) => plan.take_buffer(least, memory),
        }
    }

    /// Whether a loan may leave its object in the bump space, where a collection would strand it.
    pub(crate) fn can_strand(&self, collector: &Collector) -> bool {
        let (limit, kept) =
            (collector.spaces.memory.limit(), collector.spaces.stranded.kept_bytes());
        match self {
            // One chunk may be half of the limit, and is promised to the next collection as its room to copy.
            Self::SemiSpace(_) if limit != usize::MAX => false,
            _ => kept < nursery::most_stranded(limit),
        }
    }

    /// Whether compaction moves objects, and does not only fold pages.
    pub(crate) fn moves_old_objects(&self) -> bool {
        matches!(
            self,
            Self::Generational(_) | Self::Incremental(Incremental { in_place: None, .. })
        )
    }

    pub(crate) fn bump_space(&self) -> Option<&BumpSpace> {
        match self {
            Self::SemiSpace(plan) => Some(&plan.space),
            _ => self.generations().map(|plan| &plan.nursery),
        }
    }
}
