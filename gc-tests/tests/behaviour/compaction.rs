//! Sparse pages and blocks are evacuated, and what may not move stays put.
#![cfg(not(miri))]

use std::time::Duration;

use gc_core::{Config, Gc, Heap, Plan, Root, SharedHeap};
use gc_tests::support::{
    Aligned, Counter, MIB, OnTrace, address, churn, finish_cycle, generational_heaps, heap_with,
    keep_one_in, live_after_collect, paced_heaps, population,
};

const STEP: usize = 64;

type Population<const WORDS: usize> = Root<Vec<Gc<[u64; WORDS]>>>;

/// Fills the heap with `bytes` of old objects, and gives them and the heap's size.
fn fill<const WORDS: usize>(heap: &mut Heap, bytes: usize) -> (Population<WORDS>, usize) {
    let all = population(heap, bytes / (8 * WORDS + 8));
    heap.collect();
    (all, heap.stats().heap_bytes)
}

#[track_caller]
fn assert_survivors_are_whole<const WORDS: usize>(heap: &Heap, all: &Population<WORDS>) {
    heap.verify().unwrap();
    let is_whole = |(n, &gc): (usize, _)| heap[gc] == [(n * STEP) as u64; WORDS];
    assert!(heap[all].iter().enumerate().all(is_whole));
}

fn falls_to_a_quarter<const WORDS: usize>() {
    for mut heap in generational_heaps() {
        let (all, peak) = fill::<WORDS>(&mut heap, 8 * MIB);
        keep_one_in(&mut heap, STEP, &all);
        heap.collect();
        assert_survivors_are_whole(&heap, &all);
        assert!(heap.stats().heap_bytes <= peak / 4, "{WORDS} words, {peak}: {}", heap.stats());
    }
}

#[test]
fn after_one_object_in_64_is_kept_the_heap_falls_to_a_quarter_whatever_their_size() {
    falls_to_a_quarter::<1>();
    falls_to_a_quarter::<2>();
    falls_to_a_quarter::<7>();
    falls_to_a_quarter::<31>();
    falls_to_a_quarter::<40>();
    falls_to_a_quarter::<900>();
}

#[test]
fn a_heap_compacts_without_being_asked() {
    for mut heap in generational_heaps() {
        let (all, peak) = fill::<15>(&mut heap, 64 * MIB);
        keep_one_in(&mut heap, STEP, &all);
        heap.report_outside_bytes(2 * peak);
        churn(&mut heap, 4_000_000);
        assert_survivors_are_whole(&heap, &all);
        assert!(heap.stats().heap_bytes <= peak / 3, "{peak}: {}", heap.stats());
    }
}

#[test]
fn with_a_pause_target_compaction_takes_many_slices_and_the_program_runs_between_them() {
    let mut heap = Heap::with_config(Config::new().pause_target(Duration::from_millis(1))).unwrap();
    let (all, _) = fill::<31>(&mut heap, 32 * MIB);
    keep_one_in(&mut heap, STEP, &all);
    let addresses =
        |heap: &Heap| heap[&all].iter().map(|&gc| address(heap, gc)).collect::<Vec<_>>();
    let (mut before, mut slices_that_moved) = (addresses(&heap), 0);
    while !heap.step(Duration::ZERO) {
        heap.alloc_unrooted([0_u64; 31]);
        slices_that_moved +=
            usize::from(std::mem::replace(&mut before, addresses(&heap)) != before);
    }
    assert!(slices_that_moved > 100, "{slices_that_moved}");
    assert_survivors_are_whole(&heap, &all);
}

#[test]
fn mark_sweep_moves_nothing_however_sparse() {
    for mut heap in
        paced_heaps().chain([heap_with(Plan::MarkSweep)]).filter(|h| h.plan() == Plan::MarkSweep)
    {
        let (all, _) = fill::<40>(&mut heap, 8 * MIB);
        keep_one_in(&mut heap, STEP, &all);
        let before: Vec<_> = heap[&all].iter().map(|&gc| address(&heap, gc)).collect();
        heap.collect();
        assert!(heap[&all].iter().map(|&gc| address(&heap, gc)).eq(before));
    }
}

fn once_pinned_stays<const WORDS: usize>() {
    for mut heap in generational_heaps() {
        let (all, peak) = fill::<WORDS>(&mut heap, 8 * MIB);
        keep_one_in(&mut heap, STEP, &all);
        let victim = heap[&all][heap[&all].len() / 2];
        let home = heap.pin(victim).as_ptr().addr();
        heap.collect();
        assert_eq!(address(&heap, victim), home);
        assert!(heap.stats().heap_bytes <= peak / 4, "the others move");
    }
}

#[test]
fn an_object_that_has_ever_been_pinned_stays() {
    once_pinned_stays::<3>();
    once_pinned_stays::<50>();
}

#[test]
fn an_object_stays_if_an_ambiguous_address_names_it_at_any_time_in_the_cycle() {
    // An ambiguous root names the victim either from the start, or only once the marking is over.
    for (mut heap, is_late) in
        [false, true].into_iter().flat_map(|late| generational_heaps().map(move |h| (h, late)))
    {
        let (all, _) = fill::<31>(&mut heap, 32 * MIB);
        let dead = heap[&all][1];
        keep_one_in(&mut heap, STEP, &all);
        let victim = heap[&all][heap[&all].len() * 3 / 4];
        while is_late && heap.contains(dead) {
            heap.step(Duration::ZERO);
        }
        let home = address(&heap, victim);
        let stack = OnTrace::new(|tracer| tracer.visit_ambiguous(home as u64 + 8));
        while !heap.step_with(&stack, Duration::from_micros(100)) {}
        heap.collect_with(&stack);
        assert_eq!(address(&heap, victim), home);
    }
}

#[test]
fn slices_aligned_values_and_destructors_come_through() {
    for mut heap in generational_heaps() {
        let drops = Counter::default();
        let all = heap.alloc_root(Vec::new());
        for n in 0..40_000_usize {
            heap.scope(|s| {
                let item = (
                    s.alloc_slice(0..n % 50),
                    s.alloc(Aligned(n)),
                    s.alloc((n.to_string(), drops.on_drop())),
                );
                s[&all].push(item);
            });
        }
        keep_one_in(&mut heap, 50 + 1, &all);
        heap.collect();
        for (n, &(slice, aligned, text)) in (0..).step_by(51).zip(&heap[&all]) {
            assert!(heap[slice].iter().copied().eq(0..n % 50) && address(&heap, aligned) % 64 == 0);
            assert_eq!((heap[aligned].0, &heap[text].0), (n, &n.to_string()));
        }
        assert_eq!(drops.get(), 40_000 - heap[&all].len());
        drop(all);
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 40_000));
    }
}

#[test]
fn a_folded_page_serves_every_call_and_is_unfolded_by_use_or_by_need() {
    for is_read_often in [false, true] {
        for mut heap in generational_heaps() {
            let (all, _) = fill::<1>(&mut heap, 8 * MIB);
            let dead = heap[&all][100_001];
            keep_one_in(&mut heap, STEP, &all);
            heap.collect();
            let (folded, [a, b]) = (heap.stats().heap_bytes, [2000, 2001].map(|n| heap[&all][n]));
            assert!(!heap.contains(dead) && heap.upgrade(&heap.downgrade(a)) == Some(a));
            for _ in 0..2 {
                let (first, second) = heap.get_disjoint_mut(a, b);
                std::mem::swap(first, second);
            }
            if is_read_often {
                (0..8).for_each(|_| assert_survivors_are_whole(&heap, &all));
                assert!(heap.stats().heap_bytes > folded + 2 * MIB, "{}", heap.stats());
            }
            let others = population::<5>(&mut heap, 400_000);
            let highest = heap[&others].iter().map(|gc| gc.to_bits() as u32).max().unwrap();
            assert!(highest < 800_000 || is_read_often, "the free slots were not used again");
            finish_cycle(&mut heap);
            assert_survivors_are_whole(&heap, &all);
            drop((all, others));
            assert_eq!(live_after_collect(&mut heap), 0);
        }
    }
}

#[test]
fn threads_read_and_unfold_folded_pages_together() {
    let heap = SharedHeap::with_config(Config::new()).unwrap();
    let kept = heap.scope(|s| {
        let all: Vec<_> = (0..300_000).map(|n| s.alloc(n)).collect();
        let kept = s.alloc_slice(all.into_iter().step_by(STEP));
        s.root(kept)
    });
    heap.collect();
    assert!(heap.stats().heap_bytes < MIB, "{}", heap.stats());
    let read = || {
        heap.scope(|s| {
            for _ in 0..4 {
                assert!(s[&kept].iter().map(|&gc| s[gc]).eq((0..300_000).step_by(STEP)));
                (0..10_000).for_each(|n| _ = s.alloc(n));
            }
        });
    };
    std::thread::scope(|threads| (0..3).for_each(|_| drop(threads.spawn(read))));
    heap.verify().unwrap();
}
