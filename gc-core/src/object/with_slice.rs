//! An object with a head before its items.

use crate::proof::Container;
#[cfg(feature = "inspect")]
use crate::trace::Step;
use crate::trace::impls::holds_handles_of;
use crate::trace::{Mutability, Trace, Tracer};

/// One object with a head and any number of items: a frame, a closure or an instance that needs no
/// buffer.
///
/// It has no size of its own, so only [`alloc_with_slice`](crate::GenericScope::alloc_with_slice)
/// makes one. Both fields can be changed, but not the number of items.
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
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C)]
pub struct WithSlice<H, T> {
    /// What comes before the items.
    pub head: H,
    /// The items.
    pub items: [T],
}

impl<H: Trace, T: Trace> Trace for WithSlice<H, T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_field(&self.head);
        tracer.visit_field(&self.items);
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_step(Step::Field(".head"), &self.head);
        tracer.visit_step(Step::Field(".items"), &self.items);
    }

    holds_handles_of!(unsized Owned: H, T);

    #[inline]
    fn outside_bytes(&self) -> usize {
        self.head.outside_bytes().saturating_add(self.items.outside_bytes())
    }
}

impl<H, T> Container for WithSlice<H, T> {
    type Items = (H, T);
}
