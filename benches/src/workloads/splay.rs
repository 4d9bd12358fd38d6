//! The splay benchmark, after the one in Octane: each change inserts a node with a large payload
//! and removes its neighbour, so objects die in middle age and old nodes are rewritten all the
//! time.
//!
//! A payload's leaves hold an array and a string, each a separate allocation in the cheapest form
//! that the contestant has: inline objects in gc-core, `Box<[u32]>` and `Box<str>` elsewhere.

use std::{cmp::Ordering, fmt::Write};

use super::{Outcome, seeded_random};
use crate::scale::Scale;

/// The depth of the tree that each node carries.
pub const PAYLOAD_DEPTH: u32 = 5;
/// What the array of each leaf holds.
pub const LEAF_NUMBERS: [u32; 10] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9];

const NODES: usize = 8_000;
const CHANGES_PER_ROUND: usize = 80;
const ROUNDS: usize = 1_500;

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// A splay tree.
pub trait Splay {
    /// Allocates a node whose payload's leaves hold `text`, and passes it to [`Change::apply`].
    fn change(&mut self, change: Change, text: &str);
    /// Sums the keys of all nodes and the [digests](super::digest) of all their leaves.
    fn sum(&self) -> u64;
}

/// Access to the nodes of a splay tree. None of it allocates.
pub trait Links {
    /// A pointer or a handle to a node.
    type Node;

    /// The node's key.
    fn key(&self, node: &Self::Node) -> u64;
    /// Takes a child out of `node`. The caller overwrites that side before reading it again, or
    /// lets the node die. So an owning pointer is moved out, and a `Copy` one is only read.
    fn detach(&mut self, node: &mut Self::Node, side: usize) -> Option<Self::Node>;
    /// Sets a child.
    fn attach(&mut self, node: &mut Self::Node, side: usize, child: Option<Self::Node>);
}

/// One insertion, and perhaps one removal.
#[derive(Clone, Copy)]
pub struct Change {
    /// The new node's key.
    pub key: u64,
    removes: bool,
}

impl Change {
    /// Inserts `node`, removes the greatest key below it (or, failing that, the node itself) if
    /// the tree is full, and gives the new root.
    #[inline]
    pub fn apply<L: Links>(
        self,
        links: &mut L,
        root: Option<L::Node>,
        mut node: L::Node,
    ) -> Option<L::Node> {
        if let Some(root) = root {
            let mut near = splay(links, root, self.key);
            let side = towards(self.key, links.key(&near)).unwrap_or(RIGHT);
            let beyond = links.detach(&mut near, side);
            links.attach(&mut near, side, None);
            links.attach(&mut node, side, beyond);
            links.attach(&mut node, side ^ 1, Some(near));
        }
        if self.removes {
            let Some(smaller) = links.detach(&mut node, LEFT) else {
                return links.detach(&mut node, RIGHT);
            };
            let mut greatest = splay(links, smaller, u64::MAX);
            let rest = links.detach(&mut greatest, LEFT);
            links.attach(&mut node, LEFT, rest);
        }
        Some(node)
    }
}

#[inline]
fn towards(key: u64, from: u64) -> Option<usize> {
    match key.cmp(&from) {
        Ordering::Less => Some(LEFT),
        Ordering::Equal => None,
        Ordering::Greater => Some(RIGHT),
    }
}

/// Brings the node nearest to `key` to the top.
fn splay<L: Links>(links: &mut L, mut top: L::Node, key: u64) -> L::Node {
    let Some(side) = towards(key, links.key(&top)) else { return top };
    let Some(mut child) = links.detach(&mut top, side) else { return top };
    if let Some(next) = towards(key, links.key(&child))
        && let Some(grandchild) = links.detach(&mut child, next)
    {
        let found = splay(links, grandchild, key);
        if next == side {
            let child = rotate(links, top, side, child);
            return rotate(links, child, side, found);
        }
        child = rotate(links, child, next, found);
    }
    rotate(links, top, side, child)
}

/// Lifts `child`, which was detached from `side` of `parent`, above it.
#[inline]
fn rotate<L: Links>(
    links: &mut L,
    mut parent: L::Node,
    side: usize,
    mut child: L::Node,
) -> L::Node {
    let between = links.detach(&mut child, side ^ 1);
    links.attach(&mut parent, side, between);
    links.attach(&mut child, side ^ 1, Some(parent));
    child
}

/// Grows a tree to 8,000 nodes, then makes 1,500 rounds of 80 changes.
pub fn run(mut tree: impl Splay, scale: Scale) -> Outcome {
    let nodes = scale.count(NODES);
    let mut random = seeded_random();
    let mut text = String::new();
    Outcome::of(|| {
        for made in 0..nodes + scale.count(ROUNDS) * CHANGES_PER_ROUND {
            // Narrow enough that no sum of keys overflows.
            let key = random.u64(..1 << 40);
            text.clear();
            write!(text, "The leaf of the node with key {key}").expect("a String takes any text");
            tree.change(Change { key, removes: made >= nodes }, &text);
        }
        tree.sum()
    })
}
