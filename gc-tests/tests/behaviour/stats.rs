//! What `Stats` counts.

use std::time::Duration;

use gc_core::Heap;
use gc_tests::support::{heaps, list};

#[test]
fn objects_and_bytes_are_counted_from_allocation_until_they_are_found_dead() {
    for mut heap in heaps() {
        let counts = |heap: &Heap| (heap.stats().live_objects, heap.stats().live_bytes);
        assert_eq!(counts(&heap), (0, 0));
        let all: Vec<_> = (0..10).map(|_| heap.alloc_unrooted([0_u8; 100])).collect();
        for live in [10, 4, 0] {
            if live < all.len() {
                heap.collect_with(&all[..live]);
            }
            let (objects, bytes) = counts(&heap);
            assert_eq!(objects, live);
            assert!((100 * live..=150 * live).contains(&bytes), "{bytes} for {live}");
            assert!(heap.stats().heap_bytes >= bytes);
        }
    }
}

#[test]
fn each_collection_is_counted_once_by_its_kind() {
    for mut heap in heaps() {
        heap.collect();
        heap.collect_young();
        heap.collect();
        let stats = heap.stats();
        let young = usize::from(heap.plan() == gc_core::Plan::Generational);
        assert_eq!((stats.young_collections, stats.full_collections), (young, 3 - young));
        assert_eq!((stats.collections, stats.blocked_collections), (3, 0));
    }
}

#[test]
fn the_distribution_of_pauses_is_consistent() {
    for mut heap in heaps() {
        let none = heap.stats().pauses;
        assert_eq!((none.count(), none.quantile(0.5)), (0, Duration::ZERO));
        let _live = list(&mut heap, 100);
        (0..20).for_each(|_| heap.collect());
        let pauses = heap.stats().pauses;
        assert_eq!(pauses.count(), 20);
        assert_eq!(pauses.buckets().map(|(_, count)| count).sum::<usize>(), 20);
        assert!(pauses.buckets().map(|(bound, _)| bound).is_sorted());
        assert!([pauses.last(), pauses.longest(), pauses.total()].is_sorted());
        assert!([-1.0, 0.0, 0.5, 0.999, 1.0, 2.0].map(|q| pauses.quantile(q)).is_sorted());
        assert!(pauses.quantile(1.0) <= pauses.longest());
        assert!(pauses.quantile(f64::NAN) <= pauses.longest());
    }
}
