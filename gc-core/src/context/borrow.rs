//! Turning an object into a reference.
//!
//! Each reference here borrows the context, which keeps its object in place (invariant 3). A loan
//! and `with_mut` are the two exceptions, and record their reference in the heap (invariant 6).
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::{Context, TypedContext};
use crate::checks::Use;
use crate::error::{AccessError, AccessFault, OrPanic, PinError};
use crate::handle::Gc;
use crate::mode::{Exclusive, Lendable, Mode};
use crate::mutator::Ticket;
use crate::object::{Access, AtomicWord, Flags, Object, WORD};
use crate::proof::{ManyThreads, Permit, Threads};
use crate::tally::Tally;
use crate::trace::{Trace, estimate};

/// A pointer to a value, moved back by the size of its header. The fast and the slow path both
/// return this form, so the fast path passes on the header's address unchanged, and the offset
/// folds into the loads that follow.
struct Unadjusted<T: ?Sized>(*mut T);

impl<T: ?Sized> Unadjusted<T> {
    /// A slice's length comes between its header and its value.
    const OFFSET: usize = if size_of::<*mut T>() == size_of::<*mut u8>() { WORD } else { 2 * WORD };

    #[inline(always)]
    fn of(value: NonNull<T>) -> Self {
        Self(value.as_ptr().wrapping_byte_sub(Self::OFFSET))
    }

    #[inline(always)]
    fn get(self) -> NonNull<T> {
        // SAFETY: this type's invariant: adding the offset restores the non-null pointer that `of`
        // was given.
        unsafe { NonNull::new_unchecked(self.0.wrapping_byte_add(Self::OFFSET)) }
    }
}

/// Shared references.
impl<M: Mode> TypedContext<M> {
    #[inline(always)]
    fn find_quickly<T: ?Sized + 'static>(&self, gc: Gc<T>, access: Access) -> Option<NonNull<T>> {
        Some(self.mutator.find(gc.handle(), access, self.mode())?.0)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn value<T: ?Sized + 'static>(&self, gc: Gc<T>) -> &T {
        let value = match self.find_quickly(gc, Access::Read) {
            Some(value) => Unadjusted::of(value),
            None => self.value_slowly(gc),
        };
        // SAFETY: invariant 2: the type was checked. Invariant 3: the context stays borrowed.
        unsafe { value.get().as_ref() }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn value_slowly<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Unadjusted<T> {
        Unadjusted::of(self.address_of(gc).or_panic())
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_value<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&T, AccessError> {
        // SAFETY: invariants 2 and 3, as in `value`.
        self.address_of(gc).map(|value| unsafe { value.as_ref() })
    }

    /// Unlike the fast path alone, this refuses an object that has been found dead and not yet
    /// swept.
    #[inline]
    #[track_caller]
    pub(crate) fn address_of<T: ?Sized + 'static>(
        &self,
        gc: Gc<T>,
    ) -> Result<NonNull<T>, AccessError> {
        match self.find_quickly(gc, Access::Read) {
            Some(value) if !self.mutator.sweeping.get() => Ok(value),
            _ => {
                let object = self.access(gc.handle(), Use::Read);
                object.and_then(|object| object.cast()).map_err(|cause| AccessError::new(gc, cause))
            }
        }
    }

    /// Whether `address_of` would succeed. Asking is no use of the handle.
    #[inline]
    pub(crate) fn contains<T: ?Sized + 'static>(&self, gc: Gc<T>) -> bool {
        self.find_quickly(gc, Access::Read).is_some() && !self.mutator.sweeping.get()
            || self.live_object(gc.handle()).is_some_and(|object| object.cast::<T>().is_ok())
    }
}

/// The result of looking up a handle, before the object is borrowed.
enum Found<'a, T: ?Sized> {
    Value(NonNull<T>),
    /// An object from the slow path, whose type has yet to be checked.
    Object(Gc<T>, Result<Object<'a>, AccessFault>),
}

impl<'a, T: ?Sized + 'static> Found<'a, T> {
    /// # Safety
    ///
    /// Nothing else refers to the object during `'a`.
    #[inline]
    unsafe fn borrow(self) -> Result<&'a mut T, AccessError> {
        match self {
            // SAFETY: invariant 2: the type was checked. The caller promises exclusive access.
            Self::Value(mut value) => Ok(unsafe { value.as_mut() }),
            Self::Object(gc, object) => {
                // SAFETY: the caller's promise.
                let value = object.and_then(|object| unsafe { object.cast_mut() });
                value.map_err(|cause| AccessError::new(gc, cause))
            }
        }
    }
}

/// Mutable references, which only a heap with one thread gives.
impl<M: Exclusive> TypedContext<M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn value_mut<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> &mut T {
        let value = match self.find_quickly(gc, Access::Write) {
            Some(value) => Unadjusted::of(value),
            None => self.value_mut_slowly(gc),
        };
        // SAFETY: invariant 2: the type was checked. Invariant 3: the context stays mutably
        // borrowed, and the heap has no other context.
        unsafe { value.get().as_mut() }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn value_mut_slowly<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Unadjusted<T> {
        Unadjusted::of(self.try_value_mut(gc).or_panic().into())
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_value_mut<T: ?Sized + 'static>(
        &mut self,
        gc: Gc<T>,
    ) -> Result<&mut T, AccessError> {
        let found = self.find_to_write(gc);
        // SAFETY: invariant 3: the context stays mutably borrowed.
        unsafe { found.borrow() }
    }

    /// The value, for a store. If its barrier is armed, this calls `announce`, and leaves the
    /// barrier armed if that returns true.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn value_to_store<T: ?Sized + 'static>(
        &mut self,
        gc: Gc<T>,
        announce: impl FnOnce(&Context) -> bool,
    ) -> &mut T {
        let found = match self.find_quickly(gc, Access::Write) {
            Some(object) => Found::Value(object),
            None => self.find_to_store(gc, announce(self)),
        };
        // SAFETY: invariant 3: the context stays mutably borrowed.
        unsafe { found.borrow() }.or_panic()
    }

    /// Two different values, each with whether its store has been announced.
    #[track_caller]
    pub(crate) fn both_to_store<T: ?Sized + 'static>(
        &mut self,
        [a, b]: [(Gc<T>, bool); 2],
    ) -> [&mut T; 2] {
        assert_ne!(a.0, b.0);
        let found = [self.find_to_store(a.0, a.1), self.find_to_store(b.0, b.1)];
        // SAFETY: invariant 3: the context stays mutably borrowed. Invariant 1: the two handles
        // differ, so they name two objects.
        found.map(|found| unsafe { found.borrow() }.or_panic())
    }

    #[track_caller]
    fn find_to_store<T: ?Sized + 'static>(&self, gc: Gc<T>, is_announced: bool) -> Found<'_, T> {
        match is_announced {
            true => Found::Object(gc, self.access_announced(gc.handle())),
            false => self.find_to_write(gc),
        }
    }

    #[inline]
    #[track_caller]
    fn find_to_write<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Found<'_, T> {
        match self.find_quickly(gc, Access::Write) {
            Some(value) if !self.mutator.sweeping.get() => Found::Value(value),
            _ => Found::Object(gc, self.access(gc.handle(), Use::Write)),
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_disjoint_mut<A: ?Sized + 'static, B: ?Sized + 'static>(
        &mut self,
        a: Gc<A>,
        b: Gc<B>,
    ) -> Result<(&mut A, &mut B), AccessError> {
        if a.handle() == b.handle() {
            self.address_of(a)?;
            return Err(AccessError::new(b, AccessFault::SameObject));
        }
        let (a, b) = (self.find_to_write(a), self.find_to_write(b));
        // SAFETY: invariant 3: the context stays mutably borrowed. Invariant 1: a slot has one
        // stamp and an object has one slot, so two handles that differ and both succeed name two
        // objects.
        unsafe { Ok((a.borrow()?, b.borrow()?)) }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_many_mut<T: ?Sized + 'static, const N: usize>(
        &mut self,
        handles: [Gc<T>; N],
    ) -> Result<[&mut T; N], AccessError> {
        if let Some(repeated) = (0..N).find(|&at| handles[..at].contains(&handles[at])) {
            self.address_of(handles[repeated])?;
            return Err(AccessError::new(handles[repeated], AccessFault::SameObject));
        }
        // A closure would hide the caller's location from the watcher.
        let mut found = [const { None }; N];
        for (place, gc) in found.iter_mut().zip(handles) {
            *place = Some(self.find_to_write(gc));
        }
        // SAFETY: invariant 3: the context stays mutably borrowed. Invariant 1: the handles all
        // differ, so they name different objects.
        let values = found.map(|found| unsafe { found.expect("each is found").borrow() });
        match values.iter().find_map(|value| value.as_ref().err()) {
            Some(error) => Err(error.clone()),
            None => Ok(values.map(|value| value.expect("none is an error"))),
        }
    }
}

/// A heap or a scope, which owns a context and is passed to a closure while an object is borrowed.
pub(crate) trait HasContext {
    type Mode: Mode;

    fn context(&mut self) -> &mut TypedContext<Self::Mode>;
}

/// Calls `change` with the value of `gc` and a shared reference to the heap, which refuses that
/// object meanwhile.
#[inline]
#[track_caller]
pub(crate) fn with_mut<H: HasContext<Mode: Exclusive>, T: ?Sized + 'static, R>(
    heap: &mut H,
    gc: Gc<T>,
    change: impl FnOnce(&mut T, &H) -> R,
) -> Result<R, AccessError> {
    const FLAGS: Flags = Flags::BORROWED.and(Flags::ARMED);

    struct Borrowed<'a>(Object<'a>);

    impl Drop for Borrowed<'_> {
        #[inline]
        fn drop(&mut self) {
            // The write access fired the barrier, and no collection has armed it since, so it can
            // be left disarmed.
            self.0.change_flags(FLAGS, Flags::NONE);
        }
    }

    let fault = |cause| AccessError::new(gc, cause);
    let object = heap.context().access(gc.handle(), Use::Write).map_err(fault)?;
    // SAFETY: invariant 3: the heap stays mutably borrowed during this call, so nothing moves.
    let object = unsafe { object.with_lifetime() };
    object.change_flags(Flags::NONE, FLAGS);
    let _borrowed = Borrowed(object);
    // SAFETY: invariant 3: the heap is mutably borrowed, so there is no other reference. Invariant
    // 6: the flags keep the `&H` from the value until `change` is done.
    let value = unsafe { object.cast_mut() }.map_err(fault)?;
    Ok(change(value, heap))
}

/// The addresses of a value and of its header, once the list of loans has room for the loan.
type ToLend<T> = (NonNull<T>, NonNull<AtomicWord>);

/// A shared reference that lasts across collections, and the scope that it came from. Dropping it
/// ends the loan.
pub(crate) struct Loan<'s, S: HasContext, T: ?Sized> {
    scope: &'s mut S,
    ticket: Ticket,
    value: *const T,
}

impl<'s, S: HasContext, T: Lendable<S::Mode> + ?Sized> Loan<'s, S, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn new(scope: &'s mut S, gc: Gc<T>) -> Self {
        let found = match scope.context().find_to_lend(gc) {
            Some(found) => found,
            None => scope.context().find_to_lend_or_panic(gc),
        };
        Self::begin(scope, gc, found)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn try_new(scope: &'s mut S, gc: Gc<T>) -> Result<Self, PinError> {
        let found = match scope.context().find_to_lend(gc) {
            Some(found) => found,
            None => scope.context().find_to_lend_slowly(gc)?,
        };
        Ok(Self::begin(scope, gc, found))
    }

    #[inline(always)]
    fn begin(scope: &'s mut S, gc: Gc<T>, (value, header): ToLend<T>) -> Self {
        let context = scope.context();
        let mode = context.mode();
        // SAFETY: the promise that `Loans::begin` needs: both callers have just found the object
        // for a read, and the list has room.
        let ticket = unsafe { context.mutator.loans.begin(gc.handle(), header, mode) };
        Self { scope, ticket, value: value.as_ptr() }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn get(&mut self) -> (&mut S, &T) {
        // SAFETY: invariant 2: the type was checked. Invariant 6: the loan outlasts the reference.
        (self.scope, unsafe { &*self.value })
    }
}

impl<S: HasContext, T: ?Sized> Drop for Loan<'_, S, T> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn drop(&mut self) {
        let context = self.scope.context();
        let mode = context.mode();
        // SAFETY: invariant 6: this runs once, and the reference borrowed `self`.
        unsafe { context.mutator.loans.end(self.ticket, mode) };
    }
}

impl<M: Mode> TypedContext<M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn find_to_lend<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Option<ToLend<T>> {
        if !self.mutator.loans.is_below_limit() {
            return None;
        }
        self.mutator.find(gc.handle(), Access::Read, self.mode())
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn find_to_lend_or_panic<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> ToLend<T> {
        if self.can_lend_as_found(gc.handle())
            && let Some(found) = self.mutator.find(gc.handle(), Access::Read, self.mode())
        {
            return found;
        }
        self.find_to_lend_slowly(gc).or_panic()
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn find_to_lend_slowly<T: ?Sized + 'static>(
        &mut self,
        gc: Gc<T>,
    ) -> Result<ToLend<T>, PinError> {
        self.address_of(gc)?;
        self.prepare_loan(gc.handle()).map_err(|failure| failure.holding(()))?;
        let object = self.access(gc.handle(), Use::Read).and_then(Object::lasting);
        let found = object.and_then(|object| Ok((object.cast()?, object.header_place())));
        Ok(found.map_err(|cause| AccessError::new(gc, cause))?)
    }
}

impl Context {
    /// The value of `gc`, for callers that do not know the heap's mode.
    #[inline]
    #[track_caller]
    pub(crate) fn get<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&T, AccessError> {
        match self.mutator.find(gc.handle(), Access::Read, ManyThreads) {
            // SAFETY: invariant 2: the type was checked. Invariant 3: the context stays borrowed.
            Some((value, _)) if !self.mutator.sweeping.get() => Ok(unsafe { value.as_ref() }),
            _ => {
                let object = self.access(gc.handle(), Use::Read);
                object.and_then(Object::cast_ref).map_err(|cause| AccessError::new(gc, cause))
            }
        }
    }

    /// Puts `value` in the room that `alloc_cyclic` or loading has made for it.
    #[track_caller]
    pub(crate) fn initialise<T: Trace + 'static>(
        &mut self,
        gc: Gc<T>,
        value: T,
        permit: Permit<T, impl Threads>,
    ) -> Result<(), AccessError> {
        let (outside, files) = estimate::counting_files(|| self.weigh(&value));
        let dead = || AccessFault::Dead(self.fate_of(gc.handle()));
        let initialised = self.access(gc.handle(), Use::Fill).and_then(|room| {
            // The heap may have been swapped, so the type's number is looked up again.
            let number = self.register_type(permit).map_err(|_| dead())?;
            // SAFETY: invariant 2: the number is this heap's. Invariant 3: only the call that made
            // the room fills it, and the room is rooted, so on a shared heap no other thread can
            // have reused it.
            unsafe { room.initialise(value, number) }.map_err(|_| dead())
        });
        initialised.map_err(|cause| AccessError::new(gc, cause))?;
        self.add_pressure(Tally::outside(0, files));
        self.reweigh(gc.handle(), 0, outside);
        Ok(())
    }
}
