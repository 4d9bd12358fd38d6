//! Why a collection could not see every edge.

/// Why a collection freed nothing. `Display` gives the cause and the cure.
///
/// ```
/// use gc_core::{BlockCause, Heap};
/// use std::cell::RefCell;
///
/// let mut heap = Heap::new();
/// let roots = RefCell::new(heap.alloc_unrooted(1));
/// let _guard = roots.borrow_mut();
/// heap.collect_with(&roots);
/// assert_eq!(heap.stats().last_blocked_by, Some(BlockCause::HeldCell));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum BlockCause {
    /// A `RefCell` or a lock that holds handles was mutably borrowed or locked.
    #[error("release the cell or lock that is mutably borrowed or locked")]
    HeldCell,
    /// A `Trace` panicked.
    #[error("mend the `Trace` that panicked")]
    Panic,
    /// The system had no memory for the collector's work lists.
    #[error("the system had no memory for the work, so keep less alive")]
    OutOfMemory,
    /// A value is nested more deeply than there was stack for.
    #[error("a chain of `Rc`s, boxes or references is too long for the stack, so link it by `Gc`s")]
    TooDeep,
    /// A hand-written `Trace` led to the same references by millions of paths.
    #[error(
        "a hand-written `Trace` reaches the same references by too many paths, so pass \
         `visit` the field that holds them, not copies or items of it"
    )]
    TooManyPaths,
}
