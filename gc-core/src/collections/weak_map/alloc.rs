//! Making weak maps, which exist only as objects of their own.

use super::{LockedWeakMap, WeakMap};
use crate::error::{AllocError, OrPanic};
use crate::handle::Gc;
use crate::heap::{GenericHeap, GenericScope};
use crate::mode::{Mode, Storable};
use crate::object::WeakTable;
use crate::platform::sync::Lock;
use crate::proof::Container;

/// # Making weak maps
impl<M: Mode> GenericScope<'_, M> {
    /// Makes an empty [`WeakMap`], as [`alloc`](Self::alloc) does any object.
    /// See [`WeakMap`] for an example.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    #[track_caller]
    pub fn alloc_weak_map<K: ?Sized + 'static, V: Storable<M>>(&mut self) -> Gc<WeakMap<K, V>> {
        self.try_alloc_weak_map().or_panic()
    }

    /// [`alloc_weak_map`](Self::alloc_weak_map), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let map = s.try_alloc_weak_map::<str, u32>().unwrap();
    ///     assert!(s[map].is_empty());
    /// });
    /// ```
    #[track_caller]
    pub fn try_alloc_weak_map<K: ?Sized + 'static, V: Storable<M>>(
        &mut self,
    ) -> Result<Gc<WeakMap<K, V>>, AllocError> {
        let permit = self.mode().permit().container();
        let map = WeakMap::new(self.context.written_entries());
        self.context.try_alloc(WeakTable(map), permit).map_err(|error| error.map(drop))
    }

    /// Makes an empty [`LockedWeakMap`], as [`alloc`](Self::alloc) does any object.
    /// See [`LockedWeakMap`] for an example.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    #[track_caller]
    pub fn alloc_locked_weak_map<K: ?Sized + 'static, V: Storable<M>>(
        &mut self,
    ) -> Gc<LockedWeakMap<K, V>> {
        self.try_alloc_locked_weak_map().or_panic()
    }

    /// [`alloc_locked_weak_map`](Self::alloc_locked_weak_map), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::SharedHeap::new().scope(|s| {
    ///     let map = s.try_alloc_locked_weak_map::<str, u32>().unwrap();
    ///     assert!(s[map].lock().is_empty());
    /// });
    /// ```
    #[track_caller]
    pub fn try_alloc_locked_weak_map<K: ?Sized + 'static, V: Storable<M>>(
        &mut self,
    ) -> Result<Gc<LockedWeakMap<K, V>>, AllocError> {
        let permit = self.mode().permit().container();
        let map = LockedWeakMap(Lock::new(WeakMap::new(self.context.written_entries())));
        self.context.try_alloc(WeakTable(map), permit).map_err(|error| error.map(drop))
    }
}

/// # Making weak maps without rooting
impl<M: Mode> GenericHeap<M> {
    /// Makes an empty [`WeakMap`], as [`alloc_unrooted`](Self::alloc_unrooted) does any object.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let map = heap.alloc_weak_map_unrooted::<u8, u8>();
    /// assert!(heap[map].is_empty());
    /// ```
    #[track_caller]
    pub fn alloc_weak_map_unrooted<K: ?Sized + 'static, V: Storable<M>>(
        &self,
    ) -> Gc<WeakMap<K, V>> {
        self.try_alloc_weak_map_unrooted().or_panic()
    }

    /// [`alloc_weak_map_unrooted`](Self::alloc_weak_map_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let map = heap.try_alloc_weak_map_unrooted::<str, u32>()?;
    /// assert!(heap[map].is_empty());
    /// # Ok::<(), gc_core::AllocError>(())
    /// ```
    #[track_caller]
    pub fn try_alloc_weak_map_unrooted<K: ?Sized + 'static, V: Storable<M>>(
        &self,
    ) -> Result<Gc<WeakMap<K, V>>, AllocError> {
        let map = WeakMap::new(self.context.written_entries());
        self.context
            .try_alloc_unrooted(WeakTable(map), self.mode().permit().container())
            .map_err(|error| error.map(drop))
    }
}

// A map holds only handles to its keys.
impl<K: ?Sized, V> Container for WeakMap<K, V> {
    type Items = V;
}

impl<K: ?Sized, V> Container for LockedWeakMap<K, V> {
    type Items = V;
}
