//! A young collection: marks the objects made since the last one, from the new roots and the
//! remembered set, then frees the rest and promotes the survivors.
//!
//! Marking comes first and moves nothing, so a pass that cannot finish has only marks to undo.
//! During an incremental cycle it also shades the old objects that it sees, and that is all the
//! barrier that the cycle needs.

use std::mem;
use std::time::Instant;

use super::colours::{InPlace, Reach};
use super::evacuate::Promotion;
use super::mark::Scratch;
use super::{Collector, Effort, Outcome, Phase, Stopped, is_live};
use crate::handle::Handle;

impl Collector {
    pub(super) fn collect_young(&mut self, stopped: &mut Stopped<'_>) {
        self.collect_young_then(stopped, |_, _| {});
    }

    /// If the collection succeeds, `then` follows it before any destructor can move an edge.
    pub(super) fn collect_young_then(
        &mut self,
        stopped: &mut Stopped<'_>,
        then: impl FnOnce(&mut Self, &mut Stopped<'_>),
    ) {
        let start = Instant::now();
        if !self.gather_remembered(stopped) {
            return self.collect_all(Effort::Complete, stopped);
        }
        self.take_back_stock(stopped);
        let first_map = self.marks.weak_maps.len();
        if !self.mark_young(stopped) {
            return self.give_up();
        }
        let (allocated, survived) = (mem::take(&mut self.young), self.marks.young.finish());
        let keeps_locality = self.keeps_locality(stopped);
        if keeps_locality {
            self.free_dead_groups_together(stopped);
        }
        self.promote(keeps_locality);
        self.old += survived;
        if self.phase == Phase::Marking {
            self.marks.old.found += survived;
        }
        self.pacer.after_young();
        self.pacer.nursery.note_survival(allocated, survived);
        self.pacer.nursery.note_time(allocated, survived, start.elapsed());
        self.table.advance_stamp();
        if keeps_locality {
            self.restock(stopped);
        }
        self.start_afresh(stopped);
        then(self, stopped);
        self.prune_weak_maps(first_map.min(self.marks.weak_maps.len()));
        if self.phase != Phase::Marking {
            self.marks.weak_maps.clear();
        }
        self.record(Outcome::Young);
        if self.phase == Phase::Idle && self.cycle_should_start() {
            self.start_cycle(stopped);
        }
    }

    /// Moves what the barrier has recorded into the remembered set, and says whether it is complete.
    fn gather_remembered(&mut self, stopped: &mut Stopped<'_>) -> bool {
        stopped.mutators.iter_mut().all(|mutator| {
            let recorded = mutator.remembered.get_mut();
            let fits = self.remembered.try_reserve(recorded.len()).is_ok();
            if fits {
                self.remembered.append(recorded);
            }
            fits && !mutator.lost_remembered.get()
        })
    }

    fn mark_young(&mut self, stopped: &mut Stopped<'_>) -> bool {
        let mut remembered = mem::take(&mut self.remembered);
        let (table, phase) = (&self.table, self.phase);
        remembered
            .retain(|&object| table.is(object.index(), |g| g.old) && is_live(table, phase, object));
        let reach = if phase == Phase::Marking { Reach::BOTH } else { Reach::YOUNG };
        // An object that the cycle has not reached may be dead, so it must not shade old objects. If
        // it is alive, the cycle will trace it later.
        let is_white = |object: &Handle| table.is(object.index(), |group| !group.marked);
        let white = if phase == Phase::Marking { partition(&mut remembered, is_white) } else { 0 };
        let marked =
            self.mark_with(&mut InPlace, Reach::YOUNG, |marker, scratch, roots, finalizers| {
                marker.traces_old = false;
                let (white, others) = remembered.split_at(white);
                marker.rescan_all(white, &mut Scratch::default());
                marker.reach = reach;
                marker.rescan_all(others, scratch);
                marker.mark_roots(roots, stopped, true, scratch);
                finalizers.resurrect(marker, roots, true, scratch);
            });
        self.remembered = remembered;
        marked
    }

    /// Frees the unmarked young objects, and makes the others old.
    fn promote(&mut self, keeps_locality: bool) {
        let mut promotion = Promotion::new();
        let mut young_groups = mem::take(&mut self.table.young_groups);
        for number in young_groups.drain(..) {
            let group = &mut self.table.groups[number];
            let (survivors, dead) = (group.young & group.marked, group.young & !group.marked);
            (group.young, group.old) = (dead, group.old | survivors);
            // A survivor stays black wherever the cycle would otherwise take it for dead.
            match self.phase {
                Phase::Marking => {}
                Phase::Sweeping { next_group } if number >= next_group => {}
                _ => group.marked &= !survivors,
            }
            self.free_entries(number, dead, survivors);
            self.evacuate(number, survivors, &mut promotion);
        }
        self.table.young_groups = young_groups;
        if keeps_locality && !self.stranded {
            self.spaces.bump.recycle(&mut self.spaces.memory);
            promotion.finish(&mut self.spaces);
        } else {
            self.end_promotion(promotion);
        }
    }

    pub(super) fn end_promotion(&mut self, promotion: Promotion) {
        promotion.finish(&mut self.spaces);
        if !self.stranded {
            self.morgue.retire_nursery(&mut self.spaces, &mut self.panics);
        }
    }

    /// Begins a new young generation, after a pass that traced every open object that is alive.
    pub(super) fn start_afresh(&mut self, stopped: &mut Stopped<'_>) {
        self.remembered.clear();
        mem::swap(&mut self.remembered, &mut self.marks.unwatched);
        self.history.always_remembered = self.remembered.len();
        for mutator in &mut *stopped.mutators {
            self.marks.unmarked_roots = self.marks.unmarked_roots.min(mutator.watermark);
            mutator.watermark = mutator.roots.len();
            mutator.remembered.get_mut().clear();
            mutator.lost_remembered.set(false);
            mutator.chore_and_used_groups().1.clear();
        }
        let threads = stopped.active_threads();
        self.pacer.nursery.resize(mem::take(&mut self.marks.rescanned), self.old, threads.max(1));
        self.roots.age();
        self.finalizers.age();
    }
}

/// Moves the items that pass `test` to the front, and gives their number.
fn partition<T>(items: &mut [T], test: impl Fn(&T) -> bool) -> usize {
    (0..items.len()).fold(0, |passed, position| {
        let passes = test(&items[position]);
        if passes {
            items.swap(passed, position);
        }
        passed + usize::from(passes)
    })
}
