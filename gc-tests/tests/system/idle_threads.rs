//! Threads that are idle in a shared heap, or have left it, cost the others nothing.

use std::sync::Barrier;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use gc_core::{SharedHeap, SharedScope};
use gc_tests::support::shared::{live_after_collect, shared_heaps};
use gc_tests::support::{KIB, alone};

use crate::mock::IN_RECORDS;

const THREADS: usize = 300;

/// The number of collections that a fixed amount of garbage takes.
fn churn(s: &mut SharedScope<'_>) -> usize {
    let before = s.stats().collections;
    (0..10_000_u64).for_each(|n| s.scope(|s| _ = s.alloc([n; 100])));
    s.stats().collections - before
}

/// The memory of the process that is not the heap's chunks. A mutator takes several KiB of it, and
/// a pause visits every mutator, so this also bounds the work of a pause.
fn beyond_chunks(heap: &SharedHeap) -> usize {
    heap.collect();
    IN_RECORDS.load(Relaxed)
}

#[test]
fn a_burst_of_threads_leaves_only_their_roots_while_they_are_idle_and_nothing_once_they_are_gone() {
    alone(|| {
        for heap in shared_heaps() {
            let (usual, at_first) = (heap.scope(churn), beyond_chunks(&heap));
            let gate = Barrier::new(THREADS + 1);
            let visit = |number: usize| {
                heap.scope(|s| {
                    let own = s.alloc(number);
                    s.blocking(|| (gate.wait(), gate.wait()));
                    assert_eq!(s[own], number);
                })
            };
            thread::scope(|threads| {
                let start = |n| thread::Builder::new().spawn_scoped(threads, move || visit(n));
                let visitors: Vec<_> = (0..THREADS).map(|n| start(n).unwrap()).collect();
                gate.wait();
                let (collections, held) = (heap.scope(churn), beyond_chunks(&heap));
                gate.wait();
                visitors.into_iter().for_each(|visitor| visitor.join().unwrap());
                assert!(collections + 1 >= usual, "{collections} collections, not {usual}");
                assert!(held < at_first + THREADS * KIB, "{held} bytes, from {at_first}");
            });
            assert!(heap.scope(churn) + 1 >= usual);
            let held = beyond_chunks(&heap);
            // The table's lists keep room for a fixed number of pages.
            assert!(held < at_first + 160 * KIB, "{held} bytes, from {at_first}");
            assert_eq!(live_after_collect(&heap), 0);
        }
    });
}
