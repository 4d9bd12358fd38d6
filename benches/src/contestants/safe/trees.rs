//! Immutable trees in `safe-gc`.

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::trees::Trees;

struct Node {
    left: Option<Gc<Node>>,
    right: Option<Gc<Node>>,
}

impl Trace for Node {
    fn trace(&self, collector: &mut Collector) {
        super::edges::report(&[self.left, self.right], collector);
    }
}

#[derive(Default)]
pub(super) struct Forest {
    heap: Heap,
    kept: Vec<Root<Node>>,
}

impl Forest {
    fn build(&mut self, depth: u32) -> Root<Node> {
        if depth == 0 {
            return self.heap.alloc(Node { left: None, right: None });
        }
        let (left, right) = (self.build(depth - 1), self.build(depth - 1));
        self.heap.alloc(Node { left: Some(left.unrooted()), right: Some(right.unrooted()) })
    }

    fn count(&self, tree: Gc<Node>) -> u64 {
        let Node { left, right } = self.heap[tree];
        1 + left.map_or(0, |left| self.count(left)) + right.map_or(0, |right| self.count(right))
    }
}

impl Trees for Forest {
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
