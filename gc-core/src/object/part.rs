//! A part of a vector: room for a fixed number of items, inside one object.
//!
//! Invariant: the first `len` items are initialised, and `len` is at most the capacity.
#![allow(unsafe_code)]

use core::marker::PhantomData;
use core::mem::{self, MaybeUninit, needs_drop};
use core::ptr::{self, NonNull};

use super::contents::{Contents, is_leaf};
use super::descriptor::Descriptor;
use crate::proof::Container;
use crate::trace::impls::holds_handles_of;
use crate::trace::{Mutability, Trace, Tracer};

/// A part is stored like a slice, with its capacity in the place of the length.
#[repr(C)]
pub(crate) struct Part<T> {
    len: usize,
    items: [MaybeUninit<T>],
}

impl<T> Part<T> {
    #[inline(always)]
    pub(crate) fn as_slice(&self) -> &[T] {
        // SAFETY: the module's invariant: the first `len` items are initialised.
        unsafe { self.items.get_unchecked(..self.len).assume_init_ref() }
    }

    #[inline(always)]
    pub(crate) fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: the module's invariant: the first `len` items are initialised.
        unsafe { self.items.get_unchecked_mut(..self.len).assume_init_mut() }
    }

    /// Adds an item. The part must have room.
    #[inline(always)]
    pub(crate) fn push(&mut self, item: T) {
        self.items[self.len].write(item);
        self.len += 1;
    }

    /// Gives the item back if there is no room.
    #[inline(always)]
    pub(crate) fn try_push(&mut self, item: T) -> Result<(), T> {
        if self.len >= self.items.len() {
            return Err(item);
        }
        self.push(item);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let last = ptr::from_ref(self.as_slice().last()?);
        self.len -= 1;
        // SAFETY: the module's invariant: the item was initialised. It is now beyond `len`, so it
        // is read only once.
        Some(unsafe { last.read() })
    }

    /// Moves every item to the end of `other`, which must have room.
    pub(crate) fn move_to(&mut self, other: &mut Self) {
        let items = &self.items[..mem::take(&mut self.len)];
        // SAFETY: the module's invariant: the items were initialised. They are now beyond `len`, so
        // each is read only once.
        items.iter().for_each(|item| other.push(unsafe { item.assume_init_read() }));
    }
}

impl<T> AsRef<[T]> for Part<T> {
    #[inline]
    fn as_ref(&self) -> &[T] {
        self.as_slice()
    }
}

impl<T> Container for Part<T> {
    type Items = T;
}

impl<T> Drop for Part<T> {
    fn drop(&mut self) {
        // SAFETY: the module's invariant: the items are initialised. Nothing uses them again.
        unsafe { ptr::drop_in_place(self.as_mut_slice()) }
    }
}

impl<T: Trace> Trace for Part<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_slice(self, self.as_slice());
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_numbered(self, self.as_slice().iter());
    }

    holds_handles_of!(unsized Owned: T);

    #[inline]
    fn outside_bytes(&self) -> usize {
        self.as_slice().outside_bytes()
    }
}

/// A part on its way into the heap. `Items` is an array or a vector.
pub(crate) struct NewPart<T, Items> {
    capacity: usize,
    items: Items,
    item: PhantomData<T>,
}

impl<T, Items> NewPart<T, Items> {
    #[inline(always)]
    pub(crate) fn new(capacity: usize, items: Items) -> Self {
        Self { capacity, items, item: PhantomData }
    }

    pub(crate) fn into_items(self) -> Items {
        self.items
    }
}

// SAFETY: invariant 2: `write` writes a part's `len`, and that many items. `push` checks that they
// fit.
unsafe impl<T, Items> Contents for NewPart<T, Items>
where
    T: Trace + 'static,
    Items: AsRef<[T]> + IntoIterator<Item = T>,
{
    type Target = Part<T>;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::part::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    #[inline(always)]
    fn len(&self) -> usize {
        self.capacity
    }

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.items.as_ref());
    }

    fn outside_bytes(&self) -> usize {
        self.items.as_ref().outside_bytes()
    }

    #[inline(always)]
    fn is_leaf() -> bool {
        is_leaf::<T>()
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        let part = ptr::slice_from_raw_parts_mut(at.as_ptr(), self.capacity) as *mut Part<T>;
        // SAFETY: the caller's promise. With a `len` of zero, the memory is a valid part.
        let part = unsafe {
            (&raw mut (*part).len).write(0);
            &mut *part
        };
        self.items.into_iter().for_each(|item| part.push(item));
    }
}
