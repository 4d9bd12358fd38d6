//! The DOM on slotmap. A removed subtree is freed node by node.

use slotmap::{DefaultKey as Key, SlotMap};

use crate::workloads::dom::{Data, Link, Store};

struct Node {
    links: [Option<Key>; 5],
    data: Data,
}

/// The store.
#[derive(Default)]
pub struct Nodes(SlotMap<Key, Node>);

impl Store for Nodes {
    type Node = Key;
    const NEEDS_FREEING: bool = true;

    #[inline]
    fn create(&mut self, data: Data) -> Key {
        self.0.insert(Node { links: [None; 5], data })
    }

    #[inline]
    fn link(&self, node: &Key, link: Link) -> Option<Key> {
        self.0[*node].links[link as usize]
    }

    #[inline]
    fn set_link(&mut self, node: &Key, link: Link, to: Option<&Key>) {
        self.0[*node].links[link as usize] = to.copied();
    }

    #[inline]
    fn read<R>(&self, node: &Key, read: impl FnOnce(&Data) -> R) -> R {
        read(&self.0[*node].data)
    }

    #[inline]
    fn write<R>(&mut self, node: &Key, write: impl FnOnce(&mut Data) -> R) -> R {
        write(&mut self.0[*node].data)
    }

    fn free(&mut self, node: Key) {
        self.0.remove(node);
    }
}
