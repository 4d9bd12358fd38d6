//! A growable vector that lies wholly in the heap. This file has its handle, and the calls that
//! make and read a vector.

mod change;
mod grow;
mod items;
pub(super) mod link;
pub(super) mod parts;
mod sort;
mod sorter;

use alloc::vec::Vec;
use core::any::type_name;
use core::fmt;
use core::hash::{Hash, Hasher};

pub(crate) use items::Items;
pub(crate) use parts::Vector;

use crate::error::{AccessError, AllocError, OrPanic};
use crate::handle::{AnyGc, Gc, printer};
use crate::heap::{GenericHeap, GenericScope};
use crate::mode::{Exclusive, Storable};
use crate::object::Value;
use crate::trace::{FewHandles, Mutability, Trace, Tracer};

/// A handle to a vector that is stored in the heap, in parts of 4 KiB.
///
/// Unlike a `Gc<Vec<T>>`, it counts toward either limit as it grows, needs no destructor unless its
/// items do, and never has a collection rescan more than the parts that were written. It cannot be
/// borrowed as one slice.
///
/// It is `Copy`, and is compared and kept alive as a [`Gc`] is. Each call takes the heap or a
/// scope. It is for a [`Heap`](crate::Heap) or a [`SendHeap`](crate::SendHeap), since threads that
/// share a heap cannot change objects.
///
/// # Panics
///
/// A call without `try_` panics if the vector has been collected, or is another heap's.
/// [`try_len`](Self::try_len) tells that beforehand.
///
/// # Examples
///
/// ```
/// use gc_core::{Gc, GcVec, Heap};
///
/// Heap::new().scope(|s| {
///     let names: GcVec<Gc<str>> = s.alloc_vec();
///     for name in ["ash", "elm"] {
///         let name = s.alloc_str(name);
///         names.push(s, name);
///     }
///     assert_eq!((names.len(s), names.is_empty(s)), (2, false));
///     assert_eq!(&s[*names.get(s, 1).unwrap()], "elm");
///     assert_eq!(names.pop(s).map(|name| &s[name]), Some("elm"));
/// });
/// ```
#[repr(transparent)]
pub struct GcVec<T>(pub(crate) Gc<Vector<T>>);

/// # Making vectors
impl<M: Exclusive> GenericScope<'_, M> {
    /// Makes an empty [`GcVec`], as [`alloc`](Self::alloc) does any object. See [`GcVec`] for an
    /// example.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    #[inline]
    #[track_caller]
    pub fn alloc_vec<T: Storable<M>>(&mut self) -> GcVec<T> {
        let permit = self.mode().permit().container();
        GcVec(self.context.alloc(Value(Vector::empty()), permit))
    }

    /// [`alloc_vec`](Self::alloc_vec), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.try_alloc_vec::<u8>().is_ok());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_vec<T: Storable<M>>(&mut self) -> Result<GcVec<T>, AllocError> {
        let permit = self.mode().permit().container();
        let made = self.context.try_alloc(Value(Vector::empty()), permit);
        made.map(GcVec).map_err(|error| error.map(drop))
    }
}

/// # Making vectors without rooting, and downcasting them
impl<M: Exclusive> GenericHeap<M> {
    /// Makes an empty [`GcVec`], as [`alloc_unrooted`](Self::alloc_unrooted) does any object. See
    /// [`push_unrooted`](GcVec::push_unrooted) for an example.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    #[inline]
    #[track_caller]
    pub fn alloc_vec_unrooted<T: Storable<M>>(&self) -> GcVec<T> {
        self.try_alloc_vec_unrooted().or_panic()
    }

    /// [`alloc_vec_unrooted`](Self::alloc_vec_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.try_alloc_vec_unrooted::<u8>().is_ok());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_vec_unrooted<T: Storable<M>>(&self) -> Result<GcVec<T>, AllocError> {
        let permit = self.mode().permit().container();
        let made = self.context.try_alloc_unrooted(Value(Vector::empty()), permit);
        made.map(GcVec).map_err(|error| error.map(drop))
    }

    /// The vector that was [erased](GcVec::erase), if it is alive and its items are `T`s.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let any = s.alloc_vec::<u8>().erase();
    ///     assert!(s.downcast_vec::<u8>(any).is_some() && s.downcast_vec::<i8>(any).is_none());
    /// });
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn downcast_vec<T: 'static>(&self, any: AnyGc) -> Option<GcVec<T>> {
        self.downcast(any).map(GcVec)
    }
}

impl<T: 'static> GcVec<T> {
    /// The same handle as a [`Gc`]: for a root, a weak reference, a weak map's key, or its bits.
    /// [`downcast_vec`](GenericHeap::downcast_vec) goes back, and has an example.
    #[inline]
    #[must_use]
    pub fn erase(self) -> AnyGc {
        self.0.erase()
    }

    /// The number of items. See [`GcVec`] for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn len<M: Exclusive>(self, heap: &GenericHeap<M>) -> usize {
        heap[self.0].len.get()
    }

    /// [`len`](Self::len), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let lost = s.alloc_vec_unrooted::<u8>();
    ///     assert_eq!(lost.try_len(s), Ok(0));
    ///     s.collect();
    ///     assert!(lost.try_len(s).is_err());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_len<M: Exclusive>(self, heap: &GenericHeap<M>) -> Result<usize, AccessError> {
        heap.try_get(self.0).map(|vector| vector.len.get())
    }

    /// Whether there is no item. See [`GcVec`] for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn is_empty<M: Exclusive>(self, heap: &GenericHeap<M>) -> bool {
        self.len(heap) == 0
    }

    /// The item at `index`, if there is one. See [`GcVec`] for an example.
    #[inline(always)]
    #[track_caller]
    #[must_use]
    pub fn get<M: Exclusive>(self, heap: &GenericHeap<M>, index: usize) -> Option<&T> {
        link::item(self.0, heap, index)
    }

    /// [`get`](Self::get), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert_eq!(s.alloc_vec::<u8>().try_get(s, 0), Ok(None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_get<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
        index: usize,
    ) -> Result<Option<&T>, AccessError> {
        self.try_len(heap).map(|_| self.get(heap, index))
    }

    /// The first item, if there is one. See [`iter`](Self::iter) for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn first<M: Exclusive>(self, heap: &GenericHeap<M>) -> Option<&T> {
        self.get(heap, 0)
    }

    /// The last item, if there is one. See [`iter`](Self::iter) for an example.
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn last<M: Exclusive>(self, heap: &GenericHeap<M>) -> Option<&T> {
        self.get(heap, self.len(heap).checked_sub(1)?)
    }

    /// The items, in order. It borrows the heap, so use [`get`](Self::get) in a loop that
    /// allocates.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let primes = s.alloc_vec();
    ///     primes.extend(s, [2, 3, 5]);
    ///     assert_eq!(primes.iter(s).sum::<i32>(), 10);
    ///     assert_eq!((primes.first(s), primes.last(s)), (Some(&2), Some(&5)));
    ///     assert!(primes.contains(s, &3) && primes.to_vec(s) == [2, 3, 5]);
    /// });
    /// ```
    #[track_caller]
    pub fn iter<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
    ) -> impl DoubleEndedIterator<Item = &T> + ExactSizeIterator + Clone {
        self.try_iter(heap).or_panic()
    }

    /// [`iter`](Self::iter), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert_eq!(s.alloc_vec::<u8>().try_iter(s).map(Iterator::count), Ok(0));
    /// });
    /// ```
    #[track_caller]
    pub fn try_iter<M: Exclusive>(
        self,
        heap: &GenericHeap<M>,
    ) -> Result<impl DoubleEndedIterator<Item = &T> + ExactSizeIterator + Clone, AccessError> {
        Items::of(self.0, &heap.context)
    }

    /// Whether some item equals `item`. See [`iter`](Self::iter) for an example.
    #[track_caller]
    #[must_use]
    pub fn contains<M: Exclusive>(self, heap: &GenericHeap<M>, item: &T) -> bool
    where
        T: PartialEq,
    {
        self.iter(heap).any(|other| other == item)
    }

    /// Copies of the items. The handles among them are not rooted. See [`iter`](Self::iter) for an
    /// example.
    #[track_caller]
    #[must_use]
    pub fn to_vec<M: Exclusive>(self, heap: &GenericHeap<M>) -> Vec<T>
    where
        T: Clone,
    {
        self.iter(heap).cloned().collect()
    }
}

impl<T> Trace for GcVec<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.0.trace(tracer);
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    crate::trace::impls::owns_only!();

    #[inline(always)]
    fn __list_handles(&self, few: &mut FewHandles) {
        few.add(self.0.handle());
    }
}

impl<T> Clone for GcVec<T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for GcVec<T> {}

impl<T> PartialEq for GcVec<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for GcVec<T> {}

impl<T> PartialOrd for GcVec<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<core::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for GcVec<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> core::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

impl<T> Hash for GcVec<T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

/// It shows the handle. To see the items, use [`with_vec`](crate::DebugGraph::with_vec).
impl<T> fmt::Debug for GcVec<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let handle = self.0.handle();
        printer::with(|printer| printer?.print(handle, f))
            .unwrap_or_else(|| write!(f, "GcVec<{}>({handle})", type_name::<T>()))
    }
}

static_assertions::assert_eq_size!(GcVec<u8>, Option<GcVec<u8>>, u64);
static_assertions::assert_impl_all!(GcVec<*mut u8>: Copy, Send, Sync, Unpin, Ord, Hash, fmt::Debug);
