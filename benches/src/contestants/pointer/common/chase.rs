//! The shuffled list with smart pointers.

use super::link::{self, Link};
use super::{Ptr, collect};
use crate::workloads::chase::{Chase, mix};

traced! {
    #[derive(Trace)]
    struct Node {
        value: u64,
        next: Link<Ptr<Node>>,
    }
}

#[derive(Default)]
pub(super) struct List {
    table: Vec<Option<Ptr<Node>>>,
    front: Link<Ptr<Node>>,
}

impl Chase for List {
    fn push(&mut self, value: u64) {
        self.table.push(Some(Ptr::new(Node { value, next: Link::default() })));
    }

    fn link(&mut self, order: &[usize]) {
        let mut table = std::mem::take(&mut self.table);
        let nodes = order.iter().filter_map(|&slot| table[slot].take());
        let front = nodes.reduce(|next, node| {
            link::set(&node.next, next);
            node
        });
        link::set(&self.front, front.expect("the list has a node"));
    }

    fn settle(&mut self) {
        collect();
    }

    fn traverse(&self) -> u64 {
        let (mut sum, mut next) = (0, link::follow(&self.front));
        while let Some(node) = next {
            sum = mix(sum, node.value);
            next = link::follow(&node.next);
        }
        sum
    }
}
