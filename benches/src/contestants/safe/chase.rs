//! The shuffled list in `safe-gc`.

use std::iter::successors;

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::chase::{Chase, mix};

struct Node {
    value: u64,
    next: Option<Gc<Node>>,
}

impl Trace for Node {
    fn trace(&self, collector: &mut Collector) {
        super::edges::report(&[self.next], collector);
    }
}

#[derive(Default)]
pub(super) struct List {
    heap: Heap,
    table: Vec<Root<Node>>,
    front: Option<Root<Node>>,
}

impl Chase for List {
    fn push(&mut self, value: u64) {
        self.table.push(self.heap.alloc(Node { value, next: None }));
    }

    fn link(&mut self, order: &[usize]) {
        let table = std::mem::take(&mut self.table);
        for node in order.iter().map(|&slot| &table[slot]) {
            self.heap[node].next = self.front.replace(node.clone()).map(|next| next.unrooted());
        }
    }

    fn settle(&mut self) {
        self.heap.gc();
    }

    fn traverse(&self) -> u64 {
        let front = self.front.as_ref().map(|front| &self.heap[front]);
        successors(front, |node| Some(&self.heap[node.next?])).map(|node| node.value).fold(0, mix)
    }
}
