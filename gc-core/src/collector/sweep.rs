//! Sweeping: freeing the objects that marking did not reach, a page at a time.
//!
//! It walks the table's bitmaps, so a live object costs it one bit. A dead one costs one store to its
//! slot, unless it has a destructor or a cell.
#![allow(unsafe_code)]

use super::budget::Budget;
use super::drop_queue::DropQueue;
use super::evacuate::Promotion;
use super::phase::Phase;
use super::presweep::Cleared;
use super::probe::{Event, Probe};
use crate::object::WORD;
use crate::platform::unwind::Panics;
use crate::space::Spaces;
use crate::table::{GROUP_LEN, PageKind, groups_of};

/// Whoever has one has stopped the world, and marking is over.
pub(super) struct Sweeper<'a> {
    pub(super) spaces: &'a mut Spaces,
    pub(super) drop_queue: &'a mut DropQueue,
    pub(super) panics: &'a mut Panics,
    pub(super) probe: &'a mut Probe,
}

impl Sweeper<'_> {
    fn kind_of(&self, page: usize) -> Option<PageKind> {
        self.spaces.table.slots.page(page).map(|page| page.kind())
    }

    /// Frees a page's unmarked old objects, clears its marks, and gives it up if it is then empty.
    pub(super) fn sweep_old(&mut self, page: usize, cleared: Cleared, budget: &mut Budget) {
        for number in groups_of(page) {
            let group = &mut self.spaces.table.groups[number];
            let (dead, live) = (group.old & !group.marked.get(), group.old & group.marked.get());
            group.old = live;
            group.marked.set(0);
            self.free(number, dead, live, cleared);
            budget.spend(GROUP_LEN + dead.count_ones() as usize * 2 * WORD);
        }
        self.drop_queue.run(self.spaces, self.panics, budget);
        self.spaces.table.release_if_empty(page, &mut self.spaces.memory);
    }

    /// Frees a page's unmarked young objects, and promotes the others.
    pub(super) fn sweep_young(
        &mut self,
        page: usize,
        cleared: Cleared,
        phase: Phase,
        promotion: &mut Promotion,
    ) {
        let Some(kind) = self.kind_of(page) else { return };
        for number in groups_of(page) {
            let group = &mut self.spaces.table.groups[number];
            let (dead, survivors) =
                (group.young & !group.marked.get(), group.young & group.marked.get());
            (group.young, group.old) = (0, group.old | survivors);
            // A survivor stays black wherever the cycle would otherwise take it for dead.
            if !phase.uses_marks_of(page) {
                group.marked.set(0);
            }
            self.free(number, dead, survivors, cleared);
            if kind == PageKind::Thin && survivors != 0 {
                promotion.promote(number, survivors, self.spaces, self.probe);
            }
        }
        // The nursery will want its thin pages again, but the next objects may be of another size.
        if kind != PageKind::Thin {
            self.spaces.table.release_if_empty(page, &mut self.spaces.memory);
        }
    }

    /// After a full collection's marking: leaves none of a page's objects in the nursery. The dead
    /// cannot wait for a lazy sweep, since the nursery is about to be reused.
    pub(super) fn empty_nursery(&mut self, page: usize, phase: Phase, promotion: &mut Promotion) {
        for number in groups_of(page) {
            let group = &mut self.spaces.table.groups[number];
            let dead = if phase.uses_marks_of(page) { group.old & !group.marked.get() } else { 0 };
            group.old &= !dead;
            let live = group.old;
            if dead != 0 {
                self.free(number, dead, live, Cleared::default());
            }
            promotion.promote(number, live, self.spaces, self.probe);
        }
    }

    /// Frees the slots that `dead` selects, which are no longer young or old, or queues their objects
    /// for their destructors.
    #[inline(always)]
    fn free(&mut self, group: usize, dead: u64, live: u64, cleared: Cleared) {
        if dead | live != 0 {
            self.probe.note(Event::Swept { group, dead, live });
        }
        let Spaces { table, blocks, memory, .. } = &mut *self.spaces;
        let Some(slots) = table.slots.group(group).filter(|_| dead != 0) else { return };
        table.slots.serials.clear(group, dead);
        if cleared.contains(group) {
            return table.note_free_slots(group);
        }
        let scribbles = memory.scribbles();
        // SAFETY: invariant 3: the world is stopped. Invariant 4: a cell is freed once, by the call that
        // clears its slot, and only if there is no destructor to run.
        let dying = unsafe { slots.clear(dead, scribbles, |cell| blocks.free(cell, memory)) };
        if dying != 0 {
            self.drop_queue.add(group, dying, self.spaces, self.panics);
        }
        self.spaces.table.note_free_slots(group);
    }
}
