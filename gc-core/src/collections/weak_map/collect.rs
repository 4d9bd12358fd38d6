//! How the collector traces a weak map, and removes the entries of dead keys.

use super::doubts::Entry;
use super::sharded::SHARD_LEN;
use super::{LockedWeakMap, WeakMap};
use crate::handle::{Gc, Handle};
use crate::object::{IsLive, Pruning, Selection, WeakEntries};
use crate::trace::{Entries, KeyStatus, Mutability, Trace, Tracer, estimate};

impl<K: ?Sized, V: Trace> WeakMap<K, V> {
    /// Visits these entries, and keeps track of which are doubted and of how the values can change.
    /// `are_all` says whether they are the whole map.
    fn trace_entries<'v>(
        &'v self,
        entries: impl Iterator<Item = (&'v Gc<K>, &'v Entry<V>)>,
        are_all: bool,
        tracer: &mut Tracer<'_>,
    ) {
        let doubts = tracer.verdict_for(self).map(|verdict| self.doubts.await_verdict(verdict));
        let dead = self.doubts.dead();
        let mut saw_every_value = are_all && tracer.traces_values_whole();
        let mut found = tracer.mutability_of(|tracer| {
            for (key, entry) in entries.filter(|(_, entry)| !dead.has(entry)) {
                let status = tracer.visit_ephemeron(self, key.handle(), &entry.value);
                saw_every_value &= status != KeyStatus::Skipped;
                if doubts.is_some() {
                    self.doubts.set(entry, status != KeyStatus::Live);
                }
            }
        });
        if !saw_every_value {
            found = found.max(self.changes.mutability());
        }
        self.changes.set_mutability(found);
        tracer.note(found);
    }

    fn entry(&self, key: Handle) -> Option<(&Gc<K>, &Entry<V>)> {
        self.entries.get(&Gc::from_handle(key))
    }
}

impl<K: ?Sized, V: Trace> Trace for WeakMap<K, V> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        if !V::holds_handles() && !tracer.wants_every_key() {
            return;
        }
        match (tracer.entries_to_trace(self, self.changes.identity()), self.changes.keys()) {
            (Entries::None, _) => tracer.note(self.changes.mutability()),
            (Entries::Changed, Some(keys)) => {
                self.trace_entries(keys.filter_map(|key| self.entry(key)), false, tracer);
            }
            _ => self.trace_entries(self.entries.iter(), true, tracer),
        }
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    fn outside_bytes(&self) -> usize {
        let (capacity, values) = (self.entries.capacity(), self.entries.iter());
        let besides_values = capacity * (size_of::<(Gc<K>, Entry<V>)>() - size_of::<V>());
        let values = estimate::buffer(capacity, values.map(|(_, entry)| &entry.value));
        besides_values.saturating_add(values)
    }
}

impl<K: ?Sized + 'static, V: Trace + 'static> WeakEntries for WeakMap<K, V> {
    fn trace_some(&self, which: Selection, tracer: &mut Tracer<'_>) -> Option<(usize, usize)> {
        match which {
            Selection::Key(key) => self.trace_entries(self.entry(key).into_iter(), false, tracer),
            Selection::Shard(number) => {
                self.trace_entries(self.entries.shard(number).into_iter().flatten(), false, tracer);
            }
        }
        Some((self.changes.identity(), self.entries.shard_count()))
    }

    fn prune(&mut self, which: Pruning<'_>) -> Option<usize> {
        match which {
            Pruning::All(is_live) => {
                self.prune_all(is_live);
                while self.entries.merge() {}
            }
            Pruning::Changed(is_live) if self.changes.is_everything() => self.prune_all(is_live),
            Pruning::Changed(is_live) => self.prune_changed(is_live),
            Pruning::Hidden(step) => return self.prune_hidden(step),
            Pruning::LastShard => return self.drop_last_shard(),
        }
        self.changes.clear();
        None
    }
}

/// A cycle may be walking through the shards during a young collection, so that merges none.
impl<K: ?Sized, V> WeakMap<K, V> {
    fn prune_all(&mut self, is_live: IsLive<'_>) {
        for number in 0..self.entries.shard_count() {
            self.prune_shard(number, is_live);
        }
    }

    fn prune_changed(&mut self, is_live: IsLive<'_>) {
        while let Some(key) = self.changes.pop() {
            if !is_live(key) {
                self.remove(Gc::from_handle(key));
            }
        }
        self.entries.shed_capacity();
    }

    fn prune_hidden(&mut self, step: usize) -> Option<usize> {
        let Some(shard) = self.entries.shard(step) else {
            return self.entries.merge().then_some(SHARD_LEN);
        };
        let entries = shard.len();
        if self.doubts.dead().count > 0 {
            self.prune_shard(step, &|_| true);
        }
        Some(entries)
    }

    /// Removes a shard's hidden entries, and those of dead keys.
    fn prune_shard(&mut self, number: usize, is_live: IsLive<'_>) {
        let (doubts, dead) = (&self.doubts, self.doubts.dead());
        self.entries.extract_from(
            number,
            |key, entry| dead.has(entry) || !is_live(key.handle()),
            |entry| doubts.forget(&entry),
        );
    }
}

impl<K: ?Sized, V: Trace> Trace for LockedWeakMap<K, V> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_field(&self.0);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Cell
    }

    fn outside_bytes(&self) -> usize {
        self.0.outside_bytes()
    }
}

impl<K: ?Sized + 'static, V: Trace + 'static> WeakEntries for LockedWeakMap<K, V> {
    fn trace_some(&self, which: Selection, tracer: &mut Tracer<'_>) -> Option<(usize, usize)> {
        tracer.note(Mutability::Cell);
        let Some(map) = self.0.try_lock() else {
            tracer.report_locked();
            return None;
        };
        map.trace_some(which, tracer)
    }

    fn prune(&mut self, which: Pruning<'_>) -> Option<usize> {
        self.0.get_mut().prune(which)
    }
}
