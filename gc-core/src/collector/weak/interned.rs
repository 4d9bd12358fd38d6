//! The table of interned strings, which keeps none of them alive.
//!
//! No collection visits it. A lookup passes over the entries of dead strings, and they are left behind when the
//! table is rebuilt: because it is full, or has come to outnumber the heap's objects. None is removed in place,
//! so its size does not depend on its random seed.

use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::collector::{Collector, Phase};
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::object::Flags;
use crate::table::Table;

/// A table with no more room than this is not worth shrinking.
const KEPT_CAPACITY: usize = 1024;

#[derive(Default)]
pub(crate) struct Interned {
    /// Each entry has its hash, since a dead string's text cannot be read.
    entries: HashTable<(u64, Handle)>,
    hasher: DefaultHashBuilder,
}

impl Interned {
    pub(in crate::collector) fn bytes(&self) -> usize {
        self.entries.allocation_size()
    }
}

fn text_of(handle: Handle, table: &Table, phase: Phase) -> Option<&str> {
    table.slots.resolve(handle).filter(|_| !phase.condemns(table, handle.index()))?.interned_text()
}

impl Collector {
    #[inline]
    pub(crate) fn find_interned(&self, text: &str) -> Option<Handle> {
        let (hash, table) = (self.interned.hasher.hash_one(text), &self.spaces.table);
        let is_it = |&(known, handle): &(u64, Handle)| {
            known == hash && text_of(handle, table, self.phase()) == Some(text)
        };
        self.interned.entries.find(hash, is_it).map(|entry| entry.1)
    }

    /// Interns `fresh`, a new string with this text, unless another thread has come first.
    pub(crate) fn intern(&mut self, text: &str, fresh: Handle) -> Result<Handle, AllocErrorKind> {
        if let Some(known) = self.find_interned(text) {
            return Ok(known);
        }
        if self.interned.entries.len() == self.interned.entries.capacity() {
            self.rebuild_interned()?;
        }
        // The armed barrier sends a write to the slow path, which refuses it.
        let frozen = Flags::INTERNED.and(Flags::WRITE_ARMED);
        let string = self.spaces.table.slots.resolve(fresh);
        string.inspect(|string| _ = string.change_flags_racing(Flags::NONE, frozen));
        let hash = self.interned.hasher.hash_one(text);
        self.interned.entries.insert_unique(hash, (hash, fresh), |entry| entry.0);
        Ok(fresh)
    }

    /// Leaves room for as many strings as remain, so that insertions pay for the next time.
    fn rebuild_interned(&mut self) -> Result<(), AllocErrorKind> {
        let (table, phase) = (&self.spaces.table, self.phase());
        let live =
            self.interned.entries.iter().filter(|entry| text_of(entry.1, table, phase).is_some());
        let (mut fresh, hash) = (HashTable::new(), |entry: &(u64, Handle)| entry.0);
        fresh
            .try_reserve(2 * live.clone().count() + 1, hash)
            .map_err(|_| AllocErrorKind::OutOfMemory)?;
        live.for_each(|&entry| _ = fresh.insert_unique(entry.0, entry, hash));
        self.interned.entries = fresh;
        Ok(())
    }

    /// Gives back the room that dead strings have left.
    pub(in crate::collector) fn shed_interned(&mut self) {
        let objects = (self.census.old + self.census.young).objects;
        if self.interned.entries.capacity() / 8 > objects.max(KEPT_CAPACITY / 8) {
            // Without memory for a smaller table, this one will do.
            let _ = self.rebuild_interned();
        }
    }
}
