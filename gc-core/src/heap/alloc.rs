//! Making objects in a scope, which roots them and may collect.

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::GenericScope;
use crate::error::{AllocError, Failure, OrPanic};
use crate::handle::Gc;
use crate::mode::{Mode, Storable};
use crate::object::{RoomFor, Text, Value, WithSlice, is_large};
use crate::proof::Permit;

/// Puts a large value that was refused into its error. It is a function of its own, so that a debug
/// build's copies of the value are not on the stack during the allocation.
pub(super) fn with_value<T, R>(
    made: Result<R, Failure>,
    held: &mut Option<T>,
) -> Result<R, AllocError<T>> {
    #[cold]
    fn refuse<T, R>(failure: Failure, held: &mut Option<T>) -> Result<R, AllocError<T>> {
        let Some(value) = held.take() else {
            unreachable!("a value that was refused has not moved")
        };
        Err(failure.holding(value))
    }

    match made {
        Ok(made) => Ok(made),
        Err(failure) => refuse(failure, held),
    }
}

/// # Allocating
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
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc<T: Storable<M>>(&mut self, value: T) -> Gc<T> {
        let permit = self.mode().permit();
        if const { is_large::<T>() } {
            self.context.alloc(&mut Some(value), permit)
        } else {
            self.context.alloc(Value(value), permit)
        }
    }

    /// [`alloc`](Self::alloc), without the panic. See [`AllocError`] for an example.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection. The error holds `value`.
    #[inline]
    #[track_caller]
    pub fn try_alloc<T: Storable<M>>(&mut self, value: T) -> Result<Gc<T>, AllocError<T>> {
        let permit = self.mode().permit();
        if const { is_large::<T>() } {
            let mut held = Some(value);
            let made = self.context.try_alloc(&mut held, permit).map_err(|error| error.failure());
            with_value(made, &mut held)
        } else {
            self.context.try_alloc(Value(value), permit).map_err(|error| error.map(|value| value.0))
        }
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
        let permit = Permit::for_any_heap(self.mode());
        self.context.alloc(Text(text), permit)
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
    #[track_caller]
    pub fn try_alloc_str(&mut self, text: &str) -> Result<Gc<str>, AllocError> {
        let permit = Permit::for_any_heap(self.mode());
        self.context.try_alloc(Text(text), permit).map_err(|error| error.map(drop))
    }

    /// Moves `items` into one object, as [`alloc`](Self::alloc) does a value.
    ///
    /// If the iterator knows its length, the items are as a rule written straight into the heap. To
    /// make them from the contents of other objects, use [`build`](Self::build).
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
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_slice<T: Storable<M>>(&mut self, items: impl IntoIterator<Item = T>) -> Gc<[T]> {
        let permit = self.mode().permit().container();
        self.context.try_alloc_tailed::<[T], _>((), items.into_iter(), permit).or_panic()
    }

    /// [`alloc_slice`](Self::alloc_slice), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection. The error holds the items that were taken
    /// from the iterator: none, if it promised more than could ever fit. Items that can hold no
    /// handles are also not taken beyond the room that
    /// [`max_total_bytes`](crate::Config::max_total_bytes) leaves, plus an eighth of that limit.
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
    #[track_caller]
    pub fn try_alloc_slice<T: Storable<M>>(
        &mut self,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Gc<[T]>, AllocError<Vec<T>>> {
        let permit = self.mode().permit().container();
        let made = self.context.try_alloc_tailed::<[T], _>((), items.into_iter(), permit);
        made.map_err(|error| error.map(|((), items)| items))
    }

    /// Moves `head` and `items` into one object, as [`alloc_slice`](Self::alloc_slice) does its
    /// items. See [`WithSlice`] for an example.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn alloc_with_slice<H: Storable<M>, T: Storable<M>>(
        &mut self,
        head: H,
        items: impl IntoIterator<Item = T>,
    ) -> Gc<WithSlice<H, T>> {
        let permit = self.mode().permit().and(self.mode().permit()).container();
        self.context
            .try_alloc_tailed::<WithSlice<H, T>, _>(head, items.into_iter(), permit)
            .or_panic()
    }

    /// [`alloc_with_slice`](Self::alloc_with_slice), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_slice`](Self::try_alloc_slice). The error holds `head` too.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let error = s.try_alloc_with_slice('h', 0..usize::MAX).unwrap_err();
    ///     assert_eq!(error.into_inner(), ('h', vec![]));
    /// });
    /// ```
    #[inline]
    #[expect(clippy::type_complexity, reason = "an alias would hide what the error holds")]
    #[track_caller]
    pub fn try_alloc_with_slice<H: Storable<M>, T: Storable<M>>(
        &mut self,
        head: H,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Gc<WithSlice<H, T>>, AllocError<(H, Vec<T>)>> {
        let permit = self.mode().permit().and(self.mode().permit()).container();
        self.context.try_alloc_tailed::<WithSlice<H, T>, _>(head, items.into_iter(), permit)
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
    /// If there is no room even after a full collection. The error holds `build`, which has not
    /// run.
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
        let permit = self.mode().permit();
        if let Err(kind) = self.context.register_type::<T>(permit) {
            return Err(Failure::from(kind).holding(build));
        }
        match self.context.try_alloc(RoomFor(PhantomData), permit) {
            Ok(this) => {
                let value = build(self, this);
                self.context.initialise(this, value, permit).or_panic();
                Ok(this)
            }
            Err(error) => Err(error.map(|_| build)),
        }
    }
}
