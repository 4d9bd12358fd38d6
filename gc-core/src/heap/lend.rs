//! Borrowing one object while the heap is in use: `lend` to read it, and `with_mut` to change it.
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::{GenericHeap, GenericScope};
use crate::error::{AccessError, OrPanic, PinError};
use crate::handle::Gc;
use crate::mode::{Exclusive, Lendable, Mode};
use crate::mutator::Ticket;
use crate::object::{Access, AtomicWord, Flags, Object};

/// Ends a loan, even if the borrower unwinds.
struct Loan<'s, 'a, M: Mode, T: ?Sized> {
    scope: &'s mut GenericScope<'a, M>,
    ticket: Ticket,
    value: *const T,
}

impl<M: Mode, T: ?Sized> Drop for Loan<'_, '_, M, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        // SAFETY: invariant 6: this runs once, when the closure that had the reference is done.
        unsafe { self.scope.context.mutator.loans.end(self.ticket, M::SHARED) };
    }
}

/// A value and its header.
type Found<T> = (NonNull<T>, NonNull<AtomicWord>);

impl<'a, M: Mode> GenericScope<'a, M> {
    /// Borrows an object across allocations and collections, as a tree walker borrows the code that it runs.
    ///
    /// Meanwhile the object is rooted and stays in place. It can be read and lent again, and its cells can be
    /// written, but mutable access to it is an [`AccessError`]. `body` runs in this scope, and not in a
    /// nested one.
    ///
    /// A collection that finds a lent object in the nursery keeps the chunk around it until the loan has ended. While
    /// 4 MiB or a sixteenth of the heap's limit are kept that way, and always under [`SemiSpace`](crate::Plan::SemiSpace)
    /// with a limit, a loan first moves its object instead. On a shared heap that is a pause.
    ///
    /// A lent [`WeakMap`](crate::WeakMap) loses no entries, so some keys and values may be dead until a later full
    /// collection. On a [`SendHeap`](crate::SendHeap), `T` must be `Sync`.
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
        let loan = self.begin_loan_or_panic(gc);
        // SAFETY: invariant 2: the type was checked. Invariant 6: the loan outlasts the reference.
        body(loan.scope, unsafe { &*loan.value })
    }

    /// [`lend`](Self::lend), without the panic.
    ///
    /// # Errors
    ///
    /// If the object cannot be accessed, or there is no room to move it to even after a full collection.
    /// Then `body` does not run.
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
    pub fn try_lend<T, R>(
        &mut self,
        gc: Gc<T>,
        body: impl FnOnce(&mut Self, &T) -> R,
    ) -> Result<R, PinError>
    where
        T: Lendable<M> + ?Sized,
    {
        let found = self.find_to_lend(gc).map_or_else(|| self.prepare_loan(gc), Ok)?;
        // SAFETY: it has just been found.
        let loan = unsafe { self.begin_loan(gc, found) };
        // SAFETY: as in `lend`.
        Ok(body(loan.scope, unsafe { &*loan.value }))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn find_to_lend<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Option<Found<T>> {
        let mutator = &mut self.context.mutator;
        if !mutator.loans.is_below_limit() {
            return None;
        }
        mutator.find(gc.handle(), Access::Read, M::SHARED)
    }

    /// It is apart from `lend` so that, in a debug build, its locals are off the stack while the borrower runs.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn begin_loan_or_panic<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Loan<'_, 'a, M, T> {
        let found = match self.find_to_lend(gc) {
            Some(found) => found,
            None => self.prepare_loan_or_panic(gc),
        };
        // SAFETY: it has just been found.
        unsafe { self.begin_loan(gc, found) }
    }

    /// # Safety
    ///
    /// `find_to_lend` or `prepare_loan` has given the object, with no use of the heap since.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn begin_loan<T: ?Sized>(
        &mut self,
        gc: Gc<T>,
        (value, header): Found<T>,
    ) -> Loan<'_, 'a, M, T> {
        // SAFETY: the caller's promise: the object is alive and has been read, and the list has room.
        let ticket = unsafe { self.context.mutator.loans.begin(gc.handle(), header, M::SHARED) };
        Loan { scope: self, ticket, value: value.as_ptr() }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn prepare_loan_or_panic<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Found<T> {
        if self.context.can_lend_as_found(gc.handle())
            && let Some(found) = self.context.mutator.find(gc.handle(), Access::Read, M::SHARED)
        {
            return found;
        }
        self.prepare_loan(gc).or_panic()
    }

    #[cold]
    #[inline(never)]
    fn prepare_loan<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Result<Found<T>, PinError> {
        self.address_of(gc)?;
        self.context.prepare_loan(gc.handle()).map_err(|failure| failure.holding(()))?;
        let object = self.context.access(gc.handle(), Access::Read).and_then(Object::lasting);
        let found = object.and_then(|object| Ok((object.cast()?, object.header_place())));
        Ok(found.map_err(|cause| AccessError::new(gc, cause))?)
    }
}

/// Keeps every access from an object, even if the borrower unwinds.
struct Borrowed<'a>(Object<'a>);

impl Borrowed<'_> {
    const FLAGS: Flags = Flags::BORROWED.and(Flags::ARMED);
}

impl Drop for Borrowed<'_> {
    #[inline]
    fn drop(&mut self) {
        // The write had fired the barrier, and no collection has armed it since.
        self.0.change_flags(Self::FLAGS, Flags::NONE);
    }
}

impl<M: Exclusive> GenericHeap<M> {
    /// Changes one object while reading others. Access to that one is an [`AccessError`] meanwhile.
    ///
    /// `change` gets a `&Heap`, so it can also [allocate unrooted](Self::alloc_unrooted), and nothing is
    /// collected.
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
    pub fn try_with_mut<T: ?Sized + 'static, R>(
        &mut self,
        gc: Gc<T>,
        change: impl FnOnce(&mut T, &Self) -> R,
    ) -> Result<R, AccessError> {
        let fault = |cause| AccessError::new(gc, cause);
        let object = self.context.access(gc.handle(), Access::Write).map_err(fault)?;
        object.change_flags(Flags::NONE, Borrowed::FLAGS);
        let _borrowed = Borrowed(object);
        // SAFETY: invariant 3: the heap stays mutably borrowed, so there is no other reference, and nothing
        // moves. Invariant 6: the flags keep the `&Self` from the value until `change` is done.
        let value = unsafe { object.cast_mut() }.map_err(fault)?;
        Ok(change(value, self))
    }
}
