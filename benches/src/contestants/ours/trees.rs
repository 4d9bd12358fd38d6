//! Immutable trees on a `Heap` and on a `SharedHeap`.

use gc_core::mode::{Mode, Storable};
use gc_core::{Gc, GenericHeap, GenericScope, Heap, Root, Scope, SharedHeap, Trace};

use crate::workloads::trees::{BARE, Trees, payload, weight};

/// A node of a binary tree.
#[derive(Trace)]
#[repr(C)]
pub struct Node<const WORDS: usize = BARE> {
    /// The first child.
    pub left: Option<Gc<Node<WORDS>>>,
    /// The second child.
    pub right: Option<Gc<Node<WORDS>>>,
    payload: [u64; WORDS],
}

impl<const WORDS: usize> Node<WORDS> {
    /// A node with these children.
    #[inline]
    pub fn new(left: Option<Gc<Self>>, right: Option<Gc<Self>>) -> Self {
        Self { left, right, payload: payload() }
    }
}

impl Default for Node {
    #[inline]
    fn default() -> Self {
        Self::new(None, None)
    }
}

/// Builds a complete tree, children first.
pub fn build<const WORDS: usize, M: Mode>(
    s: &mut GenericScope<'_, M>,
    depth: u32,
) -> Gc<Node<WORDS>>
where
    Node<WORDS>: Storable<M>,
{
    if depth == 0 {
        return s.alloc(Node::new(None, None));
    }
    let (left, right) = (build(s, depth - 1), build(s, depth - 1));
    s.alloc(Node::new(Some(left), Some(right)))
}

/// Counts a tree's nodes.
pub fn count<const WORDS: usize, M: Mode>(heap: &GenericHeap<M>, tree: Gc<Node<WORDS>>) -> u64 {
    let node = &heap[tree];
    weight(&node.payload)
        + node.left.map_or(0, |left| count(heap, left))
        + node.right.map_or(0, |right| count(heap, right))
}

/// Builds a complete tree of bare nodes that outlives the scope.
pub fn build_rooted(s: &mut Scope<'_>, depth: u32) -> Root<Node> {
    let tree = build(s, depth);
    s.root(tree)
}

/// Trees on the heap `H`.
pub(super) struct TreesOn<H, const WORDS: usize> {
    heap: H,
    kept: Vec<Root<Node<WORDS>>>,
}

pub(super) type Forest<const WORDS: usize> = TreesOn<Heap, WORDS>;
pub(super) type SharedForest<'a, const WORDS: usize> = TreesOn<&'a SharedHeap, WORDS>;

impl<H, const WORDS: usize> TreesOn<H, WORDS> {
    pub(super) fn new(heap: H) -> Self {
        Self { heap, kept: Vec::new() }
    }
}

// The two heaps have the same methods but no trait in common.
macro_rules! impl_trees {
    ($($forest:ty),*) => {$(
        impl<const WORDS: usize> Trees for $forest {
            const WORDS: usize = WORDS;

            fn count_temporary(&mut self, depth: u32) -> u64 {
                self.heap.scope(|s| {
                    let tree = build::<WORDS, _>(s, depth);
                    count(s, tree)
                })
            }

            fn keep(&mut self, depth: u32) {
                self.kept.push(self.heap.scope(|s| {
                    let tree = build(s, depth);
                    s.root(tree)
                }));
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

impl_trees!(Forest<WORDS>, SharedForest<'_, WORDS>);
