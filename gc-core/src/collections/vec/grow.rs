//! The calls that add items to a vector, and so may need room.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::{hint, iter, mem, slice};

use super::GcVec;
use super::{link, parts};
use crate::collector::{ExtraRoots, NO_ROOTS};
use crate::context::for_caller;
use crate::error::{AllocError, AllocErrorKind, Failure, OrPanic, VecError};
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::check_len;
use crate::pacing::Reason;
use crate::platform::unwind::{self, Panics};
use crate::trace::Trace;

/// Whether a call may collect.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Call {
    MayCollect,
    Unrooted,
}

/// How many items `extend` and `resize` add between two chances to collect.
const fn batch_len<T>() -> usize {
    4 * parts::part_len::<T>()
}

/// Cuts a vector back to `len`, when a call that adds several items fails or unwinds.
struct Undo<'h, M: Exclusive, T: Trace + 'static> {
    vector: GcVec<T>,
    heap: &'h mut GenericHeap<M>,
    len: usize,
}

impl<M: Exclusive, T: Trace + 'static> Drop for Undo<'_, M, T> {
    fn drop(&mut self) {
        let mut panics = Panics::default();
        panics.shield(|| self.vector.truncate(self.heap, self.len));
        // A second panic would abort.
        if !unwind::is_unwinding() {
            panics.resume();
        }
    }
}

impl<T: Trace + 'static> GcVec<T> {
    /// Adds `item` at the end. It may collect, as [`alloc`](crate::GenericScope::alloc) does. The
    /// vector and the handles in `item` survive that. See [`GcVec`] for an example.
    ///
    /// # Panics
    ///
    /// With the message of an [`AllocError`], if there is no room even after a full collection.
    #[inline(always)]
    #[track_caller]
    pub fn push<M: Exclusive>(self, heap: &mut GenericHeap<M>, item: T) {
        if let Err(item) = self.push_quickly(heap, item, Call::MayCollect)
            && let Err(item) = self.push_first(heap, item, Call::MayCollect)
        {
            self.make_room_and_push(heap, item, Call::MayCollect).or_panic();
        }
    }

    /// [`push`](Self::push), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection, or the vector is dead. The error holds
    /// `item`.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().max_heap_bytes(1 << 20))?.scope(|s| {
    ///     let numbers = s.alloc_vec();
    ///     let refusal = (0..).find_map(|n| numbers.try_push(s, n).err()).unwrap();
    ///     assert_eq!(numbers.len(s), refusal.into_inner());
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_push<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        item: T,
    ) -> Result<(), AllocError<T>> {
        self.try_push_as(heap, item, Call::MayCollect)
    }

    /// Adds `item` at the end without collecting, for an interpreter that gives its roots to
    /// [`safepoint`](GenericHeap::safepoint).
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](GenericHeap::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let stack = vec![heap.alloc_vec_unrooted()];
    /// heap.safepoint(&stack);
    /// stack[0].push_unrooted(&mut heap, 7);
    /// assert_eq!(stack[0].get(&heap, 0), Some(&7));
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn push_unrooted<M: Exclusive>(self, heap: &mut GenericHeap<M>, item: T) {
        if let Err(item) = self.push_quickly(heap, item, Call::Unrooted)
            && let Err(item) = self.push_first(heap, item, Call::Unrooted)
        {
            self.make_room_and_push(heap, item, Call::Unrooted).or_panic();
        }
    }

    /// [`push_unrooted`](Self::push_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](GenericHeap::try_alloc_unrooted), or if the vector is dead.
    /// The error holds `item`.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec().try_push_unrooted(s, 7).is_ok());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_push_unrooted<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        item: T,
    ) -> Result<(), AllocError<T>> {
        self.try_push_as(heap, item, Call::Unrooted)
    }

    /// Adds `items` at the end, all or none. It may collect, as [`push`](Self::push) does.
    /// See [`iter`](Self::iter) for an example.
    ///
    /// # Panics
    ///
    /// As for [`push`](Self::push).
    #[track_caller]
    pub fn extend<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        items: impl IntoIterator<Item = T>,
    ) {
        self.try_extend(heap, items).or_panic();
    }

    /// [`extend`](Self::extend), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection, or the vector is dead. The error holds the
    /// items that were taken from the iterator, as that of
    /// [`try_alloc_slice`](crate::GenericScope::try_alloc_slice) does.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec().try_extend(s, 0..usize::MAX).is_err());
    /// });
    /// ```
    #[track_caller]
    pub fn try_extend<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        items: impl IntoIterator<Item = T>,
    ) -> Result<(), AllocError<Vec<T>>> {
        // The items are gathered first, so that their handles survive a collection.
        let items = heap.context.gather(items.into_iter(), &|tracer| tracer.visit(&self))?;
        let mut rest = VecDeque::from(items);
        self.append_all(heap, &mut rest).map_err(|failure| failure.holding(rest.into()))
    }

    /// Moves all of `rest` to the end of the vector, or none of it.
    #[track_caller]
    fn append_all<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        rest: &mut VecDeque<T>,
    ) -> Result<(), Failure> {
        let len = self.try_len(heap).map_err(|_| AllocErrorKind::DeadVector)?;
        // No pause may have to scan every item, either as a root or in the new parts. So they go in
        // batches, and a list keeps the handles of those that wait.
        let is_long = heap.context.settings.has_pause_target && rest.len() > batch_len::<T>();
        let mut list = (is_long && T::holds_handles())
            .then(|| heap.context.list_edges(rest.make_contiguous()))
            .flatten();
        let undo = Undo { vector: self, heap, len };
        loop {
            let in_batches = is_long && (list.is_some() || !T::holds_handles());
            let count = if in_batches { rest.len().min(batch_len::<T>()) } else { rest.len() };
            let (batch, keep) = (&rest.make_contiguous()[..count], list);
            match self.make_room(undo.heap, batch, Call::MayCollect, &|tracer| tracer.visit(&keep))
            {
                Ok(()) => {}
                // The list takes room too, so the rest may yet fit in one batch.
                Err(_) if list.take().is_some() => continue,
                Err(failure) => {
                    for _ in len..self.len(undo.heap) {
                        self.pop(undo.heap).into_iter().for_each(|item| rest.push_front(item));
                    }
                    return Err(failure);
                }
            }
            for item in rest.drain(..count) {
                self.append(undo.heap, item);
            }
            if rest.is_empty() {
                mem::forget(undo);
                return Ok(());
            }
        }
    }

    /// Drops the items from `len` on, or adds copies of `item` up to there. It may collect, as
    /// [`push`](Self::push) does.
    ///
    /// # Panics
    ///
    /// As for [`push`](Self::push).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let row = s.alloc_vec();
    ///     row.resize(s, 3, 0);
    ///     assert_eq!(row.to_vec(s), [0, 0, 0]);
    /// });
    /// ```
    #[track_caller]
    pub fn resize<M: Exclusive>(self, heap: &mut GenericHeap<M>, len: usize, item: T)
    where
        T: Clone,
    {
        self.try_resize(heap, len, item).or_panic();
    }

    /// [`resize`](Self::resize), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection, or the vector is dead. The error holds
    /// `item`.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec().try_resize(s, usize::MAX, 0).is_err());
    /// });
    /// ```
    #[track_caller]
    pub fn try_resize<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        len: usize,
        item: T,
    ) -> Result<(), AllocError<T>>
    where
        T: Clone,
    {
        let resized = match self.try_len(heap).map(|present| len.checked_sub(present)) {
            Ok(Some(more)) => self.append_copies(heap, &item, more),
            Ok(None) => {
                self.truncate(heap, len);
                Ok(())
            }
            Err(_) => Err(AllocErrorKind::DeadVector.into()),
        };
        resized.map_err(|failure| failure.holding(item))
    }

    /// Adds `more` copies of `item`, or none. It makes only a batch of them at a time.
    #[track_caller]
    fn append_copies<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        item: &T,
        mut more: usize,
    ) -> Result<(), Failure>
    where
        T: Clone,
    {
        let limits = heap.context.settings.limits;
        check_len::<T>(more, 0, limits)?;
        if limits.inside.bytes == usize::MAX && more > batch_len::<T>() {
            // With no limit, only the system can refuse an absurd length. It would grant one part
            // after another until it killed the process, so it is asked once for all of them.
            hint::black_box(&mut Vec::<T>::new())
                .try_reserve_exact(more)
                .map_err(AllocErrorKind::from)?;
        }
        let undo = Undo { vector: self, len: self.len(heap), heap };
        let keep: ExtraRoots<'_> = &|tracer| tracer.visit(&(self, item));
        loop {
            let copies = iter::repeat_n(item, more.min(batch_len::<T>())).cloned();
            let batch = undo.heap.context.gather(copies, keep).map_err(|error| error.failure())?;
            self.make_room(undo.heap, &batch, Call::MayCollect, keep)?;
            more -= batch.len();
            for item in batch {
                self.append(undo.heap, item);
            }
            if more == 0 {
                mem::forget(undo);
                return Ok(());
            }
        }
    }

    /// Puts `item` at `index`, and moves the later items up. It may collect, as
    /// [`push`](Self::push) does.
    ///
    /// # Panics
    ///
    /// With the message of a [`VecError`], if `index` is beyond the length or there is no room.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let word = s.alloc_vec();
    ///     word.extend(s, ['a', 'c']);
    ///     word.insert(s, 1, 'b');
    ///     assert_eq!(word.iter(s).collect::<String>(), "abc");
    /// });
    /// ```
    #[track_caller]
    pub fn insert<M: Exclusive>(self, heap: &mut GenericHeap<M>, index: usize, item: T) {
        self.try_insert(heap, index, item).or_panic();
    }

    /// [`insert`](Self::insert), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector is dead, `index` is beyond its length, or there is no room. The error holds
    /// `item`.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec().try_insert(s, 1, 'x').is_err());
    /// });
    /// ```
    #[track_caller]
    pub fn try_insert<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
        item: T,
    ) -> Result<(), VecError<T>> {
        let len = match self.try_len(heap) {
            Ok(len) if index > len => return Err(VecError::OutOfBounds { index, len, item }),
            Ok(len) => len,
            Err(error) => return Err(VecError::Access(error, item)),
        };
        self.try_push(heap, item).map_err(VecError::Alloc)?;
        self.move_item(heap, len, index);
        Ok(())
    }

    #[inline(always)]
    #[track_caller]
    fn try_push_as<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        item: T,
        call: Call,
    ) -> Result<(), AllocError<T>> {
        if heap.contains(self.0) {
            let Err(refused) = self.push_quickly(heap, item, call) else { return Ok(()) };
            let Err(refused) = self.push_first(heap, refused, call) else { return Ok(()) };
            return self.make_room_and_push(heap, refused, call);
        }
        self.make_room_and_push(heap, item, call)
    }

    /// The fast path of a push. It returns the item if there is no room, a collection is due, or
    /// the item's outside bytes exceed the mutator's credit.
    #[inline(always)]
    #[track_caller]
    fn push_quickly<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        item: T,
        call: Call,
    ) -> Result<(), T> {
        let (outside, mutator) = (heap.context.weigh(&item), &heap.context.mutator);
        if call == Call::MayCollect && mutator.is_due()
            || !mutator.cache.outside.has_credit_for(outside)
        {
            return Err(item);
        }
        let handle = link::push_to_recent(self.0, heap, item)?;
        heap.context.reweigh(handle, 0, outside);
        Ok(())
    }

    /// Gives an empty vector its first part and item, if the fast path of allocation can. Otherwise
    /// it returns the item.
    #[cold]
    #[inline(never)]
    fn push_first<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        item: T,
        call: Call,
    ) -> Result<(), T> {
        let must_collect = call == Call::MayCollect && heap.context.mutator.is_due();
        if must_collect || heap.context.weigh(&item) != 0 {
            return Err(item);
        }
        link::push_first(self.0, heap, item)
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn make_room_and_push<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        mut item: T,
        call: Call,
    ) -> Result<(), AllocError<T>> {
        if heap.contains(self.0) {
            link::find_recent(self.0, heap);
            let Err(refused) = self.push_quickly(heap, item, call) else { return Ok(()) };
            item = refused;
        }
        if let Err(failure) = self.make_room(heap, slice::from_ref(&item), call, NO_ROOTS) {
            return Err(failure.holding(item));
        }
        self.append(heap, item);
        Ok(())
    }

    /// Adds `item` at the end. The vector must have room.
    #[inline]
    #[track_caller]
    fn append<M: Exclusive>(self, heap: &mut GenericHeap<M>, item: T) {
        let outside = heap.context.weigh(&item);
        let part = match link::push_to_recent(self.0, heap, item) {
            Ok(part) => part,
            Err(item) => parts::push(self.0, heap, item),
        };
        heap.context.reweigh(part, 0, outside);
    }

    /// Makes room for `items`, and for what they own. A collection keeps those and `extra`.
    #[track_caller]
    fn make_room<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        items: &[T],
        call: Call,
        extra: ExtraRoots<'_>,
    ) -> Result<(), Failure> {
        let len = self.try_len(heap).map_err(|_| AllocErrorKind::DeadVector)?;
        let wanted = len.checked_add(items.len()).ok_or(AllocErrorKind::TooLarge)?;
        let outside =
            items.iter().map(|item| heap.context.weigh(item)).fold(0, usize::saturating_add);
        let roots: ExtraRoots<'_> = &|tracer| {
            tracer.visit(&self);
            tracer.visit_all(items);
            extra(tracer);
        };
        for_caller(heap, |heap| {
            self.grow(heap, wanted, outside, (call == Call::MayCollect).then_some(roots))
        })
    }

    /// Grows the vector to `wanted` items, and admits `outside` bytes. It may collect only if it is
    /// given the roots that it must keep meanwhile.
    fn grow<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        wanted: usize,
        outside: usize,
        roots: Option<ExtraRoots<'_>>,
    ) -> Result<(), Failure> {
        let attempt = |heap: &mut GenericHeap<M>| {
            let grown = parts::grow(self.0, heap, wanted)
                .and_then(|()| heap.context.admit_outside(outside));
            grown.inspect_err(|_| parts::shrink(self.0, heap))
        };
        let Some(roots) = roots else { return attempt(heap) };
        if heap.context.mutator.is_due() {
            heap.context.safepoint(Reason::Due, roots);
        }
        attempt(heap).or_else(|_| {
            heap.context.ladder().climb(&mut |work| {
                heap.context.collect(work, roots);
                attempt(heap)
            })
        })
    }
}
