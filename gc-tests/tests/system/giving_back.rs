//! Memory goes back in short steps, and counts as gone only when it has.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gc_core::{Config, Heap, Plan, Root};
use gc_tests::support::{KIB, MIB, alone, churn, keep_one_in, population, resident_bytes};

use crate::mock::{ALLOCATED, GIVEN_BACK, PAGE, REFUSES_TO_DISCARD};

/// What the system takes back in a millisecond, by the clock of these tests.
const IN_A_PAUSE: usize = 8 * MIB;

/// Heaps with a target of a millisecond, on a clock that counts only the memory that goes back.
fn paced_heaps(limit: usize) -> impl Iterator<Item = Heap> {
    let clock = || Duration::from_micros((GIVEN_BACK.load(Relaxed) / (IN_A_PAUSE / 1000)) as u64);
    let config = Config::new().pause_target(Duration::from_millis(1)).clock(clock);
    let plans = [Plan::Generational, Plan::MarkSweep].into_iter();
    plans.map(move |plan| {
        Heap::with_config(config.clone().plan(plan).max_heap_bytes(limit)).unwrap()
    })
}

fn slices(heap: &Heap, count: usize, bytes: usize) -> Vec<Root<str>> {
    let text = "x".repeat(bytes);
    (0..count).map(|_| heap.root(heap.alloc_str_unrooted(&text))).collect()
}

/// Repeats `call` until the heap holds at most `most`. No call may give back more than fits in a
/// pause, and the heap may not count less than it has.
#[track_caller]
fn assert_shrinks_in_short_steps(heap: &mut Heap, most: usize, call: fn(&mut Heap)) {
    let (held, given_back) = (heap.stats().heap_bytes, GIVEN_BACK.load(Relaxed));
    for _ in 0..1_000_000 {
        let before = GIVEN_BACK.load(Relaxed);
        call(heap);
        let (now, heap_bytes) = (GIVEN_BACK.load(Relaxed), heap.stats().heap_bytes);
        assert!(now - before <= IN_A_PAUSE, "{} MiB went back at once", (now - before) / MIB);
        // The last region may not have been touched, and nor are the pages at the ends of an object
        // counted.
        assert!(heap_bytes + (now - given_back) + 6 * MIB >= held, "{}", heap.stats());
        if heap_bytes <= most {
            return heap.verify().unwrap();
        }
    }
    panic!("the heap does not shrink: {}", heap.stats());
}

#[test]
fn increments_give_back_dead_objects_of_any_size_a_piece_at_a_time() {
    alone(|| {
        for (count, bytes) in [(1, 48 * MIB), (200, 240 * KIB), (8000, 6000)] {
            for mut heap in paced_heaps(usize::MAX) {
                let all = slices(&heap, count, bytes);
                heap.collect();
                drop(all);
                assert_shrinks_in_short_steps(&mut heap, 16 * MIB, |heap| {
                    heap.step(Duration::from_micros(500));
                });
            }
        }
    });
}

#[test]
fn allocation_pays_for_giving_back_a_large_object_that_died_young() {
    alone(|| {
        for mut heap in paced_heaps(usize::MAX) {
            drop(slices(&heap, 1, 48 * MIB));
            assert_shrinks_in_short_steps(&mut heap, 14 * MIB, |heap| churn(heap, 1));
            assert_eq!(heap.stats().full_collections, 0);
        }
    });
}

#[test]
fn large_objects_that_replace_each_other_neither_pile_up_nor_make_a_long_pause() {
    alone(|| {
        let text = "x".repeat(20 * MIB);
        for limit in [usize::MAX, 70 * MIB] {
            for mut heap in paced_heaps(limit) {
                let others = ALLOCATED.load(Relaxed);
                for _ in 0..8 {
                    heap.scope(|s| _ = s.alloc_str(&text));
                    let stats = heap.stats();
                    assert!(stats.heap_bytes <= 62 * MIB, "{stats}");
                    assert!(ALLOCATED.load(Relaxed) - others <= 82 * MIB, "{stats}");
                    assert!(stats.pauses.longest() <= Duration::from_millis(1), "{stats}");
                }
            }
        }
    });
}

#[test]
fn the_records_of_blocks_go_with_the_blocks() {
    alone(|| {
        let mut heap = Heap::new();
        let mut all = slices(&heap, 4000, 9000);
        heap.collect();
        let before = heap.stats().bookkeeping_bytes;
        all.drain(..all.len() - 1);
        heap.collect();
        assert!(heap.stats().bookkeeping_bytes < before / 4, "{before}: {:?}", heap.stats());
        heap.verify().unwrap();
    });
}

/// Leaves gaps of about 64 KiB all over a heap, and then fills it to its limit.
fn assert_counts_all_that_is_resident() {
    const LIMIT: usize = 160 * MIB;
    let baseline = resident_bytes();
    let config = Config::new().plan(Plan::MarkSweep).huge_pages(false).max_heap_bytes(LIMIT);
    let mut heap = Heap::with_config(config).unwrap();
    let all = population::<500>(&mut heap, 9000);
    keep_one_in(&mut heap, 24, &all);
    heap.collect();
    let resident = resident_bytes() - baseline;
    // The allocator keeps those of the first, small chunks that are less than a page.
    let slack = 2 * MIB + 32 * PAGE.load(Relaxed);
    assert!(resident <= heap.stats().total_bytes() + slack, "{resident}: {}", heap.stats());
    heap.scope(|s| {
        let text = "x".repeat(4 * MIB);
        while s.try_alloc_str(&text).is_ok() {}
        while s.try_alloc([0_u64; 500]).is_ok() {}
        assert!((LIMIT - 16 * MIB..=LIMIT).contains(&s.stats().heap_bytes), "{}", s.stats());
    });
    heap.collect();
    heap.verify().unwrap();
}

#[test]
fn memory_that_the_system_refuses_to_take_still_counts() {
    alone(|| {
        REFUSES_TO_DISCARD.store(true, Relaxed);
        assert_counts_all_that_is_resident();
        for mut heap in paced_heaps(usize::MAX) {
            drop(slices(&heap, 1, 48 * MIB));
            let with_it = ALLOCATED.load(Relaxed);
            while !heap.step(Duration::from_micros(500)) {}
            assert!(heap.stats().heap_bytes < MIB && ALLOCATED.load(Relaxed) < with_it - 47 * MIB);
        }
    });
}

#[test]
fn only_whole_pages_of_16_kib_count_as_given_back() {
    alone(|| {
        PAGE.store(16 * KIB, Relaxed);
        assert_counts_all_that_is_resident();
    });
}

#[test]
fn only_whole_pages_of_64_kib_count_as_given_back() {
    alone(|| {
        PAGE.store(64 * KIB, Relaxed);
        assert_counts_all_that_is_resident();
    });
}
