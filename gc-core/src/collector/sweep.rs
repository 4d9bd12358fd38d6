//! Sweeping: freeing the old entries that a full collection did not mark.
//!
//! It walks the table's bitmaps, so a live object costs it one bit, and a dead one without a
//! destructor is never touched.

use super::budget::Budget;
use super::probe::Event;
use super::{Collector, Phase};
use crate::table::{GROUP_LEN, GROUPS_PER_PAGE};
use crate::tally::ENTRY_BYTES;

impl Collector {
    /// Sweeps until the table ends or the budget is spent.
    pub(super) fn sweep(&mut self, budget: &mut Budget) {
        let Phase::Sweeping { mut next_group } = self.phase else { return };
        while !budget.is_exhausted()
            && let Some(group) = self.table.groups.get_mut(next_group)
        {
            let (dead, live) = (group.old & !group.marked, group.old & group.marked);
            group.marked = 0;
            self.free_entries(next_group, dead, live);
            next_group += 1;
            if self.config.pause_target.is_some() && next_group.is_multiple_of(GROUPS_PER_PAGE) {
                let page = next_group / GROUPS_PER_PAGE - 1;
                self.table.release_if_empty(page, &mut self.spaces.memory);
            }
            budget.spend(GROUP_LEN + dead.count_ones() as usize * ENTRY_BYTES);
            if !self.morgue.is_empty() {
                self.morgue.work(&mut self.spaces, &mut self.panics, budget);
            }
        }
        let finished = next_group == self.table.groups.len();
        self.phase = if finished { Phase::Trimming } else { Phase::Sweeping { next_group } };
    }

    #[inline(always)]
    pub(super) fn free_entries(&mut self, group: usize, dead: u64, live: u64) {
        self.marks.probe.note(Event::Swept { group, dead, live });
        let Self { table, morgue, spaces, panics, .. } = self;
        table.free(group, dead, |remains| morgue.admit(remains, spaces, panics));
    }
}
