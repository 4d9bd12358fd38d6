//! The shuffled list in bumpalo.

use std::{cell::Cell, iter::successors};

use bumpalo::Bump;
use self_cell::self_cell;

use crate::workloads::chase::{Chase, mix};

struct Node<'a> {
    value: u64,
    next: Cell<Option<&'a Self>>,
}

#[derive(Default)]
pub(super) struct Nodes<'a> {
    table: Vec<&'a Node<'a>>,
    front: Option<&'a Node<'a>>,
}

self_cell!(
    pub(super) struct List {
        owner: Bump,
        #[not_covariant]
        dependent: Nodes,
    }
);

impl Default for List {
    fn default() -> Self {
        Self::new(Bump::new(), |_| Nodes::default())
    }
}

impl Chase for List {
    fn push(&mut self, value: u64) {
        self.with_dependent_mut(|bump, nodes| {
            nodes.table.push(bump.alloc(Node { value, next: Cell::new(None) }));
        });
    }

    fn link(&mut self, order: &[usize]) {
        self.with_dependent_mut(|_, nodes| {
            let table = std::mem::take(&mut nodes.table);
            for node in order.iter().map(|&slot| table[slot]) {
                node.next.set(nodes.front.replace(node));
            }
        });
    }

    fn traverse(&self) -> u64 {
        self.with_dependent(|_, nodes| {
            successors(nodes.front, |node| node.next.get()).map(|node| node.value).fold(0, mix)
        })
    }
}
