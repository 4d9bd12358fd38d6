//! Immutable trees of smart pointers.

use super::{Ptr, collect};
use crate::workloads::trees::Trees;

traced! {
    #[derive(Trace)]
    struct Node {
        left: Option<Ptr<Node>>,
        right: Option<Ptr<Node>>,
    }
}

fn build(depth: u32) -> Ptr<Node> {
    if depth == 0 {
        return Ptr::new(Node { left: None, right: None });
    }
    Ptr::new(Node { left: Some(build(depth - 1)), right: Some(build(depth - 1)) })
}

fn count(node: &Node) -> u64 {
    1 + node.left.as_deref().map_or(0, count) + node.right.as_deref().map_or(0, count)
}

#[derive(Default)]
pub(super) struct Forest(Vec<Ptr<Node>>);

impl Trees for Forest {
    fn count_temporary(&mut self, depth: u32) -> u64 {
        count(&build(depth))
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
