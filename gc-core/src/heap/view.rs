//! Reading a heap from several threads at once.

use core::fmt;
use core::ops::Index;

use super::{GenericHeap, Pinned};
use crate::context::Viewer;
use crate::error::{AccessError, OrPanic};
use crate::handle::Gc;
use crate::mode::Mode;
use crate::roots::Root;

/// A way for any thread to read those objects of a heap that are `Sync`, by `view[gc]`.
///
/// It borrows the heap, so nothing is collected or borrowed mutably while it lasts. The heap's own
/// thread may go on reading, and allocating by the `_unrooted` calls. An object may be changed
/// through its locks and atomics, and the handles that are stored there are not lost.
///
/// It cannot read a [`GcVec`](crate::GcVec) or a [`GcMap`](crate::GcMap). Copy their handles out
/// first.
///
/// ```
/// use gc_core::Heap;
///
/// Heap::new().scope(|s| {
///     let words: Vec<_> = ["read", "on", "two", "threads"].map(|word| s.alloc_str(word)).into();
///     let view = s.view();
///     let letters = |words: &[_]| words.iter().map(|&word| view.get::<str>(word).len()).sum();
///     let (first, second): (usize, usize) = std::thread::scope(|threads| {
///         let other = threads.spawn(|| letters(&words[..2]));
///         (letters(&words[2..]), other.join().unwrap())
///     });
///     assert_eq!((first + second, &view[words[0]]), (16, "read"));
/// });
/// ```
#[derive(Clone, Copy)]
pub struct View<'h>(Viewer<'h>);

/// # Reading from other threads
impl<M: Mode> GenericHeap<M> {
    /// A [`View`] of the heap, which has an example.
    ///
    /// From now until the next call that may collect, a `Heap` or a `SendHeap` allocates by its
    /// slow path. So make one view for a piece of parallel work, and not one for each object.
    #[must_use]
    pub fn view(&self) -> View<'_> {
        View(self.context.viewer())
    }
}

impl<'h> View<'h> {
    /// The object, as `view[gc]` gives it, but for as long as the heap is borrowed. See [`View`]
    /// for an example.
    ///
    /// # Panics
    ///
    /// As for [`GenericHeap::get`].
    #[inline(always)]
    #[track_caller]
    #[must_use]
    pub fn get<T: Sync + ?Sized + 'static>(&self, gc: Gc<T>) -> &'h T {
        match self.0.find(gc) {
            Some(value) => value,
            None => self.get_slowly(gc),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn get_slowly<T: Sync + ?Sized + 'static>(&self, gc: Gc<T>) -> &'h T {
        self.try_get(gc).or_panic()
    }

    /// [`get`](Self::get), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`GenericHeap::try_get`].
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let lost = heap.alloc_unrooted(7);
    /// assert_eq!(heap.view().try_get(lost), Ok(&7));
    /// heap.collect();
    /// assert!(heap.view().try_get(lost).is_err());
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_get<T: Sync + ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&'h T, AccessError> {
        self.0.get(gc)
    }
}

macro_rules! index_by {
    ($key:ident: $type:ty => $gc:expr) => {
        impl<T: Sync + ?Sized + 'static> Index<$type> for View<'_> {
            type Output = T;

            #[inline(always)]
            #[track_caller]
            fn index(&self, $key: $type) -> &T {
                self.get($gc)
            }
        }
    };
}

index_by!(gc: Gc<T> => gc);
index_by!(root: &Root<T> => root.gc());
index_by!(pinned: &Pinned<T> => pinned.gc());

impl fmt::Debug for View<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("View").finish_non_exhaustive()
    }
}

static_assertions::assert_impl_all!(View<'static>: Copy, Send, Sync);
