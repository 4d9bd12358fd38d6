//! Why a collection could not see every edge.

use core::fmt;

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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlockCause {
    /// A `RefCell` or a lock that holds handles was mutably borrowed or locked.
    HeldCell,
    /// A `Trace` panicked.
    Panic,
    /// The system had no memory for the collector's work lists.
    OutOfMemory,
    /// A value is nested more deeply than there was stack for.
    TooDeep,
    /// A hand-written `Trace` led to the same references by millions of paths.
    TooManyPaths,
}

impl fmt::Display for BlockCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::HeldCell => "release the cell or lock that is mutably borrowed or locked",
            Self::Panic => "mend the `Trace` that panicked",
            Self::OutOfMemory => "the system had no memory for the work, so keep less alive",
            Self::TooDeep => {
                "a chain of `Rc`s, boxes or references is too long for the stack, so link it by `Gc`s"
            }
            Self::TooManyPaths => {
                "a hand-written `Trace` reaches the same references by too many paths, so pass \
                 `visit` the field that holds them, not copies or items of it"
            }
        })
    }
}

impl core::error::Error for BlockCause {}
