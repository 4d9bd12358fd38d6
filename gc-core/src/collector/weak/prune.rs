//! Removing the entries of weak maps whose keys have died.

use crate::collector::Collector;
use crate::object::{Entries, Flags};

impl Collector {
    /// Prunes the maps that have been traced, from position `first` of their list on. The world is stopped.
    pub(in crate::collector) fn prune_weak_maps(&mut self, first: usize, which: Entries) {
        let (table, phase) = (&self.spaces.table, self.phase());
        let is_live = |handle| phase.is_live(table, handle);
        for &map in self.marks.weak_maps[first..].iter().filter(|&&map| is_live(map)) {
            // A lent map keeps its dead entries, and its log of changes, until a later collection.
            let object = table.slots.resolve(map).filter(|map| !map.header().has(Flags::LENT));
            let Some(object) = object else { continue };
            // SAFETY: invariant 3: the world is stopped, and no `Trace` is running. Invariant 6: it is not lent.
            let prune = || unsafe { object.prune(which, &is_live) };
            // A value whose destructor panics has been removed, so each round gets further.
            while self.panics.shield(prune).is_none() {}
        }
    }
}
