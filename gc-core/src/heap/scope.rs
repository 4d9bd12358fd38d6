//! Scopes and roots: the ways to keep an object alive from outside the heap.

use core::convert::Infallible;
use core::fmt;
use core::marker::PhantomData;
use core::ops::{ControlFlow, Deref, DerefMut};

use ref_cast::{RefCastCustom, ref_cast_custom};

use super::GenericHeap;
use super::alloc::with_value;
use crate::blocked::BlockCause;
use crate::checks::Use;
use crate::context::{HasContext, TypedContext};
use crate::error::{AccessError, AllocError, OrPanic};
use crate::handle::Gc;
use crate::mode::{Exclusive, Local, Mode, Sendable, Storable};
use crate::object::is_large;
use crate::roots::Root;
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
/// Most code needs three methods. [`alloc`] makes an object, [`scope`] opens a nested scope so that
/// temporaries can die, and [`keep`] roots a handle that was read out of an object. A scope derefs
/// to its heap, so it also has `s[gc]` and every other method of [`GenericHeap`].
///
/// | Job | Methods |
/// | --- | --- |
/// | Allocate a value | [`alloc`], [`try_alloc`], [`alloc_cyclic`], [`try_alloc_cyclic`] |
/// | Allocate text | [`alloc_str`], [`try_alloc_str`], [`intern`], [`try_intern`] |
/// | Allocate a slice | [`alloc_slice`], [`try_alloc_slice`], [`alloc_with_slice`], [`try_alloc_with_slice`] |
/// | Allocate a vector | [`alloc_vec`], [`try_alloc_vec`] |
/// | Allocate a weak map | [`alloc_weak_map`], [`try_alloc_weak_map`], [`alloc_locked_weak_map`], [`try_alloc_locked_weak_map`] |
/// | Let temporaries die | [`scope`], [`try_scope`], [`repeat`], [`try_repeat_rooted`], [`try_repeat`] |
/// | Root a handle | [`keep`], [`try_keep`], [`keep_all`], [`try_keep_all`], [`upgrade`] |
/// | Read objects while allocating | [`lend`], [`try_lend`], [`build`], [`try_build`] |
#[cfg_attr(
    not(target_os = "none"),
    doc = "| Use a shared heap | [`blocking`](Self::blocking), [`try_update`](Self::try_update), [`verify`](Self::verify) |"
)]
#[cfg_attr(
    feature = "inspect",
    doc = "| Take a snapshot of a shared heap | [`snapshot`](Self::snapshot), [`snapshot_with`](Self::snapshot_with) |"
)]
#[cfg_attr(
    feature = "serde",
    doc = "| Load a graph | [`deserialize`](Self::deserialize), [`load`](Self::load) |"
)]
///
/// [`alloc`]: Self::alloc
/// [`alloc_cyclic`]: Self::alloc_cyclic
/// [`alloc_locked_weak_map`]: Self::alloc_locked_weak_map
/// [`alloc_slice`]: Self::alloc_slice
/// [`alloc_str`]: Self::alloc_str
/// [`alloc_vec`]: Self::alloc_vec
/// [`alloc_weak_map`]: Self::alloc_weak_map
/// [`alloc_with_slice`]: Self::alloc_with_slice
/// [`build`]: Self::build
/// [`intern`]: Self::intern
/// [`keep`]: Self::keep
/// [`keep_all`]: Self::keep_all
/// [`lend`]: Self::lend
/// [`repeat`]: Self::repeat
/// [`scope`]: Self::scope
/// [`try_alloc`]: Self::try_alloc
/// [`try_alloc_cyclic`]: Self::try_alloc_cyclic
/// [`try_alloc_locked_weak_map`]: Self::try_alloc_locked_weak_map
/// [`try_alloc_slice`]: Self::try_alloc_slice
/// [`try_alloc_str`]: Self::try_alloc_str
/// [`try_alloc_vec`]: Self::try_alloc_vec
/// [`try_alloc_weak_map`]: Self::try_alloc_weak_map
/// [`try_alloc_with_slice`]: Self::try_alloc_with_slice
/// [`try_build`]: Self::try_build
/// [`try_intern`]: Self::try_intern
/// [`try_keep`]: Self::try_keep
/// [`try_keep_all`]: Self::try_keep_all
/// [`try_lend`]: Self::try_lend
/// [`try_repeat`]: Self::try_repeat
/// [`try_repeat_rooted`]: Self::try_repeat_rooted
/// [`try_scope`]: Self::try_scope
/// [`upgrade`]: Self::upgrade
#[derive(RefCastCustom)]
#[repr(transparent)]
pub struct GenericScope<'a, M: Mode> {
    heap: GenericHeap<M>,
    /// Invariant, so that no two scopes have one type and `mem::swap` cannot exchange them.
    brand: PhantomData<fn(&'a ()) -> &'a ()>,
}

impl<M: Mode> GenericScope<'_, M> {
    #[ref_cast_custom]
    #[inline(always)]
    pub(super) fn of(heap: &mut GenericHeap<M>) -> &mut Self;
}

impl<M: Mode> HasContext for GenericScope<'_, M> {
    type Mode = M;

    #[inline(always)]
    fn context(&mut self) -> &mut TypedContext<M> {
        &mut self.heap.context
    }
}

/// Drops the roots of one scope, even if it unwinds.
///
/// A debug build inlines none of this type's methods, so their locals are not on the stack of a
/// recursive caller.
struct Frame<'h, 'a, M: Mode> {
    scope: &'h mut GenericScope<'a, M>,
    /// The length of the root stack when the scope began.
    kept: usize,
}

impl<'h, M: Mode> Frame<'h, '_, M> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn open(heap: &'h mut GenericHeap<M>) -> Self {
        Self { kept: heap.context.mutator.roots.len(), scope: GenericScope::of(heap) }
    }

    /// Drops the scope's roots, except for the handles in `state`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn restart<S: Trace>(&mut self, state: S) -> S {
        self.scope.heap.context.close_scope(self.kept, state)
    }

    /// Ends the scope, and leaves the handles in an `Ok` result rooted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn close_keeping_ok<R: Trace, E>(self, result: Result<R, E>) -> Result<R, E> {
        Ok(self.close_keeping(result?))
    }

    /// Like `close_keeping_ok`, for the last round of a loop.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn close_after<R: Trace, S, E>(self, last: Result<ControlFlow<R, S>, E>) -> Result<R, E> {
        let ControlFlow::Break(result) = last? else { unreachable!("the loop goes on") };
        Ok(self.close_keeping(result))
    }

    /// Ends the scope, and leaves the handles in `result` rooted.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn close_keeping<R: Trace>(self, result: R) -> R {
        let result = self.scope.heap.context.close_scope(self.kept, result);
        core::mem::forget(self);
        result
    }
}

impl<M: Mode> Drop for Frame<'_, '_, M> {
    #[inline(always)]
    fn drop(&mut self) {
        self.scope.heap.context.mutator.roots.truncate(self.kept);
    }
}

/// # Opening a scope
impl<M: Exclusive> GenericHeap<M> {
    /// Runs `body` in a scope. A handle that it returns is no longer rooted: return a [`Root`] to
    /// keep an object. See [`Heap`](crate::Heap) for an example.
    #[inline]
    pub fn scope<R>(&mut self, body: impl FnOnce(&mut GenericScope<'_, M>) -> R) -> R {
        let frame = Frame::open(self);
        body(frame.scope)
    }
}

/// # Keeping objects alive with roots
impl<M: Mode> GenericHeap<M> {
    /// Keeps an object alive until the result is dropped. See [`Root`] for an example.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if the object is already dead.
    #[track_caller]
    pub fn root<T: ?Sized>(&self, gc: Gc<T>) -> Root<T> {
        if !self.context.mutator.knows_is_live(gc.handle(), self.mode()) {
            return self.root_slowly(gc);
        }
        Root::new(self.context.add_root(gc.handle()))
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn root_slowly<T: ?Sized>(&self, gc: Gc<T>) -> Root<T> {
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
    #[track_caller]
    pub fn try_root<T: ?Sized>(&self, gc: Gc<T>) -> Result<Root<T>, AccessError> {
        self.check_live(gc, Use::Root)?;
        Ok(Root::new(self.context.add_root(gc.handle())))
    }

    /// Moves `value` into the heap, and keeps it alive until the result is dropped. It may collect,
    /// as [`alloc`](GenericScope::alloc) does.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](GenericScope::alloc).
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let globals = heap.alloc_root(vec![1]);
    /// heap.collect();
    /// assert_eq!(heap[&globals], [1]);
    /// ```
    #[track_caller]
    pub fn alloc_root<T: Storable<M>>(&mut self, value: T) -> Root<T> {
        let frame = Frame::open(self);
        let gc = frame.scope.alloc(value);
        frame.scope.root(gc)
    }

    /// [`alloc_root`](Self::alloc_root), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no room even after a full collection. The error holds `value`.
    ///
    /// # Examples
    ///
    /// ```
    /// assert!(gc_core::Heap::new().try_alloc_root('x').is_ok());
    /// ```
    #[track_caller]
    pub fn try_alloc_root<T: Storable<M>>(&mut self, value: T) -> Result<Root<T>, AllocError<T>> {
        let frame = Frame::open(self);
        if const { is_large::<T>() } {
            let mut held = Some(value);
            let permit = frame.scope.mode().permit();
            let made = frame.scope.context.try_alloc(&mut held, permit);
            match made.map_err(|error| error.failure()) {
                Ok(gc) => Ok(frame.scope.root(gc)),
                Err(failure) => with_value(Err(failure), &mut held),
            }
        } else {
            let gc = frame.scope.try_alloc(value)?;
            Ok(frame.scope.root(gc))
        }
    }

    #[inline]
    #[track_caller]
    pub(super) fn check_live<T: ?Sized>(&self, gc: Gc<T>, usage: Use) -> Result<(), AccessError> {
        if self.context.mutator.knows_is_live(gc.handle(), self.mode()) {
            return Ok(());
        }
        self.context
            .ask_to(usage, gc.handle())
            .map(drop)
            .map_err(|cause| AccessError::new(gc, cause))
    }
}

/// # Nesting scopes and rooting handles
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
        let result = body(frame.scope);
        frame.close_keeping(result)
    }

    /// [`scope`](Self::scope), for a body that can fail with an error that is not `Trace`.
    ///
    /// <div class="warning">
    ///
    /// Handles in the error are not rooted, so the next allocation may free their objects. If the
    /// error can hold a handle, derive `Trace` for it and use [`scope`](Self::scope), which roots
    /// both sides of a `Result`.
    ///
    /// </div>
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
        let result = body(frame.scope);
        frame.close_keeping_ok(result)
    }

    /// Runs `body` while nothing can be collected, and then roots the handles in its result until
    /// the scope ends. After that it may collect, as [`alloc`](Self::alloc) does.
    ///
    /// `body` gets a `&Heap`, so its references to objects last across the
    /// [`_unrooted`](GenericHeap::alloc_unrooted) calls. That lets it make an object straight from
    /// the contents of others. Any object that it makes and its result does not reach is garbage.
    ///
    /// # Panics
    ///
    /// As for [`keep_all`](Self::keep_all). An `_unrooted` call in `body` panics at the heap's
    /// limit: use its `try_` twin in [`try_build`](Self::try_build).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let (front, back) = (s.alloc_slice([1, 2]), s.alloc_slice([3]));
    ///     let joined = s.build(|heap| heap.alloc_slice_unrooted(heap[front].iter().chain(&heap[back]).copied()));
    ///     s.collect();
    ///     assert_eq!(s[joined], [1, 2, 3]);
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn build<R: Trace>(&mut self, body: impl FnOnce(&GenericHeap<M>) -> R) -> R {
        let Ok(result) = self.try_build(|heap| Ok::<_, Infallible>(body(heap)));
        result
    }

    /// [`build`](Self::build), for a body that can fail with an error that is not `Trace`. After an
    /// error it roots nothing and does not collect, so the handles in the error can still be kept.
    ///
    /// # Errors
    ///
    /// Whatever `body` gives. If that is an [`AllocError`], call
    /// [`safepoint`](GenericHeap::safepoint) before trying again.
    ///
    /// # Panics
    ///
    /// As for [`keep_all`](Self::keep_all).
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().max_heap_bytes(1 << 20))?.scope(|s| {
    ///     let name = s.alloc_str("lambda");
    ///     assert!(s.try_build(|heap| heap.try_alloc_str_unrooted(&heap[name][1..])).is_ok());
    ///     assert!(s.try_build(|heap| heap.try_alloc_slice_unrooted(0..1 << 20)).is_err());
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_build<R: Trace, E>(
        &mut self,
        body: impl FnOnce(&GenericHeap<M>) -> Result<R, E>,
    ) -> Result<R, E> {
        let result = body(self)?;
        self.keep_all(&result);
        self.safepoint(&());
        Ok(result)
    }

    /// Runs `step` on `state`, and again on each state that it gives, until it breaks. It is the
    /// loop for tail calls, and allocates nothing itself.
    ///
    /// Each round is a nested scope that starts with the handles in its state rooted. The handles
    /// in the result are rooted in this scope.
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// gc_core::Heap::new().scope(|s| {
    ///     let start = s.alloc(27_u64);
    ///     let end = s.repeat(start, |s, n| match s[n] {
    ///         1 => Break(n),
    ///         odd if odd % 2 == 1 => Continue(s.alloc(3 * odd + 1)),
    ///         even => Continue(s.alloc(even / 2)),
    ///     });
    ///     s.collect();
    ///     assert_eq!((s[end], s.stats().live_objects), (1, 2));
    /// });
    /// ```
    #[inline]
    pub fn repeat<S: Trace, R: Trace>(
        &mut self,
        state: S,
        mut step: impl FnMut(&mut Self, S) -> ControlFlow<R, S>,
    ) -> R {
        let Ok(result) = self.try_repeat(state, |s, state| Ok::<_, Infallible>(step(s, state)));
        result
    }

    /// [`repeat`](Self::repeat), for a step that can fail. The handles in the error are rooted in
    /// this scope, just as those in a result are. So it suits an interpreter whose errors carry a
    /// thrown value.
    ///
    /// # Errors
    ///
    /// The first that `step` gives.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// gc_core::Heap::new().scope(|s| {
    ///     let thrown = s.try_repeat_rooted(1_u8, |s, n| match n.checked_mul(2) {
    ///         Some(0) => Ok(Break(())),
    ///         Some(double) => Ok(Continue(double)),
    ///         None => Err(s.alloc_str("overflow")),
    ///     });
    ///     s.collect();
    ///     assert_eq!(&s[thrown.unwrap_err()], "overflow");
    /// });
    /// ```
    #[inline]
    pub fn try_repeat_rooted<S: Trace, R: Trace, E: Trace>(
        &mut self,
        state: S,
        mut step: impl FnMut(&mut Self, S) -> Result<ControlFlow<R, S>, E>,
    ) -> Result<R, E> {
        self.repeat(state, |s, state| match step(s, state) {
            Ok(flow) => flow.map_break(Ok),
            Err(error) => ControlFlow::Break(Err(error)),
        })
    }

    /// [`repeat`](Self::repeat), for a step that can fail with an error that is not `Trace`.
    ///
    /// <div class="warning">
    ///
    /// Handles in the error are not rooted, so the next allocation may free their objects. If the
    /// error can hold a handle, as a thrown value does, use
    /// [`try_repeat_rooted`](Self::try_repeat_rooted).
    ///
    /// </div>
    ///
    /// # Errors
    ///
    /// The first that `step` gives.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::ops::ControlFlow::{Break, Continue};
    ///
    /// gc_core::Heap::new().scope(|s| {
    ///     let overflow = s.try_repeat(1_u64, |_, n| match u8::try_from(n)? {
    ///         0 => Ok::<_, std::num::TryFromIntError>(Break(())),
    ///         _ => Ok(Continue(2 * n)),
    ///     });
    ///     assert!(overflow.is_err());
    /// });
    /// ```
    #[inline]
    pub fn try_repeat<S: Trace, R: Trace, E>(
        &mut self,
        mut state: S,
        mut step: impl FnMut(&mut Self, S) -> Result<ControlFlow<R, S>, E>,
    ) -> Result<R, E> {
        let mut frame = Frame::open(&mut self.heap);
        loop {
            state = frame.restart(state);
            let outcome = step(frame.scope, state);
            let Ok(ControlFlow::Continue(next)) = outcome else {
                return frame.close_after(outcome);
            };
            state = next;
        }
    }

    /// Roots every handle in `value` until the scope ends, as returning it from a nested scope
    /// would. A handle whose object is already dead is passed over.
    ///
    /// # Panics
    ///
    /// If some handles could not be read, as when a `RefCell` in `value` is mutably borrowed.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let stack = s.alloc(Vec::new());
    ///     s.with_mut(stack, |stack, heap| stack.extend([1, 2].map(|n| heap.alloc_unrooted(n))));
    ///     let arguments = s[stack].split_off(0);
    ///     s.keep_all(&arguments);
    ///     s.collect();
    ///     assert_eq!(s[arguments[0]] + s[arguments[1]], 3);
    /// });
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn keep_all<T: Trace + ?Sized>(&self, value: &T) {
        if let Some(cause) = self.context.root_value(value) {
            fail_to_root(cause);
        }
    }

    /// [`keep_all`](Self::keep_all), without the panic.
    ///
    /// # Errors
    ///
    /// If some handles could not be read. The others are rooted.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let cell = std::cell::RefCell::new(s.alloc(1));
    ///     let _guard = cell.borrow_mut();
    ///     assert_eq!(s.try_keep_all(&cell), Err(gc_core::BlockCause::HeldCell));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_keep_all<T: Trace + ?Sized>(&self, value: &T) -> Result<(), BlockCause> {
        self.context.root_value(value).map_or(Ok(()), Err)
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
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn keep<T: ?Sized>(&self, gc: Gc<T>) -> Gc<T> {
        let mutator = &self.context.mutator;
        if mutator.knows_is_live(gc.handle(), self.mode())
            && mutator.roots.push_if_below_limit(gc.handle())
        {
            return gc;
        }
        self.keep_slowly(gc)
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn keep_slowly<T: ?Sized>(&self, gc: Gc<T>) -> Gc<T> {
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
    #[track_caller]
    pub fn try_keep<T: ?Sized>(&self, gc: Gc<T>) -> Result<Gc<T>, AccessError> {
        self.check_live(gc, Use::Keep)?;
        self.context.keep(gc.handle());
        Ok(gc)
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn fail_to_root(cause: BlockCause) -> ! {
    panic!("cannot root every handle: {cause}")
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
