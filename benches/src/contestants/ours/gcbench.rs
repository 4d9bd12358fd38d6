//! GCBench on a `Heap`.

use std::iter::successors;

use gc_core::{Gc, Heap, Root, Scope, Trace};

use crate::workloads::gcbench::{GcBench, Order};

#[derive(Default, Trace)]
struct Node {
    children: [Option<Gc<Node>>; 2],
    numbers: [i32; 2],
}

fn populate(s: &mut Scope<'_>, node: Gc<Node>, depth: u32) {
    if depth > 0 {
        let (left, right) = (s.alloc(Node::default()), s.alloc(Node::default()));
        s[node].children = [Some(left), Some(right)];
        populate(s, left, depth - 1);
        populate(s, right, depth - 1);
    }
}

fn assemble(s: &mut Scope<'_>, depth: u32) -> Gc<Node> {
    if depth == 0 {
        return s.alloc(Node::default());
    }
    let children = [Some(assemble(s, depth - 1)), Some(assemble(s, depth - 1))];
    s.alloc(Node { children, numbers: [0; 2] })
}

fn build(s: &mut Scope<'_>, order: Order, depth: u32) -> Gc<Node> {
    match order {
        Order::BottomUp => assemble(s, depth),
        Order::TopDown => {
            let top = s.alloc(Node::default());
            populate(s, top, depth);
            top
        }
    }
}

fn count(heap: &Heap, node: Gc<Node>) -> u64 {
    1 + heap[node].children.iter().flatten().map(|&child| count(heap, child)).sum::<u64>()
}

pub(super) struct Bench {
    heap: Heap,
    kept: Vec<Root<Node>>,
    array: Option<Root<[f64]>>,
}

impl Bench {
    pub(super) fn new(heap: Heap) -> Self {
        Self { heap, kept: Vec::new(), array: None }
    }
}

impl GcBench for Bench {
    fn temporary(&mut self, order: Order, depth: u32) -> u64 {
        self.heap.scope(|s| {
            let top = build(s, order, depth);
            successors(Some(top), |&node| s[node].children[0]).count() as u64
        })
    }

    fn keep(&mut self, order: Order, depth: u32) {
        self.kept.push(self.heap.scope(|s| {
            let top = build(s, order, depth);
            s.root(top)
        }));
    }

    fn count_kept(&self) -> u64 {
        self.kept.iter().map(|top| count(&self.heap, top.gc())).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }

    fn keep_array(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.array = Some(self.heap.scope(|s| {
            let array = s.alloc_slice(values);
            s.root(array)
        }));
    }

    fn read_array(&self, index: usize) -> f64 {
        self.array.as_ref().map_or(0.0, |array| self.heap[array][index])
    }
}
