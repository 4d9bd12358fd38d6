//! The functions behind `unsize!` are user code, and are stored in one table for the whole process.

use gc_core::{__unsize, Gc, Trace, unsize};
use gc_tests::support::panic_message;

use crate::support::{on_each_heap, retyped};

trait Named {
    fn name(&self) -> String;
}

#[derive(Trace)]
struct Numbered<const N: usize>([usize; N]);

impl<const N: usize> Named for Numbered<N> {
    fn name(&self) -> String {
        format!("{:?}", self.0)
    }
}

#[test]
fn a_view_serves_only_the_type_that_it_was_filed_for() {
    on_each_heap(|heap| {
        let known = unsize!(heap.alloc_unrooted(Numbered([1; 64])) => dyn Named);
        let stranger = heap.alloc_unrooted(Numbered([2]));
        assert!(heap.contains(known) && !heap.contains(retyped::<dyn Named>(stranger)));
        assert!(!heap.contains(retyped::<dyn Named + Sync>(known)));
        // The type of the handle proves nothing about the object.
        assert!(!heap.contains(unsize!(retyped::<Numbered<64>>(stranger) => dyn Named)));
    });
}

#[test]
fn an_array_seen_as_a_slice_has_no_stored_length_to_misread() {
    on_each_heap(|heap| {
        heap.alloc_unrooted(usize::MAX);
        let array = unsize!(heap.alloc_unrooted([1_i16, 2, 3]) => [i16]);
        heap[array].reverse();
        assert_eq!(heap[array], [3, 2, 1]);
    });
}

#[test]
fn a_view_may_lead_outside_its_object_or_panic() {
    #[derive(Trace)]
    struct Indirect(Box<Numbered<2>>);

    on_each_heap(|heap| {
        let object = heap.alloc_unrooted(Indirect(Box::new(Numbered([4, 2]))));
        let viewed: Gc<dyn Named> =
            __unsize(object, |it| &*it.0, |_| panic!("no writing"), |_| unreachable!());
        heap.collect_with(&viewed);
        assert_eq!(panic_message(|| _ = heap.get_mut(viewed)), "no writing");
        assert_eq!(heap[viewed].name(), "[4, 2]");
    });
}
