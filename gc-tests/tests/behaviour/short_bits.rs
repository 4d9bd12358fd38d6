//! Handles in 48 bits.

use gc_core::{Erased, Gc, Heap, SharedHeap, unsize};
use gc_tests::support::fields::{Field, ShortBits};
use gc_tests::support::{heaps, keep_one_in, population, scaled};

#[test]
fn they_fit_and_resolve_however_many_collections_the_process_has_run() {
    let mut heap = Heap::new();
    let first = heap.alloc_root(0);
    for round in 0..scaled(70_000) {
        let object = heap.alloc_unrooted(round);
        let bits = object.to_short_bits();
        assert!((1..1 << 48).contains(&bits));
        assert_eq!(heap.resolve_short_bits(bits), Some(object));
        heap.collect_young();
        assert_eq!(heap.resolve_short_bits::<usize>(bits), None);
    }
    assert!(cfg!(miri) || heap.alloc_unrooted(1).to_bits() >= 1 << 48);
    assert_eq!(heap.resolve_short_bits(first.gc().to_short_bits()), Some(first.gc()));
}

#[test]
fn any_other_number_or_type_resolves_to_nothing_and_keeps_nothing() {
    for mut heap in heaps() {
        let object = heap.alloc_unrooted(7_u8);
        let bits = object.to_short_bits();
        let others = [
            0,
            1,
            bits | 1 << 48,
            bits | 1 << 63,
            bits ^ 1 << 32,
            bits + 1,
            u64::MAX,
            (1 << 48) - 1,
        ];
        assert!(others.iter().all(|&other| heap.resolve_short_bits::<Erased>(other).is_none()));
        assert_eq!(heap.resolve_short_bits::<i8>(bits), None);
        assert_eq!(Some(unsize!(object => dyn ToString)), heap.resolve_short_bits(bits));
        heap.collect_with(&gc_tests::support::OnTrace::new(|tracer| {
            others.iter().for_each(|&other| tracer.visit_short_bits(other));
        }));
        assert!(!heap.contains(object));
    }
}

#[test]
fn the_result_of_a_scope_keeps_them_even_on_a_folded_page() {
    for mut heap in heaps() {
        let all = population::<1>(&mut heap, scaled(100_000));
        keep_one_in(&mut heap, 64, &all);
        heap.collect();
        let last: Gc<[u64; 1]> = heap[&all].pop().unwrap();
        heap.scope(|s| {
            s.scope(|_| ShortBits::holding(Some(last.erase())));
            s.collect();
            assert_eq!(s.resolve_short_bits(last.to_short_bits()), Some(last));
        });
    }
}

#[test]
fn those_of_heaps_of_one_age_seldom_agree() {
    let first = |_| Heap::new().alloc_unrooted(1).to_short_bits();
    let all: std::collections::HashSet<_> = (0..scaled(1000)).map(first).collect();
    assert!(all.len() > scaled(1000) * 9 / 10);
}

#[test]
fn threads_resolve_each_others() {
    let heap = SharedHeap::new();
    heap.scope(|s| {
        let make = || heap.scope(|s| s.alloc_root([7_u8; 100]));
        let theirs =
            s.blocking(|| std::thread::scope(|threads| threads.spawn(make).join().unwrap()));
        assert_eq!(s.resolve_short_bits(theirs.gc().to_short_bits()), Some(theirs.gc()));
    });
}
