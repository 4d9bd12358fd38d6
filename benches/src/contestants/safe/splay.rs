//! The splay tree in `safe-gc`.

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::digest;
use crate::workloads::splay::{Change, LEAF_NUMBERS, Links, PAYLOAD_DEPTH, Splay};

enum Payload {
    Leaf(Box<str>, Box<[u32]>),
    Branch([Gc<Payload>; 2]),
}

impl Trace for Payload {
    fn trace(&self, collector: &mut Collector) {
        if let Self::Branch(halves) = self {
            super::edges::report(&halves.map(Some), collector);
        }
    }
}

struct Node {
    key: u64,
    payload: Gc<Payload>,
    children: [Option<Gc<Node>>; 2],
}

impl Trace for Node {
    fn trace(&self, collector: &mut Collector) {
        collector.edge(self.payload);
        super::edges::report(&self.children, collector);
    }
}

#[derive(Default)]
struct Nodes(Heap);

impl Nodes {
    fn payload(&mut self, depth: u32, text: &str) -> Root<Payload> {
        if depth == 0 {
            return self.0.alloc(Payload::Leaf(text.into(), LEAF_NUMBERS.into()));
        }
        let (left, right) = (self.payload(depth - 1, text), self.payload(depth - 1, text));
        self.0.alloc(Payload::Branch([left.unrooted(), right.unrooted()]))
    }

    fn sum_payload(&self, payload: Gc<Payload>) -> u64 {
        match &self.0[payload] {
            Payload::Leaf(text, numbers) => digest(text, numbers),
            Payload::Branch(halves) => halves.iter().map(|&half| self.sum_payload(half)).sum(),
        }
    }

    fn sum_tree(&self, node: Gc<Node>) -> u64 {
        let node = &self.0[node];
        let below = node.children.iter().flatten().map(|&child| self.sum_tree(child));
        node.key + self.sum_payload(node.payload) + below.sum::<u64>()
    }
}

impl Links for Nodes {
    type Node = Gc<Node>;

    #[inline]
    fn key(&self, &node: &Self::Node) -> u64 {
        self.0.get(node).key
    }

    #[inline]
    fn detach(&mut self, &mut node: &mut Self::Node, side: usize) -> Option<Self::Node> {
        self.0.get(node).children[side]
    }

    #[inline]
    fn attach(&mut self, &mut node: &mut Self::Node, side: usize, child: Option<Self::Node>) {
        self.0.get_mut(node).children[side] = child;
    }
}

#[derive(Default)]
pub(super) struct Tree {
    nodes: Nodes,
    top: Option<Root<Node>>,
}

impl Splay for Tree {
    fn change(&mut self, change: Change, text: &str) {
        let payload = self.nodes.payload(PAYLOAD_DEPTH, text);
        let node = Node { key: change.key, payload: payload.unrooted(), children: [None; 2] };
        let node = self.nodes.0.alloc(node).unrooted();
        let top = change.apply(&mut self.nodes, self.top.as_ref().map(Root::unrooted), node);
        self.top = top.map(|top| self.nodes.0.root(top));
    }

    fn sum(&self) -> u64 {
        self.top.as_ref().map_or(0, |top| self.nodes.sum_tree(top.unrooted()))
    }
}
