//! A document's nodes, each with five links, and the ways to change and walk them.

use std::iter::successors;

use gc_core::Trace;
use html5ever::QualName;

/// What a node holds beside its links.
#[derive(Clone, Trace)]
#[allow(missing_docs)]
pub enum Data {
    Document,
    Element {
        #[trace(skip)]
        name: QualName,
        attributes: Vec<Attribute>,
    },
    Text(String),
    Comment(String),
}

/// One attribute of an element.
#[derive(Clone, Trace)]
#[allow(missing_docs)]
pub struct Attribute {
    #[trace(skip)]
    pub name: QualName,
    pub value: String,
}

/// The links of a node.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Link {
    Parent,
    FirstChild,
    LastChild,
    Previous,
    Next,
}

/// Where the nodes are.
pub trait Store {
    /// A pointer, handle or key that refers to a node.
    type Node: Clone + PartialEq;
    /// Whether each node must be given to `free`.
    const NEEDS_FREEING: bool = false;

    /// A node with no links.
    fn create(&mut self, data: Data) -> Self::Node;
    /// Where a link leads.
    fn link(&self, node: &Self::Node, link: Link) -> Option<Self::Node>;
    /// Changes one link, and no other.
    fn set_link(&mut self, node: &Self::Node, link: Link, to: Option<&Self::Node>);
    /// Reads a node's data.
    fn read<R>(&self, node: &Self::Node, read: impl FnOnce(&Data) -> R) -> R;
    /// Changes a node's data.
    fn write<R>(&mut self, node: &Self::Node, write: impl FnOnce(&mut Data) -> R) -> R;
    /// Frees a node that nothing links to.
    fn free(&mut self, _node: Self::Node) {}
    /// Lets the store collect. Only the nodes of `documents` are still in use.
    fn safepoint(&mut self, _documents: &[Self::Node]) {}
}

/// The algorithms, which are the same for every store.
pub trait Tree: Store {
    /// `top` and all below it, in the order of the document.
    fn descendants(&self, top: &Self::Node) -> impl Iterator<Item = Self::Node> {
        successors(Some(top.clone()), move |node| {
            self.link(node, Link::FirstChild).or_else(|| {
                let mut node = node.clone();
                while node != *top {
                    if let Some(next) = self.link(&node, Link::Next) {
                        return Some(next);
                    }
                    node = self.link(&node, Link::Parent)?;
                }
                None
            })
        })
    }

    /// Makes `before` and `after` neighbours among the children of `parent`. `None` is an end of
    /// the list.
    fn join(
        &mut self,
        parent: &Self::Node,
        before: Option<&Self::Node>,
        after: Option<&Self::Node>,
    ) {
        match before {
            Some(before) => self.set_link(before, Link::Next, after),
            None => self.set_link(parent, Link::FirstChild, after),
        }
        match after {
            Some(after) => self.set_link(after, Link::Previous, before),
            None => self.set_link(parent, Link::LastChild, before),
        }
    }

    /// Takes `node` out of its parent, if it has one.
    fn detach(&mut self, node: &Self::Node) {
        let Some(parent) = self.link(node, Link::Parent) else { return };
        let (before, after) = (self.link(node, Link::Previous), self.link(node, Link::Next));
        self.join(&parent, before.as_ref(), after.as_ref());
        for link in [Link::Parent, Link::Previous, Link::Next] {
            self.set_link(node, link, None);
        }
    }

    /// Moves `node` to the end of the children of `parent`.
    fn append(&mut self, parent: &Self::Node, node: &Self::Node) {
        self.detach(node);
        let last = self.link(parent, Link::LastChild);
        self.set_link(node, Link::Parent, Some(parent));
        self.join(parent, last.as_ref(), Some(node));
        self.join(parent, Some(node), None);
    }

    /// Moves `node` to just before `sibling`, which has a parent.
    fn insert_before(&mut self, sibling: &Self::Node, node: &Self::Node) {
        self.detach(node);
        let parent = self.link(sibling, Link::Parent).expect("a sibling has a parent");
        let before = self.link(sibling, Link::Previous);
        self.set_link(node, Link::Parent, Some(&parent));
        self.join(&parent, before.as_ref(), Some(node));
        self.join(&parent, Some(node), Some(sibling));
    }

    /// A copy of `node` and all below it.
    fn deep_copy(&mut self, node: &Self::Node) -> Self::Node {
        let copy = self.create(self.read(node, Data::clone));
        let mut next = self.link(node, Link::FirstChild);
        while let Some(child) = next {
            let copied = self.deep_copy(&child);
            self.append(&copy, &copied);
            next = self.link(&child, Link::Next);
        }
        copy
    }

    /// Removes `node` and all below it for good.
    fn discard(&mut self, node: Self::Node) {
        self.detach(&node);
        if Self::NEEDS_FREEING {
            let all: Vec<_> = self.descendants(&node).collect();
            all.into_iter().for_each(|node| self.free(node));
        }
    }
}

impl<S: Store> Tree for S {}
