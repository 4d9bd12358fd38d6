//! Immutable trees in an arena.

use gc_arena::{Collect, Gc, Mutation, Rootable};

use super::paced::Paced;
use crate::workloads::trees::{BARE, Trees, payload, weight};

type Tree<'gc, const WORDS: usize> = Gc<'gc, Node<'gc, WORDS>>;

/// A node of a binary tree.
#[derive(Collect)]
#[collect(no_drop)]
#[repr(C)]
pub struct Node<'gc, const WORDS: usize = BARE> {
    left: Option<Tree<'gc, WORDS>>,
    right: Option<Tree<'gc, WORDS>>,
    payload: [u64; WORDS],
}

/// Builds a complete tree, children first.
pub fn build<'gc, const WORDS: usize>(mc: &Mutation<'gc>, depth: u32) -> Tree<'gc, WORDS> {
    if depth == 0 {
        return Gc::new(mc, Node { left: None, right: None, payload: payload() });
    }
    Gc::new(
        mc,
        Node {
            left: Some(build(mc, depth - 1)),
            right: Some(build(mc, depth - 1)),
            payload: payload(),
        },
    )
}

/// Counts a tree's nodes.
pub fn count<const WORDS: usize>(node: Tree<'_, WORDS>) -> u64 {
    weight(&node.payload) + node.left.map_or(0, count) + node.right.map_or(0, count)
}

type Roots<'gc, const WORDS: usize> = Vec<Tree<'gc, WORDS>>;

struct Forest<const WORDS: usize>(Paced<Rootable![Roots<'_, WORDS>]>);

pub(super) fn new<const WORDS: usize>() -> impl Trees {
    Forest::<WORDS>(Paced::new())
}

impl<const WORDS: usize> Trees for Forest<WORDS> {
    const WORDS: usize = WORDS;

    fn count_temporary(&mut self, depth: u32) -> u64 {
        self.0.paid().mutate(|mc, _| count(build::<WORDS>(mc, depth)))
    }

    fn keep(&mut self, depth: u32) {
        self.0.paid().mutate_root(|mc, kept| kept.push(build(mc, depth)));
    }

    fn count_kept(&mut self) -> u64 {
        self.0.arena.mutate(|_, kept| kept.iter().copied().map(count).sum())
    }

    fn release(&mut self) {
        self.0.arena.mutate_root(|_, kept| kept.clear());
    }

    fn settle(&mut self) {
        self.0.arena.finish_cycle();
    }
}
