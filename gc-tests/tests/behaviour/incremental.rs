//! Incremental cycles, and what the program may do between two increments.

use std::time::Duration;

use gc_core::{Gc, Heap, Root};
use gc_tests::support::{
    Counter, Link, MIB, TraceProbe, at_every_point_of_a_cycle, churn, finish_cycle, list,
    list_values, live_after_collect, paced_configs, paced_heaps, plan_configs, scaled,
    smallest_slice,
};

use crate::ephemerons::weak_map;

const BALLAST: usize = 20;

/// An old list of three nodes that nothing keeps.
fn old_garbage(heap: &mut Heap) -> Gc<Link> {
    let head = list(heap, 3);
    heap.collect();
    head.gc()
}

/// An old list of three nodes, and the only object that points at it.
fn old_holder(heap: &mut Heap) -> Root<Option<Gc<Link>>> {
    let head = list(heap, 3);
    let holder = heap.alloc_root(Some(head.gc()));
    heap.collect();
    holder
}

#[track_caller]
fn assert_outlives_the_cycle(heap: &mut Heap, head: Gc<Link>) {
    for _ in 0..2 {
        finish_cycle(heap);
        assert!(list_values(heap, head).eq([2, 1, 0]));
    }
}

#[test]
fn a_handle_cut_out_of_the_heap_survives_in_any_kind_of_root() {
    let keepers: [fn(&mut Heap, Gc<Link>); 5] = [
        |heap, head| {
            let _root = heap.root(head);
            assert_outlives_the_cycle(heap, head);
        },
        |heap, head| {
            let _pinned = heap.pin(head);
            assert_outlives_the_cycle(heap, head);
        },
        |heap, head| {
            heap.scope(|s| {
                s.keep(head);
                assert_outlives_the_cycle(s, head);
            });
        },
        |heap, head| {
            let _new_object = heap.alloc_root(head);
            assert_outlives_the_cycle(heap, head);
        },
        |heap, head| {
            while !heap.step_with(&head, Duration::ZERO) {}
            assert!(list_values(heap, head).eq([2, 1, 0]));
        },
    ];
    for keep in keepers {
        at_every_point_of_a_cycle(old_holder, |heap, holder| {
            let head = heap[&holder].take().unwrap();
            keep(heap, head);
        });
    }
}

#[test]
fn an_upgraded_reference_is_never_freed_under_its_user() {
    at_every_point_of_a_cycle(
        |heap| {
            let head = old_garbage(heap);
            heap.downgrade(head)
        },
        |heap, weak| {
            heap.scope(|s| match s.upgrade(&weak) {
                Some(head) => assert_outlives_the_cycle(s, head),
                None => assert_eq!(live_after_collect(s), BALLAST),
            });
        },
    );
}

#[test]
fn garbage_that_can_still_be_rooted_is_whole() {
    at_every_point_of_a_cycle(old_garbage, |heap, head| match heap.try_root(head) {
        Ok(_root) => assert_outlives_the_cycle(heap, head),
        Err(_) => assert!(!heap.contains(head)),
    });
}

#[test]
fn an_entry_inserted_in_mid_cycle_keeps_its_value() {
    at_every_point_of_a_cycle(
        |heap| (weak_map(heap), heap.alloc_root(0), old_holder(heap)),
        |heap, (map, key, holder)| {
            let head = heap[&holder].take().unwrap();
            heap[&map].insert(key.gc(), head);
            assert_outlives_the_cycle(heap, head);
        },
    );
}

#[test]
fn a_key_found_by_iterating_in_mid_cycle_keeps_its_value() {
    at_every_point_of_a_cycle(
        |heap| {
            let (map, key, head) = (weak_map(heap), heap.alloc_root(0), list(heap, 3));
            heap[&map].insert(key.gc(), head.gc());
            heap.collect();
            map
        },
        |heap, map| {
            let entry = heap[&map].iter().next().map(|(key, &head)| (heap.root(key), head));
            if let Some((_key, head)) = entry {
                assert_outlives_the_cycle(heap, head);
            }
        },
    );
}

#[test]
fn an_object_registered_in_mid_cycle_is_finalized_whole() {
    at_every_point_of_a_cycle(old_holder, |heap, holder| {
        let head = heap[&holder].take().unwrap();
        heap.register_finalizer(head);
        assert_outlives_the_cycle(heap, head);
        assert_eq!(heap.take_finalized().map(|root| root.gc()), Some(head));
    });
}

#[test]
fn objects_made_in_mid_cycle_survive_it_and_young_collections_within_it() {
    at_every_point_of_a_cycle(old_garbage, |heap, _| {
        let head = list(heap, 3);
        heap.collect_young();
        assert_outlives_the_cycle(heap, head.gc());
    });
}

#[test]
fn collect_in_mid_cycle_frees_even_what_was_already_marked() {
    at_every_point_of_a_cycle(old_holder, |heap, holder| {
        drop(holder);
        drop(list(heap, 3));
        assert_eq!(live_after_collect(heap), BALLAST);
        assert!(!heap.stats().cycle_in_progress);
    });
}

#[test]
fn a_heap_dropped_in_mid_cycle_drops_each_object_once() {
    for slices in 1..scaled(60) {
        for mut heap in paced_heaps() {
            let drops = Counter::default();
            let mut roots: Vec<_> = (0..600).map(|_| heap.alloc_root(drops.on_drop())).collect();
            heap.collect();
            roots.truncate(100);
            for _ in 0..slices {
                smallest_slice(&mut heap);
            }
            drop(heap);
            assert_eq!(drops.get(), 600);
        }
    }
}

#[test]
fn one_slice_does_a_small_part_of_the_marking_and_of_the_destructors() {
    let count = scaled(100_000);
    for mut heap in paced_heaps() {
        let calls = Counter::default();
        #[derive(gc_core::Trace)]
        struct Chain(TraceProbe<Option<Gc<Chain>>>);
        let link = |next, _| Some(heap.alloc_unrooted(Chain(calls.on_trace(next))));
        let _live = heap.root((0..count).fold(None, link).unwrap());
        let doomed: Vec<_> = (0..count).map(|_| heap.alloc_unrooted(calls.on_drop())).collect();
        heap.collect_with(&doomed);
        calls.take();
        let mut per_slice = Vec::new();
        while !smallest_slice(&mut heap) {
            per_slice.push(calls.take());
        }
        per_slice.push(calls.take());
        assert!(per_slice.iter().sum::<usize>() >= 2 * count);
        let most = per_slice.into_iter().max().unwrap();
        assert!(cfg!(miri) || most <= count / 20, "{most} calls in one slice");
    }
}

#[test]
fn allocation_alone_ends_cycles_and_bounds_the_heap() {
    let slots = scaled(2000);
    for mut heap in paced_heaps() {
        let mut lists: Vec<_> = (0..slots).map(|_| list(&mut heap, 100)).collect();
        heap.collect();
        let start = heap.stats();
        for turn in 0..20 * slots {
            lists[turn % slots] = list(&mut heap, 100);
            let bytes = heap.stats().heap_bytes;
            assert!(bytes <= 8 * start.live_bytes + 8 * MIB, "{bytes} bytes from {start}");
            assert!(heap.stats().live_bytes <= 3 * start.live_bytes + 20 * MIB);
        }
        assert!(cfg!(miri) || heap.stats().full_collections > start.full_collections + 1);
    }
}

#[test]
fn at_the_limit_a_cycle_is_finished_rather_than_an_allocation_refused() {
    for config in paced_configs() {
        let config = config.pause_target(Duration::from_nanos(1)).max_heap_bytes(MIB);
        let mut heap = Heap::with_config(config).unwrap();
        let _live = list(&mut heap, scaled(5000));
        let text = "x".repeat(MIB / 4);
        for _ in 0..50 {
            smallest_slice(&mut heap);
            assert!(heap.scope(|s| s.try_alloc_str(&text).is_ok()));
        }
    }
}

#[test]
fn stress_keeps_a_cycle_in_progress() {
    for config in paced_configs() {
        let mut heap = Heap::with_config(config.stress(true)).unwrap();
        let _live = list(&mut heap, scaled(BALLAST));
        for _ in 0..200 {
            churn(&mut heap, 1);
            assert!(heap.stats().cycle_in_progress);
        }
        assert!(heap.stats().full_collections > 0);
    }
}

#[test]
fn a_step_without_a_pause_target_is_a_full_collection() {
    for config in plan_configs() {
        let mut heap = Heap::with_config(config).unwrap();
        let garbage = old_garbage(&mut heap);
        assert!(smallest_slice(&mut heap) && !heap.contains(garbage));
    }
}

#[test]
fn under_stress_an_object_that_is_found_dead_cannot_be_read() {
    for config in gc_tests::support::paced_configs() {
        let mut heap = Heap::with_config(config.stress(true)).unwrap();
        let all: Vec<_> = (0..scaled(5000)).map(|n| heap.alloc_unrooted(n)).collect();
        heap.collect_with(&all);
        let last = all[all.len() - 1];
        while heap.contains(last) {
            heap.safepoint(&());
        }
        assert!(gc_tests::support::panic_message(|| heap[last]).contains("collected"));
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn while_nearly_all_survives_young_objects_are_tenured_unmarked_and_no_edge_is_lost() {
    for mut heap in paced_heaps() {
        let (head, mut tenured_garbage) = (heap.alloc_root(Link { value: 0, next: None }), 0);
        for round in 0..3000 {
            let (garbage, before) = (heap.alloc_unrooted('g'), heap.stats());
            heap.scope(|s| {
                // The new nodes take over the only edge to the old ones.
                let link = |next, value| Some(s.alloc_unrooted(Link { value, next }));
                s[&head].next = (200 * round + 1..=200 * round + 200).fold(s[&head].next, link);
            });
            heap.safepoint(&());
            let collected = heap.stats().young_collections > before.young_collections;
            tenured_garbage += usize::from(collected && heap.contains(garbage));
        }
        heap.verify().unwrap();
        assert!(tenured_garbage > 0 && heap.stats().full_collections > 0, "{}", heap.stats());
        assert!(list_values(&heap, head.gc()).skip(1).eq((1..=600_000).rev()));
        let garbage = heap.alloc_unrooted('g');
        heap.collect_young();
        assert!(!heap.contains(garbage));
    }
}
