//! Pruning: removing the entries of dead keys from the weak maps that marking has met.
//!
//! A collection that marks in one pause prunes in that pause. An incremental cycle only gives its
//! verdict when its marking ends, which makes every map hide those entries. It then prunes a shard
//! at a time, before it sweeps.

use crate::collector::{Budget, Collector, Progress};
use crate::handle::Handle;
use crate::object::{IsLive, Pruning, WORD};
use crate::proof::Stopped;
use crate::segmented::Segmented;

/// The work of looking at one entry, and perhaps dropping its value.
const ENTRY_WORK: usize = 4 * WORD;

impl Collector {
    #[inline(never)]
    pub(in crate::collector) fn prune_at_once(
        &mut self,
        mut maps: Segmented<(Handle, usize)>,
        which: fn(IsLive<'_>) -> Pruning<'_>,
        stopped: Stopped<'_>,
    ) {
        let (table, phase) = (&self.spaces.table, self.phase());
        let is_live = |handle| phase.is_live(table, handle);
        while let Some((map, _)) = maps.pop() {
            if is_live(map) {
                self.spaces.prune_weak_map(map, which(&is_live), &mut self.panics, stopped);
            }
        }
    }

    /// Removes hidden entries until there are none or the budget is spent.
    pub(in crate::collector) fn prune_hidden(
        &mut self,
        budget: &mut Budget,
        stopped: Stopped<'_>,
    ) -> Progress {
        let maps = &mut self.marks.weak_maps.of_cycle;
        while let Some((map, step)) = maps.last_mut() {
            if budget.is_exhausted() {
                return Progress::Unfinished;
            }
            let entries =
                self.spaces.prune_weak_map(*map, Pruning::Hidden(*step), &mut self.panics, stopped);
            *step += 1;
            if entries.is_none() {
                maps.pop();
            }
            budget.spend((entries.unwrap_or(0) + 1) * ENTRY_WORK);
        }
        Progress::Finished
    }
}
