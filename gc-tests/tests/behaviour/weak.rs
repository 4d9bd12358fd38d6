//! Weak references.

use std::collections::HashSet;

use gc_tests::support::{heaps, live_after_collect, scaled, under_each_collection};

#[test]
fn a_weak_reference_upgrades_while_its_object_lives_and_does_not_keep_it() {
    under_each_collection(|heap, collect| {
        let target = heap.alloc_root(1);
        let outside = heap.downgrade(target.gc());
        let inside = heap.alloc_root(outside.clone());
        for _ in 0..3 {
            collect(heap);
            assert_eq!(heap.upgrade(&outside), Some(target.gc()));
            assert_eq!(heap.upgrade(&heap[&inside]), Some(target.gc()));
        }
        drop(target);
        assert_eq!(live_after_collect(heap), 1);
        assert_eq!((heap.upgrade(&outside), heap.upgrade(&heap[&inside])), (None, None));
    });
}

#[test]
fn a_young_collection_clears_references_to_young_garbage_and_not_to_live_old_objects() {
    for mut heap in heaps() {
        let old = heap.alloc_unrooted(1);
        let _parent = heap.alloc_root(old);
        heap.collect();
        let (to_old, to_young) = (heap.downgrade(old), heap.downgrade(heap.alloc_unrooted(2)));
        heap.collect_young();
        assert_eq!((heap.upgrade(&to_old), heap.upgrade(&to_young)), (Some(old), None));
    }
}

#[test]
fn a_cleared_reference_never_upgrades_to_a_later_object() {
    for mut heap in heaps() {
        let mut cleared = Vec::new();
        for round in 0..scaled(600) {
            let fresh = heap.downgrade(heap.alloc_unrooted(round));
            assert!(cleared.iter().all(|weak| heap.upgrade(weak).is_none() && *weak != fresh));
            cleared.push(fresh);
            heap.collect_young();
        }
    }
}

#[test]
fn a_reference_does_not_upgrade_in_another_heap() {
    for (ours, theirs) in heaps().zip(heaps()) {
        let [own, foreign] = [&ours, &theirs].map(|heap| heap.downgrade(heap.alloc_unrooted(1)));
        assert!(ours.upgrade(&own).is_some());
        assert_eq!(ours.upgrade(&foreign), None);
    }
}

#[test]
fn upgrading_in_a_scope_roots_the_object() {
    under_each_collection(|heap, collect| {
        let weak = heap.downgrade(heap.alloc_unrooted(1));
        heap.scope(|s| {
            let strong = s.upgrade(&weak).unwrap();
            collect(s);
            assert_eq!(s[strong], 1);
        });
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn references_to_one_object_are_equal_before_and_after_it_dies() {
    for mut heap in heaps() {
        let (a, b) = (heap.alloc_str_unrooted("same"), heap.alloc_str_unrooted("same"));
        let references = [a, a, b].map(|gc| heap.downgrade(gc));
        let set: HashSet<_> = references.iter().cloned().collect();
        heap.collect();
        assert_eq!(set.len(), 2);
        assert!(references.iter().all(|weak| set.contains(weak)));
    }
}

#[test]
fn a_reference_follows_its_object_through_pinning() {
    for mut heap in heaps() {
        let weak = heap.downgrade(heap.alloc_unrooted(1));
        let pinned = heap.pin(heap.upgrade(&weak).unwrap());
        heap.collect_young();
        assert_eq!(heap.upgrade(&weak), Some(pinned.gc()));
        drop(pinned);
        heap.collect();
        assert_eq!(heap.upgrade(&weak), None);
    }
}

#[test]
fn a_default_weak_never_upgrades_and_an_unsized_one_follows_its_object() {
    let mut heap = gc_core::Heap::new();
    let seven = heap.alloc_unrooted(7);
    let weak = gc_core::unsize!(heap.downgrade(seven) => dyn std::fmt::Display);
    assert_eq!(heap[heap.upgrade(&weak).unwrap()].to_string(), "7");
    assert!(weak != Default::default() && heap.upgrade::<i32>(&Default::default()).is_none());
    heap.collect();
    assert!(heap.upgrade(&weak).is_none());
}
