//! Asking a heap for its settings and statistics, and checking its invariants.

use core::slice;

use super::GenericHeap;
use crate::config::Plan;
use crate::error::VerifyError;
use crate::mode::{Exclusive, Mode};
use crate::stats::Stats;

/// # Settings and statistics
impl<M: Mode> GenericHeap<M> {
    /// How this heap collects. See [`Config`](crate::Config) for an example.
    #[must_use]
    pub fn plan(&self) -> Plan {
        self.context.settings.plan
    }

    /// What the heap holds, and what its collector has done. See [`Stats`] for an example.
    #[must_use]
    pub fn stats(&self) -> Stats {
        self.context.stats()
    }
}

/// # Checking the heap
impl<M: Exclusive> GenericHeap<M> {
    /// Checks every invariant of the table and the spaces, and that no write has missed the
    /// barrier. It is for tests, and walks the whole heap. A handle to a dead object is not an
    /// error.
    ///
    /// # Errors
    ///
    /// At the first broken invariant: a wrong
    /// [`Trace::edge_mutability`](crate::Trace::edge_mutability), or a bug in this library.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// heap.alloc_unrooted(1);
    /// assert_eq!(heap.verify(), Ok(()));
    /// ```
    pub fn verify(&self) -> Result<(), VerifyError> {
        self.context.remember_open_item();
        self.context.with(|runtime| runtime.verify(slice::from_ref(&self.context.mutator)))
    }
}
