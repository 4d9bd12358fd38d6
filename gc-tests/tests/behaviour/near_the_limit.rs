//! A heap near its limit refuses only for want of room, and does not thrash.
#![cfg(not(miri))]

use gc_core::{Gc, Heap, Plan, Root};
use gc_tests::support::{Link, MIB, keep_one_in, limited_heaps};

const LIMIT: usize = 8 * MIB;

/// Adds to a list until it is `most` long or there is no room, and gives its length.
fn extend(heap: &mut Heap, head: &Root<Link>, most: usize) -> usize {
    let mut push =
        || heap.scope(|s| s.try_alloc(s[head]).map(|gc| s[head].next = Some(gc)).is_ok());
    (0..most).take_while(|_| push()).count()
}

/// Each kind of heap, with live objects in all but a hundredth of the room that it has for them.
fn nearly_full_heaps() -> impl Iterator<Item = (Heap, Root<Link>)> {
    limited_heaps(LIMIT).zip(limited_heaps(LIMIT)).map(|(mut trial, mut heap)| {
        let heads =
            [&mut trial, &mut heap].map(|heap| heap.alloc_root(Link { value: 0, next: None }));
        let (capacity, [_, head]) = (extend(&mut trial, &heads[0], usize::MAX), heads);
        assert_eq!(extend(&mut heap, &head, capacity / 100 * 99), capacity / 100 * 99);
        (heap, head)
    })
}

#[track_caller]
fn assert_does_not_thrash(heap: &mut Heap, allocate: impl Fn(&mut Heap, usize) -> bool) {
    let before = heap.stats().full_collections;
    assert_eq!((0..30_000).find(|&n| !allocate(heap, n)), None, "{}", heap.stats());
    let most = if heap.plan() == Plan::Generational { 8 } else { 120 };
    assert!(heap.stats().full_collections - before <= most, "{before} before; {}", heap.stats());
    assert!(heap.stats().heap_bytes <= LIMIT);
}

#[test]
fn garbage_is_not_refused_in_a_scope() {
    for (mut heap, _live) in nearly_full_heaps() {
        assert_does_not_thrash(&mut heap, |heap, n| heap.scope(|s| s.try_alloc([n; 2]).is_ok()));
        assert_does_not_thrash(&mut heap, |heap, n| {
            heap.scope(|s| s.try_alloc_slice(0..n % 9).is_ok())
        });
    }
}

#[test]
fn garbage_is_not_refused_between_safepoints() {
    for (mut heap, _live) in nearly_full_heaps() {
        assert_does_not_thrash(&mut heap, |heap, n| {
            heap.safepoint(&());
            heap.try_alloc_unrooted([n; 2]).is_ok()
        });
    }
}

#[test]
fn garbage_that_survives_for_a_while_is_not_refused() {
    for (mut heap, _live) in nearly_full_heaps() {
        let window: Root<Vec<Option<Gc<_>>>> = heap.alloc_root(vec![None; 300]);
        let mut allocate =
            |n: usize| heap.scope(|s| s.try_alloc([n; 2]).map(|gc| s[&window][n % 300] = Some(gc)));
        assert_eq!((0..30_000).find(|&n| allocate(n).is_err()), None);
    }
}

/// Fills the heap with one size, keeps a few, and gives the bytes alive when another size is
/// refused.
fn live_at_refusal<const FIRST: usize, const SECOND: usize>(heap: &mut Heap, step: usize) -> usize {
    let first = heap.alloc_root(Vec::new());
    while heap.scope(|s| s.try_alloc([0_u64; FIRST]).map(|gc| s[&first].push(gc)).is_ok()) {}
    keep_one_in(heap, step, &first);
    heap.scope(|s| {
        while s.try_alloc([0_u64; SECOND]).is_ok() {}
        s.verify().unwrap();
        s.stats().live_bytes
    })
}

#[test]
fn a_heap_compacts_before_it_refuses() {
    let trials: [fn(&mut Heap, usize) -> usize; 4] = [
        live_at_refusal::<1, 63>,
        live_at_refusal::<15, 2000>,
        live_at_refusal::<40, 7>,
        live_at_refusal::<300, 40>,
    ];
    for (trial, step) in trials.into_iter().flat_map(|trial| [(trial, 100), (trial, 3)]) {
        for mut heap in limited_heaps(LIMIT).filter(|heap| heap.plan() == Plan::Generational) {
            let live = trial(&mut heap, step);
            assert!(live >= LIMIT / 5 * 2, "refused with {live} alive, one in {step} kept");
        }
    }
}
