//! A function with captures that the collector can see.

use core::fmt;
use core::hash::{Hash, Hasher};

use crate::error::{AccessError, AllocError, OrPanic};
use crate::handle::{AnyGc, Gc};
use crate::heap::GenericScope;
use crate::mode::{Exclusive, Local, Storable};
use crate::object::Value;
use crate::proof::Container;
use crate::trace::impls::{holds_handles_of, owns_only};
use crate::trace::{FewHandles, Mutability, Trace, Tracer};

/// A handle to a function and its captures, which takes an `&A` and returns an `R`.
///
/// Nothing can trace what a Rust closure captures, and a captured [`Root`](crate::Root) leaks any
/// cycle that goes through it. A callback's captures are an ordinary object instead, so a button
/// may hold a callback that holds the button.
///
/// It is `Copy`, and is compared and kept alive as a [`Gc`] is. Its type does not depend on what it
/// has captured. For a [`SendHeap`](crate::SendHeap), `M` is [`Sendable`](crate::mode::Sendable).
///
/// ```
/// use gc_core::{Callback, Heap, Trace};
///
/// #[derive(Trace)]
/// struct Button {
///     clicks: u32,
///     on_click: Option<Callback<u32>>,
/// }
///
/// let mut heap = Heap::new();
/// heap.scope(|s| {
///     let button = s.alloc(Button { clicks: 0, on_click: None });
///     let count = s.alloc_callback(button, |s, button, times| s[button].clicks += times);
///     s[button].on_click = Some(count);
///     s[button].on_click.unwrap().call(s, &2);
///     assert_eq!(s[button].clicks, 2);
/// });
/// heap.collect();
/// assert_eq!(heap.stats().live_objects, 0);
/// ```
pub struct Callback<A: ?Sized = (), R = (), M: Exclusive = Local> {
    closure: AnyGc,
    /// `Closure::call` for the type of the captures.
    call: fn(AnyGc, &mut GenericScope<'_, M>, &A) -> R,
}

struct Closure<C, A: ?Sized, R, M: Exclusive> {
    captures: C,
    code: fn(&mut GenericScope<'_, M>, C, &A) -> R,
}

impl<C, A, R, M> Closure<C, A, R, M>
where
    C: Trace + Clone + 'static,
    A: ?Sized + 'static,
    R: 'static,
    M: Exclusive + 'static,
{
    fn call(closure: AnyGc, s: &mut GenericScope<'_, M>, argument: &A) -> R {
        let Self { captures, code } = s.get(Gc::from_handle(closure.handle()));
        let (captures, code) = (captures.clone(), *code);
        code(s, captures, argument)
    }
}

// A function pointer may be in any heap.
impl<C, A: ?Sized, R, M: Exclusive> Container for Closure<C, A, R, M> {
    type Items = C;
}

impl<C: Trace, A: ?Sized, R, M: Exclusive> Trace for Closure<C, A, R, M> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.captures);
    }

    holds_handles_of!(Owned: C);
    owns_only!(C);

    #[inline]
    fn outside_bytes(&self) -> usize {
        self.captures.outside_bytes()
    }
}

/// # Making callbacks
impl<M: Exclusive + 'static> GenericScope<'_, M> {
    /// Makes a [`Callback`], which has an example, as [`alloc`](Self::alloc) does any object.
    ///
    /// Each call gives `code` a clone of `captures`, so put what must change, or is large, behind a
    /// handle. `code` is a plain function, so the compiler rejects a closure that captures anything
    /// by itself.
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    #[track_caller]
    pub fn alloc_callback<C: Storable<M> + Clone, A: ?Sized + 'static, R: 'static>(
        &mut self,
        captures: C,
        code: fn(&mut GenericScope<'_, M>, C, &A) -> R,
    ) -> Callback<A, R, M> {
        self.try_alloc_callback(captures, code).or_panic()
    }

    /// [`alloc_callback`](Self::alloc_callback), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc`](Self::try_alloc). The error holds the captures.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let add = s.try_alloc_callback(40, |_, first, rest: &[i32]| first + rest[0]).unwrap();
    ///     assert_eq!(add.call(s, &[2]), 42);
    /// });
    /// ```
    #[track_caller]
    pub fn try_alloc_callback<C: Storable<M> + Clone, A: ?Sized + 'static, R: 'static>(
        &mut self,
        captures: C,
        code: fn(&mut GenericScope<'_, M>, C, &A) -> R,
    ) -> Result<Callback<A, R, M>, AllocError<C>> {
        let permit = self.mode().permit::<C>().container();
        match self.context.try_alloc(Value(Closure { captures, code }), permit) {
            Ok(closure) => {
                Ok(Callback { closure: closure.erase(), call: Closure::<C, A, R, M>::call })
            }
            Err(error) => Err(error.map(|Value(closure)| closure.captures)),
        }
    }
}

impl<A: ?Sized, R, M: Exclusive> Callback<A, R, M> {
    /// Calls the function. See [`Callback`] for an example.
    ///
    /// It [keeps](GenericScope::keep) the callback, and so its captures, until the scope ends. The
    /// function may therefore remove its callback from whatever holds it.
    ///
    /// # Panics
    ///
    /// If the callback has been collected, or is another heap's.
    #[track_caller]
    pub fn call(self, s: &mut GenericScope<'_, M>, argument: &A) -> R {
        self.try_call(s, argument).or_panic()
    }

    /// [`call`](Self::call), without the panic.
    ///
    /// # Errors
    ///
    /// If the callback has been collected, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let lost = heap.scope(|s| s.alloc_callback(1, |_, one, (): &()| one));
    /// heap.collect();
    /// assert!(heap.scope(|s| lost.try_call(s, &())).is_err());
    /// ```
    #[track_caller]
    pub fn try_call(self, s: &mut GenericScope<'_, M>, argument: &A) -> Result<R, AccessError> {
        Ok((self.call)(s.try_keep(self.closure)?, s, argument))
    }

    /// The callback's object, for a root or a weak reference.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let nothing = s.alloc_callback((), |_, (), (): &()| ());
    ///     assert!(s.contains(nothing.erase()));
    /// });
    /// ```
    #[inline]
    #[must_use]
    pub fn erase(self) -> AnyGc {
        self.closure
    }
}

impl<A: ?Sized, R, M: Exclusive> Trace for Callback<A, R, M> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.closure.trace(tracer);
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    owns_only!();

    #[inline(always)]
    fn __list_handles(&self, few: &mut FewHandles) {
        few.add(self.closure.handle());
    }
}

impl<A: ?Sized, R, M: Exclusive> Clone for Callback<A, R, M> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<A: ?Sized, R, M: Exclusive> Copy for Callback<A, R, M> {}

impl<A: ?Sized, R, M: Exclusive> PartialEq for Callback<A, R, M> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.closure == other.closure
    }
}

impl<A: ?Sized, R, M: Exclusive> Eq for Callback<A, R, M> {}

impl<A: ?Sized, R, M: Exclusive> Hash for Callback<A, R, M> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.closure.hash(state);
    }
}

impl<A: ?Sized, R, M: Exclusive> fmt::Debug for Callback<A, R, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Callback({})", self.closure.handle())
    }
}
