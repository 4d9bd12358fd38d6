//! Records in `safe-gc`.

use safe_gc::{Collector, Heap, Root, Trace};

use crate::workloads::{
    digest,
    records::{Records, Values},
};

struct Record {
    name: String,
    values: Vec<u32>,
}

impl Trace for Record {
    fn trace(&self, _: &mut Collector) {}
}

pub(super) struct Table {
    heap: Heap,
    slots: Vec<Option<Root<Record>>>,
}

impl Table {
    pub(super) fn new(slots: usize) -> Self {
        Self { heap: Heap::new(), slots: vec![None; slots] }
    }
}

impl Records for Table {
    fn replace(&mut self, slot: usize, name: &str, values: Values) -> u64 {
        let (name, values) = (name.to_owned(), values.collect());
        let old = self.slots[slot].replace(self.heap.alloc(Record { name, values }));
        old.map(|old| &self.heap[old]).map_or(0, |old| digest(&old.name, &old.values))
    }
}
