//! When a heap starts threads of its own, and when they end. Each test counts threads in a process
//! of its own.

use std::fs;

use gc_core::mode::{Mode, Storable};
use gc_core::{AnyGc, Config, Erased, GenericHeap, Plan, Root, SendHeap, SharedHeap};
use gc_tests::support::{alone, plan_configs};

/// The depth of a tree that is worth sharing out.
const LARGE: u32 = 16;

fn threads() -> usize {
    fs::read_dir("/proc/self/task").unwrap().count()
}

fn tree<M: Mode>(heap: &GenericHeap<M>, depth: u32) -> Root<Erased>
where
    Option<[AnyGc; 2]>: Storable<M>,
{
    let leaves: Vec<_> = (0..1 << depth).map(|_| heap.alloc_unrooted(None).erase()).collect();
    let parents = |level: Vec<AnyGc>, _| {
        level.as_chunks().0.iter().map(|&pair| heap.alloc_unrooted(Some(pair)).erase()).collect()
    };
    heap.root((0..depth).fold(leaves, parents)[0])
}

/// A heap that has collected a tree among as much garbage.
fn after_collecting(config: Config, depth: u32) -> SendHeap {
    let mut heap = SendHeap::with_config(config).unwrap();
    let (_kept, _) = (tree(&heap, depth), tree(&heap, depth).gc());
    heap.collect();
    assert_eq!((heap.stats().live_objects, heap.verify()), ((2 << depth) - 1, Ok(())));
    heap
}

#[test]
fn no_thread_is_started_by_default_nor_for_a_small_heap() {
    alone(|| {
        let before = threads();
        for config in plan_configs() {
            let shared = SharedHeap::with_config(config.clone()).unwrap();
            let _kept = shared.scope(|s| tree(s, LARGE));
            shared.collect();
            let _heaps = [
                after_collecting(config.clone(), LARGE),
                after_collecting(config.marking_threads(8), 10),
            ];
            assert_eq!(threads(), before);
        }
    });
}

#[test]
fn a_large_heap_starts_its_helpers_once_and_they_end_with_it() {
    alone(|| {
        let before = threads();
        for plan in [Plan::MarkSweep, Plan::Generational] {
            let mut heap = after_collecting(Config::new().plan(plan).marking_threads(4), LARGE);
            let _kept = tree(&heap, LARGE);
            heap.collect();
            assert_eq!(threads(), before + 3);
            drop(heap);
            // The system lists a thread for a moment after it has been joined.
            assert!((0..1_000_000).any(|_| threads() == before), "a helper is left");
        }
    });
}

#[test]
fn a_collection_goes_on_without_a_helper_that_cannot_be_started() {
    const STACK: &str = "RUST_MIN_STACK";
    let impossible = (usize::MAX / 16 * 15).to_string();
    if std::env::var(STACK).is_ok_and(|size| size == impossible) {
        assert!(std::thread::Builder::new().spawn(|| ()).is_err());
        after_collecting(Config::new().marking_threads(4), LARGE);
    } else {
        let child = gc_tests::support::rerun_test().env(STACK, impossible).output().unwrap();
        assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stderr));
    }
}
