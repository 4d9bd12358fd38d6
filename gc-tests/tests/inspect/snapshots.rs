//! What a snapshot holds, and that taking one changes nothing.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Barrier;
use std::time::Duration;

use gc_core::inspect::{RootKind, Space};
use gc_core::{Config, Gc, Heap, OutsideBytes, Plan, SendHeap, SharedHeap, Trace, Tracer};

use crate::{Node, assert_in_order, chain, handles, heap_of, heaps, node};

#[test]
fn objects_have_their_edges_in_order_and_their_space() {
    for mut heap in heaps() {
        let dead = node(&heap, "dead", &[]);
        heap.collect();
        let (a, b) = (node(&heap, "a", &[]), node(&heap, "b", &[]));
        let holder = node(&heap, "holder", &[b, dead, a, b]);
        let _pin = heap.pin(a);
        let snapshot = heap.snapshot();
        let edges = snapshot.object(holder).unwrap().edges();
        assert_eq!(handles(edges), [b, a, b].map(Gc::erase));
        assert!(snapshot.object(dead).is_none());
        let fresh = if heap.plan() == Plan::MarkSweep { Space::Block } else { Space::Bump };
        assert_eq!([a, b].map(|gc| snapshot.object(gc).unwrap().space()), [Space::Block, fresh]);
    }
}

#[test]
fn roots_come_with_their_kinds() {
    for mut heap in heaps() {
        let queued = node(&heap, "queued", &[]);
        heap.register_finalizer(queued);
        heap.collect();
        let [rooted, pinned, scoped, extra] =
            ["r", "p", "s", "e"].map(|name| node(&heap, name, &[]));
        let _held = (heap.root(rooted), heap.pin(pinned));
        let snapshot = heap.scope(|s| {
            s.keep(scoped);
            s.snapshot_with(&extra)
        });
        let roots: Vec<_> = snapshot.roots().map(|(kind, object)| (kind, object.gc())).collect();
        let expected = [
            (RootKind::Finalized, queued),
            (RootKind::Root, rooted),
            (RootKind::Pinned, pinned),
            (RootKind::Scope, scoped),
            (RootKind::Extra, extra),
        ];
        assert_eq!(roots, expected.map(|(kind, gc)| (kind, gc.erase())));
    }
}

#[test]
fn the_census_agrees_with_the_stats_and_puts_the_largest_type_first() {
    for heap in heaps() {
        chain(&heap, 10);
        heap.alloc_slice_unrooted([0_u8; 20_000]);
        heap.alloc_unrooted(OutsideBytes(1 << 20));
        let (census, stats) = (heap.snapshot().census(), heap.stats());
        let rows: Vec<_> =
            census.types().iter().map(|row| (row.objects, row.outside_bytes)).collect();
        assert_eq!(rows[..2], [(1, 1 << 20), (1, 0)]);
        assert_eq!(rows[2].0, 10);
        assert_eq!(census.types().iter().map(|row| row.bytes).sum::<usize>(), stats.live_bytes);
        assert_in_order(
            &census.to_string(),
            &["OutsideBytes", "[u8]", "inspect::Node", " 12 ", "in all"],
        );
    }
}

#[test]
fn outside_bytes_that_overflow_saturate() {
    let heap = Heap::new();
    for _ in 0..2 {
        heap.alloc_unrooted(OutsideBytes(usize::MAX));
    }
    assert_eq!(heap.snapshot().census().types()[0].outside_bytes, usize::MAX);
}

#[test]
fn a_difference_ignores_moves_and_notices_a_reused_entry() {
    for mut heap in heaps() {
        let (gone, kept) = (node(&heap, "gone", &[]), node(&heap, "kept", &[]));
        let before = heap.snapshot();
        heap.collect_with(&kept);
        let new = heap.alloc_unrooted('n');
        let after = heap.snapshot();
        assert_eq!(after.object(new).unwrap().to_string(), "char #0");
        let difference = after.since(&before);
        assert_eq!(handles(difference.added()), [new.erase()]);
        assert_eq!(handles(difference.removed()), [gone.erase()]);
        assert_in_order(&difference.to_string(), &["Added", "char", "Removed", "Node"]);
    }
}

#[test]
fn every_slice_of_a_cycle_shows_exactly_the_objects_not_yet_found_dead() {
    let mut heap = Heap::with_config(Config::new().pause_target(Duration::from_millis(1))).unwrap();
    let nodes = chain(&heap, 600);
    heap.collect_with(&nodes);
    let _root = heap.root(nodes[99]);
    while !heap.step(Duration::ZERO) {
        let alive = nodes.iter().filter(|&&gc| heap.contains(gc)).map(|gc| gc.erase());
        assert_eq!(handles(heap.snapshot().objects()), alive.collect::<Vec<_>>());
        heap.verify().unwrap();
    }
    assert_eq!(heap.snapshot().objects().len(), 100);
}

#[test]
fn a_borrowed_cell_is_reported_and_not_read() {
    let heap = Heap::new();
    let cell = heap.alloc_unrooted(RefCell::new(vec![node(&heap, "inside", &[])]));
    let guard = heap[cell].borrow_mut();
    let locked = heap.snapshot();
    drop(guard);
    let seen = [&locked, &heap.snapshot()].map(|snapshot| {
        let object = snapshot.object(cell).unwrap();
        (object.is_locked(), object.edges().len())
    });
    assert_eq!(seen, [(true, 0), (false, 1)]);
    assert!(locked.to_dot().contains("locked"));
}

#[test]
fn a_shared_rc_gives_its_edges_to_each_owner() {
    let heap = Heap::new();
    let target = node(&heap, "target", &[]);
    let shared = Rc::new(target);
    let owners = [(); 2].map(|()| heap.alloc_unrooted(Rc::clone(&shared)));
    let snapshot = heap.snapshot();
    for owner in owners {
        assert_eq!(handles(snapshot.object(owner).unwrap().edges()), [target.erase()]);
    }
}

#[test]
fn a_large_rc_with_many_owners_keeps_the_snapshot_linear_and_the_paths_right() {
    let heap = Heap::new();
    let leaves: Rc<Vec<_>> = Rc::new((0..5000).map(|n| heap.alloc_unrooted(n)).collect());
    let owners: Vec<_> = (0..5000).map(|_| heap.alloc_unrooted(Rc::clone(&leaves))).collect();
    let snapshot = heap.snapshot_with(&owners[4999]);
    assert!(snapshot.objects().map(|object| object.edges().len()).sum::<usize>() < 2_000_000);
    let path = snapshot.path_to(leaves[7]).unwrap();
    assert_eq!(handles(path.objects()), [owners[4999].erase(), leaves[7].erase()]);
}

#[test]
fn labels_may_read_the_heap_and_skip_other_types_and_dead_objects() {
    for mut heap in heaps() {
        let (dead, child) = (node(&heap, "dead", &[]), node(&heap, "child", &[]));
        let (parent, number) = (node(&heap, "parent", &[child]), heap.alloc_unrooted(1));
        let mut snapshot = heap.snapshot();
        heap.collect_with(&(parent, number));
        node(&heap, "in the dead one's entry", &[]);
        snapshot.label(&heap, |node: &Node| {
            let children: Vec<_> = node.edges.iter().map(|&child| heap[child].name).collect();
            format!("{} of {} {children:?}", node.name, heap.stats().live_objects)
        });
        let labels = [parent.erase(), dead.erase(), number.erase()]
            .map(|gc| snapshot.object(gc).unwrap().label());
        assert_eq!(labels, [Some("parent of 4 [\"child\"]"), None, None]);
    }
}

#[test]
fn labelling_does_not_run_the_barrier_of_other_types() {
    let mut heap = heap_of(Plan::Generational);
    let _cell = heap.root(heap.alloc_unrooted(Cell::new(None::<Gc<Node>>)));
    heap.collect();
    heap.snapshot().label(&heap, |node: &Node| node.name.into());
    assert!(!heap.record_young_collection().to_string().contains("is in the remembered set"));
}

struct Bomb;

impl Trace for Bomb {
    fn trace(&self, _: &mut Tracer<'_>) {
        panic!("boom");
    }
}

#[test]
fn a_panic_in_trace_goes_on_and_leaves_the_heap_usable() {
    for mut heap in heaps() {
        let kept = heap.root(node(&heap, "kept", &[]));
        assert!(catch_unwind(AssertUnwindSafe(|| heap.snapshot_with(&Bomb))).is_err());
        assert!(catch_unwind(AssertUnwindSafe(|| heap.record_collection_with(&Bomb))).is_err());
        heap.verify().unwrap();
        assert_eq!(handles(heap.snapshot().objects()), [kept.gc().erase()]);
    }
}

#[test]
fn a_send_heaps_snapshot_outlives_it_on_another_thread() {
    let heap = SendHeap::new();
    heap.alloc_unrooted('x');
    let snapshot = std::thread::spawn(move || heap.snapshot()).join().unwrap();
    assert_eq!(snapshot.census().types()[0].type_name, "char");
}

#[test]
fn a_shared_snapshot_has_the_scopes_of_other_threads_and_its_own_extra_roots() {
    for &plan in Plan::ALL {
        let heap = SharedHeap::with_config(Config::new().plan(plan)).unwrap();
        let turn = Barrier::new(2);
        let snapshot = std::thread::scope(|threads| {
            threads.spawn(|| {
                heap.scope(|s| {
                    s.alloc('x');
                    s.blocking(|| [turn.wait(), turn.wait()]);
                });
            });
            turn.wait();
            let snapshot = heap.scope(|s| {
                s.alloc(1_u8);
                let extra = s.alloc_unrooted(true);
                s.snapshot_with(&extra)
            });
            turn.wait();
            snapshot
        });
        let mut roots: Vec<_> =
            snapshot.roots().map(|(kind, object)| (kind, object.type_name())).collect();
        roots.sort();
        assert_eq!(
            roots,
            [(RootKind::Scope, "char"), (RootKind::Scope, "u8"), (RootKind::Extra, "bool")]
        );
    }
}

#[test]
fn the_object_that_with_mut_has_is_not_traced_and_counts_as_locked() {
    let mut heap = gc_core::Heap::new();
    let out = heap.alloc_unrooted(gc_tests::support::OnTrace::new(|_| panic!("it is borrowed")));
    heap.with_mut(out, |_, heap| assert!(heap.snapshot().object(out).unwrap().is_locked()));
}

#[test]
fn labelling_makes_no_reference_to_the_object_that_with_mut_has() {
    trait Named {}
    impl Named for u32 {}
    thread_local!(static SEEN: std::cell::RefCell<Vec<u32>> = const { std::cell::RefCell::new(Vec::new()) });
    // This stands in for the coercion of `unsize!`, and records each reference that it is given.
    fn watched(number: &u32) -> &(dyn Named + 'static) {
        SEEN.with_borrow_mut(|seen| seen.push(*number));
        number
    }

    let mut heap = gc_core::Heap::new();
    let (borrowed, other) = (heap.alloc_unrooted(1_u32), heap.alloc_unrooted(2_u32));
    gc_core::__unsize::<u32, dyn Named>(borrowed, watched, |value| value, |pointer| pointer);
    heap.with_mut(borrowed, |_, heap| {
        let mut snapshot = heap.snapshot();
        snapshot.label::<dyn Named>(heap, |_| "named".into());
        let labels = [borrowed, other].map(|gc| snapshot.object(gc).unwrap().label());
        assert_eq!(labels, [None, Some("named")]);
    });
    SEEN.with_borrow(|seen| assert!(seen.contains(&2) && !seen.contains(&1), "{seen:?}"));
}

#[test]
fn an_object_with_a_slice_has_the_edges_of_its_head_and_then_of_its_items() {
    for heap in heaps() {
        let [a, b, c] = ["a", "b", "c"].map(|name| node(&heap, name, &[]));
        let made = heap.alloc_with_slice_unrooted(c, [a, b]);
        let snapshot = heap.snapshot();
        let object = snapshot.object(made).unwrap();
        assert_eq!(handles(object.edges()), [c, a, b].map(Gc::erase));
        assert!(object.type_name().contains("WithSlice<"), "{}", object.type_name());
        // The header and the length come before the three handles.
        assert_eq!(object.bytes(), 5 * 8);
    }
}

#[test]
fn a_slice_that_is_being_written_shows_as_unfinished_and_has_no_edges() {
    for heap in heaps() {
        let (target, during) = (node(&heap, "target", &[]), RefCell::new(None));
        let items = [target; 2].into_iter().inspect(|_| _ = during.replace(Some(heap.snapshot())));
        let made = heap.alloc_slice_unrooted(items);
        let snapshot = during.take().unwrap();
        let object = snapshot.object(made).unwrap();
        assert_eq!((object.type_name(), object.edges().len()), ("unfinished slice", 0));
    }
}

#[test]
fn two_types_that_share_a_name_have_a_row_each() {
    let heap = Heap::new();
    {
        #[derive(gc_core::Trace)]
        struct Twin;
        heap.alloc_unrooted(Twin);
    }
    {
        #[derive(gc_core::Trace)]
        struct Twin;
        heap.alloc_unrooted(Twin);
    }
    let census = heap.snapshot().census();
    assert!(matches!(census.types(), [a, b] if a.type_name == b.type_name && a.objects == 1));
}
