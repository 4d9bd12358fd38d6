//! How the collector traces a weak map, and removes the entries of dead keys.

use super::{LockedWeakMap, WeakMap};
use crate::fallible::shed_map_capacity;
use crate::handle::{Gc, Handle};
use crate::object::{Entries, IsLive, WeakEntries};
use crate::trace::{Mutability, Trace, Tracer, estimate};

impl<K: ?Sized, V: Trace> WeakMap<K, V> {
    /// Visits these entries, and keeps track of how the values can change.
    fn trace_entries<'v>(
        &'v self,
        entries: impl Iterator<Item = (&'v Gc<K>, &'v V)>,
        which: Entries,
        tracer: &mut Tracer<'_>,
    ) {
        let mut saw_every_value = which == Entries::All;
        let mut found = tracer.mutability_of(|tracer| {
            for (key, value) in entries {
                saw_every_value &= tracer.visit_ephemeron(self, key.handle(), value);
            }
        });
        if !saw_every_value {
            found = found.max(self.changes.mutability());
        }
        self.changes.set_mutability(found);
        tracer.note(found);
    }

    fn entry(&self, key: Handle) -> Option<(&Gc<K>, &V)> {
        self.entries.get_key_value(&Gc::from_handle(key))
    }
}

impl<K: ?Sized, V: Trace> Trace for WeakMap<K, V> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        if !V::holds_handles() && !tracer.wants_every_key() {
            return;
        }
        let changes_suffice = tracer.changes_suffice(self, self.changes.identity());
        match self.changes.keys().filter(|_| changes_suffice) {
            Some(keys) => {
                let changed = keys.filter_map(|key| self.entry(key));
                self.trace_entries(changed, Entries::Changed, tracer);
            }
            None => self.trace_entries(self.entries.iter(), Entries::All, tracer),
        }
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    fn outside_bytes(&self) -> usize {
        let keys = self.entries.capacity() * size_of::<Gc<K>>();
        keys.saturating_add(estimate::buffer(self.entries.capacity(), self.entries.values()))
    }
}

impl<K: ?Sized + 'static, V: Trace + 'static> WeakEntries for WeakMap<K, V> {
    fn trace_entry(&self, key: Handle, tracer: &mut Tracer<'_>) -> Option<usize> {
        self.trace_entries(self.entry(key).into_iter(), Entries::Changed, tracer);
        Some(self.changes.identity())
    }

    fn prune(&mut self, which: Entries, is_live: IsLive<'_>) {
        if which == Entries::All || self.changes.is_everything() {
            self.entries.extract_if(|key, _| !is_live(key.handle())).for_each(drop);
        } else {
            while let Some(key) = self.changes.pop() {
                if !is_live(key) {
                    self.entries.remove(&Gc::from_handle(key));
                }
            }
        }
        self.changes.clear();
        // Tracing walks the hash table's empty buckets too.
        shed_map_capacity(&mut self.entries);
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
    fn trace_entry(&self, key: Handle, tracer: &mut Tracer<'_>) -> Option<usize> {
        tracer.note(Mutability::Cell);
        let Some(map) = self.0.try_lock() else {
            tracer.report_locked();
            return None;
        };
        map.trace_entry(key, tracer)
    }

    fn prune(&mut self, which: Entries, is_live: IsLive<'_>) {
        self.0.get_mut().prune(which, is_live);
    }
}
