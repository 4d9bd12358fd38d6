//! `build`: making objects from the contents of others, while nothing can collect.

use gc_core::{AllocErrorKind, Gc};
use gc_tests::support::shared::shared_heaps_with;
use gc_tests::support::{
    KIB, heaps, heaps_with, limited_heaps, live_after_collect, panic_message, scaled,
};

#[test]
fn the_result_is_rooted_until_the_scope_ends_and_the_rest_is_garbage() {
    for mut heap in heaps().chain(heaps_with(|config| config.stress(true))) {
        heap.scope(|s| {
            let text = s.alloc_str("left right");
            let words: Vec<_> = s.build(|heap| {
                let before = heap.stats().collections;
                let draft = heap.alloc_str_unrooted(&heap[text].to_uppercase());
                let words =
                    heap[draft].split(' ').map(|word| heap.alloc_str_unrooted(word)).collect();
                assert_eq!(heap.stats().collections, before);
                words
            });
            assert_eq!(live_after_collect(s), 3);
            assert_eq!([&s[words[0]], &s[words[1]]], ["LEFT", "RIGHT"]);
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn a_loop_that_only_builds_runs_for_ever_in_a_small_heap() {
    for mut heap in limited_heaps(256 * KIB) {
        let mut last = heap.root(heap.alloc_slice_unrooted([0_usize; 20]));
        for _ in 0..scaled(10_000) {
            last = heap.scope(|s| {
                let next =
                    s.build(|heap| heap.alloc_slice_unrooted(heap[&last].iter().map(|n| n + 1)));
                s.root(next)
            });
        }
        assert_eq!(heap[&last], [scaled(10_000); 20]);
    }
}

#[test]
fn an_error_or_a_panic_roots_nothing_and_does_not_collect() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        heap.scope(|s| {
            let error = s.try_build(|heap| Err::<(), _>(heap.alloc_unrooted(7))).unwrap_err();
            panic_message(|| s.build::<()>(|heap| panic!("{:?}", heap.alloc_unrooted(8))));
            assert_eq!((s[error], s.stats().pauses.count()), (7, 0));
            assert_eq!(live_after_collect(s), 0);
        });
    }
}

#[test]
fn after_a_refusal_a_safepoint_makes_room_to_try_again() {
    for mut heap in limited_heaps(256 * KIB) {
        heap.scope(|s| {
            let fill = s.try_build::<(), _>(|heap| {
                loop {
                    heap.try_alloc_unrooted([0_u64; 8])?;
                }
            });
            let error: gc_core::AllocError<_> = fill.unwrap_err();
            assert_eq!(error.kind(), AllocErrorKind::HeapLimit);
            s.safepoint(&());
            assert!(s.try_build(|heap| heap.try_alloc_slice_unrooted(0..5000_u64)).is_ok());
        });
    }
}

#[test]
fn it_works_on_a_shared_heap() {
    for heap in shared_heaps_with(|config| config.stress(true)) {
        heap.scope(|s| {
            let all: Gc<[_]> =
                s.build(|heap| heap.alloc_slice_unrooted((0..3).map(|n| heap.alloc_unrooted(n))));
            assert_eq!(s.stats().pauses.count(), 1);
            assert!(s[all].iter().map(|&number| s[number]).eq(0..3));
        });
    }
}
