//! A young collection costs what the young objects cost. Work is counted in calls of `Trace`.

use std::cell::Cell;
use std::rc::Rc;

use gc_core::{Config, Gc, Heap, Plan};
use gc_tests::support::{Counter, heap_with, live_after_collect, scaled};

#[test]
fn a_young_collection_traces_no_old_object() {
    let traces = Counter::default();
    heap_with(Plan::Generational).scope(|s| {
        let leaf = s.alloc(0);
        let in_scope: Vec<_> = (0..500).map(|_| s.alloc(traces.on_trace(leaf))).collect();
        let _roots: Vec<_> =
            (0..500).map(|_| s.alloc_root(traces.on_trace(Cell::new(leaf)))).collect();
        s.collect();
        assert!(traces.take() >= 1000);
        for _ in 0..3 {
            assert!(in_scope.iter().all(|&old| s[old].value == leaf));
            s.alloc(in_scope.clone());
            s.collect_young();
        }
        assert_eq!(traces.get(), 0);
    });
}

#[test]
fn an_old_object_is_traced_once_for_many_writes_and_then_forgotten() {
    let mut heap = heap_with(Plan::Generational);
    let traces = Counter::default();
    let old = heap.alloc_root(traces.on_trace(None));
    heap.collect();
    traces.take();
    for n in 0..100 {
        heap[&old].value = Some(heap.alloc_unrooted(n));
    }
    for expected in [1, 0] {
        heap.collect_young();
        assert_eq!((traces.take(), heap.stats().live_objects), (expected, 2));
    }
}

#[test]
fn dead_young_objects_are_never_traced() {
    let mut heap = heap_with(Plan::Generational);
    let traces = Counter::default();
    for _ in 0..100 {
        heap.alloc_unrooted(traces.on_trace(None::<Gc<u8>>));
    }
    heap.collect_young();
    assert_eq!((traces.get(), heap.stats().live_objects), (0, 0));
}

#[test]
fn old_garbage_waits_for_a_full_collection_only_where_there_is_a_nursery() {
    for &plan in Plan::ALL {
        let mut heap = heap_with(plan);
        let old = heap.alloc_root(1);
        heap.collect();
        drop(old);
        heap.collect_young();
        assert_eq!(heap.stats().live_objects, usize::from(plan == Plan::Generational), "{plan}");
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn objects_that_can_change_from_outside_are_counted_while_they_can() {
    let mut heap = heap_with(Plan::Generational);
    let leaf = heap.alloc_unrooted(0);
    let _others = heap.alloc_root((Rc::new(leaf), Cell::new(leaf), Rc::new(Cell::new(0))));
    let outside = heap.alloc_root(Some(Rc::new(Cell::new(leaf))));
    heap.collect();
    assert_eq!(heap.stats().always_remembered, 1);
    heap[&outside] = None;
    heap.collect();
    assert_eq!(heap.stats().always_remembered, 0);
}

#[test]
fn writing_one_slot_of_a_huge_vector_costs_no_more_than_in_a_small_one() {
    const WRITES: usize = scaled(6_000_000);
    // One unit for each write, and one for each element that a collection looks at.
    let work = |len: usize| {
        let mut heap = heap_with(Plan::Generational);
        let scans = Counter::default();
        let vector = heap.alloc_root(scans.on_trace(vec![None; len]));
        heap.collect();
        scans.take();
        for n in 0..WRITES {
            heap.scope(|s| s[&vector].value[0] = Some(s.alloc(n)));
        }
        WRITES + scans.get() * len
    };
    let (small, huge) = (work(scaled(10_000)), work(scaled(1_000_000)));
    assert!(huge <= 3 * small, "{huge} against {small}");
}

#[test]
#[cfg_attr(miri, ignore = "it fills the nursery")]
fn a_young_collection_waits_for_the_scope_that_holds_most_young_objects() {
    let (mut heap, traces) = (heap_with(Plan::Generational), Counter::default());
    for _ in 0..20 {
        heap.scope(|s| (0..50_000).for_each(|_| _ = s.alloc(traces.on_trace(None::<Gc<u8>>))));
    }
    assert!(heap.stats().young_collections >= 10, "{}", heap.stats());
    assert!(traces.get() < 50_000, "{} of a million survived", traces.get());
}

#[test]
fn stress_runs_young_collections_as_well_as_full_ones() {
    let mut heap = Heap::with_config(Config::new().plan(Plan::Generational).stress(true)).unwrap();
    for n in 0..10 {
        drop(heap.alloc_root(n));
    }
    let stats = heap.stats();
    assert!(stats.young_collections >= 10 && stats.full_collections >= 10, "{stats}");
}
