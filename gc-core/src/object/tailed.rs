//! The types that end in a slice: `[T]`, and [`WithSlice`], which has a head before its items.

use alloc::vec::Vec;
use core::fmt;
use core::mem::needs_drop;
use core::ptr::{self, NonNull};

use super::contents::Contents;
use super::descriptor::Descriptor;
use super::elements::Elements;
use crate::trace::impls::holds_handles_of;
use crate::trace::{Mutability, Trace, Tracer};

/// One object with a head and any number of items: a frame, a closure or an instance that needs no buffer.
///
/// It has no size of its own, so only [`alloc_with_slice`](crate::GenericScope::alloc_with_slice) makes one. Both
/// fields can be changed, but not the number of items.
///
/// ```
/// use gc_core::{Gc, Heap, Trace, WithSlice};
///
/// #[derive(Trace)]
/// struct Parent(Option<Gc<Frame>>);
///
/// type Frame = WithSlice<Parent, i64>;
///
/// Heap::new().scope(|s| {
///     let outer = s.alloc_with_slice(Parent(None), [1, 2]);
///     let inner = s.alloc_with_slice(Parent(Some(outer)), [3]);
///     s[outer].items[1] += 40;
///     assert_eq!(s[s[inner].head.0.unwrap()].items, [1, 42]);
/// });
/// ```
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C)]
pub struct WithSlice<H, T> {
    /// What comes before the items.
    pub head: H,
    /// The items.
    pub items: [T],
}

impl<H: fmt::Debug, T: fmt::Debug> fmt::Debug for WithSlice<H, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WithSlice").field("head", &self.head).field("items", &&self.items).finish()
    }
}

impl<H: Trace, T: Trace> Trace for WithSlice<H, T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_field(&self.head);
        tracer.visit_field(&self.items);
    }

    holds_handles_of!(unsized Owned: H, T);

    #[inline]
    fn outside_bytes(&self) -> usize {
        self.head.outside_bytes().saturating_add(self.items.outside_bytes())
    }
}

/// # Safety
///
/// The type is laid out as a `repr(C)` struct of a `Head` and a slice of `Item`s, and `at` keeps the address
/// and the length.
pub(crate) unsafe trait Tailed: Trace + 'static {
    type Head: Trace;
    type Item: Trace;

    const DESCRIPTOR: &'static Descriptor = &Descriptor::tailed::<Self>();
    const NEEDS_DROP: bool = needs_drop::<Self::Head>() || needs_drop::<Self::Item>();
    /// Where the items start in the value.
    const ITEMS_OFFSET: usize = size_of::<Self::Head>().next_multiple_of(align_of::<Self::Item>());

    /// The value that starts at `start`, and has `len` items.
    fn at(start: NonNull<u8>, len: usize) -> *mut Self;

    #[inline(always)]
    fn holds_handles() -> bool {
        Self::Head::holds_handles() || Self::Item::holds_handles()
    }
}

// SAFETY: a head of no size adds nothing to a slice.
unsafe impl<T: Trace + 'static> Tailed for [T] {
    type Head = ();
    type Item = T;

    #[inline(always)]
    fn at(start: NonNull<u8>, len: usize) -> *mut Self {
        ptr::slice_from_raw_parts_mut(start.as_ptr().cast(), len)
    }
}

// SAFETY: it is such a struct.
unsafe impl<H: Trace + 'static, T: Trace + 'static> Tailed for WithSlice<H, T> {
    type Head = H;
    type Item = T;

    #[inline(always)]
    fn at(start: NonNull<u8>, len: usize) -> *mut Self {
        <[T]>::at(start, len) as *mut Self
    }
}

/// A head, and items that have been gathered outside the heap.
pub(crate) struct Gathered<'t, S: Tailed + ?Sized> {
    pub(crate) head: S::Head,
    pub(crate) items: Elements<'t, S::Item>,
}

impl<S: Tailed + ?Sized> Gathered<'_, S> {
    pub(crate) fn new(head: S::Head, items: Vec<S::Item>) -> Self {
        Self { head, items: Elements::Many(items) }
    }
}

// SAFETY: invariant 2: it moves the head and `len` items to where `Tailed` says that they lie.
unsafe impl<S: Tailed + ?Sized> Contents for Gathered<'_, S> {
    type Target = S;
    const DESCRIPTOR: &'static Descriptor = S::DESCRIPTOR;
    const NEEDS_DROP: bool = S::NEEDS_DROP;

    #[inline(always)]
    fn len(&self) -> usize {
        self.items.as_slice().len()
    }

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.head);
        tracer.visit_all(self.items.as_slice());
    }

    #[inline(always)]
    fn holds_handles() -> bool {
        <S as Tailed>::holds_handles()
    }

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        self.head.outside_bytes().saturating_add(self.items.as_slice().outside_bytes())
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe {
            at.cast().write(self.head);
            self.items.move_to(at.add(S::ITEMS_OFFSET).cast());
        }
    }
}
