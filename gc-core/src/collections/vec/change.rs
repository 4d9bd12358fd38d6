//! The calls that change, reorder and remove a vector's items. None of them collects.

use core::mem::{self, needs_drop};

use super::GcVec;
use super::link::{self, at};
use super::parts::{self, Vector, part_len};
use crate::context::Context;
use crate::error::{AccessError, OrPanic, VecError};
use crate::handle::{Gc, Handle};
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::Part;
use crate::trace::Trace;

impl<T: Trace + 'static> GcVec<T> {
    /// The item at `index`, to change. The next young collection may rescan the item's part, which
    /// [`set`](Self::set) more often avoids. A buffer that grows through this reference is counted
    /// from the next full collection.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let counts = s.alloc_vec();
    ///     counts.push(s, 1);
    ///     *counts.get_mut(s, 0).unwrap() += 1;
    ///     assert_eq!(counts.to_vec(s), [2]);
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_mut<M: Exclusive>(self, heap: &mut GenericHeap<M>, index: usize) -> Option<&mut T> {
        let (part, position) = link::locate(self.0, heap, at(index))?;
        // The sampler sees an item's buffers grow only if the barrier fires, so an item with a
        // destructor is never opened.
        let open = |context: &Context| !needs_drop::<T>() && context.open_item(part, position);
        heap.context.value_to_store(part, open).as_mut_slice().get_mut(position)
    }

    /// [`get_mut`](Self::get_mut), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert_eq!(s.alloc_vec::<u8>().try_get_mut(s, 0), Ok(None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_get_mut<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
    ) -> Result<Option<&mut T>, AccessError> {
        self.try_len(heap).map(|_| self.get_mut(heap, index))
    }

    /// Drops the item at `index`, and puts `item` there. The new item's outside memory is counted,
    /// and never refused.
    ///
    /// # Panics
    ///
    /// With the message of a [`VecError`], if there is no item at `index`.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let row = s.alloc_vec();
    ///     row.extend(s, [1, 2]);
    ///     row.set(s, 0, 7);
    ///     assert_eq!((row.replace(s, 1, 8), row.to_vec(s)), (2, vec![7, 8]));
    /// });
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn set<M: Exclusive>(self, heap: &mut GenericHeap<M>, index: usize, item: T) {
        self.replace(heap, index, item);
    }

    /// [`set`](Self::set), without the panic. See [`VecError`] for an example.
    ///
    /// # Errors
    ///
    /// If the vector is dead, or has no item at `index`. The error holds `item`.
    #[inline]
    #[track_caller]
    pub fn try_set<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
        item: T,
    ) -> Result<(), VecError<T>> {
        self.try_replace(heap, index, item).map(drop)
    }

    /// Like [`set`](Self::set), which has an example, but returns the item that was there.
    ///
    /// # Panics
    ///
    /// With the message of a [`VecError`], if there is no item at `index`.
    #[inline(always)]
    #[track_caller]
    pub fn replace<M: Exclusive>(self, heap: &mut GenericHeap<M>, index: usize, item: T) -> T {
        let outside = heap.context.weigh(&item);
        let (handle, old) = match link::item_mut(self.0, heap, index) {
            Some((place, part)) => (part, mem::replace(place, item)),
            None => self.replace_slowly(heap, index, item),
        };
        heap.context.reweigh(handle, heap.context.weigh(&old), outside);
        old
    }

    /// [`replace`](Self::replace), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_set`](Self::try_set).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec().try_replace(s, 0, 'x').is_err());
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_replace<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
        item: T,
    ) -> Result<T, VecError<T>> {
        self.check(heap, index, item).map(|item| self.replace(heap, index, item))
    }

    #[inline(never)]
    #[track_caller]
    fn replace_slowly<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
        item: T,
    ) -> (Handle, T) {
        let (part, position) = self.expect(heap, index);
        let items = parts::to_store(part, heap, &item).as_mut_slice();
        (part.handle(), mem::replace(&mut items[position], item))
    }

    /// Removes the last item, if there is one. Its handles are not rooted. See [`GcVec`] for an
    /// example.
    #[inline]
    #[track_caller]
    pub fn pop<M: Exclusive>(self, heap: &mut GenericHeap<M>) -> Option<T> {
        let (part, position) =
            link::locate(self.0, heap, |vector| vector.len.get().checked_sub(1))?;
        let item = heap[part].pop()?;
        heap[self.0].len.update(|len| len - 1);
        if position == 0 {
            parts::shrink(self.0, heap);
        }
        heap.context.reweigh(part.handle(), heap.context.weigh(&item), 0);
        Some(item)
    }

    /// [`pop`](Self::pop), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert_eq!(s.alloc_vec::<u8>().try_pop(s), Ok(None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_pop<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
    ) -> Result<Option<T>, AccessError> {
        self.try_len(heap).map(|_| self.pop(heap))
    }

    /// Removes the item at `index`, and moves the later ones down.
    ///
    /// # Panics
    ///
    /// With the message of a [`VecError`], if there is no item at `index`.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let row = s.alloc_vec();
    ///     row.extend(s, 0..5);
    ///     assert_eq!((row.remove(s, 1), row.swap_remove(s, 0)), (1, 0));
    ///     assert_eq!(row.to_vec(s), [4, 2, 3]);
    /// });
    /// ```
    #[track_caller]
    pub fn remove<M: Exclusive>(self, heap: &mut GenericHeap<M>, index: usize) -> T {
        self.try_remove(heap, index).or_panic()
    }

    /// [`remove`](Self::remove), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector is dead, or has no item at `index`.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec::<u8>().try_remove(s, 0).is_err());
    /// });
    /// ```
    #[track_caller]
    pub fn try_remove<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
    ) -> Result<T, VecError> {
        self.check(heap, index, ())?;
        self.move_item(heap, index, self.len(heap) - 1);
        Ok(self.pop(heap).expect("it has an item"))
    }

    /// Removes the item at `index`, and puts the last one there. See [`remove`](Self::remove) for
    /// an example.
    ///
    /// # Panics
    ///
    /// With the message of a [`VecError`], if there is no item at `index`.
    #[track_caller]
    pub fn swap_remove<M: Exclusive>(self, heap: &mut GenericHeap<M>, index: usize) -> T {
        self.swap(heap, index, self.len(heap).saturating_sub(1));
        self.pop(heap).expect("it has an item")
    }

    /// [`swap_remove`](Self::swap_remove), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_remove`](Self::try_remove).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec::<u8>().try_swap_remove(s, 0).is_err());
    /// });
    /// ```
    #[track_caller]
    pub fn try_swap_remove<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        index: usize,
    ) -> Result<T, VecError> {
        self.check(heap, index, ()).map(|()| self.swap_remove(heap, index))
    }

    /// Exchanges two items.
    ///
    /// # Panics
    ///
    /// With the message of a [`VecError`], if either is missing.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let row = s.alloc_vec();
    ///     row.extend(s, 0..4);
    ///     row.swap(s, 0, 1);
    ///     row.reverse(s);
    ///     assert_eq!(row.to_vec(s), [3, 2, 0, 1]);
    /// });
    /// ```
    #[track_caller]
    pub fn swap<M: Exclusive>(self, heap: &mut GenericHeap<M>, a: usize, b: usize) {
        let ((first, a), (second, b)) = (self.expect(heap, a), self.expect(heap, b));
        if first == second {
            return parts::to_store(first, heap, &()).as_mut_slice().swap(a, b);
        }
        let items = [&heap[first].as_slice()[a], &heap[second].as_slice()[b]];
        let weights = items.map(|item| heap.context.weigh(item));
        let stores = [(first, items[1]), (second, items[0])]
            .map(|(part, item)| (part, heap.context.announce(part.handle(), item)));
        let [one, other] = heap.context.both_to_store(stores);
        mem::swap(&mut one.as_mut_slice()[a], &mut other.as_mut_slice()[b]);
        heap.context.reweigh(first.handle(), weights[0], weights[1]);
        heap.context.reweigh(second.handle(), weights[1], weights[0]);
    }

    /// [`swap`](Self::swap), without the panic.
    ///
    /// # Errors
    ///
    /// If the vector is dead, or either item is missing.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     assert!(s.alloc_vec::<u8>().try_swap(s, 0, 1).is_err());
    /// });
    /// ```
    #[track_caller]
    pub fn try_swap<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        a: usize,
        b: usize,
    ) -> Result<(), VecError> {
        self.check(heap, a.max(b), ()).map(|()| self.swap(heap, a, b))
    }

    /// Reverses the order of the items. See [`swap`](Self::swap) for an example.
    #[track_caller]
    pub fn reverse<M: Exclusive>(self, heap: &mut GenericHeap<M>) {
        let len = self.len(heap);
        (0..len / 2).for_each(|index| self.swap(heap, index, len - 1 - index));
    }

    /// Drops the items for which `keep` is false. `keep` also gets the heap. See
    /// [`sort_by`](Self::sort_by) for an example.
    #[track_caller]
    pub fn retain<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        mut keep: impl FnMut(&T, &GenericHeap<M>) -> bool,
    ) {
        let mut kept = 0;
        for index in 0..self.len(heap) {
            if self.get(heap, index).is_some_and(|item| keep(item, heap)) {
                self.swap(heap, kept, index);
                kept += 1;
            }
        }
        self.truncate(heap, kept);
    }

    /// Drops the items from `len` on, last first.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let row = s.alloc_vec();
    ///     row.extend(s, 0..5);
    ///     row.truncate(s, 2);
    ///     assert_eq!(row.to_vec(s), [0, 1]);
    ///     row.clear(s);
    ///     assert!(row.is_empty(s));
    /// });
    /// ```
    #[track_caller]
    pub fn truncate<M: Exclusive>(self, heap: &mut GenericHeap<M>, len: usize) {
        // If the items have no destructor, whole parts are unlinked without popping each item.
        let whole = (len / part_len::<T>()).saturating_add(2).saturating_mul(part_len::<T>());
        if !needs_drop::<T>() && self.len(heap) > whole {
            heap[self.0].len.set(whole);
            parts::release_beyond(self.0, heap, whole / part_len::<T>());
        }
        (len..self.len(heap)).for_each(|_| drop(self.pop(heap)));
    }

    /// Drops every item, and releases the vector's capacity. See [`truncate`](Self::truncate) for
    /// an example.
    #[track_caller]
    pub fn clear<M: Exclusive>(self, heap: &mut GenericHeap<M>) {
        if needs_drop::<T>() {
            self.truncate(heap, 0);
        }
        heap[self.0] = Vector::empty();
    }

    /// Moves the item at `from` to `to`, and shifts the items in between by one place.
    #[track_caller]
    pub(super) fn move_item<M: Exclusive>(
        self,
        heap: &mut GenericHeap<M>,
        mut from: usize,
        to: usize,
    ) {
        while from != to {
            let (part, position) = self.expect(heap, from);
            let items = parts::to_store(part, heap, &()).as_mut_slice();
            let up = to.saturating_sub(from).min(items.len() - 1 - position);
            let down = from.saturating_sub(to).min(position);
            items[position..=position + up].rotate_left(1);
            items[position - down..=position].rotate_right(1);
            from = from + up - down;
            if from != to {
                let next = if to > from { from + 1 } else { from - 1 };
                self.swap(heap, from, next);
                from = next;
            }
        }
    }

    /// Gives `item` back if the vector is alive and has an item at `index`.
    #[inline]
    #[track_caller]
    fn check<M: Exclusive, I>(
        self,
        heap: &GenericHeap<M>,
        index: usize,
        item: I,
    ) -> Result<I, VecError<I>> {
        match self.try_len(heap) {
            Ok(len) if index < len => Ok(item),
            Ok(len) => Err(VecError::OutOfBounds { index, len, item }),
            Err(error) => Err(VecError::Access(error, item)),
        }
    }

    #[inline(always)]
    #[track_caller]
    fn expect<M: Exclusive>(self, heap: &GenericHeap<M>, index: usize) -> (Gc<Part<T>>, usize) {
        let missing = || VecError::OutOfBounds { index, len: self.len(heap), item: () };
        link::locate(self.0, heap, at(index)).ok_or_else(missing).or_panic()
    }
}
