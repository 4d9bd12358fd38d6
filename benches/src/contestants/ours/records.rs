//! Records on a `Heap`, with their table as one object.

use gc_core::{Gc, Heap, Root, Trace};

use crate::workloads::{digest, records::Records};

#[derive(Trace)]
struct Record {
    name: String,
    values: Vec<u32>,
}

pub(super) struct Table {
    heap: Heap,
    slots: Root<Vec<Option<Gc<Record>>>>,
}

impl Table {
    pub(super) fn new(mut heap: Heap, slots: usize) -> Self {
        Self { slots: super::heaps::rooted(&mut heap, vec![None; slots]), heap }
    }
}

impl Records for Table {
    fn replace(&mut self, slot: usize, name: String, values: Vec<u32>) -> u64 {
        self.heap.scope(|s| {
            let record = s.alloc(Record { name, values });
            let old = s[&self.slots][slot].replace(record).map(|old| &s[old]);
            old.map_or(0, |old| digest(&old.name, &old.values))
        })
    }
}
