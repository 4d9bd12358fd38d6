//! A large table of handles, in two forms: a `Vec`, as the peers have it, and a `GcVec`, as our
//! manual advises.

use std::mem;

use gc_core::{GcVec, Heap, Root, Trace};

/// A rooted table.
pub(super) trait Slots {
    type Item: Copy;

    fn new(heap: &mut Heap, items: Vec<Self::Item>) -> Self;
    fn push(&self, heap: &mut Heap, item: Self::Item);
    /// Looks the table up once, and returns a function that reads its slots.
    fn reader(&self, heap: &Heap) -> impl Fn(usize) -> Self::Item;
    fn replace(&self, heap: &mut Heap, slot: usize, item: Self::Item) -> Self::Item;
}

pub(super) struct InVec<T>(Root<Vec<T>>);

impl<T: Copy + Trace + 'static> Slots for InVec<T> {
    type Item = T;

    fn new(heap: &mut Heap, items: Vec<T>) -> Self {
        Self(heap.alloc_root(items))
    }

    #[inline]
    fn push(&self, heap: &mut Heap, item: T) {
        heap[&self.0].push(item);
    }

    #[inline]
    fn reader(&self, heap: &Heap) -> impl Fn(usize) -> T {
        let items = &heap[&self.0];
        |slot| items[slot]
    }

    #[inline]
    fn replace(&self, heap: &mut Heap, slot: usize, item: T) -> T {
        mem::replace(&mut heap[&self.0][slot], item)
    }
}

pub(super) struct InGcVec<T> {
    items: GcVec<T>,
    _root: Root<GcVec<T>>,
}

impl<T: Copy + Trace + 'static> Slots for InGcVec<T> {
    type Item = T;

    fn new(heap: &mut Heap, first_items: Vec<T>) -> Self {
        heap.scope(|s| {
            let items = s.alloc_vec();
            items.extend(s, first_items);
            Self { items, _root: s.alloc_root(items) }
        })
    }

    #[inline]
    fn push(&self, heap: &mut Heap, item: T) {
        self.items.push(heap, item);
    }

    #[inline]
    fn reader(&self, heap: &Heap) -> impl Fn(usize) -> T {
        |slot| *self.items.get(heap, slot).expect("the slot is in the table")
    }

    #[inline]
    fn replace(&self, heap: &mut Heap, slot: usize, item: T) -> T {
        self.items.replace(heap, slot, item)
    }
}
