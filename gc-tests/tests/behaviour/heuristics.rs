//! The bounds that docs/heuristics.md gives as the reason for a rule, where no other test has them.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::time::Duration;

use gc_core::{Config, Gc, Heap, OutsideBytes, Plan};
use gc_tests::support::{Counter, MIB, paced_heaps};

fn heap(config: Config) -> Heap {
    Heap::with_config(config).unwrap()
}

/// Allocates about this many bytes of garbage, and gives the largest size of the heap meanwhile.
fn peak_under_churn(heap: &mut Heap, bytes: usize) -> usize {
    let round = |_| {
        (0..100).for_each(|_| heap.scope(|s| _ = s.alloc([0_u8; 1000])));
        heap.stats().heap_bytes
    };
    (0..bytes / 100_000).map(round).max().unwrap()
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_large_young_generation_does_not_take_the_heap_far_past_twice_what_was_alive() {
    for queued in [6_000, 9_000, 12_000] {
        let mut heap = heap(Config::new());
        let _kept: Vec<_> = (0..30_000).map(|_| heap.alloc_root([0_u8; 1000])).collect();
        let (mut queue, mut peak) = (VecDeque::new(), 0);
        for _ in 0..250_000 {
            queue.push_back(heap.alloc_root([0_u8; 1000]));
            if queue.len() > queued {
                queue.pop_front();
                peak = peak.max(heap.stats().live_objects);
            }
        }
        assert!(peak < (30_000 + queued) * 21 / 10, "{peak} objects with {queued} queued");
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn an_object_that_claims_to_own_everything_does_not_put_off_collection_for_ever() {
    let mut heap = heap(Config::new().plan(Plan::MarkSweep));
    let _boast = heap.alloc_root(OutsideBytes(usize::MAX / 4));
    heap.collect();
    assert!(peak_under_churn(&mut heap, 200 * MIB) < 100 * MIB);
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_forgotten_guard_does_not_make_every_allocation_collect() {
    let mut heap = heap(Config::new());
    let cell = heap.alloc_root(RefCell::new(None::<Gc<u8>>));
    std::mem::forget(heap[&cell].borrow_mut());
    peak_under_churn(&mut heap, 4 * MIB);
    assert!((1..10).contains(&heap.stats().blocked_collections), "{}", heap.stats());
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_guard_that_is_forgotten_in_a_dead_old_object_stops_blocking_young_collections() {
    let mut heap = heap(Config::new());
    let _kept: Vec<_> = (0..30_000).map(|_| heap.alloc_root([0_u8; 1000])).collect();
    let cell = heap.alloc_root(RefCell::new(None::<Gc<u8>>));
    heap.collect();
    std::mem::forget(heap[&cell].borrow_mut());
    drop(cell);
    let before = heap.stats().heap_bytes;
    assert!(peak_under_churn(&mut heap, 40 * MIB) < before + 8 * MIB, "{}", heap.stats());
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn semi_space_gives_back_a_to_space_that_few_survivors_needed() {
    let mut heap = heap(Config::new().plan(Plan::SemiSpace));
    let _kept = heap.alloc_root(1);
    (0..20_000).for_each(|_| _ = heap.alloc_unrooted([0_u8; 1000]));
    heap.collect();
    assert!(heap.stats().heap_bytes < 2 * MIB, "{}", heap.stats());
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn under_a_pause_target_writes_alone_bring_on_young_collections() {
    for mut heap in paced_heaps() {
        let (traces, target) = (Counter::default(), heap.alloc_root(0));
        let objects: Vec<_> =
            (0..100_000).map(|_| heap.alloc_root(traces.on_trace(target.gc()))).collect();
        heap.collect();
        let mut most = 0;
        for object in &objects {
            let before = traces.get();
            heap[object].value = target.gc();
            heap.safepoint(&());
            most = most.max(traces.get() - before);
        }
        assert!((1..20_000).contains(&most), "one pause rescanned {most} objects");
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_cycle_that_falls_behind_catches_up_without_one_long_pause() {
    // Each reading of this clock finds a microsecond gone, so an increment does very little.
    fn hasty_clock() -> Duration {
        thread_local!(static NOW: std::cell::Cell<u64> = const { std::cell::Cell::new(0) });
        Duration::from_micros(NOW.replace(NOW.get() + 1))
    }

    let mut heap = heap(Config::new().pause_target(Duration::from_micros(10)).clock(hasty_clock));
    let (traces, target) = (Counter::default(), heap.alloc_root(0));
    let (mut kept, mut most) = (Vec::new(), 0);
    for _ in 0..400_000 {
        let before = traces.get();
        kept.push(heap.alloc_root((traces.on_trace(target.gc()), [0_u8; 64])));
        most = most.max(traces.get() - before);
    }
    assert!(heap.stats().full_collections > 0 && most < 20_000, "{most}; {}", heap.stats());
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_guess_at_outside_memory_never_finishes_a_cycle_in_one_pause() {
    for mut heap in paced_heaps() {
        let traces = Counter::default();
        let objects = Vec::from_iter((0..50_000).map(|_| heap.alloc_unrooted(traces.on_trace(()))));
        let _objects = heap.alloc_root(objects);
        heap.collect();
        assert!(!heap.step(Duration::ZERO));
        heap.report_outside_bytes(1000 * MIB);
        traces.take();
        heap.safepoint(&());
        assert!(traces.get() < 10_000 && heap.stats().cycle_in_progress, "{}", traces.get());
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn entries_written_to_a_weak_map_bring_a_young_collection_forward_under_a_pause_target() {
    let collections = |writes: bool| {
        let config = Config::new().pause_target(Duration::from_millis(1)).clock(|| Duration::ZERO);
        heap(config).scope(|s| {
            let (map, key) = (s.alloc_weak_map(), s.alloc(0));
            for n in 0..100_000 {
                s.scope(|s| {
                    let value = s.alloc(n);
                    if writes {
                        s[map].insert(key, value);
                    }
                });
            }
            s.stats().young_collections
        })
    };
    assert!(collections(true) > 3 * collections(false).max(1));
}
