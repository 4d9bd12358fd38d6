//! Old objects that die are freed though the heap does not grow, and looking for them costs little.

use std::time::Duration;

use gc_core::{Config, Gc, Heap, OutsideBytes, Root, Trace};
use gc_tests::support::{Counter, MIB, TraceProbe, heaps, population, scaled};

/// Allocates `bytes` in objects that die at once.
fn allocate(heap: &mut Heap, bytes: usize) {
    (0..bytes / 256).for_each(|n| heap.scope(|s| _ = s.alloc([n as u64; 31])));
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn dead_old_objects_are_freed_within_sixteen_times_the_size_of_the_heap() {
    for collected_first in [false, true] {
        for mut heap in heaps() {
            let drops = Counter::default();
            heap.scope(|s| {
                (0..300_000).for_each(|_| _ = s.alloc(([0_u8; 24], drops.on_drop())));
                if collected_first { s.collect() } else { s.collect_young() }
            });
            let size = heap.stats().heap_bytes;
            allocate(&mut heap, 16 * size);
            assert_eq!(drops.get(), 300_000, "{}", heap.stats());
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_small_dead_object_with_a_huge_buffer_does_not_wait_for_the_buffer_s_worth() {
    for mut heap in gc_tests::support::generational_heaps() {
        let drops = Counter::default();
        let owner = heap.alloc_root((OutsideBytes(200 * MIB), drops.on_drop()));
        heap.collect();
        drop(owner);
        allocate(&mut heap, 16 * MIB);
        assert_eq!(drops.get(), 1);
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn collections_that_find_nothing_grow_rare_but_do_not_stop() {
    for mut heap in gc_tests::support::generational_heaps() {
        let live = population::<7>(&mut heap, 10_000);
        heap.collect();
        let before = heap.stats().full_collections;
        allocate(&mut heap, 600 * MIB);
        assert!((3..=5).contains(&(heap.stats().full_collections - before)), "{}", heap.stats());
        drop(live);
        allocate(&mut heap, 400 * MIB);
        heap.collect_young();
        assert_eq!(heap.stats().live_objects, 0);
    }
}

#[derive(Trace)]
struct Waiter(TraceProbe<Option<Gc<Waiter>>>);

#[test]
fn one_dead_old_node_does_not_drag_a_queue_through_promotion() {
    let (len, count) = (100, scaled(1_500_000));
    // A full collection replaces a young one only if it fits the pause target, and any machine
    // meets this target.
    for config in [Config::new(), Config::new().pause_target(Duration::from_secs(1))] {
        let mut heap = Heap::with_config(config).unwrap();
        let traces = Counter::default();
        let first = heap.alloc_root(Waiter(traces.on_trace(None)));
        let ends: Root<[Gc<Waiter>; 2]> = heap.alloc_root([first.gc(); 2]);
        drop(first);
        for n in 0..count {
            heap.scope(|s| {
                let ([head, tail], new) = (s[&ends], s.alloc(Waiter(traces.on_trace(None))));
                s[tail].0.value = Some(new);
                s[&ends] = [if n < len { head } else { s[head].0.value.unwrap() }, new];
            });
        }
        assert!(
            traces.get() < count / 5 || cfg!(miri),
            "{} traces; {}",
            traces.get(),
            heap.stats()
        );
    }
}
