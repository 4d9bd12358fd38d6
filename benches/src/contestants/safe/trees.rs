//! Immutable trees in `safe-gc`.

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::trees::{Trees, payload, weight};

#[repr(C)]
struct Node<const WORDS: usize> {
    left: Option<Gc<Node<WORDS>>>,
    right: Option<Gc<Node<WORDS>>>,
    payload: [u64; WORDS],
}

impl<const WORDS: usize> Trace for Node<WORDS> {
    fn trace(&self, collector: &mut Collector) {
        super::edges::report(&[self.left, self.right], collector);
    }
}

#[derive(Default)]
pub(super) struct Forest<const WORDS: usize> {
    heap: Heap,
    kept: Vec<Root<Node<WORDS>>>,
}

impl<const WORDS: usize> Forest<WORDS> {
    fn build(&mut self, depth: u32) -> Root<Node<WORDS>> {
        if depth == 0 {
            return self.heap.alloc(Node { left: None, right: None, payload: payload() });
        }
        let (left, right) = (self.build(depth - 1), self.build(depth - 1));
        self.heap.alloc(Node {
            left: Some(left.unrooted()),
            right: Some(right.unrooted()),
            payload: payload(),
        })
    }

    fn count(&self, tree: Gc<Node<WORDS>>) -> u64 {
        let Node { left, right, payload } = &self.heap[tree];
        weight(payload)
            + left.map_or(0, |left| self.count(left))
            + right.map_or(0, |right| self.count(right))
    }
}

impl<const WORDS: usize> Trees for Forest<WORDS> {
    const WORDS: usize = WORDS;

    fn count_temporary(&mut self, depth: u32) -> u64 {
        let tree = self.build(depth);
        self.count(tree.unrooted())
    }

    fn keep(&mut self, depth: u32) {
        let tree = self.build(depth);
        self.kept.push(tree);
    }

    fn count_kept(&mut self) -> u64 {
        self.kept.iter().map(|tree| self.count(tree.unrooted())).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }

    fn settle(&mut self) {
        self.heap.gc();
    }
}
