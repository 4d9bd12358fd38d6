//! Making an object that ends in a slice, from an iterator.
//!
//! If the iterator knows its length, room is taken first and the items are written straight into
//! it. If the items can hold handles, that room must be found without collecting, since items that
//! are still in the iterator cannot be traced. In every other case the items are gathered in a
//! vector, and then allocated like any other contents. Large items are always gathered, since
//! writing them in place makes a debug build copy each one many times on the stack.

use alloc::vec::Vec;

use super::Context;
use crate::checks::Use;
use crate::collector::{ExtraRoots, NO_ROOTS};
use crate::error::{AllocError, Failure};
use crate::handle::{Gc, Handle};
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Rooting, Search};
use crate::object::{Gathered, Refused, Tailed, gather_asking, is_large};
use crate::pacing::Reason;
use crate::proof::{ManyThreads, Permit, Threads};
use crate::tally::Tally;
use crate::trace::Trace;

/// The object, or the head and the items that were taken from the iterator.
type Made<S> = Result<Gc<S>, Refused<S>>;

/// Stands in for a large iterator, such as an array's, which a debug build would copy for each call
/// that it is passed to. Dropping this drops the iterator.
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

#[cold]
fn hand_back<S: Tailed + ?Sized>(error: AllocError<Gathered<S>>) -> Refused<S> {
    error.map(|Gathered { head, items }| (head, items))
}

impl Context {
    /// Makes the object and roots it in the innermost scope. It may collect.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn try_alloc_tailed<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &mut self,
        head: S::Head,
        items: I,
        permit: Permit<S, impl Threads>,
    ) -> Made<S> {
        if const { is_large::<S::Item>() } {
            let gathered = self.gather_tailed(head, Held(&mut Some(items)));
            self.alloc_gathered(gathered, permit.in_any_mode())
        } else if const { is_large::<I>() } {
            self.alloc_tailed(head, Held(&mut Some(items)), permit)
        } else {
            self.alloc_tailed(head, items, permit)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn alloc_tailed<S: Tailed + ?Sized, P: Threads>(
        &mut self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
        permit: Permit<S, P>,
    ) -> Made<S> {
        let is_diverted = P::MANY && self.stop_is_requested()
            || S::NEEDS_DROP && self.mutator.cache.outside.is_over_scope_credit();
        let len = self.len_in_place::<S>(&items);
        let Some(slice) = (match len {
            Some(len) if !is_diverted => self.mutator.begin_rooted_slice::<S>(len, Search::Current),
            _ => None,
        }) else {
            return self.alloc_tailed_slowly(head, items, permit.in_any_mode());
        };
        match slice.fill(head, items, &self.settings.limits, permit) {
            Ok((handle, owned)) => Ok(self.count_new_slice(handle, owned)),
            Err(gathered) => self.alloc_gathered(gathered, permit.in_any_mode()),
        }
    }

    #[inline(never)]
    #[track_caller]
    fn alloc_tailed_slowly<S: Tailed + ?Sized>(
        &mut self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
        permit: Permit<S, ManyThreads>,
    ) -> Made<S> {
        let Some((len, request)) = self.request_in_place::<S>(&items) else {
            let gathered = self.gather_tailed(head, items);
            return self.alloc_gathered(gathered, permit);
        };
        // An object that may own memory is assumed to own some, so that its allocation runs any
        // destructors that are owed.
        let mut may_try = self.is_quiet(usize::from(S::NEEDS_DROP));
        let finished = loop {
            if may_try && let Some(slice) = self.mutator.begin_rooted_slice::<S>(len, Search::Cache)
            {
                break slice.fill(head, items, &self.settings.limits, permit);
            }
            may_try = self.make_room_ahead_of_items(request, <S as Tailed>::holds_handles());
            if !may_try {
                break Err(self.gather_tailed(head, items));
            }
        };
        match finished {
            Ok((handle, owned)) => {
                self.note(Use::Allocate(Rooting::InScope), handle);
                Ok(self.count_new_slice(handle, owned))
            }
            Err(gathered) => self.alloc_gathered(gathered, permit),
        }
    }

    #[inline]
    #[track_caller]
    fn gather_tailed<S: Tailed + ?Sized>(
        &mut self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
    ) -> Result<Gathered<S>, Refused<S>> {
        let items = self.gather(items, &|tracer| tracer.visit(&head));
        Gathered::with_head(head, items)
    }

    /// Gathers items for a call that may collect. If they can hold no handles, it collects once the
    /// total limit has no room for them, and stops if that makes none.
    #[inline]
    #[track_caller]
    pub(crate) fn gather<T: Trace>(
        &mut self,
        items: impl Iterator<Item = T>,
        extra: ExtraRoots<'_>,
    ) -> Result<Vec<T>, AllocError<Vec<T>>> {
        let (limits, site) = (self.settings.limits, self.site());
        gather_asking(Vec::new(), items, limits, &mut |bytes| {
            if T::holds_handles() {
                return Ok(());
            }
            self.at_site(site, |context| context.ask_for_room(bytes, extra))
        })
    }

    /// Makes room for an object and a place on the root stack, and says whether it could. It
    /// collects only if the items cannot hold handles.
    #[inline(never)]
    #[track_caller]
    fn make_room_ahead_of_items(&mut self, request: AllocRequest, holds_handles: bool) -> bool {
        // Another thread may ask for a stop at any time, so this reads that request only once.
        let must_collect = self.needs_safepoint();
        if holds_handles && must_collect
            || Failure::check_size(self.settings.limits, request.footprint, 0).is_err()
        {
            return false;
        }
        if must_collect {
            self.safepoint(Reason::Allocation, NO_ROOTS);
        }
        self.make_place_to_root().is_ok() && self.refill(request, Urgency::Ordinary).is_ok()
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn alloc_gathered<S: Tailed + ?Sized>(
        &mut self,
        gathered: Result<Gathered<S>, Refused<S>>,
        permit: Permit<S, ManyThreads>,
    ) -> Made<S> {
        self.alloc_slowly(gathered?, permit).map_err(hand_back)
    }

    /// Makes the object without collecting and without rooting it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn try_alloc_tailed_unrooted<S: Tailed + ?Sized, I: Iterator<Item = S::Item>>(
        &self,
        head: S::Head,
        items: I,
        permit: Permit<S, impl Threads>,
    ) -> Made<S> {
        if const { is_large::<S::Item>() } {
            self.alloc_gathered_unrooted(
                Gathered::from_iter(head, Held(&mut Some(items)), self.settings.limits),
                permit.in_any_mode(),
            )
        } else if const { is_large::<I>() } {
            self.alloc_tailed_unrooted(head, Held(&mut Some(items)), permit)
        } else {
            self.alloc_tailed_unrooted(head, items, permit)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    fn alloc_tailed_unrooted<S: Tailed + ?Sized>(
        &self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
        permit: Permit<S, impl Threads>,
    ) -> Made<S> {
        if let Some(len) = self.len_in_place::<S>(&items)
            && let Some(slice) =
                self.mutator.begin_unrooted_slice::<S>(len, Search::Current, permit.threads.alone())
        {
            return match slice.fill(head, items, &self.settings.limits, permit) {
                Ok((handle, owned)) => Ok(self.count_new_slice(handle, owned)),
                Err(gathered) => self.alloc_gathered_unrooted(gathered, permit.in_any_mode()),
            };
        }
        self.alloc_tailed_unrooted_slowly(head, items, permit.in_any_mode())
    }

    #[inline(never)]
    #[track_caller]
    fn alloc_tailed_unrooted_slowly<S: Tailed + ?Sized>(
        &self,
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
        permit: Permit<S, ManyThreads>,
    ) -> Made<S> {
        let limits = &self.settings.limits;
        let slice = self.request_in_place::<S>(&items).and_then(|(len, request)| {
            let begin = || self.mutator.begin_unrooted_slice::<S>(len, Search::Cache, self.alone());
            begin().or_else(|| {
                Failure::check_size(*limits, request.footprint, 0).ok()?;
                self.refill(request, Urgency::Ordinary).ok().and_then(|()| begin())
            })
        });
        let finished = match slice {
            Some(slice) => slice.fill(head, items, limits, permit),
            None => Err(Gathered::from_iter(head, items, *limits)),
        };
        match finished {
            Ok((handle, owned)) => {
                self.note(Use::Allocate(Rooting::Unrooted), handle);
                Ok(self.count_new_slice(handle, owned))
            }
            Err(gathered) => self.alloc_gathered_unrooted(gathered, permit),
        }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn alloc_gathered_unrooted<S: Tailed + ?Sized>(
        &self,
        gathered: Result<Gathered<S>, Refused<S>>,
        permit: Permit<S, ManyThreads>,
    ) -> Made<S> {
        self.alloc_unrooted_slowly(gathered?, permit).map_err(hand_back)
    }

    /// The number of items, if they can be written in place. Under a total limit, the items'
    /// outside memory must be admitted before room is taken for them.
    #[inline(always)]
    fn len_in_place<S: Tailed + ?Sized>(&self, items: &impl Iterator) -> Option<usize> {
        let (len, most) = items.size_hint();
        if most != Some(len) || self.settings.limits.must_weigh(S::NEEDS_DROP) {
            None
        } else {
            Some(len)
        }
    }

    #[inline]
    fn request_in_place<S: Tailed + ?Sized>(
        &self,
        items: &impl Iterator,
    ) -> Option<(usize, AllocRequest)> {
        let len = self.len_in_place::<S>(items)?;
        Some((len, AllocRequest::for_items::<S>(len)?))
    }

    #[inline(always)]
    fn count_new_slice<S: Tailed + ?Sized>(&self, handle: Handle, owned: Tally) -> Gc<S> {
        if owned.outside != 0 {
            self.charge(owned);
        }
        self.count_new(handle, 0, S::NEEDS_DROP)
    }
}
