//! A handle that remembers where it led, which saves a vector all lookups but its own.
//!
//! Invariant: a link lies in an object, and is used only with that object's heap, which has one thread. So its
//! shortcut is good until that heap's mutator next stops: only then do objects move or die, or barriers arm.

#![allow(unsafe_code)]

use core::cell::Cell;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

use crate::context::Context;
use crate::error::{AccessError, OrPanic};
use crate::handle::{Gc, Handle};
use crate::mutator::Epoch;
use crate::object::{Access, Object};
use crate::trace::{Mutability, Trace, Tracer};

pub(super) struct Link<T: ?Sized> {
    gc: Cell<Gc<T>>,
    /// When `target` was found, and for what access.
    found: Cell<Epoch>,
    target: Cell<MaybeUninit<NonNull<T>>>,
}

impl<T: ?Sized> Link<T> {
    pub(super) fn to(gc: Gc<T>) -> Self {
        Self {
            gc: Cell::new(gc),
            found: Cell::new(Epoch::NEVER),
            target: Cell::new(MaybeUninit::uninit()),
        }
    }

    #[inline(always)]
    pub(super) fn gc(&self) -> Gc<T> {
        self.gc.get()
    }

    /// No barrier sees this, so a link that is traced must be given the handle that it has.
    #[inline]
    pub(super) fn point_at(&self, gc: Gc<T>) {
        self.gc.set(gc);
        self.found.set(Epoch::NEVER);
    }

    pub(super) fn none() -> Self {
        Self::to(Gc::from_handle(Handle::DANGLING))
    }
}

impl<T: ?Sized + 'static> Link<T> {
    /// # Safety
    ///
    /// `target` is the value of `gc` in this heap, and can be written without a barrier.
    #[inline(always)]
    pub(super) unsafe fn to_writable(gc: Gc<T>, target: NonNull<T>, context: &Context) -> Self {
        let link = Self::to(gc);
        link.remember(target, Access::Write, context);
        link
    }

    /// # Safety
    ///
    /// The link lies in an object of this heap, which has one thread.
    #[inline(always)]
    pub(super) unsafe fn read<'h>(&self, context: &'h Context) -> &'h T {
        if !self.found.get().allows(Access::Read, context.mutator.epoch) {
            self.find_to_read(context);
        }
        // SAFETY: invariant 2: an access gave the pointer. Invariant 3: the object has not moved since, and the
        // heap stays borrowed. No user can name a `T`, so `with_mut` has none.
        unsafe { self.target.get().assume_init().as_ref() }
    }

    /// The object, unless a write to it must take the slow path.
    ///
    /// # Safety
    ///
    /// As for `read`.
    #[inline(always)]
    pub(super) unsafe fn writable(&self, context: &Context) -> Option<NonNull<T>> {
        let is_found = self.found.get().allows(Access::Write, context.mutator.epoch)
            || self.find(Access::Write, context);
        // SAFETY: the pointer was set along with the epoch.
        is_found.then(|| unsafe { self.target.get().assume_init() })
    }

    /// The same, but only if it has been found for a write since the last pause.
    ///
    /// # Safety
    ///
    /// As for `read`.
    #[inline(always)]
    pub(super) unsafe fn known_writable(&self, context: &Context) -> Option<NonNull<T>> {
        let is_found = self.found.get().allows(Access::Write, context.mutator.epoch);
        // SAFETY: the pointer was set along with the epoch.
        if is_found { Some(unsafe { self.target.get().assume_init() }) } else { None }
    }

    #[cold]
    #[inline(never)]
    fn find(&self, access: Access, context: &Context) -> bool {
        let target = context.mutator.value(self.gc().handle(), access, false);
        target.map(|target| self.remember(target, access, context)).is_some()
    }

    #[cold]
    #[inline(never)]
    fn find_to_read(&self, context: &Context) {
        if !self.find(Access::Read, context) {
            // A pointer that came from a reference would not outlast the next write.
            let target = context.access(self.gc().handle(), Access::Read).and_then(Object::cast);
            self.remember(
                target.map_err(|cause| AccessError::new(self.gc(), cause)).or_panic(),
                Access::Read,
                context,
            );
        }
    }

    #[inline]
    fn remember(&self, target: NonNull<T>, access: Access, context: &Context) {
        self.target.set(MaybeUninit::new(target));
        self.found.set(context.mutator.epoch.of(access));
    }
}

impl<T: ?Sized> Trace for Link<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.gc().trace(tracer);
    }

    /// A link that is traced keeps its handle.
    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}
