//! Removing the entries of weak maps whose keys have died.

use crate::collector::Collector;
use crate::object::Entries;

impl Collector {
    /// Prunes the maps that have been traced, from position `first` of their list on. The world is stopped.
    pub(in crate::collector) fn prune_weak_maps(&mut self, first: usize, which: Entries) {
        let (table, phase) = (&self.spaces.table, self.phase());
        let is_live = |handle| phase.is_live(table, handle);
        for &map in self.marks.weak_maps[first..].iter().filter(|&&map| is_live(map)) {
            let Some(object) = table.slots.resolve(map) else { continue };
            // SAFETY: invariant 3: the world is stopped, and no `Trace` is running.
            let prune = || unsafe { object.prune(which, &is_live) };
            // A value whose destructor panics has been removed, so each round gets further.
            while self.panics.shield(prune).is_none() {}
        }
    }
}
