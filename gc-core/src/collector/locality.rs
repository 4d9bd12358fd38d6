//! Keeps each thread's nursery in that thread's cache, when several threads allocate.
//!
//! After a young collection a thread gets back the chunks and the groups of entries that it used
//! before it, and it clears its own dead entries.

use super::{Collector, Stopped};

impl Collector {
    /// Whether it is worth the trouble. Under a limit, spare chunks are better shared. With a pause
    /// target, corpses may still lie in them.
    pub(super) fn keeps_locality(&self, stopped: &Stopped<'_>) -> bool {
        self.config.limit.is_none()
            && self.config.pause_target.is_none()
            && stopped.active_threads() > 1
    }

    /// Frees the groups in which every young object has died, each on the thread that filled it.
    pub(super) fn free_dead_groups_together(&mut self, stopped: &mut Stopped<'_>) {
        let mut chores = Vec::new();
        if self.marks.probe.is_recording() || chores.try_reserve(stopped.mutators.len()).is_err() {
            return;
        }
        // The collector's own chore comes first, which gives the others time to start theirs.
        let (before, from_own) = stopped.mutators.split_at_mut(stopped.own);
        for mutator in from_own.iter_mut().chain(before) {
            let (chore, used) = mutator.chore_and_used_groups();
            let mut groups = Vec::new();
            if let (Some(chore), Ok(())) = (chore, groups.try_reserve(used.len())) {
                groups.extend_from_slice(used);
                chores.push((chore, groups));
            }
        }
        self.table.free_dead_groups(&mut chores);
    }

    /// Claims for each mutator the groups that it has just used.
    pub(super) fn restock(&mut self, stopped: &mut Stopped<'_>) {
        for mutator in &mut *stopped.mutators {
            mutator.reclaim_used_groups(|group| self.table.claim_group(group).ok().flatten());
        }
    }
}
