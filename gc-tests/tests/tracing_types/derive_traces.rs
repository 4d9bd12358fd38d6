//! Which fields a derived `Trace` reports.

use std::cell::Cell;

use gc_core::{Gc, Trace, Tracer, Untraced};

use crate::support::{Handle, assert_keeps, assert_keeps_only, assert_write_is_seen, heaps};

#[test]
fn every_field_of_a_struct_is_traced() {
    #[derive(Trace)]
    struct Tuple(Handle, u8, Handle);
    #[derive(Trace)]
    struct Named<T, const N: usize> {
        first: Handle,
        nested: Tuple,
        generic: [T; N],
    }
    assert_keeps(|[first, b, c, d, e]| Named { first, nested: Tuple(b, 0, c), generic: [d, e] });
}

#[test]
fn every_kind_of_variant_is_traced() {
    #[derive(Trace)]
    #[repr(u8)]
    enum Value {
        Unit = 3,
        Tuple(Handle, Handle),
        Named { left: Handle, right: Handle },
    }
    assert_keeps(|[a, b, left, right]| {
        [Value::Unit, Value::Tuple(a, b), Value::Named { left, right }]
    });
}

#[test]
#[expect(dead_code, reason = "nothing reads a skipped field")]
fn a_skipped_field_leaves_the_others_traced() {
    #[derive(Trace)]
    enum Skips {
        First(#[trace(skip)] Handle, Handle, Handle),
        Middle(Handle, #[trace(skip)] Handle, Handle),
        Named {
            kept: Handle,
            #[trace(skip)]
            lost: Handle,
        },
        #[trace(skip)]
        Whole(Handle),
    }
    assert_keeps_only([false, true, true], |[a, b, c]| Skips::First(a, b, c));
    assert_keeps_only([true, false, true], |[a, b, c]| Skips::Middle(a, b, c));
    assert_keeps_only([true, false], |[kept, lost]| Skips::Named { kept, lost });
    assert_keeps_only([false], |[a]| Skips::Whole(a));
}

#[test]
fn a_handle_inside_untraced_keeps_nothing() {
    assert_keeps_only([true, false], |[a, b]| vec![(a, Untraced(b))]);
}

#[test]
fn an_inherent_method_does_not_replace_the_traits() {
    #[derive(Trace)]
    struct Ray(Handle);
    impl Ray {
        #[expect(dead_code, reason = "the derive must not call it")]
        fn trace(&self, _: &mut Tracer<'_>) {}
    }
    #[derive(Trace)]
    struct Scene(Ray);
    assert_keeps(|[a]| Scene(Ray(a)));
}

#[test]
fn a_packed_struct_is_traced_through_copies() {
    #[derive(Trace)]
    #[repr(C, packed)]
    struct Packed<T>(u8, Handle, T);
    assert_keeps(|[a, b]| Packed(0, a, Some(b)));
}

#[test]
fn an_unsized_last_field_is_traced() {
    #[derive(Trace)]
    struct Tail<T: ?Sized>(Handle, T);
    assert_keeps(|[a, b, c]| -> Box<Tail<[Handle]>> { Box::new(Tail(a, [b, c])) });
    assert_keeps(|[a, b]| -> Box<Tail<dyn Trace>> { Box::new(Tail(a, b)) });
}

#[test]
fn a_recursive_type_is_traced_to_any_depth() {
    #[derive(Trace)]
    enum Nest {
        List(Vec<Nest>),
        Leaf(Handle),
    }
    assert_keeps(|[a]| (0..20).fold(Nest::Leaf(a), |inner, _| Nest::List(vec![inner])));
}

#[test]
fn a_cell_in_a_derived_type_runs_the_barrier() {
    #[derive(Default, Trace)]
    struct Inner(Cell<Option<Handle>>);
    #[derive(Default, Trace)]
    struct Outer(u8, Inner);
    assert_write_is_seen(Outer::default, |outer, young| outer.1.0.set(Some(young)));
}

#[test]
fn a_derived_type_is_not_rescanned_by_every_young_collection() {
    #[derive(Trace)]
    struct Node(Option<Gc<Node>>, Vec<Box<str>>, Cell<Option<Handle>>);
    for mut heap in heaps() {
        let _root = heap.root(heap.alloc_unrooted(Node(None, vec!["a".into()], Cell::new(None))));
        heap.collect();
        assert_eq!((heap.stats().live_objects, heap.stats().always_remembered), (1, 0));
    }
}
