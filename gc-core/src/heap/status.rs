//! Asking a heap for its settings and statistics, and checking its invariants and roots.

use core::any::TypeId;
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

/// # Checking roots
impl<M: Mode> GenericHeap<M> {
    /// Promises [`check_roots`](crate::Config::check_roots) that an object of type `T` never lets
    /// go of a handle, although it changes. A handle that is read from a held `T` then needs no
    /// `keep`. Without checking this does nothing.
    ///
    /// Use it for a table that only grows, or an object that changes only while it is built. If a
    /// `T` does let go of a handle, a later use of that handle is still reported.
    ///
    /// ```
    /// use gc_core::{Config, Gc, Heap};
    ///
    /// let mut heap = Heap::with_config(Config::new().check_roots(true))?;
    /// heap.vouch_for::<Vec<Gc<str>>>();
    /// heap.scope(|s| {
    ///     let constants = s.alloc(Vec::new());
    ///     s.scope(|s| {
    ///         let text = s.alloc_str("pi");
    ///         s[constants].push(text);
    ///     });
    ///     let first = s[constants][0];
    ///     s.alloc(3.14);
    ///     assert_eq!(&s[first], "pi");
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn vouch_for<T: ?Sized + 'static>(&self) {
        self.context.vouch_for(TypeId::of::<T>());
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
