//! Immutable trees in an arena.

use gc_arena::{Collect, Gc, Mutation, Rootable};

use super::paced::Paced;
use crate::workloads::trees::Trees;

/// A node of a binary tree.
#[derive(Collect, Default)]
#[collect(no_drop)]
pub struct Node<'gc> {
    left: Option<Gc<'gc, Node<'gc>>>,
    right: Option<Gc<'gc, Node<'gc>>>,
}

/// Builds a complete tree, children first.
pub fn build<'gc>(mc: &Mutation<'gc>, depth: u32) -> Gc<'gc, Node<'gc>> {
    if depth == 0 {
        return Gc::new(mc, Node::default());
    }
    Gc::new(mc, Node { left: Some(build(mc, depth - 1)), right: Some(build(mc, depth - 1)) })
}

/// Counts a tree's nodes.
pub fn count(node: Gc<'_, Node<'_>>) -> u64 {
    1 + node.left.map_or(0, count) + node.right.map_or(0, count)
}

type Roots<'gc> = Vec<Gc<'gc, Node<'gc>>>;

struct Forest(Paced<Rootable![Roots<'_>]>);

pub(super) fn new() -> impl Trees {
    Forest(Paced::new())
}

impl Trees for Forest {
    fn count_temporary(&mut self, depth: u32) -> u64 {
        self.0.paid().mutate(|mc, _| count(build(mc, depth)))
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
