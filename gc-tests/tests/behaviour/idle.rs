//! Spare time that the program offers.

use std::cell::Cell;
use std::time::Duration;

use gc_core::{Gc, Heap, Trace, Tracer};
use gc_tests::support::{churn, generational_heaps, paced_configs, plan_configs, scaled};

const FRAME: Duration = Duration::from_millis(2);
const FRAMES_IN_A_MINUTE: usize = 3600;

thread_local!(static NOW: Cell<Duration> = const { Cell::new(Duration::ZERO) });

/// A link whose tracing takes a microsecond on the test's clock.
struct Slow(Option<Gc<Slow>>);

impl Trace for Slow {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        NOW.set(NOW.get() + Duration::from_micros(1));
        tracer.visit(&self.0);
    }

    fn edge_mutability(&self) -> gc_core::Mutability {
        gc_core::Mutability::Owned
    }
}

fn level(heap: &mut Heap, len: usize) -> gc_core::Root<Slow> {
    let head = (1..len).fold(None, |next, _| Some(heap.alloc_unrooted(Slow(next))));
    let root = heap.alloc_root(Slow(head));
    heap.collect();
    root
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_dropped_level_goes_within_a_minute_for_a_tenth_of_the_time() {
    for config in paced_configs() {
        let mut heap = Heap::with_config(config.clock(|| NOW.get())).unwrap();
        let (_kept, dropped) = (level(&mut heap, 50_000), level(&mut heap, 50_000));
        drop(dropped);
        let start = NOW.get();
        for minute in 1..=5 {
            for _ in 0..FRAMES_IN_A_MINUTE {
                let before = NOW.get();
                heap.idle(FRAME);
                assert!(NOW.get() - before < FRAME * 3 / 2);
            }
            assert_eq!(heap.stats().live_objects, 50_000);
            assert!(NOW.get() - start <= FRAME * minute * FRAMES_IN_A_MINUTE as u32 / 10);
        }
    }
}

#[test]
fn with_no_target_a_collection_runs_only_if_it_fits_the_budget() {
    for config in plan_configs() {
        let mut heap = Heap::with_config(config.clock(|| NOW.get())).unwrap();
        let (len, needed) = (scaled(10_000), Duration::from_micros(scaled(10_000) as u64));
        drop(level(&mut heap, len));
        (0..1000).for_each(|_| heap.idle(needed / 2));
        assert_eq!(heap.stats().live_objects, len);
        heap.idle(Duration::from_secs(1));
        assert_eq!(heap.stats().live_objects, 0);
    }
}

#[test]
fn an_empty_heap_is_left_alone() {
    for mut heap in gc_tests::support::heaps() {
        heap.idle(Duration::MAX);
        heap.idle(Duration::MAX);
        assert_eq!(heap.stats().pauses.count(), 0);
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a nursery of the usual size")]
fn young_collections_move_into_spare_time() {
    for mut heap in generational_heaps() {
        for _ in 0..100 {
            let before = heap.stats().pauses.count();
            churn(&mut heap, 500);
            assert_eq!(heap.stats().pauses.count(), before);
            heap.idle(FRAME);
        }
        assert!(heap.stats().young_collections > 0);
    }
}
