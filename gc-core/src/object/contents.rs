//! The things that can become objects, so that one allocation path serves them all.
#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::marker::PhantomData;
use core::mem::needs_drop;
use core::ops::Deref;
use core::ptr::{self, NonNull};

use super::descriptor::{Descriptor, WeakEntries};
use super::with_slice::WithSlice;
use crate::trace::impls::leaves;
use crate::trace::{Mutability, Trace, Tracer};

/// # Safety
///
/// `write` initialises exactly what `DESCRIPTOR` and `len` describe.
pub(crate) unsafe trait Contents: Sized {
    type Target: ?Sized;
    const DESCRIPTOR: &'static Descriptor;
    const NEEDS_DROP: bool;

    #[inline(always)]
    fn len(&self) -> usize {
        1
    }

    #[inline(always)]
    fn footprint(&self) -> usize {
        Self::DESCRIPTOR.footprint(self.len())
    }

    /// Reports the handles that must survive a collection that runs before the object is made.
    fn trace(&self, _tracer: &mut Tracer<'_>) {}

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        0
    }

    /// Whether marking can pass the object over: no value of its type holds a handle, or owns
    /// memory outside the heap.
    #[inline(always)]
    fn is_leaf() -> bool {
        false
    }

    /// Runs no user code.
    ///
    /// # Safety
    ///
    /// `at` is unused memory of the right size and alignment.
    unsafe fn write(self, at: NonNull<u8>);
}

/// See [`Contents::is_leaf`].
#[inline(always)]
pub(super) fn is_leaf<T: Trace>() -> bool {
    !T::holds_handles() && !T::__may_own()
}

pub(crate) struct Value<T>(pub(crate) T);

// SAFETY: invariant 2: `write` writes one `T`.
unsafe impl<T: Trace + 'static> Contents for Value<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::value::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.0);
    }

    #[inline(always)]
    fn is_leaf() -> bool {
        is_leaf::<T>()
    }

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        self.0.outside_bytes()
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { at.cast().write(self.0) }
    }
}

/// Whether a `T` should go into the heap by reference, as a `&mut Option<T>`. A debug build makes a
/// copy on the stack for each call that a value is passed to.
pub(crate) const fn is_large<T>() -> bool {
    size_of::<T>() > 1024
}

// SAFETY: invariant 2: `write` moves one `T`, or panics before it writes.
unsafe impl<T: Trace + 'static> Contents for &mut Option<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = Value::<T>::DESCRIPTOR;
    const NEEDS_DROP: bool = needs_drop::<T>();

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&**self);
    }

    #[inline]
    fn is_leaf() -> bool {
        is_leaf::<T>()
    }

    #[inline]
    fn outside_bytes(&self) -> usize {
        (**self).outside_bytes()
    }

    #[inline]
    unsafe fn write(self, at: NonNull<u8>) {
        let value = self.as_ref().expect("a value goes into the heap once");
        // SAFETY: the caller's promise. The option then forgets the value that has moved out.
        unsafe {
            at.cast::<T>().as_ptr().copy_from_nonoverlapping(value, 1);
            ptr::write(self, None);
        }
    }
}

/// An empty weak map.
pub(crate) struct WeakTable<T>(pub(crate) T);

// SAFETY: invariant 2: `write` writes one `T`.
unsafe impl<T: WeakEntries> Contents for WeakTable<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::weak_table::<T>();
    const NEEDS_DROP: bool = true;

    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { at.cast().write(self.0) }
    }
}

/// Room for a `T` that [`Object::initialise`](super::Object::initialise) fills later.
pub(crate) struct RoomFor<T>(pub(crate) PhantomData<T>);

// SAFETY: invariant 2: the room is described as holding no value.
unsafe impl<T: 'static> Contents for RoomFor<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::uninitialised::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    unsafe fn write(self, _at: NonNull<u8>) {}
}

/// Stands for an object that is being loaded. Its alignment keeps it out of sized pages. It is a
/// leaf, so it is counted as soon as it is marked.
#[repr(align(16))]
pub(crate) struct Placeholder;

leaves!(Placeholder);

/// A `&str` or a `String`.
pub(crate) struct Text<S>(pub(crate) S);

// SAFETY: invariant 2: `write` writes `len` bytes of UTF-8. A `&str` and a `String` both give the
// same bytes each time.
unsafe impl<S: Deref<Target = str>> Contents for Text<S> {
    type Target = str;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::text();
    const NEEDS_DROP: bool = false;

    #[inline(always)]
    fn len(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn is_leaf() -> bool {
        true
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise; unused memory cannot overlap a `str`.
        unsafe { at.as_ptr().copy_from_nonoverlapping(self.0.as_ptr(), self.0.len()) }
    }
}

/// # Safety
///
/// The type is laid out as a `repr(C)` struct of a `Head` and a slice of `Item`s, and `at` keeps
/// the address and the length.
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

    #[inline(always)]
    fn is_leaf() -> bool {
        is_leaf::<Self::Head>() && is_leaf::<Self::Item>()
    }
}

// SAFETY: the trait's promise holds, since a head of no size adds nothing to a slice.
unsafe impl<T: Trace + 'static> Tailed for [T] {
    type Head = ();
    type Item = T;

    #[inline(always)]
    fn at(start: NonNull<u8>, len: usize) -> *mut Self {
        ptr::slice_from_raw_parts_mut(start.as_ptr().cast(), len)
    }
}

// SAFETY: the trait's promise holds, since `WithSlice` is a `repr(C)` struct of a head and a slice.
unsafe impl<H: Trace + 'static, T: Trace + 'static> Tailed for WithSlice<H, T> {
    type Head = H;
    type Item = T;

    #[inline(always)]
    fn at(start: NonNull<u8>, len: usize) -> *mut Self {
        <[T]>::at(start, len) as *mut Self
    }
}

/// A head, and items that have been gathered outside the heap.
pub(crate) struct Gathered<S: Tailed + ?Sized> {
    pub(crate) head: S::Head,
    pub(crate) items: Vec<S::Item>,
}

// SAFETY: invariant 2: `write` moves the head and `len` items to where `Tailed` says that they lie.
unsafe impl<S: Tailed + ?Sized> Contents for Gathered<S> {
    type Target = S;
    const DESCRIPTOR: &'static Descriptor = S::DESCRIPTOR;
    const NEEDS_DROP: bool = S::NEEDS_DROP;

    #[inline(always)]
    fn len(&self) -> usize {
        self.items.len()
    }

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.head);
        tracer.visit_all(self.items.as_slice());
    }

    #[inline(always)]
    fn is_leaf() -> bool {
        S::is_leaf()
    }

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        self.head.outside_bytes().saturating_add(self.items.as_slice().outside_bytes())
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        let Self { head, mut items } = self;
        // SAFETY: the caller's promise. The vector then forgets the items that have moved out.
        unsafe {
            at.cast().write(head);
            let first = at.add(S::ITEMS_OFFSET).cast::<S::Item>();
            first.as_ptr().copy_from_nonoverlapping(items.as_ptr(), items.len());
            items.set_len(0);
        }
    }
}
