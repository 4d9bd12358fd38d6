//! The shuffled list on a `Heap`.

use std::iter::successors;

use gc_core::{Gc, Heap, Root, Trace};

use crate::workloads::chase::{Chase, mix};

#[derive(Trace)]
struct Node {
    value: u64,
    next: Option<Gc<Node>>,
}

pub(super) struct List {
    heap: Heap,
    table: Root<Vec<Gc<Node>>>,
    front: Option<Root<Node>>,
}

impl List {
    pub(super) fn new(mut heap: Heap) -> Self {
        Self { table: super::heaps::rooted(&mut heap, Vec::new()), front: None, heap }
    }
}

impl Chase for List {
    fn push(&mut self, value: u64) {
        self.heap.scope(|s| {
            let node = s.alloc(Node { value, next: None });
            s[&self.table].push(node);
        });
    }

    fn link(&mut self, order: &[usize]) {
        // Nothing is allocated here, so the nodes need no root meanwhile.
        let table = std::mem::take(&mut self.heap[&self.table]);
        let mut front = None;
        for &slot in order {
            self.heap[table[slot]].next = front.replace(table[slot]);
        }
        self.front = front.map(|node| self.heap.root(node));
    }

    fn settle(&mut self) {
        self.heap.collect();
    }

    fn traverse(&self) -> u64 {
        let heap = &self.heap;
        let front = self.front.as_ref().map(|front| &heap[front]);
        successors(front, |node| Some(&heap[node.next?])).map(|node| node.value).fold(0, mix)
    }
}
