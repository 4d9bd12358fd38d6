//! Making an object that ends in a slice, from an iterator.
//!
//! If the iterator knows its length, room is reserved first and the items are written straight there. That room must
//! be had without collecting, since items that have not been drawn yet cannot be traced. In every other case the
//! items are gathered, and then allocated as any contents are. So are large items, since writing them in place takes
//! a debug build many copies of one on the stack.
//!
//! Callers check that the head and the items are `Storable` in their mode, which is invariant 5.
#![allow(unsafe_code)]

use alloc::vec::Vec;

use super::Context;
use super::alloc::{AS_IF_SHARED, Rooting};
use crate::collector::NO_ROOTS;
use crate::config::Limits;
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::handle::Gc;
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Reservation, Unfinished};
use crate::object::{Elements, Gathered, InlineBuffer, Tailed, gather_many, is_large};
use crate::runtime::Request;
use crate::trace::{Trace, estimate};

/// The object, or the head and the items that were taken from the iterator.
pub(crate) type Made<S> = Result<Gc<S>, Refused<S>>;
type Refused<S> = AllocError<(<S as Tailed>::Head, Vec<<S as Tailed>::Item>)>;

/// A slice that could not be finished in place, and the items that remain.
struct Leftover<S: Tailed + ?Sized, I> {
    slice: Unfinished<S>,
    head: S::Head,
    /// The first item beyond the promised length, and the iterator if it has not ended.
    rest: Option<(S::Item, I)>,
}

impl<S: Tailed + ?Sized, I: Iterator<Item = S::Item>> Leftover<S, I> {
    fn gather<'t>(self, limits: Limits) -> Result<Gathered<'t, S>, Refused<S>> {
        let rest = self.rest.into_iter().flat_map(|(next, items)| [next].into_iter().chain(items));
        let gathered = match self.slice.abandon() {
            Some(so_far) => gather_many(so_far, rest, limits),
            None => Err(Failure::from(AllocErrorKind::OutOfMemory).holding(Vec::new())),
        };
        match gathered {
            Ok(items) => Ok(Gathered::new(self.head, items)),
            Err(error) => Err(error.map(|items| (self.head, items))),
        }
    }
}

/// Stands in for a large iterator, such as an array's, which a debug build would copy for each call that it is passed
/// to. Dropping this drops the iterator.
struct Held<'i, I>(&'i mut Option<I>);

impl<I: Iterator> Iterator for Held<'_, I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        self.0.as_mut()?.next()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.as_ref().map_or((0, Some(0)), I::size_hint)
    }
}

impl<I> Drop for Held<'_, I> {
    fn drop(&mut self) {
        *self.0 = None;
    }
}

fn gather<'t, S: Tailed + ?Sized>(
    head: S::Head,
    items: impl Iterator<Item = S::Item>,
    buffer: &'t mut InlineBuffer,
    limits: Limits,
) -> Result<Gathered<'t, S>, Refused<S>> {
    match Elements::gather(items, buffer, limits) {
        Ok(items) => Ok(Gathered { head, items }),
        Err(error) => Err(error.map(|items| (head, items))),
    }
}

#[cold]
fn hand_back<S: Tailed + ?Sized>(error: AllocError<Gathered<'_, S>>) -> Refused<S> {
    error.map(|Gathered { head, items }| (head, items.into_vec()))
}

impl Context {
    /// Makes the object and roots it in the innermost scope. It may collect.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_alloc_tailed<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &mut self,
        head: S::Head,
        items: I,
        shared: bool,
    ) -> Made<S> {
        if const { is_large::<S::Item>() } {
            self.gather_and_alloc(head, Held(&mut Some(items)))
        } else if const { is_large::<I>() } {
            self.alloc_tailed(head, Held(&mut Some(items)), shared)
        } else {
            self.alloc_tailed(head, items, shared)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn alloc_tailed<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &mut self,
        head: S::Head,
        items: I,
        shared: bool,
    ) -> Made<S> {
        let mutator = &self.mutator;
        if let Some((len, request)) = self.request_for::<S>(&items)
            && mutator.roots.is_below_limit()
            && !(shared && self.stop_is_requested())
            && !(S::NEEDS_DROP && mutator.cache.is_past_outside_limit())
            && let Some(room) = mutator.cache.reserve(request)
        {
            // SAFETY: the room was just reserved, and the root stack is below its limit.
            return match unsafe {
                self.fill_in_place(room, len, head, items, Rooting::InScope, shared)
            } {
                Ok(gc) => Ok(gc),
                Err(leftover) => self.alloc_leftover(leftover),
            };
        }
        self.alloc_tailed_slowly(head, items)
    }

    #[inline(never)]
    fn alloc_tailed_slowly<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &mut self,
        head: S::Head,
        items: I,
    ) -> Made<S> {
        if let Some((len, request)) = self.request_for::<S>(&items)
            && let Some(room) = self
                .reserve_quietly(request)
                .or_else(|| self.reserve_ahead_of_items(request, <S as Tailed>::holds_handles()))
        {
            // SAFETY: the room was just reserved, with a place on the root stack.
            let made = unsafe {
                self.fill_in_place(room, len, head, items, Rooting::InScope, AS_IF_SHARED)
            };
            return made.or_else(|leftover| self.alloc_leftover(leftover));
        }
        self.gather_and_alloc(head, items)
    }

    #[inline]
    fn gather_and_alloc<S: Tailed + ?Sized>(
        &mut self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
    ) -> Made<S> {
        let mut buffer = InlineBuffer::new();
        let gathered = gather(head, items, &mut buffer, self.settings.limits)?;
        self.try_alloc(gathered, AS_IF_SHARED).map_err(hand_back)
    }

    /// Room for an object and a place on the root stack. It collects only if the items cannot hold handles.
    #[inline(never)]
    fn reserve_ahead_of_items(
        &mut self,
        request: AllocRequest,
        holds_handles: bool,
    ) -> Option<Reservation> {
        if self.mutator.cache.is_past_outside_limit() || holds_handles && self.needs_safepoint() {
            return None;
        }
        Failure::check_size(self.settings.limits, request.footprint, 0).ok()?;
        if !holds_handles && self.needs_safepoint() {
            self.safepoint(Request::DueForAllocation, NO_ROOTS);
        }
        self.mutator.roots.make_room().ok()?;
        self.mutator.roots.set_interrupt(self.mutator.is_due());
        self.reserve(request, Urgency::Ordinary).ok()
    }

    #[cold]
    #[inline(never)]
    fn alloc_leftover<S: Tailed + ?Sized>(
        &mut self,
        leftover: Leftover<S, impl Iterator<Item = S::Item>>,
    ) -> Made<S> {
        self.try_alloc(leftover.gather(self.settings.limits)?, AS_IF_SHARED).map_err(hand_back)
    }

    /// Makes the object without collecting and without rooting it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn try_alloc_tailed_unrooted<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &self,
        head: S::Head,
        items: I,
        shared: bool,
    ) -> Made<S> {
        if const { is_large::<S::Item>() } {
            self.gather_and_alloc_unrooted(head, Held(&mut Some(items)))
        } else if const { is_large::<I>() } {
            self.alloc_tailed_unrooted(head, Held(&mut Some(items)), shared)
        } else {
            self.alloc_tailed_unrooted(head, items, shared)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn alloc_tailed_unrooted<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &self,
        head: S::Head,
        items: I,
        shared: bool,
    ) -> Made<S> {
        if let Some((len, request)) = self.request_for::<S>(&items)
            && let Some(room) = self.mutator.cache.reserve(request)
        {
            // SAFETY: the room was just reserved.
            return match unsafe {
                self.fill_in_place(room, len, head, items, Rooting::Unrooted, shared)
            } {
                Ok(gc) => Ok(gc),
                Err(leftover) => self.alloc_leftover_unrooted(leftover),
            };
        }
        self.alloc_tailed_unrooted_slowly(head, items)
    }

    #[inline(never)]
    fn alloc_tailed_unrooted_slowly<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &self,
        head: S::Head,
        items: I,
    ) -> Made<S> {
        if let Some((len, request)) = self.request_for::<S>(&items)
            && Failure::check_size(self.settings.limits, request.footprint, 0).is_ok()
            && let Ok(room) = self.reserve(request, Urgency::Ordinary)
        {
            // SAFETY: the room was just reserved, and the heap's mode is looked up.
            let made = unsafe {
                self.fill_in_place(room, len, head, items, Rooting::Unrooted, self.is_shared())
            };
            return made.or_else(|leftover| self.alloc_leftover_unrooted(leftover));
        }
        self.gather_and_alloc_unrooted(head, items)
    }

    #[inline]
    fn gather_and_alloc_unrooted<S: Tailed + ?Sized>(
        &self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
    ) -> Made<S> {
        let mut buffer = InlineBuffer::new();
        let gathered = gather(head, items, &mut buffer, self.settings.limits)?;
        self.try_alloc_unrooted(gathered, AS_IF_SHARED).map_err(hand_back)
    }

    #[cold]
    #[inline(never)]
    fn alloc_leftover_unrooted<S: Tailed + ?Sized>(
        &self,
        leftover: Leftover<S, impl Iterator<Item = S::Item>>,
    ) -> Made<S> {
        self.try_alloc_unrooted(leftover.gather(self.settings.limits)?, AS_IF_SHARED)
            .map_err(hand_back)
    }

    /// The number of items and the room that they need, if they can be written in place. Under a total limit, what
    /// items own has to be admitted before they have room.
    #[inline(always)]
    fn request_for<S: Tailed + ?Sized>(
        &self,
        items: &impl Iterator,
    ) -> Option<(usize, AllocRequest)> {
        let (len, most) = items.size_hint();
        if most != Some(len) || self.settings.limits.must_weigh(S::NEEDS_DROP) {
            return None;
        }
        Some((len, AllocRequest::for_items::<S>(len)?))
    }

    /// # Safety
    ///
    /// `room` has just been reserved for `len` items. If the object is to be rooted, the root stack has room, and
    /// the caller has the heap mutably borrowed. Otherwise `shared` is the heap's own mode.
    #[cfg_attr(not(debug_assertions), inline(always))]
    unsafe fn fill_in_place<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &self,
        room: Reservation,
        len: usize,
        head: S::Head,
        mut items: I,
        rooting: Rooting,
        shared: bool,
    ) -> Result<Gc<S>, Leftover<S, I>> {
        // SAFETY: the caller's promise. Invariant 3: the heap is borrowed, so nothing collects.
        let mut slice =
            unsafe { Unfinished::<S>::new(room, len, rooting == Rooting::Unrooted && !shared) };
        let is_full = slice.fill_from(&mut items);
        if is_full && let Some(next) = items.next() {
            return Err(Leftover { slice, head, rest: Some((next, items)) });
        }
        // The iterator's destructor is user code too. If it panicked while this function was returning, Rust would
        // forget the result, and the slice would never become a filler.
        drop(items);
        if !is_full {
            return Err(Leftover { slice, head, rest: None });
        }
        let weigh = || head.outside_bytes().saturating_add(slice.items().outside_bytes());
        let (outside, descriptors) =
            if S::NEEDS_DROP { estimate::counting_descriptors(weigh) } else { (weigh(), 0) };
        if self.settings.limits.must_weigh(outside != 0) {
            return Err(Leftover { slice, head, rest: None });
        }
        // SAFETY: the slice is full, and the rest is the caller's promise.
        let handle = unsafe { slice.finish(head, outside, shared) };
        if rooting == Rooting::InScope {
            // SAFETY: the caller's promise: the iterator could not reach the root stack.
            unsafe { self.mutator.roots.push_unchecked(handle) };
        }
        if outside != 0 {
            self.count_outside(outside, descriptors);
        }
        Ok(self.sampled(handle, S::NEEDS_DROP))
    }

    #[inline]
    fn count_outside(&self, bytes: usize, descriptors: usize) {
        self.mutator.cache.add_descriptors(descriptors);
        if self.mutator.cache.add_outside(bytes, false) {
            self.flush_counters();
        }
    }
}
