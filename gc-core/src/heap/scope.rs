//! Scopes and roots: the ways to keep an object alive from outside the heap.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr;

use super::GenericHeap;
use crate::error::{AccessError, OrPanic};
use crate::handle::Gc;
use crate::mode::{Exclusive, Local, Mode, Sendable};
use crate::roots::{Root, RootKind};
use crate::runtime::Runtime;
use crate::trace::Trace;

/// A scope of a [`Heap`](crate::Heap). Its methods are on [`GenericScope`].
///
/// ```
/// use gc_core::{Gc, Heap, Scope};
///
/// fn boxed_twice(s: &mut Scope<'_>, number: u32) -> Gc<Gc<u32>> {
///     let inner = s.alloc(number);
///     s.alloc(inner)
/// }
///
/// Heap::new().scope(|s| {
///     let outer = boxed_twice(s, 7);
///     assert_eq!(s[s[outer]], 7);
/// });
/// ```
pub type Scope<'a> = GenericScope<'a, Local>;

/// A scope of a [`SendHeap`](crate::SendHeap). Its methods are on [`GenericScope`].
///
/// ```
/// use gc_core::{SendHeap, SendScope};
///
/// let mut heap = SendHeap::new();
/// let seven = heap.scope(|s: &mut SendScope<'_>| s.alloc(7));
/// assert_eq!(heap[seven], 7);
/// ```
pub type SendScope<'a> = GenericScope<'a, Sendable>;

/// A heap in which everything that is allocated stays alive until the scope ends.
/// See [`Scope`] for an example.
///
/// It derefs to its heap, so it has every method of [`GenericHeap`] too.
#[repr(transparent)]
pub struct GenericScope<'a, M: Mode> {
    heap: GenericHeap<M>,
    /// Invariant, so that no two scopes have one type and `mem::swap` cannot exchange them.
    brand: PhantomData<fn(&'a ()) -> &'a ()>,
}

impl<M: Mode> GenericScope<'_, M> {
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn of(heap: &mut GenericHeap<M>) -> &mut Self {
        // SAFETY: the scope is a transparent wrapper, and adds no invariant.
        unsafe { &mut *ptr::from_mut(heap).cast() }
    }
}

/// Drops the roots of one scope, even if it unwinds.
struct Frame<'h, M: Mode> {
    heap: &'h mut GenericHeap<M>,
    /// The roots below this stay.
    kept: usize,
}

impl<'h, M: Mode> Frame<'h, M> {
    #[inline(always)]
    fn open(heap: &'h mut GenericHeap<M>) -> Self {
        Self { kept: heap.context.mutator.roots.len(), heap }
    }

    /// Ends the scope, and leaves the handles in `result` rooted.
    #[inline(always)]
    fn close_keeping(self, result: &impl Trace) {
        self.heap.context.close_scope(self.kept, result);
        std::mem::forget(self);
    }
}

impl<M: Mode> Drop for Frame<'_, M> {
    #[inline(always)]
    fn drop(&mut self) {
        self.heap.context.mutator.roots.truncate(self.kept);
    }
}

impl<M: Exclusive> GenericHeap<M> {
    /// Runs `body` in a scope. A handle that it returns is no longer rooted: return a [`Root`] to keep
    /// an object. See [`Heap`](crate::Heap) for an example.
    #[inline]
    pub fn scope<R>(&mut self, body: impl FnOnce(&mut GenericScope<'_, M>) -> R) -> R {
        let frame = Frame::open(self);
        body(GenericScope::of(frame.heap))
    }
}

impl<M: Mode> GenericHeap<M> {
    /// Keeps an object alive until the result is dropped. See [`Root`] for an example.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if the object is already dead.
    #[track_caller]
    pub fn root<T: ?Sized>(&self, gc: Gc<T>) -> Root<T> {
        self.try_root(gc).or_panic()
    }

    /// [`root`](Self::root), without the panic.
    ///
    /// # Errors
    ///
    /// If the object is dead, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (kept, lost) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// let root = heap.try_root(kept)?;
    /// heap.collect();
    /// assert_eq!(root.gc(), kept);
    /// assert!(heap.try_root(lost).is_err());
    /// # Ok::<(), gc_core::AccessError>(())
    /// ```
    #[cfg_attr(feature = "inspect", track_caller)]
    pub fn try_root<T: ?Sized>(&self, gc: Gc<T>) -> Result<Root<T>, AccessError> {
        self.check_live(gc)?;
        let add = |runtime: &mut Runtime| runtime.collector.roots.add(gc.handle(), RootKind::Root);
        Ok(Root::new(self.context.with(add)))
    }

    #[inline]
    pub(super) fn check_live<T: ?Sized>(&self, gc: Gc<T>) -> Result<(), AccessError> {
        self.context.live_object(gc.handle()).map(drop).map_err(|cause| AccessError::new(gc, cause))
    }
}

impl<M: Mode> GenericScope<'_, M> {
    /// Runs `body` in a nested scope. Its roots end with it, except that the handles in its result
    /// are rooted in this one.
    ///
    /// So a loop can allocate for ever:
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let total = s.alloc(0);
    ///     for n in 1..=100 {
    ///         s.scope(|s| {
    ///             let temporary = s.alloc(n);
    ///             s[total] += s[temporary];
    ///         });
    ///     }
    ///     s.collect();
    ///     assert_eq!((s[total], s.stats().live_objects), (5050, 1));
    /// });
    /// ```
    #[inline]
    pub fn scope<R: Trace>(&mut self, body: impl FnOnce(&mut Self) -> R) -> R {
        let frame = Frame::open(&mut self.heap);
        let result = body(Self::of(frame.heap));
        frame.close_keeping(&result);
        result
    }

    /// [`scope`](Self::scope), for a body that can fail with an error that is not `Trace`. Handles in
    /// the error are not rooted.
    ///
    /// # Errors
    ///
    /// Whatever `body` gives.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let number = s.try_scope(|s| "42".parse::<u32>().map(|n| s.alloc(n)));
    ///     s.collect();
    ///     assert_eq!(s[number.unwrap()], 42);
    /// });
    /// ```
    #[inline]
    pub fn try_scope<R: Trace, E>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<R, E>,
    ) -> Result<R, E> {
        let frame = Frame::open(&mut self.heap);
        let result = body(Self::of(frame.heap))?;
        frame.close_keeping(&result);
        Ok(result)
    }

    /// Roots a handle that was read out of an object, until the scope ends.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if the object is already dead.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let stack = s.scope(|s| {
    ///         let item = s.alloc('a');
    ///         s.alloc(vec![item])
    ///     });
    ///     let popped = s[stack].pop().unwrap();
    ///     s.keep(popped);
    ///     s.collect();
    ///     assert_eq!(s[popped], 'a');
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn keep<T: ?Sized>(&self, gc: Gc<T>) -> Gc<T> {
        self.try_keep(gc).or_panic()
    }

    /// [`keep`](Self::keep), without the panic.
    ///
    /// # Errors
    ///
    /// If the object is dead, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let (kept, lost) = (s.alloc_unrooted(1), s.alloc_unrooted(2));
    ///     assert_eq!(s.try_keep(kept), Ok(kept));
    ///     s.collect();
    ///     assert!(s.contains(kept) && s.try_keep(lost).is_err());
    /// });
    /// ```
    #[inline]
    pub fn try_keep<T: ?Sized>(&self, gc: Gc<T>) -> Result<Gc<T>, AccessError> {
        self.check_live(gc)?;
        self.context.mutator.roots.push(gc.handle());
        Ok(gc)
    }
}

impl<M: Mode> Deref for GenericScope<'_, M> {
    type Target = GenericHeap<M>;

    #[inline(always)]
    fn deref(&self) -> &GenericHeap<M> {
        &self.heap
    }
}

impl<M: Mode> DerefMut for GenericScope<'_, M> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut GenericHeap<M> {
        &mut self.heap
    }
}

impl<M: Mode> fmt::Debug for GenericScope<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope")
            .field("roots", &self.context.mutator.roots.len())
            .field("heap", &self.heap)
            .finish()
    }
}
