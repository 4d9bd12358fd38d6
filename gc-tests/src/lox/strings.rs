//! Interns strings, so that equal text means an equal handle, without keeping any of them alive.

use std::hash::BuildHasher;

use gc_core::{Gc, Heap, Weak};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::error::OutOfMemory;

#[derive(Default)]
pub(super) struct Strings {
    /// Each entry has its own hash, because a dead string's text cannot be read.
    table: HashTable<(u64, Weak<str>)>,
}

impl Strings {
    /// The one string with this text. It is not rooted.
    pub fn intern(&mut self, heap: &Heap, text: &str) -> Result<Gc<str>, OutOfMemory> {
        let hash = FxBuildHasher.hash_one(text);
        let mut candidates = self.table.iter_hash(hash).filter(|entry| entry.0 == hash);
        let same_text = |weak| heap.upgrade(weak).filter(|&string| &heap[string] == text);
        if let Some(string) = candidates.find_map(|(_, weak)| same_text(weak)) {
            return Ok(string);
        }
        if self.table.len() == self.table.capacity() {
            self.forget_dead(heap);
        }
        let string = heap.try_alloc_str_unrooted(text)?;
        self.table.insert_unique(hash, (hash, heap.downgrade(string)), |entry| entry.0);
        Ok(string)
    }

    /// Leaves room for as many entries as remain, so that insertions pay for the next pass.
    fn forget_dead(&mut self, heap: &Heap) {
        self.table.retain(|(_, weak)| heap.upgrade(weak).is_some());
        self.table.reserve(self.table.len(), |entry| entry.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_forgets_dead_strings_and_finds_live_ones() {
        let (mut heap, mut strings) = (Heap::new(), Strings::default());
        let kept = strings.intern(&heap, "kept").unwrap();
        for round in 0..100 {
            for n in 0..20 {
                strings.intern(&heap, &format!("{round}.{n}")).unwrap();
            }
            heap.collect_with(&kept);
        }
        assert_eq!(heap.stats().live_objects, 1);
        assert!(strings.table.len() < 200, "{} entries", strings.table.len());
        assert_eq!(strings.intern(&heap, "kept").unwrap(), kept);
        assert_eq!(&heap[strings.intern(&heap, "99.19").unwrap()], "99.19");
    }
}
