//! A full heap collects, retries, refuses, and stays usable.

use gc_core::{AllocErrorKind, Gc, Heap, PinError, Root};
use gc_tests::support::{
    Counter, KIB, Large, MIB, churn, limited_heaps, live_after_collect, panic_message, scaled,
};

const LIMIT: usize = 256 * KIB;

/// Roots slices of `len(n)` bytes until one is refused, checking the limit all the way.
fn fill(heap: &mut Heap, limit: usize, len: impl Fn(usize) -> usize) -> Vec<Root<[u8]>> {
    let mut kept = Vec::new();
    loop {
        let bytes = vec![kept.len() as u8; len(kept.len())];
        let outcome = heap.scope(|s| s.try_alloc_slice(bytes).map(|gc| s.root(gc)));
        assert!(heap.stats().heap_bytes <= limit, "{}", heap.stats());
        match outcome {
            Ok(root) => kept.push(root),
            Err(error) => {
                assert_eq!(error.kind(), AllocErrorKind::HeapLimit);
                assert!(!error.collection_was_blocked());
                return kept;
            }
        }
    }
}

/// Fills the heap until not even an empty slice fits.
fn fill_to_the_brim(heap: &mut Heap) -> Vec<Root<[u8]>> {
    [300, 24, 0].into_iter().flat_map(|len| fill(heap, LIMIT, |_| len)).collect()
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn live_data_fills_a_third_of_the_limit_before_a_refusal() {
    for limit in [64 * KIB, 100_000, MIB, scaled(12 * MIB).max(MIB)] {
        for len in [200, 300, 520] {
            for mut heap in limited_heaps(limit) {
                let kept = fill(&mut heap, limit, |_| len);
                assert!(3 * kept.len() * len >= limit, "{} of {len} in {limit}", kept.len());
                assert_eq!(live_after_collect(&mut heap), kept.len());
                assert!(kept.iter().enumerate().all(|(n, root)| heap[root][len - 1] == n as u8));
            }
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn memory_freed_by_one_size_of_object_serves_any_other() {
    for mut heap in limited_heaps(MIB) {
        for len in [300, 20 * KIB, 1000, 100 * KIB, 200] {
            let kept = fill(&mut heap, MIB, |_| len);
            assert!(4 * kept.len() * len >= MIB, "{} of {len}", kept.len());
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn the_limit_holds_for_a_mixture_of_sizes_down_to_the_smallest_limit() {
    for limit in [16 * KIB, 40 * KIB, MIB] {
        for mut heap in limited_heaps(limit) {
            for round in 0..4 {
                let kept = fill(&mut heap, limit, |n| {
                    (n.wrapping_mul(n * 37) + round) % (100 << (2 * round))
                });
                assert!(!kept.is_empty());
                assert_eq!(live_after_collect(&mut heap), kept.len());
            }
        }
    }
}

#[test]
fn garbage_never_causes_a_refusal() {
    for limit in [16 * KIB, LIMIT] {
        for mut heap in limited_heaps(limit) {
            let kept = heap.alloc_root(7);
            churn(&mut heap, scaled(100_000));
            assert!(heap.stats().heap_bytes <= limit);
            assert_eq!(heap[&kept], 7);
        }
    }
}

#[test]
fn a_refusal_hands_the_value_back_with_its_handles_alive() {
    for mut heap in limited_heaps(LIMIT) {
        let drops = Counter::default();
        let child = heap.alloc_root('c');
        let kept = fill_to_the_brim(&mut heap);
        let value = Large::new((child.gc(), drops.on_drop()));
        drop(child);
        let error = heap.scope(|s| s.try_alloc(value).unwrap_err());
        assert!(error.to_string().contains("max_heap_bytes"), "{error}");
        let value = error.into_inner();
        assert_eq!((heap[value.value.0], drops.get()), ('c', 0));
        drop(kept);
        let again = heap.alloc_root(value);
        assert_eq!(heap[heap[&again].value.0], 'c');
    }
}

#[test]
fn every_way_to_allocate_reports_a_full_heap() {
    for mut heap in limited_heaps(LIMIT) {
        let kept = fill_to_the_brim(&mut heap);
        let text = "x".repeat(10 * KIB);
        heap.scope(|s| {
            assert!(s.try_alloc_str(&text).is_err());
            assert_eq!(s.try_alloc_slice(text.bytes()).unwrap_err().into_inner(), text.as_bytes());
            assert!(s.try_alloc_cyclic(|_, _: Gc<Large<u8>>| Large::new(0)).is_err());
            assert!(s.try_alloc_unrooted(Large::new(0)).is_err());
            assert!(s.try_alloc_str_unrooted(&text).is_err());
            assert!(s.try_alloc_slice_unrooted(text.bytes()).is_err());
            assert!(panic_message(|| s.alloc(Large::new(0))).contains("max_heap_bytes"));
            assert!(panic_message(|| s.alloc_str_unrooted(&text)).contains("max_heap_bytes"));
        });
        assert_eq!(live_after_collect(&mut heap), kept.len());
    }
}

#[test]
fn an_object_larger_than_the_limit_is_refused_by_an_empty_heap() {
    for mut heap in limited_heaps(LIMIT) {
        assert!(heap.scope(|s| s.try_alloc_str(&"x".repeat(LIMIT + 1)).is_err()));
        let small = heap.alloc_root(1);
        assert_eq!((live_after_collect(&mut heap), heap[&small]), (1, 1));
    }
}

#[test]
fn an_unrooted_allocation_fails_at_the_limit_and_the_next_safepoint_makes_room() {
    for mut heap in limited_heaps(LIMIT) {
        let first = heap.alloc_unrooted([1_u64; 8]);
        let error = (0..LIMIT).find_map(|_| heap.try_alloc_unrooted([2_u64; 8]).err()).unwrap();
        assert_eq!((error.kind(), heap.stats().collections), (AllocErrorKind::HeapLimit, 0));
        assert!(heap.stats().heap_bytes <= LIMIT);
        assert!(heap.safepoint(&first));
        assert_eq!(heap.stats().live_objects, 1);
        assert!(heap.try_alloc_unrooted(error.into_inner()).is_ok());
    }
}

#[test]
fn a_heap_filled_by_unrooted_allocation_can_still_collect_with_everything_live() {
    for mut heap in limited_heaps(LIMIT) {
        let all: Vec<_> = (0..)
            .map_while(|n: usize| heap.try_alloc_slice_unrooted(vec![n; 1 + n % 90]).ok())
            .collect();
        heap.collect_young_with(&all);
        heap.collect_with(&all);
        heap.verify().unwrap();
        assert!(heap.stats().heap_bytes <= LIMIT);
        assert!(all.iter().enumerate().all(|(n, &gc)| heap[gc][0] == n));
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn pinning_in_a_full_heap_succeeds_or_reports_the_limit() {
    for mut heap in limited_heaps(LIMIT) {
        let kept = fill(&mut heap, LIMIT, |n| 100 + n % 900);
        let mut pins = Vec::new();
        for root in &kept {
            match heap.try_pin(root.gc()) {
                Ok(pinned) => pins.push(pinned),
                Err(error) => assert!(matches!(error, PinError::Alloc(_)), "{error}"),
            }
            assert!(heap.stats().heap_bytes <= LIMIT);
        }
        assert_eq!(live_after_collect(&mut heap), kept.len());
    }
}
