//! Immutable trees of smart pointers.

use super::{Ptr, collect};
use crate::workloads::trees::{Trees, payload, weight};

traced! {
    #[derive(Trace)]
    #[repr(C)]
    pub(super) struct Node<const WORDS: usize> {
        left: Option<Ptr<Node<WORDS>>>,
        right: Option<Ptr<Node<WORDS>>>,
        payload: [u64; WORDS],
    }
}

pub(super) fn build<const WORDS: usize>(depth: u32) -> Ptr<Node<WORDS>> {
    if depth == 0 {
        return Ptr::new(Node { left: None, right: None, payload: payload() });
    }
    Ptr::new(Node {
        left: Some(build(depth - 1)),
        right: Some(build(depth - 1)),
        payload: payload(),
    })
}

pub(super) fn count<const WORDS: usize>(node: &Node<WORDS>) -> u64 {
    weight(&node.payload)
        + node.left.as_deref().map_or(0, count)
        + node.right.as_deref().map_or(0, count)
}

#[derive(Default)]
pub(super) struct Forest<const WORDS: usize>(Vec<Ptr<Node<WORDS>>>);

impl<const WORDS: usize> Trees for Forest<WORDS> {
    const WORDS: usize = WORDS;

    fn count_temporary(&mut self, depth: u32) -> u64 {
        count(&build::<WORDS>(depth))
    }

    fn keep(&mut self, depth: u32) {
        self.0.push(build(depth));
    }

    fn count_kept(&mut self) -> u64 {
        self.0.iter().map(|tree| count(tree)).sum()
    }

    fn release(&mut self) {
        self.0.clear();
    }

    fn settle(&mut self) {
        collect();
    }
}
