//! GCBench in `safe-gc`.

use std::iter::successors;

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::gcbench::{GcBench, Order};

#[derive(Default)]
struct Node {
    children: [Option<Gc<Node>>; 2],
    _numbers: [i32; 2],
}

impl Trace for Node {
    fn trace(&self, collector: &mut Collector) {
        super::edges::report(&self.children, collector);
    }
}

struct Array(Box<[f64]>);

impl Trace for Array {
    fn trace(&self, _: &mut Collector) {}
}

#[derive(Default)]
pub(super) struct Bench {
    heap: Heap,
    kept: Vec<Root<Node>>,
    array: Option<Root<Array>>,
}

impl Bench {
    fn populate(&mut self, node: Gc<Node>, depth: u32) {
        if depth > 0 {
            let roots = [self.heap.alloc(Node::default()), self.heap.alloc(Node::default())];
            let children = roots.map(|child| child.unrooted());
            self.heap[node].children = children.map(Some);
            children.into_iter().for_each(|child| self.populate(child, depth - 1));
        }
    }

    fn assemble(&mut self, depth: u32) -> Root<Node> {
        if depth == 0 {
            return self.heap.alloc(Node::default());
        }
        let (left, right) = (self.assemble(depth - 1), self.assemble(depth - 1));
        let children = [Some(left.unrooted()), Some(right.unrooted())];
        self.heap.alloc(Node { children, _numbers: [0; 2] })
    }

    fn build(&mut self, order: Order, depth: u32) -> Root<Node> {
        match order {
            Order::BottomUp => self.assemble(depth),
            Order::TopDown => {
                let top = self.heap.alloc(Node::default());
                self.populate(top.unrooted(), depth);
                top
            }
        }
    }

    fn count(&self, node: Gc<Node>) -> u64 {
        1 + self.heap[node].children.iter().flatten().map(|&child| self.count(child)).sum::<u64>()
    }
}

impl GcBench for Bench {
    fn temporary(&mut self, order: Order, depth: u32) -> u64 {
        let top = self.build(order, depth);
        successors(Some(top.unrooted()), |&node| self.heap[node].children[0]).count() as u64
    }

    fn keep(&mut self, order: Order, depth: u32) {
        let top = self.build(order, depth);
        self.kept.push(top);
    }

    fn count_kept(&self) -> u64 {
        self.kept.iter().map(|top| self.count(top.unrooted())).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }

    fn keep_array(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.array = Some(self.heap.alloc(Array(values.collect())));
    }

    fn read_array(&self, index: usize) -> f64 {
        self.array.as_ref().map_or(0.0, |array| self.heap[array].0[index])
    }
}
