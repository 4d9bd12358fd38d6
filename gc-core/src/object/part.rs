//! A part of a vector: room for a fixed number of items, inside one object.
//!
//! Invariant: the first `len` items are initialised, and `len` is at most the capacity.

use alloc::vec::Vec;
use core::mem::{self, MaybeUninit, needs_drop};
use core::ptr::{self, NonNull};

use super::contents::Contents;
use super::descriptor::Descriptor;
use crate::trace::impls::holds_handles_of;
use crate::trace::{Mutability, Trace, Tracer};

/// It is stored as a slice is, with its capacity for the length.
#[repr(C)]
pub(crate) struct Part<T> {
    len: usize,
    items: [MaybeUninit<T>],
}

impl<T> Part<T> {
    #[inline(always)]
    pub(crate) fn as_slice(&self) -> &[T] {
        // SAFETY: the module's invariant.
        unsafe { self.items.get_unchecked(..self.len).assume_init_ref() }
    }

    #[inline(always)]
    pub(crate) fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: the module's invariant.
        unsafe { self.items.get_unchecked_mut(..self.len).assume_init_mut() }
    }

    /// It must have room.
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
        // SAFETY: the item was initialised, and no longer counts as that.
        Some(unsafe { last.read() })
    }

    /// Moves every item to the end of `other`, which must have room.
    pub(crate) fn move_to(&mut self, other: &mut Self) {
        let items = &self.items[..mem::take(&mut self.len)];
        // SAFETY: the items were initialised, and no longer count as that.
        items.iter().for_each(|item| other.push(unsafe { item.assume_init_read() }));
    }
}

impl<T> Drop for Part<T> {
    fn drop(&mut self) {
        // SAFETY: nothing uses the items again.
        unsafe { ptr::drop_in_place(self.as_mut_slice()) }
    }
}

impl<T: Trace> Trace for Part<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_slice(self, self.as_slice());
    }

    holds_handles_of!(unsized Owned: T);

    #[inline]
    fn outside_bytes(&self) -> usize {
        self.as_slice().outside_bytes()
    }
}

/// A part on its way into the heap.
pub(crate) struct NewPart<T> {
    capacity: usize,
    items: Vec<T>,
}

impl<T> NewPart<T> {
    pub(crate) fn new(capacity: usize, items: Vec<T>) -> Self {
        assert!(items.len() <= capacity);
        Self { capacity, items }
    }
}

// SAFETY: invariant 2: it writes a part's `len`, and that many items.
unsafe impl<T: Trace + 'static> Contents for NewPart<T> {
    type Target = Part<T>;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::part::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    fn len(&self) -> usize {
        self.capacity
    }

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(&self.items);
    }

    fn outside_bytes(&self) -> usize {
        self.items[..].outside_bytes()
    }

    fn holds_handles() -> bool {
        T::holds_handles()
    }

    unsafe fn write(self, at: NonNull<u8>) {
        let part = ptr::slice_from_raw_parts_mut(at.as_ptr(), self.capacity) as *mut Part<T>;
        // SAFETY: the caller's promise. With a `len` of zero it is a whole part.
        let part = unsafe {
            (&raw mut (*part).len).write(0);
            &mut *part
        };
        self.items.into_iter().for_each(|item| part.push(item));
    }
}
