//! All of a heap's lists of roots. Each thread of a shared heap adds to one of its own, whose lock is thus seldom
//! wanted by another.

use alloc::vec::Vec;
use core::iter;

use super::RootList;

pub(crate) struct RootLists {
    /// Pins, finalized objects, and all the roots of a heap with one thread.
    pub(crate) common: RootList,
    pub(crate) by_mutator: Vec<RootList>,
}

impl RootLists {
    pub(crate) fn new() -> Self {
        Self { common: RootList::new(), by_mutator: Vec::new() }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &RootList> {
        iter::once(&self.common).chain(&self.by_mutator)
    }

    /// Counts every present root as seen by a collection.
    pub(crate) fn age(&self) {
        self.iter().for_each(RootList::age);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.iter().map(RootList::bytes).sum()
    }

    /// Gives the bytes that it freed.
    pub(crate) fn shed_capacity(&self) -> usize {
        self.iter().map(RootList::shed_capacity).sum()
    }
}
