//! Roots for the handles that are not `Gc`s.

use core::fmt;
use core::ops::Deref;

use super::{Callback, GcMap, GcVec};
use crate::error::{AccessError, OrPanic};
use crate::handle::Erased;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::roots::Root;
use crate::trace::HandleFree;

/// A [`GcVec`], a [`GcMap`] or a [`Callback`] that stays alive as a [`Root`]'s object does. It
/// dereferences to that handle.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// let queue = heap.scope(|s| s.alloc_vec().root(s));
/// heap.collect();
/// queue.push(&mut heap, 'a');
/// assert_eq!((queue.len(&heap), queue.try_root(&heap).is_ok()), (1, true));
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
#[must_use = "the object is kept alive only as long as the `Rooted`"]
pub struct Rooted<H> {
    handle: H,
    root: Root<Erased>,
}

impl<H> Deref for Rooted<H> {
    type Target = H;

    #[inline]
    fn deref(&self) -> &H {
        &self.handle
    }
}

impl<H: fmt::Debug> fmt::Debug for Rooted<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Rooted").field(&self.handle).finish()
    }
}

// It keeps its object alive without being traced.
impl<H> HandleFree for Rooted<H> {}

macro_rules! can_be_rooted {
    ([$($generics:tt)*] $handle:ty, [$($mode:tt)*]) => {
        impl<$($generics)*> $handle {
            /// Keeps the object alive for as long as the result. See [`Rooted`] for an example.
            ///
            /// # Panics
            ///
            /// If the object has been collected, or is another heap's.
            #[track_caller]
            pub fn root<$($mode)*>(self, heap: &GenericHeap<M>) -> Rooted<Self> {
                self.try_root(heap).or_panic()
            }

            /// [`root`](Self::root), without the panic. See [`Rooted`] for an example.
            ///
            /// # Errors
            ///
            /// If the object has been collected, or is another heap's.
            #[track_caller]
            pub fn try_root<$($mode)*>(self, heap: &GenericHeap<M>) -> Result<Rooted<Self>, AccessError> {
                Ok(Rooted { handle: self, root: heap.try_root(self.erase())? })
            }
        }
    };
}

can_be_rooted!([T: 'static] GcVec<T>, [M: Exclusive]);
can_be_rooted!([K: 'static, V: 'static] GcMap<K, V>, [M: Exclusive]);
can_be_rooted!([A: ?Sized, R, M: Exclusive] Callback<A, R, M>, []);
