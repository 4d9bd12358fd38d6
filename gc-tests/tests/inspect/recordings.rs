//! The steps of recorded collections.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use gc_core::inspect::Recording;
use gc_core::{Config, Gc, Heap, Plan, Root, SharedHeap, Trace, Tracer};

use crate::{Node, assert_in_order, chain, heap_of, heaps, node};

fn log_of(heap: &mut Heap, record: impl FnOnce(&mut Heap) -> Recording) -> String {
    let mut names = heap.snapshot();
    names.label(heap, |node: &Node| node.name.into());
    let log = record(heap).with_labels(&names).to_string();
    heap.verify().unwrap();
    log
}

/// A points at B and C, which both point at D. X is garbage.
fn diamond(heap: &Heap) -> Root<Node> {
    let d = node(heap, "D", &[]);
    node(heap, "X", &[d]);
    heap.root(node(heap, "A", &[node(heap, "B", &[d]), node(heap, "C", &[d])]))
}

#[test]
fn semi_space_copies_breadth_first_and_each_object_once() {
    let mut heap = heap_of(Plan::SemiSpace);
    let _root = diamond(&heap);
    let steps = [
        "A Root holds A, which is copied",
        "The scan pointer is at A",
        "A points at B, which is copied",
        "A points at C, which is copied",
        "B points at D, which is copied",
        "C points at D, which has been copied already",
        "D has no handle to follow",
        "caught up with the free pointer",
        "X has no mark. Entry 1 is freed",
        "from-space any more",
        "1 object freed and 4 kept, of which 4 moved",
    ];
    assert_in_order(&log_of(&mut heap, Heap::record_collection), &steps);
}

#[test]
fn mark_sweep_marks_depth_first_and_sweeps_in_table_order() {
    let mut heap = heap_of(Plan::MarkSweep);
    let _root = diamond(&heap);
    let steps = [
        "A is popped",
        "C is popped",
        "C points at D, which is marked and",
        "D is popped",
        "B points at D, which is marked already",
        "The mark stack is empty",
        "D is marked, so it stays",
        "X has no mark. Entry 1 is freed, and its 48 bytes go on the free list",
        "B is marked, so it stays",
        "Nothing moved",
    ];
    assert_in_order(&log_of(&mut heap, Heap::record_collection), &steps);
}

#[test]
fn a_young_collection_starts_from_the_remembered_set_and_leaves_old_garbage() {
    let mut heap = heap_of(Plan::Generational);
    let root = diamond(&heap);
    let old_garbage = node(&heap, "G", &[]);
    heap.collect_with(&old_garbage);
    let young = node(&heap, "Y", &[]);
    node(&heap, "Z", &[]);
    heap[&root].edges.push(young);
    let steps = [
        "A is old, but is in the remembered set",
        "A points at B, which is old",
        "A points at Y, which is marked and",
        "Z has no mark",
        "Y survived, so it is promoted",
        "the nursery any more",
        "1 object freed and 6 kept, of which 1 moved",
    ];
    assert_in_order(&log_of(&mut heap, Heap::record_young_collection), &steps);
    assert!(heap.contains(old_garbage));
}

#[test]
fn resident_objects_are_in_the_block_space_and_are_promoted_where_they_lie() {
    let mut heap = heap_of(Plan::Generational);
    gc_tests::support::pretenure(&mut heap);
    let root = diamond(&heap);
    assert_eq!(heap.snapshot().object(root.gc()).unwrap().space(), gc_core::inspect::Space::Block);
    let steps = [
        "D survived, and is resident in its entry",
        "X has no mark. Entry ",
        " is freed, and with it the 48 bytes that were resident there",
        "1 object freed and 4 kept. Nothing moved",
    ];
    let log = log_of(&mut heap, Heap::record_young_collection);
    assert_in_order(&log, &steps);
    assert!(!log.contains("the nursery any more"), "{log}");
}

#[test]
fn a_pinned_object_stays_put() {
    for plan in [Plan::SemiSpace, Plan::Generational] {
        let mut heap = heap_of(plan);
        let _pin = heap.pin(node(&heap, "P", &[node(&heap, "Q", &[])]));
        let steps = [
            "A pin holds P, which is pinned and stays put",
            "P points at Q",
            "2 kept, of which 1 moved",
        ];
        assert_in_order(&log_of(&mut heap, Heap::record_collection), &steps);
    }
}

#[test]
fn weak_values_and_finalized_objects_are_reached_last() {
    for mut heap in heaps() {
        let map = heap.scope(|s| s.alloc_weak_map::<Node, Gc<Node>>());
        let (key, value) = (node(&heap, "K", &[]), node(&heap, "V", &[]));
        heap[map].insert(key, value);
        heap.register_finalizer(node(&heap, "F", &[key]));
        let steps = [
            "An extra root holds WeakMap",
            "The finalization queue holds the unreachable F",
            "F points at K",
            "K is marked, so a weak map's value for that key counts. It holds V",
            "0 objects freed",
        ];
        assert_in_order(&log_of(&mut heap, |heap| heap.record_collection_with(&map)), &steps);
    }
}

#[test]
fn a_blocked_collection_says_so_and_frees_nothing() {
    for mut heap in heaps() {
        let cell = Rc::new(RefCell::new(node(&heap, "hidden", &[])));
        let _root = heap.root(heap.alloc_unrooted(Rc::clone(&cell)));
        let _guard = cell.borrow_mut();
        let log = log_of(&mut heap, Heap::record_collection);
        assert_in_order(&log, &["Nothing may be freed", "blocked, and kept 2 objects"]);
        assert_eq!(log.contains("hidden was not reached"), heap.plan() == Plan::SemiSpace);
    }
}

#[test]
fn a_recording_at_any_slice_of_a_cycle_counts_what_it_freed_itself() {
    for (slices, young) in (0..40).flat_map(|slices| [(slices, false), (slices, true)]) {
        let config = Config::new().pause_target(Duration::from_millis(1));
        let mut heap = Heap::with_config(config).unwrap();
        let nodes = chain(&heap, 190);
        heap.collect_with(&nodes);
        let _root = heap.root(nodes[20]);
        (0..slices).for_each(|_| _ = heap.step(Duration::ZERO));
        let roots = node(&heap, "new", &[nodes[3]]);
        node(&heap, "lost", &[]);
        let before = heap.stats().live_objects;
        let log = log_of(&mut heap, |heap| match young {
            true => heap.record_young_collection_with(&roots),
            false => heap.record_collection_with(&roots),
        });
        let after = heap.stats().live_objects;
        let (freed, kept) =
            (format!("Done: {} object", before - after), format!("and {after} kept"));
        assert_in_order(&log, &["An extra root holds new", "lost has no mark", &freed, &kept]);
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_large_heap_is_cut_down_with_a_note_and_counted_whole() {
    for mut heap in heaps() {
        let nodes = chain(&heap, 20_000);
        let recording = heap.record_collection_with(&nodes[14_999]);
        let parts = [
            "Showing 200 of 20000 objects",
            "#14999",
            "has no mark",
            "5000 objects freed and 15000 kept",
        ];
        assert_in_order(&recording.to_string(), &parts);
        assert!(recording.to_html().len() < 300_000);
    }
}

#[test]
fn a_much_repeated_handle_is_followed_a_few_times() {
    let mut heap = Heap::new();
    let holder = node(&heap, "holder", &vec![node(&heap, "same", &[]); 10_000]);
    let log = log_of(&mut heap, |heap| heap.record_collection_with(&holder));
    assert_eq!(log.matches("holder points at same").count(), 3);
    assert!(log.contains("3 times at most"));
}

#[test]
fn the_steps_are_the_collectors_even_if_a_trace_changes_its_story() {
    struct Fickle(Cell<Gc<Node>>, Gc<Node>);
    impl Trace for Fickle {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            tracer.visit(&self.0.replace(self.1));
        }
    }
    for mut heap in heaps() {
        let (first, later) = (node(&heap, "", &[]), node(&heap, "", &[]));
        let fickle = heap.alloc_unrooted(Fickle(Cell::new(first), later));
        let log = heap.record_collection_with(&fickle).to_string();
        assert_in_order(&log, &["Fickle #2 points at Node #1", "Node #0 has no mark"]);
    }
}

#[test]
fn a_dangling_handle_is_shown_as_ignored() {
    let mut heap = Heap::new();
    let dead = node(&heap, "", &[]);
    heap.collect();
    let _root = heap.root(node(&heap, "A", &[dead]));
    assert_in_order(
        &log_of(&mut heap, Heap::record_collection),
        &["A points at an object that is gone"],
    );
}

#[test]
fn a_shared_scope_records_with_its_extra_roots() {
    SharedHeap::with_config(Config::new()).unwrap().scope(|s| {
        s.alloc(1_u8);
        let (extra, _) = (s.alloc_unrooted('x'), s.alloc_unrooted(true));
        let log = s.record_collection_with(&extra).to_string();
        assert_in_order(
            &log,
            &["A scope holds u8", "An extra root holds char", "bool #2 has no mark"],
        );
    });
}
