//! Sweeping: freeing the objects that marking did not reach, a page at a time.
//!
//! The sweep walks the table's bitmaps, so a live object costs it one bit. A dead object costs one
//! store to its slot, unless it has a destructor or a cell in a block.

use super::Collector;
use super::budget::Budget;
use super::probe::Event;
use super::promotion::Promotion;
use crate::object::WORD;
use crate::proof::Stopped;
use crate::table::{GROUP_LEN, Page, PageKind, groups_of};

impl Collector {
    /// Frees a page's unmarked old objects, clears its marks, and gives it up if it is then empty.
    pub(super) fn sweep_old_page(
        &mut self,
        page: usize,
        budget: &mut Budget,
        stopped: Stopped<'_>,
    ) {
        for number in groups_of(page) {
            let group = &mut self.spaces.table.groups[number];
            let (dead, live) = (group.old & !group.marked.get(), group.old & group.marked.get());
            group.old = live;
            group.marked.set(0);
            self.free(number, dead, live, stopped);
            self.spaces.table.slots.serials.shrink_row(number);
            budget.spend(GROUP_LEN + dead.count_ones() as usize * 2 * WORD);
        }
        self.run_destructors(budget, stopped);
        self.spaces.table.release_if_empty(page, &mut self.spaces.memory, stopped);
    }

    /// Frees a page's unmarked young objects, and promotes the others.
    pub(super) fn sweep_young_page(&mut self, page: usize, promotion: &mut Promotion<'_>) {
        let Some(kind) = self.spaces.table.slots.page(page).map(Page::kind) else { return };
        // A survivor keeps its mark if the cycle is marking or has yet to sweep this page. The
        // cycle would otherwise take it for dead.
        let keeps_marks = self.phase().uses_marks_of(page);
        for number in groups_of(page) {
            let group = &mut self.spaces.table.groups[number];
            let (dead, survivors) =
                (group.young & !group.marked.get(), group.young & group.marked.get());
            (group.young, group.old) = (0, group.old | survivors);
            if !keeps_marks {
                group.marked.set(0);
            }
            self.free(number, dead, survivors, promotion.stopped);
            if kind == PageKind::Thin && survivors != 0 {
                self.promote(number, survivors, promotion);
            }
        }
        // The nursery will want its thin pages again, but the next objects may be of another size.
        if kind != PageKind::Thin {
            self.spaces.table.release_if_empty(page, &mut self.spaces.memory, promotion.stopped);
        }
    }

    /// Frees or promotes each object of a page that is in the nursery, after a full collection's
    /// marking. The dead cannot wait for a lazy sweep, since the nursery is about to be reused.
    pub(super) fn empty_nursery_page(&mut self, page: usize, promotion: &mut Promotion<'_>) {
        let is_unswept = self.phase().uses_marks_of(page);
        for number in groups_of(page) {
            let group = &mut self.spaces.table.groups[number];
            let dead = if is_unswept { group.old & !group.marked.get() } else { 0 };
            group.old &= !dead;
            let live = group.old;
            if dead != 0 {
                self.free(number, dead, live, promotion.stopped);
            }
            self.promote(number, live, promotion);
        }
    }

    /// Frees the slots that `dead` selects, or queues their objects for their destructors. The
    /// caller has already removed them from their generation.
    #[inline(never)]
    fn free(&mut self, group: usize, dead: u64, live: u64, stopped: Stopped<'_>) {
        if dead | live != 0 {
            self.marks.probe.note(Event::Swept { group, dead, live });
        }
        if dead == 0 {
            return;
        }
        self.spaces.table.slots.serials.clear(group, dead);
        if self.spaces.free_dead(group, dead, stopped) {
            self.queue_destructors(group, stopped);
        }
        self.spaces.table.note_free_slots(group);
    }
}
