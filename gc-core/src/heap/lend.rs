//! Borrowing one object while the heap is in use: `lend` to read it, and `with_mut` to change it.

use super::{GenericHeap, GenericScope};
use crate::context::{Loan, with_mut};
use crate::error::{AccessError, OrPanic, PinError};
use crate::handle::Gc;
use crate::mode::{Exclusive, Lendable, Mode};

/// # Borrowing an object across allocations
impl<M: Mode> GenericScope<'_, M> {
    /// Borrows an object across allocations and collections, as a tree walker borrows the code that
    /// it runs.
    ///
    /// Meanwhile the object is rooted and stays in place. It can be read, lent again, and written
    /// through interior mutability, but mutable access to it is an [`AccessError`]. `body` runs in
    /// this scope, and not in a nested one.
    ///
    /// A collection that finds a lent object in the nursery keeps the chunk around it until the
    /// loan has ended. Once 4 MiB or a sixteenth of the heap's limit is kept that way, a new loan
    /// first moves its object out of the nursery. Under [`SemiSpace`](crate::Plan::SemiSpace) with
    /// a limit, a loan always moves its object first. On a shared heap the move is a pause.
    ///
    /// A lent [`WeakMap`](crate::WeakMap) loses no entries, so some keys and values may be dead
    /// until a later full collection. On a [`SendHeap`](crate::SendHeap), `T` must be `Sync`.
    ///
    /// # Panics
    ///
    /// With the message of a [`PinError`].
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let text = s.alloc_str("to be or not");
    ///     let words: Vec<_> = s.lend(text, |s, text| text.split(' ').map(|w| s.alloc_str(w)).collect());
    ///     assert_eq!(&s[words[3]], "not");
    /// });
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn lend<T, R>(&mut self, gc: Gc<T>, body: impl FnOnce(&mut Self, &T) -> R) -> R
    where
        T: Lendable<M> + ?Sized,
    {
        let mut loan = Loan::new(self, gc);
        let (scope, value) = loan.get();
        body(scope, value)
    }

    /// [`lend`](Self::lend), without the panic.
    ///
    /// # Errors
    ///
    /// If the object cannot be accessed, or there is no room to move it to even after a full
    /// collection. Then `body` does not run.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let number = s.alloc(1);
    ///     assert_eq!(s.try_lend(number, |s, _| s.try_get_mut(number).is_err()), Ok(true));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_lend<T, R>(
        &mut self,
        gc: Gc<T>,
        body: impl FnOnce(&mut Self, &T) -> R,
    ) -> Result<R, PinError>
    where
        T: Lendable<M> + ?Sized,
    {
        let mut loan = Loan::try_new(self, gc)?;
        let (scope, value) = loan.get();
        Ok(body(scope, value))
    }
}

/// # Changing one object while reading others
impl<M: Exclusive> GenericHeap<M> {
    /// Changes one object while reading others. Any other access to the changed object is an
    /// [`AccessError`] meanwhile.
    ///
    /// `change` gets a `&Heap`, so it can also [allocate unrooted](Self::alloc_unrooted), and
    /// nothing is collected.
    ///
    /// # Panics
    ///
    /// As for [`get_mut`](Self::get_mut).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let names = vec![s.alloc_str("pear"), s.alloc_str("fig")];
    ///     let names = s.alloc(names);
    ///     s.with_mut(names, |names, heap| names.sort_by_key(|&name| &heap[name]));
    ///     assert_eq!(&s[s[names][0]], "fig");
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn with_mut<T: ?Sized + 'static, R>(
        &mut self,
        gc: Gc<T>,
        change: impl FnOnce(&mut T, &Self) -> R,
    ) -> R {
        self.try_with_mut(gc, change).or_panic()
    }

    /// [`with_mut`](Self::with_mut), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_get_mut`](Self::try_get_mut). Then `change` does not run.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let number = heap.alloc_unrooted(1);
    /// assert_eq!(heap.try_with_mut(number, |_, heap| heap.try_get(number).is_err()), Ok(true));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_with_mut<T: ?Sized + 'static, R>(
        &mut self,
        gc: Gc<T>,
        change: impl FnOnce(&mut T, &Self) -> R,
    ) -> Result<R, AccessError> {
        with_mut(self, gc, change)
    }
}
