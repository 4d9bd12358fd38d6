//! The splay tree with smart pointers.

use super::{Ptr, PtrCell};
use crate::workloads::digest;
use crate::workloads::splay::{Change, LEAF_NUMBERS, Links, PAYLOAD_DEPTH, Splay};

traced! {
    #[derive(Trace)]
    enum Payload {
        Leaf(Box<str>, Box<[u32]>),
        Branch(Ptr<Payload>, Ptr<Payload>),
    }

    #[derive(Trace)]
    struct Node {
        key: u64,
        payload: Ptr<Payload>,
        children: [PtrCell<Option<Ptr<Node>>>; 2],
    }
}

fn payload(depth: u32, text: &str) -> Ptr<Payload> {
    Ptr::new(match depth {
        0 => Payload::Leaf(text.into(), LEAF_NUMBERS.into()),
        _ => Payload::Branch(payload(depth - 1, text), payload(depth - 1, text)),
    })
}

fn sum_payload(payload: &Payload) -> u64 {
    match payload {
        Payload::Leaf(text, numbers) => digest(text, numbers),
        Payload::Branch(left, right) => sum_payload(left) + sum_payload(right),
    }
}

fn sum_tree(node: &Node) -> u64 {
    let below = node.children.iter().map(|child| child.borrow().as_deref().map_or(0, sum_tree));
    node.key + sum_payload(&node.payload) + below.sum::<u64>()
}

struct Nodes;

impl Links for Nodes {
    type Node = Ptr<Node>;

    #[inline]
    fn key(&self, node: &Ptr<Node>) -> u64 {
        node.key
    }

    #[inline]
    fn detach(&mut self, node: &mut Ptr<Node>, side: usize) -> Option<Ptr<Node>> {
        node.children[side].borrow_mut().take()
    }

    #[inline]
    fn attach(&mut self, node: &mut Ptr<Node>, side: usize, child: Option<Ptr<Node>>) {
        *node.children[side].borrow_mut() = child;
    }
}

#[derive(Default)]
pub(super) struct Tree(Option<Ptr<Node>>);

impl Splay for Tree {
    fn change(&mut self, change: Change, text: &str) {
        let payload = payload(PAYLOAD_DEPTH, text);
        let node = Ptr::new(Node { key: change.key, payload, children: Default::default() });
        self.0 = change.apply(&mut Nodes, self.0.take(), node);
    }

    fn sum(&self) -> u64 {
        self.0.as_deref().map_or(0, sum_tree)
    }
}
