//! The collections of `alloc`, and the two macros that describe any collection. A hasher is not
//! traced, so that every crate's works.

use alloc::collections::{BTreeMap, BTreeSet, BinaryHeap, LinkedList, VecDeque};
use alloc::vec::Vec;

/// `Trace` for a collection of `T`. `$items` iterates over references to the items, and `$slots` is
/// the capacity of the collection's buffer. A collection that stores its items in slices also gives
/// `$slices`.
macro_rules! sequence {
    (@visit $tracer:ident, $this:ident, $items:expr) => {
        $tracer.visit_items($this, $items)
    };
    (@visit $tracer:ident, $this:ident, $items:expr, $($slices:expr),+) => {{
        $($tracer.visit_slice($this, $slices);)+
    }};
    ([$($generics:tt)*] $ty:ty, |$this:ident| $items:expr, $slots:expr $(, $slices:expr)*) => {
        const _: () = {
            use $crate::trace::impls::{estimate, holds_handles_of, plain_shape};
            use $crate::trace::{Mutability, Trace, Tracer};

            impl<T: Trace, $($generics)*> Trace for $ty {
                #[inline]
                fn trace(&self, tracer: &mut Tracer<'_>) {
                    let $this = self;
                    sequence!(@visit tracer, $this, $items $(, $slices)*);
                }

                #[cfg(feature = "inspect")]
                fn __trace_named(&self, tracer: &mut Tracer<'_>) {
                    let $this = self;
                    tracer.visit_numbered($this, $items);
                }

                holds_handles_of!(Owned: T);

                #[inline]
                fn outside_bytes(&self) -> usize {
                    let $this = self;
                    estimate::buffer($slots, $items)
                }
            }

            plain_shape!([T, $($generics)*] $ty, if T);
        };
    };
}

/// `Trace` for a map from `K` to `V`, whose method `$slots` says how many entries it has room for.
macro_rules! map {
    ([$($generics:tt)*] $ty:ty, $slots:ident) => {
        const _: () = {
            use $crate::trace::impls::{estimate, holds_handles_of, plain_shape};
            use $crate::trace::{Mutability, Trace, Tracer};

            impl<K: Trace, V: Trace, $($generics)*> Trace for $ty {
                #[inline]
                fn trace(&self, tracer: &mut Tracer<'_>) {
                    tracer.visit_items(self, self.keys());
                    tracer.visit_items(self, self.values());
                }

                #[cfg(feature = "inspect")]
                fn __trace_named(&self, tracer: &mut Tracer<'_>) {
                    tracer.visit_column(".keys()", self, self.keys());
                    tracer.visit_column(".values()", self, self.values());
                }

                holds_handles_of!(Owned: K, V);

                #[inline]
                fn outside_bytes(&self) -> usize {
                    estimate::buffer(self.$slots(), self.keys())
                        .saturating_add(estimate::buffer(self.$slots(), self.values()))
                }
            }

            plain_shape!([K, V, $($generics)*] $ty, if K, V);
        };
    };
}

sequence!([] Vec<T>, |vec| vec.iter(), vec.capacity(), vec);
sequence!([] VecDeque<T>, |deque| deque.iter(), deque.capacity(), deque.as_slices().0, deque.as_slices().1);
sequence!([] LinkedList<T>, |list| list.iter(), list.len());
sequence!([] BinaryHeap<T>, |heap| heap.iter(), heap.capacity(), heap.as_slice());
sequence!([] BTreeSet<T>, |set| set.iter(), set.len());

sequence!([] alloc::vec::IntoIter<T>, |rest| rest.as_slice().iter(), rest.len());
map!([] BTreeMap<K, V>, len);
