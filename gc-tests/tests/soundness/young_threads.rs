//! Young collections while several threads are allocating, or after a thread has left its scope.

use std::sync::Barrier;
use std::thread;

use gc_core::{Config, Gc, Plan, SharedHeap, SharedScope};

use gc_tests::support::shared::on_threads;
use gc_tests::support::{Counter, OnDrop};

use crate::support::payload_of;

const THREADS: usize = 2;
const ROUNDS: usize = if cfg!(miri) { 2 } else { 12 };
/// Enough to fill whole groups of slots, and too few to start a collection.
const BATCH: usize = if cfg!(miri) { 200 } else { 1000 };

fn generational_heap() -> SharedHeap {
    SharedHeap::with_config(Config::new().plan(Plan::Generational)).unwrap()
}

/// Gives the handles of objects that nothing roots.
fn litter(s: &mut SharedScope<'_>) -> Vec<Gc<usize>> {
    let mut garbage = Vec::new();
    s.scope(|s| garbage.extend((0..BATCH).map(|number| s.alloc(number))));
    garbage
}

fn assert_refused(s: &SharedScope<'_>, garbage: &[Gc<usize>]) {
    assert!(garbage.iter().all(|&gc| s.try_get(gc).is_err()));
}

/// Leaves garbage behind with a mutator other than the caller's, then does `end` in that scope.
fn litter_elsewhere(
    heap: &SharedHeap,
    s: &mut SharedScope<'_>,
    end: impl FnOnce() + Send,
) -> (Vec<Gc<usize>>, bool) {
    let mut garbage = Vec::new();
    let visit = || {
        heap.scope(|s| {
            garbage = litter(s);
            end();
        });
    };
    let returned = s.blocking(|| thread::scope(|threads| threads.spawn(visit).join().is_ok()));
    (garbage, returned)
}

#[test]
fn racing_young_collections_free_the_garbage_and_keep_the_rest() {
    let (heap, drops) = (generational_heap(), Counter::default());
    let work = |s: &mut SharedScope<'_>| {
        let mut kept = Vec::new();
        for round in 0..ROUNDS {
            let garbage = litter(s);
            s.scope(|s| (0..BATCH).for_each(|_| _ = s.alloc(drops.on_drop())));
            kept.push(s.alloc(round));
            s.collect_young();
            // Another thread's collection may have promoted some while their scope was open.
            s.collect();
            litter(s);
            assert_refused(s, &garbage);
            assert!(kept.iter().enumerate().all(|(round, &gc)| s[gc] == round));
        }
    };
    on_threads(THREADS, |_| heap.scope(work));
    assert_eq!(drops.get(), THREADS * ROUNDS * BATCH);
    assert_eq!(heap.verify(), Ok(()));
}

#[test]
fn a_blocked_thread_finds_its_garbage_gone_and_its_survivors_whole() {
    let (heap, drops, barrier) = (generational_heap(), Counter::default(), Barrier::new(THREADS));
    let work = |s: &mut SharedScope<'_>| {
        // The results are checked at the end, since a panic here would leave the other thread
        // waiting at the `Barrier`.
        let (mut kept, mut garbage, mut reached, mut dropped) = (vec![], vec![], 0, vec![]);
        for round in 0..ROUNDS {
            let fresh = litter(s);
            reached += garbage.iter().filter(|&&gc| s.try_get(gc).is_ok()).count();
            garbage = fresh;
            s.scope(|s| (0..BATCH).for_each(|_| _ = s.alloc(drops.on_drop())));
            kept.push(s.alloc(round));
            if s.blocking(|| barrier.wait()).is_leader() {
                s.collect_young();
            }
            s.blocking(|| barrier.wait());
            dropped.push(drops.get());
        }
        assert_eq!(reached, 0);
        assert!(dropped.into_iter().eq((1..=ROUNDS).map(|round| round * THREADS * BATCH)));
        assert!(kept.iter().enumerate().all(|(round, &gc)| s[gc] == round));
    };
    on_threads(THREADS, |_| heap.scope(work));
    assert_eq!(heap.stats().young_collections, ROUNDS);
    assert_eq!(heap.verify(), Ok(()));
}

#[test]
fn the_garbage_of_a_thread_that_left_or_panicked_is_freed() {
    let heap = generational_heap();
    heap.scope(|s| {
        for round in 0..ROUNDS {
            let (panics, own) = (round % 2 == 1, litter(s));
            let (theirs, returned) = litter_elsewhere(&heap, s, || assert!(!panics, "on purpose"));
            assert_eq!(returned, !panics);
            s.collect_young();
            assert_eq!(s.stats().live_objects, 0);
            litter(s);
            assert_refused(s, &[own, theirs].concat());
            assert_eq!(s.verify(), Ok(()));
        }
    });
}

#[test]
fn a_destructor_that_panics_leaves_the_slots_of_every_thread_free() {
    let heap = generational_heap();
    heap.scope(|s| {
        s.scope(|s| _ = s.alloc(OnDrop(|| panic!("on purpose"))));
        let (own, (theirs, _)) = (litter(s), litter_elsewhere(&heap, s, || {}));
        assert_eq!(payload_of(|| s.collect_young()).downcast_ref(), Some(&"on purpose"));
        litter(s);
        assert_refused(s, &[own, theirs].concat());
        assert_eq!(s.verify(), Ok(()));
    });
}
