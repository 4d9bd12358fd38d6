//! How a value tells the collector which handles it holds.
//!
//! Everything that a [`Trace`] says is a hint about liveness. None of it bears on memory safety.

#[cfg(target_has_atomic = "64")]
mod atomic_gc;
mod few;
mod follow;
pub(crate) mod impls;
#[cfg(feature = "inspect")]
mod named;
mod seen;
mod sink;
mod tracer;
mod wrappers;

#[cfg(target_has_atomic = "64")]
pub use atomic_gc::AtomicGc;
pub use few::FewHandles;
pub(crate) use follow::LONG_SLICE;
pub(crate) use impls::estimate;
pub use impls::opaque::HandleFree;
#[cfg(feature = "inspect")]
pub(crate) use named::{Named, Step};
pub(crate) use seen::{AcrossIncrements, Seen, SharedTargets};
pub(crate) use sink::{Entries, KeyStatus, LongSlice, Sink, Verdict};
pub(crate) use tracer::Report;
pub use tracer::Tracer;
pub use wrappers::{OutsideBytes, Untraced};

/// A value that can report the [`Gc`](crate::Gc) handles inside it.
///
/// Derive it. The trait is safe: an impl that leaves a handle out lets that object die early, and
/// the next access to it is an [`AccessError`](crate::AccessError).
///
/// Besides the types listed below, it is implemented for function pointers: those that take up to
/// twelve values, up to three arguments of which some are references, or a `&mut` scope and up to
/// three more.
///
/// A hand-written impl needs only [`trace`](Self::trace). The other methods make it faster.
///
/// ```
/// use gc_core::{Gc, Mutability, Trace, Tracer};
///
/// struct Pair {
///     left: Gc<u32>,
///     right: Option<Gc<u32>>,
/// }
///
/// impl Trace for Pair {
///     fn trace(&self, tracer: &mut Tracer<'_>) {
///         tracer.visit(&self.left);
///         tracer.visit(&self.right);
///     }
///
///     // Every field goes through `visit`, so the fields answer for themselves.
///     fn edge_mutability(&self) -> Mutability {
///         Mutability::Owned
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `Trace`",
    label = "the collector cannot look inside this",
    note = "if the type is yours, add `#[derive(Trace)]` to it",
    note = "if it holds no `Gc`, mark the field `#[trace(skip)]` or wrap the value in `Untraced`",
    note = "both hide its memory: if it owns any, write `#[trace(skip, outside_bytes = path)]`",
    note = "a `Root` or `Pinned` inside an object would leak cycles: store its `Gc` instead"
)]
pub trait Trace {
    /// Passes each field that may hold a handle to [`Tracer::visit`]. It may pass temporaries too,
    /// but should not change the value.
    ///
    /// Pass `visit` a lock itself, not the lock's content. An impl that does take a lock, here or
    /// in [`outside_bytes`](Self::outside_bytes), may find it held by the program or by another
    /// marking thread. It should then call [`Tracer::report_locked`], and not wait.
    fn trace(&self, tracer: &mut Tracer<'_>);

    /// How the set of things that `trace` visits can change without `&mut self`.
    ///
    /// The default is right for every type, and has the object rescanned by each young collection.
    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Outside
    }

    /// Whether any value of this type can hold a handle. If not, the tracer skips collections of
    /// the type, and does not open a `RefCell` or lock around it.
    #[inline]
    #[must_use]
    fn holds_handles() -> bool
    where
        Self: Sized,
    {
        true
    }

    /// A cheap estimate of the memory that this value owns outside the heap, such as a `Vec`'s
    /// buffer. It brings the next collection forward, and counts toward
    /// [`max_total_bytes`](crate::Config::max_total_bytes).
    ///
    /// The heap calls this when it allocates or traces an object, and sometimes in between, to see
    /// how the object has grown. `docs/outside-memory.md` in the repository has the rules.
    #[inline]
    fn outside_bytes(&self) -> usize {
        0
    }

    /// Whether `outside_bytes` can be more than zero for any value of this type. Only the derive
    /// and this crate implement it. It asks only the parts that a value holds inline, so it ends on
    /// a recursive type.
    #[doc(hidden)]
    #[inline(always)]
    #[must_use]
    fn __may_own() -> bool
    where
        Self: Sized,
    {
        true
    }

    /// Lists the same handles as `trace`, or gives up. Only the derive and this crate implement it.
    #[doc(hidden)]
    #[inline(always)]
    fn __list_handles(&self, few: &mut FewHandles) {
        if self.edge_mutability() != Mutability::NoHandles {
            few.give_up();
        }
    }

    /// Visits the same handles as `trace`, and names the fields and items on the way to each. Only
    /// the derive and this crate implement it.
    #[cfg(feature = "inspect")]
    #[doc(hidden)]
    #[inline]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        self.trace(tracer);
    }
}

/// How a value's own edges can change. See [`Trace::edge_mutability`].
///
/// The answer covers only what the value does itself: a field passed to [`Tracer::visit`] gives its
/// own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Mutability {
    /// The value holds no handle, and cannot gain one without `&mut`. It is not traced.
    NoHandles,
    /// The edges change only through `&mut`, as in derived types and plain containers.
    Owned,
    /// The edges can change through `&self`, as in a `RefCell` or a lock. Reading the object runs
    /// the write barrier.
    Cell,
    /// The edges can change without any access to the object, as in a `RefCell` behind an `Rc`. The
    /// object is rescanned by every young collection, and counted in [`Stats`](crate::Stats).
    Outside,
}
