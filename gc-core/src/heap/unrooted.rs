//! Making objects without rooting them and without collecting.

use alloc::vec::Vec;

use super::GenericHeap;
use super::alloc::with_value;
use crate::error::{AllocError, OrPanic};
use crate::handle::Gc;
use crate::mode::{Mode, Storable};
use crate::object::{Text, Value, WithSlice, is_large};
use crate::proof::Permit;

/// # Allocating without rooting
impl<M: Mode> GenericHeap<M> {
    /// Moves `value` into the heap without collecting and without rooting it.
    ///
    /// It is for interpreters, which keep their own roots and give them to
    /// [`safepoint`](Self::safepoint). The heap grows until then.
    ///
    /// # Panics
    ///
    /// With the message of an [`AllocError`], as soon as the heap is at its limit.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let stack = vec![heap.alloc_unrooted(1), heap.alloc_unrooted(2)];
    /// heap.collect_with(&stack);
    /// assert_eq!(heap[stack[1]], 2);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_unrooted<T: Storable<M>>(&self, value: T) -> Gc<T> {
        if const { is_large::<T>() } {
            self.context.alloc_unrooted(&mut Some(value), self.mode().permit())
        } else {
            self.context.alloc_unrooted(Value(value), self.mode().permit())
        }
    }

    /// [`alloc_unrooted`](Self::alloc_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As soon as the heap is at its limit, however much of it is garbage. The error holds `value`,
    /// and the next [`safepoint`](Self::safepoint) is a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// let mut heap = Heap::with_config(Config::new().max_heap_bytes(1 << 20))?;
    /// while heap.try_alloc_unrooted([0_u8; 256]).is_ok() {}
    /// heap.safepoint(&());
    /// assert!(heap.try_alloc_unrooted([0_u8; 256]).is_ok());
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_unrooted<T: Storable<M>>(&self, value: T) -> Result<Gc<T>, AllocError<T>> {
        let permit = self.mode().permit();
        if const { is_large::<T>() } {
            let mut held = Some(value);
            let made =
                self.context.try_alloc_unrooted(&mut held, permit).map_err(|error| error.failure());
            with_value(made, &mut held)
        } else {
            let made = self.context.try_alloc_unrooted(Value(value), permit);
            made.map_err(|error| error.map(|value| value.0))
        }
    }

    /// Copies `text` into an object of its own, as [`alloc_unrooted`](Self::alloc_unrooted) does a
    /// value.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let name = heap.alloc_str_unrooted("name");
    /// assert_eq!(&heap[heap.alloc_str_unrooted(&heap[name][..2])], "na");
    /// ```
    #[inline]
    #[track_caller]
    pub fn alloc_str_unrooted(&self, text: &str) -> Gc<str> {
        self.context.alloc_unrooted(Text(text), Permit::for_any_heap(self.mode()))
    }

    /// [`alloc_str_unrooted`](Self::alloc_str_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let name = heap.try_alloc_str_unrooted("Lox")?;
    /// assert_eq!(&heap[name], "Lox");
    /// # Ok::<(), gc_core::AllocError>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_str_unrooted(&self, text: &str) -> Result<Gc<str>, AllocError> {
        let permit = Permit::for_any_heap(self.mode());
        self.context.try_alloc_unrooted(Text(text), permit).map_err(|error| error.map(drop))
    }

    /// Moves `items` into one object, as [`alloc_unrooted`](Self::alloc_unrooted) does a value. The
    /// iterator may use the heap.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let boxes = heap.alloc_slice_unrooted((0..3).map(|n| heap.alloc_unrooted(n)));
    /// assert_eq!(heap[heap[boxes][2]], 2);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_slice_unrooted<T: Storable<M>>(
        &self,
        items: impl IntoIterator<Item = T>,
    ) -> Gc<[T]> {
        self.context
            .try_alloc_tailed_unrooted::<[T], _>(
                (),
                items.into_iter(),
                self.mode().permit().container(),
            )
            .or_panic()
    }

    /// [`alloc_slice_unrooted`](Self::alloc_slice_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted). The error holds the items that were
    /// taken from the iterator.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let digits = heap.try_alloc_slice_unrooted(0..3)?;
    /// assert_eq!(heap[digits], [0, 1, 2]);
    /// # Ok::<(), gc_core::AllocError<Vec<i32>>>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_alloc_slice_unrooted<T: Storable<M>>(
        &self,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Gc<[T]>, AllocError<Vec<T>>> {
        let permit = self.mode().permit().container();
        let made = self.context.try_alloc_tailed_unrooted::<[T], _>((), items.into_iter(), permit);
        made.map_err(|error| error.map(|((), items)| items))
    }

    /// Moves `head` and `items` into one object, as
    /// [`alloc_slice_unrooted`](Self::alloc_slice_unrooted) does its items.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let first = heap.alloc_with_slice_unrooted("first", [1, 2, 3]);
    /// let rest = heap.alloc_with_slice_unrooted("rest", heap[first].items[1..].iter().copied());
    /// assert_eq!(heap[rest].items, [2, 3]);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_with_slice_unrooted<H: Storable<M>, T: Storable<M>>(
        &self,
        head: H,
        items: impl IntoIterator<Item = T>,
    ) -> Gc<WithSlice<H, T>> {
        let permit = self.mode().permit().and(self.mode().permit()).container();
        self.context
            .try_alloc_tailed_unrooted::<WithSlice<H, T>, _>(head, items.into_iter(), permit)
            .or_panic()
    }

    /// [`alloc_with_slice_unrooted`](Self::alloc_with_slice_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_slice_unrooted`](Self::try_alloc_slice_unrooted). The error holds `head`
    /// too.
    ///
    /// # Examples
    ///
    /// ```
    /// assert!(gc_core::Heap::new().try_alloc_with_slice_unrooted('h', 0..3).is_ok());
    /// ```
    #[inline]
    #[expect(clippy::type_complexity, reason = "an alias would hide what the error holds")]
    #[track_caller]
    pub fn try_alloc_with_slice_unrooted<H: Storable<M>, T: Storable<M>>(
        &self,
        head: H,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Gc<WithSlice<H, T>>, AllocError<(H, Vec<T>)>> {
        let items = items.into_iter();
        let permit = self.mode().permit().and(self.mode().permit()).container();
        self.context.try_alloc_tailed_unrooted::<WithSlice<H, T>, _>(head, items, permit)
    }
}
