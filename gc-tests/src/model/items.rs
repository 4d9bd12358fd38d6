//! The iterators that slices are made from, some of them hostile.

use std::sync::Arc;

use gc_core::SendHeap;

use super::faults::Faults;
use crate::support::fields::Edge;

/// A row of empty edges, and one last edge that may be the only way to its target.
pub(super) struct Items {
    left: usize,
    last: Edge,
    /// The exact length that `size_hint` reports, if any.
    promised: Option<usize>,
    panic: Option<Panic>,
    faults: Arc<Faults>,
}

#[derive(Clone, Copy, PartialEq)]
enum Panic {
    WithLeft(usize),
    InDrop,
}

impl Items {
    /// `manner` chooses whether the iterator lies about its length or panics. Half of its values
    /// give an honest iterator.
    pub(super) fn new(len: usize, last: Edge, manner: usize, faults: Arc<Faults>) -> Self {
        let (promised, panic) = match manner % 16 {
            0 => (None, None),
            1 => (Some(len / 2), None),
            2 => (Some(len + 1), None),
            3 => (Some(len + 2000), None),
            4 => (Some(len), Some(Panic::WithLeft(len / 2))),
            5 => (Some(len), Some(Panic::InDrop)),
            6 => (Some(len + 1), Some(Panic::InDrop)),
            7 => (Some(len / 2), Some(Panic::WithLeft(0))),
            _ => (Some(len), None),
        };
        Self { left: len, last, promised, panic, faults }
    }

    /// Wraps the iterator so that it allocates garbage in `heap` while it is consumed.
    pub(super) fn using(self, heap: &SendHeap) -> impl Iterator<Item = Edge> {
        self.inspect(|edge| _ = edge.map(|edge| heap.try_alloc_slice_unrooted([edge; 2])))
    }
}

impl Iterator for Items {
    type Item = Edge;

    fn next(&mut self) -> Option<Edge> {
        if self.panic == Some(Panic::WithLeft(self.left)) {
            self.faults.panic_in_iterator();
        }
        self.left = self.left.checked_sub(1)?;
        self.promised = self.promised.map(|promised| promised.saturating_sub(1));
        Some(self.last.filter(|_| self.left == 0))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.promised.unwrap_or(0), self.promised)
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        if self.panic == Some(Panic::InDrop) {
            self.faults.panic_in_iterator();
        }
    }
}
