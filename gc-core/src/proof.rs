//! Zero-sized values that prove who else may be using a heap, and what it may hold.
//!
//! A function that needs such a fact takes the proof as an argument, so the compiler checks every
//! call. A proof follows from another, or is assumed in `unsafe` code.
#![allow(unsafe_code)]

use core::marker::PhantomData;

use crate::mode::{Mode, Storable};

/// Says whether other threads may be using the heap. If none can be, the table is read and written
/// without atomic operations, which lets the optimiser merge and reorder them.
pub(crate) trait Threads: Copy + sealed::Proof {
    const MANY: bool;

    #[inline(always)]
    fn alone(self) -> Option<OneThread> {
        if Self::MANY { None } else { Some(OneThread(())) }
    }
}

/// Other threads may be running. Code that assumes this is correct for every heap.
#[derive(Clone, Copy)]
pub(crate) struct ManyThreads;

/// No other thread is using the heap.
#[derive(Clone, Copy)]
pub(crate) struct OneThread(());

/// The heap has the mode `M`.
pub(crate) struct InMode<M>(PhantomData<M>);

/// Every value in the heap is `Send`, so other threads may trace it (invariant 5).
#[cfg(not(target_os = "none"))]
#[derive(Clone, Copy)]
pub(crate) struct HoldsSend(());

/// The heap may hold a `T` (invariant 5). Every allocation takes a permit. The permit also carries
/// a proof about the heap's threads.
pub(crate) struct Permit<T: ?Sized, P> {
    pub(crate) threads: P,
    held: PhantomData<fn(&T)>,
}

/// A slice or one of this crate's types, which any heap may hold if it may hold the `Items`.
pub(crate) trait Container {
    type Items;
}

impl<T> Container for [T] {
    type Items = T;
}

/// The world is stopped during `'a`: no other thread is running, and the program has no reference
/// to an object except through a loan. Whatever moves or frees an object takes this (invariant 3).
#[derive(Clone, Copy)]
pub(crate) struct Stopped<'a>(PhantomData<&'a mut ()>);

impl OneThread {
    /// # Safety
    ///
    /// While the result is in use, no other thread uses the heap or the table that it is used with.
    #[inline(always)]
    pub(crate) unsafe fn assume() -> Self {
        Self(())
    }
}

impl<M: Mode> InMode<M> {
    /// # Safety
    ///
    /// The result is used only with a heap of mode `M`.
    #[inline(always)]
    pub(crate) unsafe fn assume() -> Self {
        Self(PhantomData)
    }

    #[inline(always)]
    pub(crate) fn permit<T: Storable<M>>(self) -> Permit<T, Self> {
        Permit { threads: self, held: PhantomData }
    }

    #[cfg(not(target_os = "none"))]
    #[inline(always)]
    pub(crate) fn holds_send(self) -> Option<HoldsSend> {
        M::CROSSES_THREADS.then_some(HoldsSend(()))
    }
}

impl<T: ?Sized, P: Threads> Permit<T, P> {
    /// # Safety
    ///
    /// A `T` is `Storable` in the mode of the heap that the result is used with.
    #[inline(always)]
    pub(crate) unsafe fn assume(threads: P) -> Self {
        Self { threads, held: PhantomData }
    }

    /// Any heap may hold a value that is `Send` and `Sync`.
    #[inline(always)]
    pub(crate) fn for_any_heap(threads: P) -> Self
    where
        T: Send + Sync,
    {
        Self { threads, held: PhantomData }
    }

    /// This permit for a slow path, which is compiled once for every mode.
    #[inline(always)]
    pub(crate) fn in_any_mode(self) -> Permit<T, ManyThreads> {
        Permit { threads: ManyThreads, held: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn items(self) -> Permit<T::Items, P>
    where
        T: Container,
    {
        Permit { threads: self.threads, held: PhantomData }
    }
}

impl<T, P: Threads> Permit<T, P> {
    #[inline(always)]
    pub(crate) fn container<C: Container<Items = T> + ?Sized>(self) -> Permit<C, P> {
        Permit { threads: self.threads, held: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn and<U>(self, _: Permit<U, P>) -> Permit<(T, U), P> {
        Permit { threads: self.threads, held: PhantomData }
    }
}

impl<T: ?Sized, P: Copy> Clone for Permit<T, P> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized, P: Copy> Copy for Permit<T, P> {}

impl Stopped<'_> {
    /// # Safety
    ///
    /// Every mutator of the heap is mutably borrowed for as long as the result lasts.
    #[inline(always)]
    pub(crate) unsafe fn assume() -> Self {
        Self(PhantomData)
    }

    #[inline(always)]
    pub(crate) fn one_thread(self) -> OneThread {
        OneThread(())
    }
}

impl<M> Clone for InMode<M> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for InMode<M> {}

impl Threads for ManyThreads {
    const MANY: bool = true;
}

impl Threads for OneThread {
    const MANY: bool = false;
}

impl<M: Mode> Threads for InMode<M> {
    const MANY: bool = M::SHARED;
}

mod sealed {
    /// Keeps the rest of the crate from making a proof of its own.
    pub trait Proof {}

    impl Proof for super::ManyThreads {}
    impl Proof for super::OneThread {}
    impl<M> Proof for super::InMode<M> {}
}
