//! The path that every public `alloc` goes through: the mutator's fast path, inlined, and one cold
//! function for all the rest.

use super::{Context, RuntimeRef};
use crate::checks::Use;
use crate::collector::ExtraRoots;
use crate::error::{AllocError, AllocErrorKind, Failure, OrPanic};
use crate::handle::{Gc, Handle};
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Rooting, Search};
use crate::object::{Contents, TypeNumber, Value};
use crate::pacing::Reason;
use crate::proof::{ManyThreads, Permit, Threads};
use crate::tally::Tally;
use crate::trace::{Trace, estimate};

impl Context {
    /// Makes an object on the fast path, or returns the contents.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn alloc_quickly<C: Contents, P: Threads>(
        &self,
        contents: C,
        rooting: Rooting,
        permit: Permit<C::Target, P>,
    ) -> Result<Handle, C> {
        let outside = self.estimate(
            C::NEEDS_DROP,
            #[inline(always)]
            || contents.outside_bytes(),
        );
        let (flags, cache) = (AllocRequest::of(&contents, outside).flags, &self.mutator.cache);
        let is_diverted = match rooting {
            Rooting::InScope => {
                !cache.outside.has_scope_credit_for(outside) || P::MANY && self.stop_is_requested()
            }
            Rooting::Unrooted => !cache.outside.has_credit_for(outside),
        };
        if is_diverted || C::NEEDS_DROP && !cache.sampler.allocations.passes() {
            return Err(contents);
        }
        match self.mutator.alloc(contents, flags, (rooting, Search::Current), permit) {
            Ok((handle, _)) => {
                cache.outside.charge(outside);
                Ok(handle)
            }
            Err(contents) => Err(contents),
        }
    }

    /// Makes an object and roots it in the innermost scope. It may collect.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn alloc<C: Contents>(
        &mut self,
        contents: C,
        permit: Permit<C::Target, impl Threads>,
    ) -> Gc<C::Target> {
        match self.alloc_quickly(contents, Rooting::InScope, permit) {
            Ok(handle) => Gc::from_handle(handle),
            Err(contents) => self.alloc_or_panic(contents, permit.in_any_mode()),
        }
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_alloc<C: Contents>(
        &mut self,
        contents: C,
        permit: Permit<C::Target, impl Threads>,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        match self.alloc_quickly(contents, Rooting::InScope, permit) {
            Ok(handle) => Ok(Gc::from_handle(handle)),
            Err(contents) => self.alloc_slowly(contents, permit.in_any_mode()),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn alloc_or_panic<C: Contents>(
        &mut self,
        contents: C,
        permit: Permit<C::Target, ManyThreads>,
    ) -> Gc<C::Target> {
        self.alloc_slowly(contents, permit).or_panic()
    }

    /// Searches the whole local cache for room, and refills the cache if there is none.
    #[inline]
    #[track_caller]
    pub(super) fn alloc_slowly<C: Contents>(
        &mut self,
        mut contents: C,
        permit: Permit<C::Target, ManyThreads>,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        let mut request = self.request_slowly(&contents);
        let mut may_try = self.is_quiet(request.outside);
        loop {
            if may_try {
                match self.alloc_from_cache(contents, request, Rooting::InScope, permit) {
                    Ok(gc) => return Ok(gc),
                    Err(unplaced) => contents = unplaced,
                }
            }
            match self.make_room(request, &|tracer| contents.trace(tracer)) {
                // The refill has charged what the contents own.
                Ok(()) => (may_try, request.outside) = (true, 0),
                Err(failure) => return Err(failure.holding(contents)),
            }
        }
    }

    /// Makes an object if any part of the local cache has room, or returns the contents.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn alloc_from_cache<C: Contents>(
        &self,
        contents: C,
        request: AllocRequest,
        rooting: Rooting,
        permit: Permit<C::Target, ManyThreads>,
    ) -> Result<Gc<C::Target>, C> {
        let (handle, _) =
            self.mutator.alloc(contents, request.flags, (rooting, Search::Cache), permit)?;
        self.note(Use::Allocate(rooting), handle);
        Ok(self.count_new(handle, request.outside, C::NEEDS_DROP))
    }

    /// Whether an allocation in a scope that owns `outside` bytes may go ahead without a safepoint.
    /// It first runs any destructors that such an allocation owes.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn is_quiet(&mut self, outside: usize) -> bool {
        (self.mutator.cache.outside.has_scope_credit_for(outside) || self.renew_credit(outside))
            && self.mutator.roots.is_below_limit()
            && !self.stop_is_requested()
    }

    /// Runs any destructors that are owed and flushes the counters if need be. Says whether the
    /// mutator now has credit for `bytes` more.
    #[inline(never)]
    fn renew_credit(&mut self, bytes: usize) -> bool {
        self.run_destructor_batch();
        let outside = &self.mutator.cache.outside;
        if !outside.has_credit_for(bytes) {
            self.flush_counters();
        }
        outside.has_credit_for(bytes)
    }

    /// Weighs the contents again, since the fast path does not count the files that they own.
    #[inline]
    fn request_slowly<C: Contents>(&self, contents: &C) -> AllocRequest {
        let (outside, files) =
            estimate::counting_files(|| self.estimate(C::NEEDS_DROP, || contents.outside_bytes()));
        if files > 0 {
            self.add_pressure(Tally::outside(0, files));
        }
        AllocRequest::of(contents, outside)
    }

    /// Charges a new object's outside bytes, and samples the object if a sample is due.
    #[inline]
    pub(super) fn count_new<T: ?Sized>(
        &self,
        handle: Handle,
        outside: usize,
        needs_drop: bool,
    ) -> Gc<T> {
        self.mutator.cache.outside.charge(outside);
        if needs_drop && !self.mutator.cache.sampler.allocations.passes() {
            self.sample_allocation(handle);
        }
        Gc::from_handle(handle)
    }

    /// Refills the cache with room for an object, and makes room on the root stack. It may collect.
    #[inline(never)]
    #[track_caller]
    fn make_room(&mut self, request: AllocRequest, extra: ExtraRoots<'_>) -> Result<(), Failure> {
        self.expect(request)?;
        if self.needs_safepoint() {
            self.safepoint(Reason::Allocation, extra);
        }
        self.make_place_to_root()?;
        if self.refill(request, Urgency::Ordinary).is_ok() {
            return Ok(());
        }
        self.after_collecting(extra, &mut |runtime, program| {
            runtime.refill(program.own(), request, Urgency::Pressing)
        })
    }

    /// Refuses a request that could never fit. Otherwise it tells the pacer of the object's buffers
    /// now, so that any collection which they trigger runs before the object exists, and need not
    /// trace it.
    fn expect(&self, request: AllocRequest) -> Result<(), Failure> {
        Failure::check_size(self.settings.limits, request.footprint, request.outside)?;
        self.add_pressure(Tally::outside(request.outside, 0));
        Ok(())
    }

    pub(super) fn make_place_to_root(&mut self) -> Result<(), AllocErrorKind> {
        self.mutator.roots.make_room(self.settings.limits.total)?;
        self.mutator.review_roots();
        Ok(())
    }

    /// Refills the cache with room for an object, without collecting.
    #[inline(never)]
    pub(super) fn refill(&self, request: AllocRequest, urgency: Urgency) -> Result<(), Failure> {
        match &self.runtime {
            RuntimeRef::Own(..) => {
                self.with(|runtime| runtime.refill(&self.mutator, request, urgency))
            }
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => {
                (member.paths.refill)(member, &self.mutator, request, urgency)
            }
        }
    }

    /// Makes an object without collecting and without rooting it.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn alloc_unrooted<C: Contents>(
        &self,
        contents: C,
        permit: Permit<C::Target, impl Threads>,
    ) -> Gc<C::Target> {
        match self.alloc_quickly(contents, Rooting::Unrooted, permit) {
            Ok(handle) => Gc::from_handle(handle),
            Err(contents) => self.alloc_unrooted_or_panic(contents, permit.in_any_mode()),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn alloc_unrooted_or_panic<C: Contents>(
        &self,
        contents: C,
        permit: Permit<C::Target, ManyThreads>,
    ) -> Gc<C::Target> {
        self.alloc_unrooted_slowly(contents, permit).or_panic()
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn try_alloc_unrooted<C: Contents>(
        &self,
        contents: C,
        permit: Permit<C::Target, impl Threads>,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        match self.alloc_quickly(contents, Rooting::Unrooted, permit) {
            Ok(handle) => Ok(Gc::from_handle(handle)),
            Err(contents) => self.alloc_unrooted_slowly(contents, permit.in_any_mode()),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(super) fn alloc_unrooted_slowly<C: Contents>(
        &self,
        mut contents: C,
        permit: Permit<C::Target, ManyThreads>,
    ) -> Result<Gc<C::Target>, AllocError<C>> {
        let mut request = self.request_slowly(&contents);
        let mut may_try = self.mutator.cache.outside.has_credit_for(request.outside);
        loop {
            if may_try {
                match self.alloc_from_cache(contents, request, Rooting::Unrooted, permit) {
                    Ok(gc) => return Ok(gc),
                    Err(unplaced) => contents = unplaced,
                }
            }
            match self.expect(request).and_then(|()| self.refill(request, Urgency::Pressing)) {
                // The refill has charged what the contents own.
                Ok(()) => (may_try, request.outside) = (true, 0),
                Err(failure) => return Err(failure.holding(contents)),
            }
        }
    }

    /// Gives `T` a number in this heap, so that `initialise` needs no memory.
    pub(crate) fn register_type<T: Trace + 'static>(
        &self,
        _: Permit<T, impl Threads>,
    ) -> Result<TypeNumber, AllocErrorKind> {
        let (descriptor, mutator) = (Value::<T>::DESCRIPTOR, &self.mutator);
        let learn = || {
            self.with(|runtime| {
                mutator.learn_type(descriptor, &mut runtime.collector.spaces_mut().table)
            })
        };
        Ok(mutator.cache.types.find(descriptor).map_or_else(learn, Ok)?.type_number())
    }
}
