//! A pinned object is alive and keeps its address.

use gc_core::{AccessErrorKind, PinError};
use gc_tests::support::{
    Counter, Large, address, churn, heaps, live_after_collect, scaled, under_each_collection,
};

#[test]
fn a_pinned_object_keeps_its_address_and_what_it_points_at() {
    under_each_collection(|heap, collect| {
        let child = heap.alloc_unrooted('c');
        let parent = heap.alloc_root((7, child));
        let pinned = heap.pin(parent.gc());
        drop(parent);
        for _ in 0..3 {
            assert_eq!(address(heap, pinned.gc()), pinned.as_ptr().addr());
            churn(heap, scaled(5000));
            collect(heap);
            assert_eq!((heap[&pinned].0, heap[heap[&pinned].1]), (7, 'c'));
        }
        assert_eq!(pinned.as_mut_ptr().cast_const(), pinned.as_ptr());
        assert_eq!(live_after_collect(heap), 2);
    });
}

#[test]
fn an_object_stays_pinned_until_its_last_pin_goes_and_is_dropped_once() {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        let first = heap.pin(heap.alloc_unrooted(drops.on_drop()));
        let home = first.as_ptr().addr();
        let (second, clone) = (heap.pin(first.gc()), first.clone());
        for pinned in [first, second, clone] {
            collect(heap);
            assert_eq!((address(heap, pinned.gc()), drops.get()), (home, 0));
        }
        assert_eq!((live_after_collect(heap), drops.get()), (0, 1));
    });
}

#[test]
fn old_large_and_unsized_objects_can_be_pinned() {
    for mut heap in heaps() {
        let old = heap.alloc_root(1);
        heap.collect();
        let old = heap.pin(old.gc());
        let large = heap.alloc_unrooted(Large::new(2));
        let large_home = address(&heap, large);
        let large = heap.pin(large);
        let text = heap.pin(heap.alloc_str_unrooted("text"));
        let numbers = heap.pin(heap.alloc_slice_unrooted([1_u16, 2, 3]));
        assert_eq!(live_after_collect(&mut heap), 4);
        assert_eq!(old.as_ptr(), &raw const heap[&old]);
        assert_eq!([large.as_ptr().addr(), address(&heap, large.gc())], [large_home; 2]);
        assert_eq!((text.as_ptr(), &heap[&text]), (&raw const heap[&text], "text"));
        assert_eq!(numbers.as_ptr(), &raw const heap[&numbers]);
    }
}

#[test]
fn pinning_a_dead_handle_is_an_access_error() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted(1);
        heap.collect();
        let error = heap.try_pin(dead).unwrap_err();
        assert!(matches!(error, PinError::Access(e) if e.kind() == AccessErrorKind::Dead));
    }
}

#[test]
fn pinning_again_and_again_leaks_nothing() {
    for mut heap in gc_tests::support::limited_heaps(gc_tests::support::MIB) {
        for n in 0..scaled(50_000) {
            let object = heap.alloc_root([n; 8]);
            let pinned = heap.pin(object.gc());
            assert_eq!(heap[&pinned], [n; 8]);
        }
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}
