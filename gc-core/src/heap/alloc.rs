//! Making objects: in a scope, which roots them and may collect, or unrooted, which does neither.

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::{GenericHeap, GenericScope};
use crate::error::{AllocError, Failure, OrPanic};
use crate::handle::Gc;
use crate::mode::{Mode, Storable};
use crate::object::{Elements, InlineBuffer, RoomFor, Text, Value};

impl<M: Mode> GenericScope<'_, M> {
    /// Moves `value` into the heap, and roots it until the scope ends.
    ///
    /// It may collect. The handles inside `value` survive that collection.
    ///
    /// # Panics
    ///
    /// With the message of an [`AllocError`], if there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let one = s.alloc(1);
    ///     let pair = s.alloc((one, one));
    ///     assert_eq!(s[s[pair].0], 1);
    /// });
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn alloc<T: Storable<M>>(&mut self, value: T) -> Gc<T> {
        self.context.alloc(Value(value), M::SHARED)
    }

    /// [`alloc`](Self::alloc), without the panic. See [`AllocError`] for an example.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection. The error holds `value`.
    #[inline]
    pub fn try_alloc<T: Storable<M>>(&mut self, value: T) -> Result<Gc<T>, AllocError<T>> {
        self.context.try_alloc(Value(value), M::SHARED).map_err(|error| error.map(|value| value.0))
    }

    /// Copies `text` into an object of its own, as [`alloc`](Self::alloc) does a value.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let name = s.alloc_str("Lox");
    ///     assert_eq!(&s[name], "Lox");
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn alloc_str(&mut self, text: &str) -> Gc<str> {
        self.context.alloc(Text(text), M::SHARED)
    }

    /// [`alloc_str`](Self::alloc_str), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let name = s.try_alloc_str("Lox").unwrap();
    ///     assert_eq!(&s[name], "Lox");
    /// });
    /// ```
    #[inline]
    pub fn try_alloc_str(&mut self, text: &str) -> Result<Gc<str>, AllocError> {
        self.context.try_alloc(Text(text), M::SHARED).map_err(|error| error.map(drop))
    }

    /// Moves `items` into one object, as [`alloc`](Self::alloc) does a value.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let squares = s.alloc_slice((1..4).map(|n| n * n));
    ///     assert_eq!(s[squares], [1, 4, 9]);
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn alloc_slice<T: Storable<M>>(&mut self, items: impl IntoIterator<Item = T>) -> Gc<[T]> {
        self.try_alloc_slice(items).or_panic()
    }

    /// [`alloc_slice`](Self::alloc_slice), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection. The error holds the items that were taken
    /// from the iterator: none, if it promised more than could ever fit.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.try_alloc_slice([1, 2, 3]).is_ok());
    ///     assert!(s.try_alloc_slice(0..usize::MAX).is_err());
    /// });
    /// ```
    #[inline]
    pub fn try_alloc_slice<T: Storable<M>>(
        &mut self,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Gc<[T]>, AllocError<Vec<T>>> {
        let mut buffer = InlineBuffer::new();
        let elements =
            Elements::gather(items.into_iter(), &mut buffer, self.context.settings.limits)?;
        self.context.try_alloc(elements, M::SHARED).map_err(|error| error.map(Elements::into_vec))
    }

    /// Makes an object that holds its own handle. `build` gets the handle first, and may store it
    /// anywhere, but cannot read through it.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Gc, Heap, Trace};
    ///
    /// #[derive(Trace)]
    /// struct Ring(Gc<Ring>);
    ///
    /// Heap::new().scope(|s| {
    ///     let first = s.alloc_cyclic(|s, first| Ring(s.alloc(Ring(first))));
    ///     assert_eq!(s[s[first].0].0, first);
    /// });
    /// ```
    #[track_caller]
    pub fn alloc_cyclic<T: Storable<M>>(
        &mut self,
        build: impl FnOnce(&mut Self, Gc<T>) -> T,
    ) -> Gc<T> {
        self.try_alloc_cyclic(build).or_panic()
    }

    /// [`alloc_cyclic`](Self::alloc_cyclic), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection. The error holds `build`, which has not run.
    ///
    /// # Panics
    ///
    /// If `build` puts another heap in the place of this scope's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let own = s.try_alloc_cyclic(|_, this| this.erase()).unwrap();
    ///     assert_eq!(s[own], own.erase());
    /// });
    /// ```
    #[track_caller]
    pub fn try_alloc_cyclic<T, F>(&mut self, build: F) -> Result<Gc<T>, AllocError<F>>
    where
        T: Storable<M>,
        F: FnOnce(&mut Self, Gc<T>) -> T,
    {
        if let Err(kind) = self.context.register_type::<T>() {
            return Err(Failure::from(kind).holding(build));
        }
        match self.context.try_alloc(RoomFor(PhantomData), M::SHARED) {
            Ok(this) => {
                let value = build(self, this);
                self.context.initialise(this, value).or_panic();
                Ok(this)
            }
            Err(error) => Err(error.map(|_| build)),
        }
    }
}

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
    #[inline(always)]
    #[track_caller]
    pub fn alloc_unrooted<T: Storable<M>>(&self, value: T) -> Gc<T> {
        self.context.try_alloc_unrooted(Value(value), M::SHARED).or_panic()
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
    pub fn try_alloc_unrooted<T: Storable<M>>(&self, value: T) -> Result<Gc<T>, AllocError<T>> {
        self.context
            .try_alloc_unrooted(Value(value), M::SHARED)
            .map_err(|error| error.map(|value| value.0))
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
        self.context.try_alloc_unrooted(Text(text), M::SHARED).or_panic()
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
    pub fn try_alloc_str_unrooted(&self, text: &str) -> Result<Gc<str>, AllocError> {
        self.context.try_alloc_unrooted(Text(text), M::SHARED).map_err(|error| error.map(drop))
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
    #[inline]
    #[track_caller]
    pub fn alloc_slice_unrooted<T: Storable<M>>(
        &self,
        items: impl IntoIterator<Item = T>,
    ) -> Gc<[T]> {
        self.try_alloc_slice_unrooted(items).or_panic()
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
    pub fn try_alloc_slice_unrooted<T: Storable<M>>(
        &self,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Gc<[T]>, AllocError<Vec<T>>> {
        let mut buffer = InlineBuffer::new();
        let elements =
            Elements::gather(items.into_iter(), &mut buffer, self.context.settings.limits)?;
        self.context
            .try_alloc_unrooted(elements, M::SHARED)
            .map_err(|error| error.map(Elements::into_vec))
    }
}
