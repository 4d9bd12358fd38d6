//! Immutable trees on a `Heap` and on a `SharedHeap`.

use gc_core::mode::{Mode, Storable};
use gc_core::{Gc, GenericHeap, GenericScope, Heap, Root, SharedHeap, Trace};

use crate::workloads::trees::Trees;

/// A node of a binary tree.
#[derive(Default, Trace)]
pub struct Node {
    /// The first child.
    pub left: Option<Gc<Node>>,
    /// The second child.
    pub right: Option<Gc<Node>>,
}

/// Builds a complete tree, children first.
pub fn build<M: Mode>(s: &mut GenericScope<'_, M>, depth: u32) -> Gc<Node>
where
    Node: Storable<M>,
{
    if depth == 0 {
        return s.alloc(Node::default());
    }
    let (left, right) = (build(s, depth - 1), build(s, depth - 1));
    s.alloc(Node { left: Some(left), right: Some(right) })
}

/// Counts a tree's nodes.
pub fn count<M: Mode>(heap: &GenericHeap<M>, tree: Gc<Node>) -> u64 {
    let node = &heap[tree];
    1 + node.left.map_or(0, |left| count(heap, left))
        + node.right.map_or(0, |right| count(heap, right))
}

/// Builds a complete tree that outlives the scope.
pub fn build_rooted<M: Mode>(s: &mut GenericScope<'_, M>, depth: u32) -> Root<Node>
where
    Node: Storable<M>,
{
    let tree = build(s, depth);
    s.root(tree)
}

/// Trees on the heap `H`.
pub(super) struct TreesOn<H> {
    heap: H,
    kept: Vec<Root<Node>>,
}

pub(super) type Forest = TreesOn<Heap>;
pub(super) type SharedForest<'a> = TreesOn<&'a SharedHeap>;

impl<H> TreesOn<H> {
    pub(super) fn new(heap: H) -> Self {
        Self { heap, kept: Vec::new() }
    }
}

// The two heaps have the same methods but no trait in common.
macro_rules! impl_trees {
    ($($forest:ty),*) => {$(
        impl Trees for $forest {
            fn count_temporary(&mut self, depth: u32) -> u64 {
                self.heap.scope(|s| {
                    let tree = build(s, depth);
                    count(s, tree)
                })
            }

            fn keep(&mut self, depth: u32) {
                self.kept.push(self.heap.scope(|s| build_rooted(s, depth)));
            }

            fn count_kept(&mut self) -> u64 {
                self.heap.scope(|s| self.kept.iter().map(|tree| count(s, tree.gc())).sum())
            }

            fn release(&mut self) {
                self.kept.clear();
            }

            fn settle(&mut self) {
                self.heap.collect();
            }
        }
    )*};
}

impl_trees!(Forest, SharedForest<'_>);
