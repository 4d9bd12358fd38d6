//! What the error for a dead handle says about its object.

use gc_core::{AccessErrorKind, Config, Gc, Heap, SharedHeap, Trace};
use gc_tests::support::{heaps, plan_configs, watched_heaps};

#[track_caller]
fn error_of<T: ?Sized + 'static>(heap: &Heap, gc: Gc<T>) -> String {
    let error = heap.try_get(gc).err().expect("a dead handle");
    assert_eq!(error.kind(), AccessErrorKind::Dead);
    error.to_string()
}

#[track_caller]
fn assert_says(message: &str, before: &str, line: u32) {
    let expected = format!("{before} {}:{line}:", file!());
    assert!(message.contains(&expected), "no `{expected}` in: {message}");
}

#[derive(Trace)]
struct Holder(Option<Gc<u32>>);

#[test]
fn a_dead_handle_names_its_allocation_its_last_scope_and_its_collection() {
    for mut heap in watched_heaps() {
        let (dead, allocated) = (heap.alloc_unrooted(1), line!());
        let (_, kept) = (heap.scope(|s| (s.keep(dead), s.alloc(2))), line!());
        let ((), freed) = (heap.collect(), line!());
        heap.collect();
        let message = error_of(&heap, dead);
        assert_says(&message, "It was allocated at", allocated);
        assert_says(&message, "last held by a scope, which rooted it at", kept);
        assert_says(&message, "It was freed by the collection at", freed);
    }
}

#[test]
fn under_stress_the_allocation_that_collected_is_named() {
    for config in plan_configs() {
        let mut heap = Heap::with_config(config.stress(true)).unwrap();
        let dead = heap.alloc_str_unrooted("dead");
        let (_, freed) = (heap.scope(|s| s.try_alloc_slice([1, 2])), line!());
        let message = error_of(&heap, dead);
        assert!(message.contains("allocated unrooted, and never held"), "{message}");
        assert_says(&message, "freed by the collection at", freed);
    }
}

#[test]
fn the_last_holder_may_be_a_root_a_loan_or_a_calls_extra_roots() {
    for mut heap in watched_heaps() {
        let (root, rooted) = (heap.alloc_root(1), line!());
        let by_root = root.gc();
        heap.collect();
        drop(root);
        let by_loan = heap.alloc_unrooted(2);
        let ((), lent) = (heap.scope(|s| s.lend(by_loan, |s, _| s.collect())), line!());
        let by_call = heap.alloc_unrooted(3);
        let ((), passed) = (heap.collect_with(&by_call), line!());
        heap.collect();
        assert_says(&error_of(&heap, by_root), "a `Root` that was made at", rooted);
        assert_says(&error_of(&heap, by_loan), "the loan at", lent);
        assert_says(&error_of(&heap, by_call), "the arguments of the call at", passed);
    }
}

#[test]
fn the_last_holder_may_be_an_object_that_let_go_or_that_died() {
    for mut heap in watched_heaps() {
        let [dropped, orphan] = [1, 2].map(|n| heap.alloc_unrooted(n));
        let (inner, allocated) = (heap.alloc_unrooted(Holder(Some(orphan))), line!());
        let outer = heap.alloc_root((inner, Holder(Some(dropped))));
        heap.collect();
        let ((), changed) = (heap[&outer].1.0 = None, line!());
        heap.collect();
        drop(outer);
        heap.collect();
        assert_says(&error_of(&heap, dropped), "until that was changed, probably at", changed);
        assert_says(&error_of(&heap, orphan), "history::Holder` that was allocated at", allocated);
    }
}

#[test]
fn a_shared_heap_keeps_a_history_too() {
    for config in plan_configs().flat_map(|c| [c.clone().stress(true), c.check_roots(true)]) {
        let heap = SharedHeap::with_config(config).unwrap();
        let (dead, allocated) = (heap.scope(|s| s.alloc(1)), line!());
        let ((), freed) = (heap.collect(), line!());
        let message = heap.scope(|s| s.try_get(dead).unwrap_err().to_string());
        assert_says(&message, "It was allocated at", allocated);
        assert_says(&message, "freed by the collection at", freed);
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the history")]
fn the_history_has_the_last_16384_deaths() {
    let mut heap = Heap::with_config(Config::new().check_roots(true)).unwrap();
    let first = heap.alloc_unrooted(0);
    heap.collect();
    (1..16_384).for_each(|n| _ = heap.alloc_unrooted(n));
    heap.collect();
    assert!(error_of(&heap, first).contains("It was allocated at"));
    let last = heap.alloc_unrooted(0);
    heap.collect();
    assert!(error_of(&heap, first).contains("Its history has made way"));
    assert!(error_of(&heap, last).contains("It was allocated at"));
}

#[test]
fn any_heap_tells_its_own_dead_handles_from_another_heaps_and_names_the_setting() {
    for (mut heap, other) in heaps().zip(heaps()) {
        let (dead, foreign) = (heap.alloc_unrooted(1), other.alloc_unrooted(1));
        // Enough collections to use up a batch of stamps.
        (0..300).for_each(|_| heap.collect_young());
        let (dead, foreign) = (error_of(&heap, dead), error_of(&heap, foreign));
        assert!(dead.contains("This heap made the handle") && dead.contains("GC_CHECK_ROOTS=1"));
        assert!(foreign.contains("This heap did not make the handle"), "{foreign}");
    }
}
