//! The DOM on `Rc`. A node owns its first child and its next sibling, and its other links are weak.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use crate::workloads::dom::{Data, Link, Store};

struct Node {
    parent: Weak<RefCell<Node>>,
    first_child: Option<NodeRef>,
    last_child: Weak<RefCell<Node>>,
    previous: Weak<RefCell<Node>>,
    next: Option<NodeRef>,
    data: Data,
}

/// A pointer to a node. Two are equal only if they point at the same node.
#[derive(Clone)]
pub struct NodeRef(Rc<RefCell<Node>>);

impl PartialEq for NodeRef {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

/// The store. It has no state, since each node is its own allocation.
pub struct Nodes;

impl Store for Nodes {
    type Node = NodeRef;

    #[inline]
    fn create(&mut self, data: Data) -> NodeRef {
        let (parent, first_child, last_child, previous, next) = Default::default();
        NodeRef(Rc::new(RefCell::new(Node {
            parent,
            first_child,
            last_child,
            previous,
            next,
            data,
        })))
    }

    #[inline]
    fn link(&self, node: &NodeRef, link: Link) -> Option<NodeRef> {
        let node = node.0.borrow();
        match link {
            Link::Parent => node.parent.upgrade().map(NodeRef),
            Link::FirstChild => node.first_child.clone(),
            Link::LastChild => node.last_child.upgrade().map(NodeRef),
            Link::Previous => node.previous.upgrade().map(NodeRef),
            Link::Next => node.next.clone(),
        }
    }

    #[inline]
    fn set_link(&mut self, node: &NodeRef, link: Link, to: Option<&NodeRef>) {
        let weak = || to.map_or_else(Weak::new, |to| Rc::downgrade(&to.0));
        let mut node = node.0.borrow_mut();
        match link {
            Link::Parent => node.parent = weak(),
            Link::FirstChild => node.first_child = to.cloned(),
            Link::LastChild => node.last_child = weak(),
            Link::Previous => node.previous = weak(),
            Link::Next => node.next = to.cloned(),
        }
    }

    #[inline]
    fn read<R>(&self, node: &NodeRef, read: impl FnOnce(&Data) -> R) -> R {
        read(&node.0.borrow().data)
    }

    #[inline]
    fn write<R>(&mut self, node: &NodeRef, write: impl FnOnce(&mut Data) -> R) -> R {
        write(&mut node.0.borrow_mut().data)
    }
}
