//! The splay tree on a `Heap`.

use gc_core::{Gc, Heap, Root, Scope, Trace};

use crate::workloads::digest;
use crate::workloads::splay::{Change, LEAF_NUMBERS, Links, PAYLOAD_DEPTH, Splay};

#[derive(Trace)]
enum Payload {
    Leaf(Gc<str>, Gc<[u32]>),
    Branch(Gc<Payload>, Gc<Payload>),
}

#[derive(Trace)]
struct Node {
    key: u64,
    payload: Gc<Payload>,
    children: [Option<Gc<Node>>; 2],
}

fn payload(s: &mut Scope<'_>, depth: u32, text: &str) -> Gc<Payload> {
    let value = match depth {
        0 => Payload::Leaf(s.alloc_str(text), s.alloc_slice(LEAF_NUMBERS)),
        _ => Payload::Branch(payload(s, depth - 1, text), payload(s, depth - 1, text)),
    };
    s.alloc(value)
}

fn sum_payload(heap: &Heap, payload: Gc<Payload>) -> u64 {
    match heap[payload] {
        Payload::Leaf(text, numbers) => digest(&heap[text], &heap[numbers]),
        Payload::Branch(left, right) => sum_payload(heap, left) + sum_payload(heap, right),
    }
}

fn sum_tree(heap: &Heap, tree: Option<Gc<Node>>) -> u64 {
    tree.map_or(0, |node| {
        let Node { key, payload, children: [left, right] } = heap[node];
        key + sum_payload(heap, payload) + sum_tree(heap, left) + sum_tree(heap, right)
    })
}

struct Nodes<'a>(&'a mut Heap);

impl Links for Nodes<'_> {
    type Node = Gc<Node>;

    #[inline]
    fn key(&self, node: &Gc<Node>) -> u64 {
        self.0[*node].key
    }

    #[inline]
    fn detach(&mut self, node: &mut Gc<Node>, side: usize) -> Option<Gc<Node>> {
        self.0[*node].children[side]
    }

    #[inline]
    fn attach(&mut self, node: &mut Gc<Node>, side: usize, child: Option<Gc<Node>>) {
        self.0[*node].children[side] = child;
    }
}

pub(super) struct Tree {
    heap: Heap,
    top: Root<Option<Gc<Node>>>,
}

impl Tree {
    pub(super) fn new(mut heap: Heap) -> Self {
        Self { top: super::heaps::rooted(&mut heap, None), heap }
    }
}

impl Splay for Tree {
    fn change(&mut self, change: Change, text: &str) {
        self.heap.scope(|s| {
            let payload = payload(s, PAYLOAD_DEPTH, text);
            let node = s.alloc(Node { key: change.key, payload, children: [None; 2] });
            let top = s[&self.top];
            s[&self.top] = change.apply(&mut Nodes(s), top, node);
        });
    }

    fn sum(&self) -> u64 {
        sum_tree(&self.heap, self.heap[&self.top])
    }
}
