//! Immutable trees in bumpalo.

use bumpalo::Bump;
use self_cell::self_cell;

use crate::workloads::trees::{BARE, LARGE, MEDIUM, Trees, payload, weight};

#[repr(C)]
struct Node<'a, const WORDS: usize> {
    left: Option<&'a Self>,
    right: Option<&'a Self>,
    payload: [u64; WORDS],
}

impl<'a, const WORDS: usize> Node<'a, WORDS> {
    fn build(bump: &'a Bump, depth: u32) -> &'a Self {
        if depth == 0 {
            return bump.alloc(Node { left: None, right: None, payload: payload() });
        }
        let (left, right) = (Self::build(bump, depth - 1), Self::build(bump, depth - 1));
        bump.alloc(Node { left: Some(left), right: Some(right), payload: payload() })
    }

    fn count(&self) -> u64 {
        weight(&self.payload) + self.left.map_or(0, Self::count) + self.right.map_or(0, Self::count)
    }
}

/// A tree with any of the three sizes of node. It is an enum because `self_cell!` takes no const
/// parameter.
enum Tree<'a> {
    Bare(&'a Node<'a, BARE>),
    Medium(&'a Node<'a, MEDIUM>),
    Large(&'a Node<'a, LARGE>),
}

self_cell!(
    struct KeptTree {
        owner: Bump,
        #[covariant]
        dependent: Tree,
    }
);

#[derive(Default)]
pub(super) struct Forest<const WORDS: usize> {
    scratch: Bump,
    kept: Vec<KeptTree>,
}

impl<const WORDS: usize> Trees for Forest<WORDS> {
    const WORDS: usize = WORDS;

    fn count_temporary(&mut self, depth: u32) -> u64 {
        self.scratch.reset();
        Node::<WORDS>::build(&self.scratch, depth).count()
    }

    fn keep(&mut self, depth: u32) {
        self.kept.push(KeptTree::new(Bump::new(), |bump| match WORDS {
            BARE => Tree::Bare(Node::build(bump, depth)),
            MEDIUM => Tree::Medium(Node::build(bump, depth)),
            LARGE => Tree::Large(Node::build(bump, depth)),
            _ => unreachable!("nodes have three sizes"),
        }));
    }

    fn count_kept(&mut self) -> u64 {
        let count = |tree: &KeptTree| match tree.borrow_dependent() {
            Tree::Bare(top) => top.count(),
            Tree::Medium(top) => top.count(),
            Tree::Large(top) => top.count(),
        };
        self.kept.iter().map(count).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }
}
