//! The table of interned strings, which keeps none of them alive.
//!
//! No collection visits it. A lookup passes over the entries of dead strings, and they are removed when the
//! table would otherwise grow, or has come to outnumber the heap's objects.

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
            self.forget_dead_strings();
            // Room for as many as remain, so that insertions pay for the next pass.
            let entries = &mut self.interned.entries;
            let room = entries.try_reserve(entries.len() + 1, |entry| entry.0);
            room.map_err(|_| AllocErrorKind::OutOfMemory)?;
        }
        // The armed barrier sends a write to the slow path, which refuses it.
        let frozen = Flags::INTERNED.and(Flags::WRITE_ARMED);
        let string = self.spaces.table.slots.resolve(fresh);
        string.inspect(|string| _ = string.change_flags_racing(Flags::NONE, frozen));
        let hash = self.interned.hasher.hash_one(text);
        self.interned.entries.insert_unique(hash, (hash, fresh), |entry| entry.0);
        Ok(fresh)
    }

    fn forget_dead_strings(&mut self) {
        let (table, phase) = (&self.spaces.table, self.phase());
        self.interned.entries.retain(|entry| text_of(entry.1, table, phase).is_some());
    }

    /// Gives back the room that dead strings have left.
    pub(in crate::collector) fn shed_interned(&mut self) {
        let objects = (self.census.old + self.census.young).objects;
        if self.interned.entries.capacity() / 8 > objects.max(KEPT_CAPACITY / 8) {
            self.forget_dead_strings();
            let (entries, mut smaller) = (&mut self.interned.entries, HashTable::new());
            if smaller.try_reserve(2 * entries.len(), |entry: &(u64, Handle)| entry.0).is_ok() {
                entries
                    .drain()
                    .for_each(|entry| _ = smaller.insert_unique(entry.0, entry, |e| e.0));
                *entries = smaller;
            }
        }
    }
}
