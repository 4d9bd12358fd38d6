//! The DOM on our heap. It allocates unrooted, and collects only between pages, with the documents
//! as its roots.

use gc_core::{Gc, Heap, Trace};

use crate::workloads::dom::{Data, Link, Store};

/// One node.
#[derive(Trace)]
pub struct Node {
    links: [Option<Gc<Node>>; 5],
    data: Data,
}

/// The store.
pub struct Nodes(pub Heap);

impl Store for Nodes {
    type Node = Gc<Node>;

    #[inline]
    fn create(&mut self, data: Data) -> Gc<Node> {
        self.0.alloc_unrooted(Node { links: [None; 5], data })
    }

    #[inline]
    fn link(&self, node: &Gc<Node>, link: Link) -> Option<Gc<Node>> {
        self.0[*node].links[link as usize]
    }

    #[inline]
    fn set_link(&mut self, node: &Gc<Node>, link: Link, to: Option<&Gc<Node>>) {
        self.0[*node].links[link as usize] = to.copied();
    }

    #[inline]
    fn read<R>(&self, node: &Gc<Node>, read: impl FnOnce(&Data) -> R) -> R {
        read(&self.0[*node].data)
    }

    #[inline]
    fn write<R>(&mut self, node: &Gc<Node>, write: impl FnOnce(&mut Data) -> R) -> R {
        write(&mut self.0[*node].data)
    }

    fn safepoint(&mut self, documents: &[Gc<Node>]) {
        self.0.safepoint(&documents);
    }
}
