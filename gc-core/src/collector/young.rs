//! A young collection: marks the objects made since the last one, from the new roots and the
//! remembered set, then frees the rest and promotes the survivors.
//!
//! A survivor in the nursery is copied out. Any other survivor becomes old where it is, by a change
//! of bitmap.
//!
//! Marking comes first and moves nothing, so a pass that cannot finish has only marks to undo.
//!
//! During an incremental cycle, a young collection also shades the old targets of the objects that
//! it scans. So the remembered set serves as the cycle's barrier too. An announced store bypasses
//! the remembered set, and goes through the insertion barrier in `stores` instead.

use core::mem;

use super::mark::{Blocked, Generations, Pass};
use super::phase::Phase;
use super::promotion::{Promotion, PromotionFailed};
use super::{Barrier, Budget, Collector, Program};
use crate::handle::{Handle, Index};
use crate::object::{CLASSES, ClassCounts, Pruning, SizeClass};
use crate::proof::Stopped;
use crate::roots::RootSet;
use crate::sort;
use crate::table::{PageKind, groups_of};
use crate::tally::Tally;
use crate::trace::SharedTargets;

/// What a collection found out about the objects that were young.
pub(crate) struct Survival {
    pub(crate) allocated: Tally,
    pub(crate) survived: Tally,
    pub(crate) allocated_by_class: ClassCounts,
    pub(crate) survived_by_class: ClassCounts,
    /// How many handles were read from roots and from old objects. The next young collection is
    /// likely to read as many again.
    pub(crate) rescanned: usize,
    /// The bytes of young objects that were reached from old objects, which may themselves be dead.
    pub(crate) held_by_old: usize,
    /// The targets of `Rc`s with several owners that the pass walked.
    pub(crate) shared: SharedTargets,
    /// The number of mutators that were allocating, and that the pause holds up.
    pub(crate) threads: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum YoungFailure {
    /// The remembered set is incomplete. Nothing has been done.
    NeedsFullCollection,
    /// Some edge may have been missed. The caller must abort the collection.
    Blocked,
}

/// Which young objects become old.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Survivors {
    Reachable,
    /// Mass promotion: nearly all would survive anyway, so it is not worth finding out which.
    All,
}

impl Collector {
    /// The first step of a young collection: marking. If it succeeds, `sweep_young` and `end_young`
    /// must follow in this pause.
    pub(crate) fn mark_young(
        &mut self,
        survivors: Survivors,
        program: &mut Program<'_>,
    ) -> Result<Survival, YoungFailure> {
        if !program.mutators.iter_mut().all(|mutator| self.remembered.absorb(&mut mutator.log)) {
            return Err(YoungFailure::NeedsFullCollection);
        }
        let threads = self.retire_caches(program);
        if self.mark_from_remembered_set(survivors, program).is_err() {
            return Err(YoungFailure::Blocked);
        }
        // The next young collection may have to trace the same shared `Rc`s again.
        self.marks.rescanned = self.marks.rescanned.saturating_add(self.marks.shared.elements);
        let survival = self.measure_survival(threads);
        self.census.old += survival.survived.without_outside();
        let rescanned = mem::take(&mut self.marks.rescanned_outside);
        self.account.end_young_collection(survival.survived.outside, rescanned);
        if self.phase() == Phase::Marking {
            self.marks.old.found += survival.survived;
        }
        self.start_young_generation(program);
        Ok(survival)
    }

    fn mark_from_remembered_set(
        &mut self,
        survivors: Survivors,
        program: &mut Program<'_>,
    ) -> Result<(), Blocked> {
        let mut remembered = mem::take(&mut self.remembered.0);
        let (table, phase) = (&self.spaces.table, self.phase());
        let is_old = |object: Handle| table.is(object.index(), |group| group.old);
        remembered.retain(|&object| is_old(object) && !phase.condemns(table, object.index()));
        // An object that the cycle has not reached may be dead, so it must not shade old objects.
        // If it is alive, the cycle will trace it later.
        let is_white = |object: &Handle| table.is(object.index(), |group| !group.marked.get());
        let (white, generations) = match phase {
            Phase::Marking => (sort::partition(&mut remembered, is_white), Generations::BOTH),
            _ => (0, Generations::YOUNG),
        };
        let marked =
            self.mark_with(Pass::Young, None, &mut |marker, scratch, roots, finalizers| {
                let (white, others) = remembered.split_at(white);
                if survivors == Survivors::All {
                    marker.rules.generations = generations;
                    marker.blacken_young(scratch);
                    marker.rules.generations = Generations::YOUNG;
                }
                if !white.is_empty() {
                    marker.rescan_all(white, &mut marker.scratch());
                }
                marker.rules.generations = generations;
                marker.rescan_all(others, scratch);
                if survivors == Survivors::Reachable {
                    marker.mark_stored(program, scratch);
                }
                marker.drain(scratch, &mut Budget::unlimited());
                if survivors == Survivors::Reachable {
                    marker.marks.held_by_old = marker.marks.young.found.inside();
                }
                marker.mark_roots(roots, program, RootSet::New, scratch);
                finalizers.resurrect(marker, roots, RootSet::New, scratch);
            });
        self.remembered.0 = remembered;
        marked
    }

    /// Ends the marking of the young objects, and reads from the bitmaps how many of each class
    /// survived.
    pub(super) fn measure_survival(&mut self, threads: usize) -> Survival {
        let (table, mut survived_by_class) = (&self.spaces.table, [0; CLASSES]);
        // Only a plan with generations has a use for the classes.
        for &number in table.young_pages().iter().filter(|_| self.barrier == Barrier::Used) {
            let Some(page) = table.slots.page(number) else { continue };
            for group in groups_of(number) {
                let survivors = table.groups[group].young & table.groups[group].marked.get();
                match page.kind() {
                    PageKind::Sized(class) => {
                        survived_by_class[class.number()] += survivors.count_ones() as usize;
                    }
                    PageKind::Thin => Index::each(group, survivors)
                        .filter_map(|index| SizeClass::of(table.slots.object(index)?.footprint()))
                        .for_each(|class| survived_by_class[class.number()] += 1),
                }
            }
        }
        Survival {
            allocated: mem::take(&mut self.census.young),
            survived: self.marks.young.finish(),
            allocated_by_class: mem::replace(&mut self.census.young_by_class, [0; CLASSES]),
            survived_by_class,
            rescanned: mem::take(&mut self.marks.rescanned),
            held_by_old: mem::take(&mut self.marks.held_by_old),
            shared: mem::take(&mut self.marks.shared),
            threads,
        }
    }

    /// Clears the new roots and the barrier logs. The pass before it must have traced every live
    /// object whose barrier was not armed.
    pub(super) fn start_young_generation(&mut self, program: &mut Program<'_>) {
        self.remembered.restart_from(&mut self.marks.always_remembered);
        self.history.counters.always_remembered = self.remembered.0.len();
        self.census.new_scope_roots = 0;
        for mutator in &mut *program.mutators {
            let old_roots = mutator.roots.old_and_new().0.len();
            self.marks.unmarked_roots = self.marks.unmarked_roots.min(old_roots);
            mutator.roots.age();
            mutator.listed.get_mut().age();
            mutator.log.clear();
        }
        self.roots.age();
    }

    /// The second step: frees the unmarked young objects, and makes the others old.
    pub(crate) fn sweep_young(&mut self, stopped: Stopped<'_>) -> Result<(), PromotionFailed> {
        let mut promotion = Promotion::new(stopped);
        self.spaces.table.advance_stamp();
        for position in 0..self.spaces.table.young_pages().len() {
            self.sweep_young_page(self.spaces.table.young_pages()[position], &mut promotion);
        }
        self.spaces.table.forget_young_pages();
        self.finish_promotion(&mut promotion)
    }

    /// The last step: removes the weak map entries of dead keys, which runs the destructors of
    /// their values.
    pub(crate) fn end_young(&mut self, stopped: Stopped<'_>) {
        let maps = mem::take(&mut self.marks.weak_maps.of_young);
        self.prune_at_once(maps, |is_live| Pruning::Changed(is_live), stopped);
    }

    /// After `mark_all`: empties the nursery, whose objects are all on the young pages unless an
    /// earlier promotion has failed.
    pub(crate) fn empty_nursery(
        &mut self,
        earlier: Result<(), PromotionFailed>,
        stopped: Stopped<'_>,
    ) -> Result<(), PromotionFailed> {
        let (mut promotion, table) = (Promotion::new(stopped), &self.spaces.table);
        let count =
            if earlier.is_ok() { table.young_pages().len() } else { table.slots.page_count() };
        for position in 0..count {
            let page =
                if earlier.is_ok() { self.spaces.table.young_pages()[position] } else { position };
            // A thin page may have become a sized one since its objects failed to be promoted.
            let kind = self.spaces.table.slots.page(page).map(|page| page.kind());
            if kind.is_some_and(|kind| kind == PageKind::Thin || earlier.is_err()) {
                self.empty_nursery_page(page, &mut promotion);
            }
        }
        self.finish_promotion(&mut promotion)
    }
}
