//! Tracing that also says where in a value each handle is stored, for snapshots.
//!
//! It is a second walk, [`Trace::__trace_named`], so that marking pays nothing for it. That method
//! visits the same handles as `trace`, in the same order, and tells the sink of each field or item
//! that it enters. A hand-written `Trace` has only `trace`, so the name of its handles ends where
//! that value begins.

use ref_cast::RefCast;

use super::tracer::Anchor;
use super::{Mutability, Trace, Tracer};

/// One step from a value to something in it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Step {
    /// A field, as it is printed: `.left`, `.0` or `.Branch.left`.
    Field(&'static str),
    /// An item of a collection, in the order of iteration.
    Item(usize),
    /// A link to a part of a `GcVec`, which holds up to this many items.
    Part(usize),
}

/// A `T` whose `trace` is the named walk. The code that follows pointers and opens locks takes it
/// in the place of a `T`, and so serves both walks.
#[derive(Clone, Copy, RefCast)]
#[repr(transparent)]
pub(crate) struct Named<T: ?Sized>(T);

impl<T: ?Sized> Named<T> {
    pub(crate) fn of(value: &T) -> &Self {
        Self::ref_cast(value)
    }
}

impl<T: Trace + ?Sized> Trace for Named<T> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.0.__trace_named(tracer);
    }

    fn edge_mutability(&self) -> Mutability {
        self.0.edge_mutability()
    }

    fn outside_bytes(&self) -> usize {
        self.0.outside_bytes()
    }
}

impl Tracer<'_> {
    /// Runs `walk`, whose handles lie behind `step`. `walk` is told whether the sink wants to hear
    /// of further steps.
    pub(crate) fn behind(&mut self, step: Step, walk: impl FnOnce(&mut Self, bool)) {
        self.end_batch();
        let wants_more = self.sink.enter_step(step);
        walk(self, wants_more);
        self.end_batch();
        self.sink.leave_step();
    }

    /// The sink names a handle when it receives it, so no batch may span a step.
    #[inline]
    fn end_batch(&mut self) {
        if self.len > 0 {
            self.flush();
        }
    }

    /// Like `visit_field`, for the value that `step` leads to.
    pub(crate) fn visit_step<T: Trace + ?Sized>(&mut self, step: Step, value: &T) {
        if value.edge_mutability() != Mutability::NoHandles {
            self.behind(step, |tracer, wants_more| match wants_more {
                true => tracer.visit_field(Named::of(value)),
                false => tracer.visit_field(value),
            });
        }
    }

    /// Like `visit_items`, with a step for each item.
    pub(crate) fn visit_numbered<'i, O: ?Sized, T: Trace + 'i>(
        &mut self,
        owner: &O,
        items: impl Iterator<Item = &'i T>,
    ) {
        if !T::holds_handles() {
            return;
        }
        let (outer, lasts) = (self.anchor, self.anchor.holds(owner));
        self.count_elements(items.size_hint().0);
        self.descend(|tracer| {
            for (index, item) in items.enumerate() {
                tracer.anchor = if lasts { Anchor::of(item) } else { outer };
                tracer.visit_step(Step::Item(index), item);
            }
        });
        self.anchor = outer;
    }

    /// Visits a map's keys or its values, under `name`.
    pub(crate) fn visit_column<'i, T: Trace + 'i>(
        &mut self,
        name: &'static str,
        map: &impl Sized,
        items: impl Iterator<Item = &'i T>,
    ) {
        self.behind(Step::Field(name), |tracer, wants_more| match wants_more {
            true => tracer.visit_numbered(map, items),
            false => tracer.visit_items(map, items),
        });
    }
}
