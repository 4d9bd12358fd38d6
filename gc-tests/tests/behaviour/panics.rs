//! A panic in user code goes on to the caller and leaves the heap whole.

use std::cell::Cell;
use std::rc::Rc;

use gc_core::{Gc, Heap, Mutability, Root, Trace, Tracer};
use gc_tests::support::{
    Counter, DropProbe, OnDrop, OnTrace, churn, heaps, heaps_with, live_after_collect,
    panic_message, under_each_collection,
};

/// How many more calls of `trace` succeed before one panics.
type Fuse = Rc<Cell<Option<usize>>>;

struct Fused {
    fuse: Fuse,
    next: Option<Gc<Fused>>,
    _probe: DropProbe,
}

impl Trace for Fused {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        let left = self.fuse.get();
        self.fuse.set(left.and_then(|left| left.checked_sub(1)));
        assert!(left != Some(0), "trace failed");
        tracer.visit(&self.next);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

const CHAIN: usize = 6;

fn fused_chain(heap: &Heap, fuse: &Fuse, drops: &Counter) -> Root<Fused> {
    let link = |next, _| {
        Some(heap.alloc_unrooted(Fused { fuse: fuse.clone(), next, _probe: drops.on_drop() }))
    };
    heap.root((0..CHAIN).fold(None, link).unwrap())
}

#[test]
fn a_panic_at_any_call_of_trace_loses_nothing_and_drops_nothing_twice() {
    for calls in 0..CHAIN {
        under_each_collection(|heap, collect| {
            let (fuse, live, dead) = (Fuse::default(), Counter::default(), Counter::default());
            let chain = fused_chain(heap, &fuse, &live);
            heap.alloc_unrooted(dead.on_drop());
            fuse.set(Some(calls));
            assert_eq!(panic_message(|| collect(heap)), "trace failed");
            heap.verify().unwrap();
            assert_eq!(dead.get(), 0);
            collect(heap);
            assert_eq!((live_after_collect(heap), live.get(), dead.get()), (CHAIN, 0, 1));
            drop(chain);
            assert_eq!((live_after_collect(heap), live.get()), (0, CHAIN));
        });
    }
}

#[test]
fn a_young_object_held_by_an_old_one_survives_a_panic_in_trace() {
    under_each_collection(|heap, collect| {
        let (fuse, drops) = (Fuse::default(), Counter::default());
        let old = [heap.alloc_root(None), heap.alloc_root(None)];
        heap.collect();
        for holder in &old {
            heap[holder] = Some(fused_chain(heap, &fuse, &drops).gc());
        }
        fuse.set(Some(1));
        panic_message(|| collect(heap));
        heap.verify().unwrap();
        collect(heap);
        assert_eq!((live_after_collect(heap), drops.get()), (2 + 2 * CHAIN, 0));
    });
}

#[test]
fn a_panic_while_tracing_extra_roots_frees_nothing() {
    for mut heap in heaps() {
        let unrooted = heap.alloc_unrooted(1);
        let roots = OnTrace::new(|_| panic!("roots failed"));
        assert_eq!(panic_message(|| heap.collect_with(&roots)), "roots failed");
        assert_eq!(heap[unrooted], 1);
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn a_value_whose_trace_panics_during_its_own_allocation_is_dropped_once() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        let drops = Counter::default();
        let value = (drops.on_drop(), OnTrace::new(|_| panic!("trace failed")));
        assert_eq!(panic_message(|| heap.alloc_root(value)), "trace failed");
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1));
    }
}

#[test]
fn a_panic_while_tracing_a_scopes_result_releases_the_scope() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let outer = s.alloc(1);
            panic_message(|| {
                s.scope(|s| {
                    s.alloc(2);
                    OnTrace::new(|_| panic!("result failed"))
                })
            });
            assert_eq!((live_after_collect(s), s[outer]), (1, 1));
        });
    }
}

/// Ten dead objects that count their drops, among which two destructors panic.
fn garbage_with_bombs(heap: &Heap, drops: &Counter) {
    for n in 0..10 {
        let bomb = OnDrop(move || assert!(n != 3 && n != 7, "drop failed"));
        heap.alloc_unrooted((bomb, drops.on_drop()));
    }
}

#[test]
fn the_other_destructors_run_when_some_panic() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let live = heap.alloc_root(String::from("live"));
        garbage_with_bombs(&heap, &drops);
        assert_eq!(panic_message(|| heap.collect()), "drop failed");
        assert_eq!(drops.get(), 10);
        heap.verify().unwrap();
        assert_eq!((live_after_collect(&mut heap), drops.get()), (1, 10));
        assert_eq!(heap[&live], "live");
    }
}

#[test]
fn dropping_the_heap_runs_every_destructor_though_some_panic() {
    for heap in heaps() {
        let drops = Counter::default();
        garbage_with_bombs(&heap, &drops);
        assert_eq!(panic_message(|| drop(heap)), "drop failed");
        assert_eq!(drops.get(), 10);
    }
}

#[test]
fn a_destructor_that_panics_under_an_allocation_leaves_the_heap_usable() {
    for mut heap in heaps() {
        let drops = Counter::default();
        heap.alloc_unrooted((OnDrop(|| panic!("drop failed")), drops.on_drop()));
        assert_eq!(panic_message(|| churn(&mut heap, 10_000_000)), "drop failed");
        heap.verify().unwrap();
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1));
    }
}

#[test]
fn a_panic_inside_a_scope_releases_its_roots_and_no_others() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let outer = s.alloc(1);
            panic_message(|| {
                s.scope(|s| -> u8 {
                    s.alloc(2);
                    s.collect();
                    panic!("scope failed")
                })
            });
            assert_eq!((live_after_collect(s), s[outer]), (1, 1));
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}
