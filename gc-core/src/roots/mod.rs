//! Roots: the handles that a collection starts from.

mod list;
mod positions;
mod stack;

use core::borrow::Borrow;
use core::cmp::Ordering;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::marker::PhantomData;

pub(crate) use list::{
    CHUNK_LEN, ENTRY_BYTES, Registration, RootKind, RootList, RootSet, no_memory,
};
pub(crate) use positions::RootPositions;
pub(crate) use stack::RootStack;

use crate::handle::Gc;
use crate::trace::HandleFree;

/// Keeps an object, and all that it reaches, alive until dropped.
///
/// It needs no heap to be cloned or dropped, may go to any thread, and may outlive its heap. It is
/// not [`Trace`](crate::Trace): inside an object it would keep a cycle alive for ever. Two roots
/// are equal if they keep the same object.
///
/// ```
/// use gc_core::Heap;
///
/// let mut heap = Heap::new();
/// let answer = heap.scope(|s| {
///     let answer = s.alloc(42);
///     s.root(answer)
/// });
/// heap.collect();
/// assert_eq!(heap[&answer], 42);
/// assert!(heap.contains(answer.gc()));
/// ```
#[must_use = "the object is kept alive only as long as the `Root`"]
pub struct Root<T: ?Sized> {
    registration: Registration,
    target: PhantomData<Gc<T>>,
}

impl<T: ?Sized> Root<T> {
    #[inline]
    #[cfg_attr(feature = "inspect", track_caller)]
    pub(crate) fn new(registration: Registration) -> Self {
        Self { registration, target: PhantomData }.made_by_caller()
    }

    /// Has snapshots say that the caller made this root.
    #[inline]
    #[cfg_attr(feature = "inspect", track_caller)]
    pub(crate) fn made_by_caller(self) -> Self {
        #[cfg(feature = "inspect")]
        self.registration.note_origin();
        self
    }

    /// The object's handle. See [`Root`] for an example.
    #[inline]
    #[must_use]
    pub fn gc(&self) -> Gc<T> {
        *self.borrow()
    }
}

impl<T: ?Sized> Clone for Root<T> {
    fn clone(&self) -> Self {
        Self { registration: self.registration.clone(), target: PhantomData }
    }
}

impl<T: ?Sized> PartialEq for Root<T> {
    fn eq(&self, other: &Self) -> bool {
        self.gc() == other.gc()
    }
}

impl<T: ?Sized> Eq for Root<T> {}

impl<T: ?Sized> PartialOrd for Root<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: ?Sized> Ord for Root<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.gc().cmp(&other.gc())
    }
}

/// A root is equal, ordered and hashed as its handle is, so a `Gc` can look it up in a set or a
/// map.
impl<T: ?Sized> Borrow<Gc<T>> for Root<T> {
    #[inline]
    fn borrow(&self) -> &Gc<T> {
        Gc::from_handle_ref(self.registration.handle())
    }
}

impl<T: ?Sized> Hash for Root<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.gc().hash(state);
    }
}

impl<T: ?Sized> fmt::Debug for Root<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Root").field(&self.gc()).finish()
    }
}

// A `Root` keeps its object alive without being traced.
impl<T: ?Sized> HandleFree for Root<T> {}

// A `Root` is a handle and a reference count, which a panic cannot leave half changed.
impl<T: ?Sized> core::panic::UnwindSafe for Root<T> {}
impl<T: ?Sized> core::panic::RefUnwindSafe for Root<T> {}

static_assertions::assert_impl_all!(Root<*mut u8>: Clone, Send, Sync, Unpin);
static_assertions::assert_not_impl_any!(Root<u8>: crate::trace::Trace);
