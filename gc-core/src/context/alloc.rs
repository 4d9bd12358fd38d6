//! The path that every public `alloc` goes through: the mutator's fast path, inlined, and one cold
//! function for all the rest.
//!
//! Callers check that the contents are `Storable` in their mode, which is invariant 5, and say by
//! `shared` whether that is a shared one.
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::{Context, RuntimeRef};
use crate::collector::ExtraRoots;
use crate::error::{AccessError, AccessFault, AllocError, AllocErrorKind, Failure, OrPanic};
use crate::handle::{Gc, Handle};
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Reservation};
use crate::object::{Access, Contents, TypeNumber, Value};
use crate::runtime::{Request, Runtime};
use crate::trace::{Trace, estimate};

/// Whether a new object goes on the root stack. Only then may its allocation collect.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rooting {
    InScope,
    Unrooted,
}

/// The slow paths do not know the heap's mode, and do what is right for any.
pub(crate) const AS_IF_SHARED: bool = true;

/// A new object, and the address of its value.
type Located<T> = (Gc<T>, NonNull<T>);

impl Context {
    /// Makes an object on the fast path, or gives the contents back.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn alloc_quickly<C: Contents>(
        &self,
        contents: C,
        rooting: Rooting,
        shared: bool,
    ) -> Result<Handle, C> {
        let outside = self.estimate(
            C::NEEDS_DROP,
            #[inline(always)]
            || contents.outside_bytes(),
        );
        let mutator = &self.mutator;
        let (request, rooted) = (AllocRequest::of(&contents, outside), rooting == Rooting::InScope);
        let is_diverted = mutator.cache.add_outside(outside, rooted)
            || rooted && (!mutator.roots.is_below_limit() || shared && self.stop_is_requested())
            || C::NEEDS_DROP && !mutator.cache.sampler.allocations.passes();
        match if is_diverted { None } else { mutator.cache.reserve(request) } {
            // SAFETY: invariant 1: the room was just reserved, and the root stack is below its limit.
            Some(room) => Ok(unsafe { self.fill(room, request, contents, rooting, shared) }),
            None => Err(contents),
        }
    }

    /// # Safety
    ///
    /// As for [`Reservation::fill`]. If the object is to be rooted, the root stack has room.
    #[inline(always)]
    unsafe fn fill<C: Contents>(
        &self,
        room: Reservation,
        request: AllocRequest,
        contents: C,
        rooting: Rooting,
        shared: bool,
    ) -> Handle {
        // SAFETY: the caller's promise.
        unsafe {
            let handle = room.fill(request, contents, shared);
            if rooting == Rooting::InScope {
                self.mutator.roots.push_unchecked(handle);
            }
            handle
        }
    }

    /// Makes an object and roots it in the innermost scope. It may collect.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn alloc<C: Contents>(&mut self, contents: C, shared: bool) -> Gc<C::Target> {
        match self.alloc_quickly(contents, Rooting::InScope, shared) {
            Ok(handle) => Gc::from_handle(handle),
            Err(contents) => self.alloc_or_panic(contents),
        }
    }

    #[inline(always)]
    pub(crate) fn try_alloc<C: Contents>(
        &mut self,
        contents: C,
        shared: bool,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        match self.alloc_quickly(contents, Rooting::InScope, shared) {
            Ok(handle) => Ok(Gc::from_handle(handle)),
            Err(contents) => self.alloc_slowly(contents),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn alloc_or_panic<C: Contents>(&mut self, contents: C) -> Gc<C::Target> {
        self.alloc_slowly(contents).or_panic()
    }

    #[inline]
    fn alloc_slowly<C: Contents>(&mut self, contents: C) -> Result<Gc<C::Target>, AllocError<C>> {
        let request = self.request_slowly(&contents);
        let room = match self.reserve_quietly(request) {
            Some(room) => room,
            None => match self.reserve_rooted(request, &|tracer| contents.trace(tracer)) {
                Ok(room) => room,
                Err(failure) => return Err(failure.holding(contents)),
            },
        };
        // SAFETY: invariant 1: the room was just reserved, and either way the root stack has room.
        let handle = unsafe { self.fill(room, request, contents, Rooting::InScope, AS_IF_SHARED) };
        Ok(self.sampled(handle, C::NEEDS_DROP))
    }

    /// Room for an object from anywhere in the cache, if the root stack has room and the collector wants nothing.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn reserve_quietly(&self, request: AllocRequest) -> Option<Reservation> {
        let mutator = &self.mutator;
        let is_quiet = mutator.roots.is_below_limit()
            && !mutator.cache.is_past_outside_limit()
            && !self.stop_is_requested();
        if is_quiet { mutator.cache.reserve_from_cache(request) } else { None }
    }

    /// The fast path has counted the outside bytes, but not the files among them.
    #[inline]
    fn request_slowly<C: Contents>(&self, contents: &C) -> AllocRequest {
        let (outside, descriptors) = estimate::counting_descriptors(|| {
            self.estimate(C::NEEDS_DROP, || contents.outside_bytes())
        });
        self.mutator.cache.add_descriptors(descriptors);
        AllocRequest::of(contents, outside)
    }

    /// Lets the sampler have a new object, if it is its turn.
    #[inline]
    pub(super) fn sampled<T: ?Sized>(&self, handle: Handle, needs_drop: bool) -> Gc<T> {
        if needs_drop && !self.mutator.cache.sampler.allocations.passes() {
            self.add_outside(self.mutator.sample_allocation(handle));
        }
        Gc::from_handle(handle)
    }

    /// Room for an object and a place on the root stack. It may collect.
    #[inline(never)]
    fn reserve_rooted(
        &mut self,
        request: AllocRequest,
        extra: ExtraRoots<'_>,
    ) -> Result<Reservation, Failure> {
        self.disown(request)?;
        if self.mutator.cache.is_past_outside_limit()
            && let Some(runtime) = self.runtime.own()
        {
            runtime.run_destructor_batch(&mut self.mutator);
            runtime.collector.panics.take().resume();
        }
        if self.mutator.cache.has_much_outside() {
            self.flush_counters();
        }
        if self.needs_safepoint() {
            self.safepoint(Request::DueForAllocation, extra);
        }
        self.mutator.roots.make_room().map_err(AllocErrorKind::from)?;
        self.mutator.roots.set_interrupt(self.mutator.is_due());
        self.reserve(request, Urgency::Ordinary).or_else(|_| {
            self.after_collecting(extra, |runtime, own| {
                runtime.refill(own, request, Urgency::Pressing)
            })
        })
    }

    /// The fast path has counted what the contents own. The ledger takes that only once they have room.
    #[inline]
    fn disown(&self, request: AllocRequest) -> Result<(), Failure> {
        self.mutator.cache.add_owned(-(request.outside as i128));
        Failure::check_size(self.settings.limits, request.footprint, request.outside)
    }

    /// Room for an object, without collecting.
    #[inline(never)]
    pub(super) fn reserve(
        &self,
        request: AllocRequest,
        urgency: Urgency,
    ) -> Result<Reservation, Failure> {
        if self.mutator.cache.has_much_outside() {
            self.flush_counters();
        }
        let must_ask = self.settings.limits.must_weigh(request.outside > 0);
        if !must_ask && let Some(room) = self.mutator.cache.reserve_from_cache(request) {
            self.mutator.cache.add_owned(request.outside as i128);
            return Ok(room);
        }
        let refill = |runtime: &mut Runtime| runtime.refill(&self.mutator, request, urgency);
        match &self.runtime {
            RuntimeRef::Own(_) => self.with(refill),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => {
                refill(&mut member.lock_to_refill(&self.mutator, request).runtime)
            }
        }
    }

    /// Makes an object without collecting and without rooting it.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn alloc_unrooted<C: Contents>(&self, contents: C, shared: bool) -> Gc<C::Target> {
        match self.alloc_quickly(contents, Rooting::Unrooted, shared) {
            Ok(handle) => Gc::from_handle(handle),
            Err(contents) => self.alloc_unrooted_or_panic(contents),
        }
    }

    /// The same on the fast path alone, for contents that own nothing outside the heap. It also gives the value's
    /// address, or else gives the contents back.
    #[inline(always)]
    pub(crate) fn alloc_unrooted_quickly<C: Contents>(
        &self,
        contents: C,
        shared: bool,
    ) -> Result<Located<C::Target>, C> {
        let request = AllocRequest::of(&contents, 0);
        let Some(room) = self.mutator.cache.reserve(request) else { return Err(contents) };
        // SAFETY: invariant 1: the room was just reserved.
        let (handle, value) = unsafe { room.fill_and_locate(request, contents, shared) };
        Ok((Gc::from_handle(handle), value))
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn alloc_unrooted_or_panic<C: Contents>(&self, contents: C) -> Gc<C::Target> {
        self.alloc_unrooted_slowly(contents).or_panic()
    }

    #[inline(always)]
    pub(crate) fn try_alloc_unrooted<C: Contents>(
        &self,
        contents: C,
        shared: bool,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        match self.alloc_quickly(contents, Rooting::Unrooted, shared) {
            Ok(handle) => Ok(Gc::from_handle(handle)),
            Err(contents) => self.alloc_unrooted_slowly(contents),
        }
    }

    #[cold]
    #[inline(never)]
    fn alloc_unrooted_slowly<C: Contents>(
        &self,
        contents: C,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        let (request, mutator) = (self.request_slowly(&contents), &self.mutator);
        let cached = if mutator.cache.has_much_outside() {
            None
        } else {
            mutator.cache.reserve_from_cache(request)
        };
        let ask = || self.disown(request).and_then(|()| self.reserve(request, Urgency::Pressing));
        match cached.map_or_else(ask, Ok) {
            Ok(room) => {
                // SAFETY: invariant 1: the room was just reserved.
                let handle =
                    unsafe { self.fill(room, request, contents, Rooting::Unrooted, AS_IF_SHARED) };
                Ok(self.sampled(handle, C::NEEDS_DROP))
            }
            Err(failure) => Err(failure.holding(contents)),
        }
    }

    /// Gives `T` a number, so that `initialise` needs no memory.
    pub(crate) fn register_type<T: Trace + 'static>(&self) -> Result<TypeNumber, AllocErrorKind> {
        let (descriptor, mutator) = (Value::<T>::DESCRIPTOR, &self.mutator);
        let learn = || {
            self.with(|runtime| mutator.learn_type(descriptor, &mut runtime.collector.spaces.table))
        };
        Ok(mutator.cache.types.find(descriptor).map_or_else(learn, Ok)?.type_number())
    }

    /// Puts `value` in the room that `alloc_cyclic` made for it.
    pub(crate) fn initialise<T: Trace + 'static>(
        &mut self,
        gc: Gc<T>,
        value: T,
    ) -> Result<(), AccessError> {
        let (outside, descriptors) = estimate::counting_descriptors(|| self.weigh(&value));
        self.mutator.cache.add_descriptors(descriptors);
        let initialised = self.access(gc.handle(), Access::Write).and_then(|room| {
            // The heap may have been swapped, so the number is looked up again.
            let number = self.register_type::<T>().map_err(|_| AccessFault::Dead)?;
            // SAFETY: invariant 2: the number is this heap's. Invariant 3: only the call that made the room
            // fills it, and on a shared heap the room is rooted and so still that call's.
            unsafe { room.initialise(value, number) }.map_err(|_| AccessFault::Dead)
        });
        initialised.map_err(|cause| AccessError::new(gc, cause))?;
        self.reweigh(gc.handle(), 0, outside);
        Ok(())
    }
}
