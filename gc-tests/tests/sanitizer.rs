//! Shows that AddressSanitizer sees inside the heap's own memory: each test reads through a stale
//! pointer in a child process, which the sanitizer must stop.
#![cfg(gc_core_asan)]
#![allow(unsafe_code)]

use std::process::{Command, Output};
use std::{env, ptr, thread};

use gc_core::{Config, Heap, Plan};
use gc_tests::support::{heap_with, keep_one_in, population};

/// Tells the child whether to read before the collection or after it.
const WHEN: &str = "GC_SANITIZER_READ";

/// Reads an object through its first address. It `survives` the collection elsewhere, or dies.
fn read_through_first_address<const WORDS: usize>(
    plan: Plan,
    survives: bool,
    after_collecting: bool,
) {
    let mut heap = Heap::with_config(Config::new().plan(plan)).unwrap();
    // A heap of this size keeps its chunks, and the neighbours keep a block or a page in use. So
    // the memory does not go back to the allocator, which the sanitizer would watch without the
    // heap's help.
    let neighbours: Vec<_> = (0..50_000_u64).map(|n| heap.alloc_unrooted([n; WORDS])).collect();
    let victim = heap.alloc_unrooted([7_u64; WORDS]);
    let address = ptr::from_ref(&heap[victim][0]);
    if after_collecting {
        heap.collect_young_with(&(neighbours, survives.then_some(victim)));
    }
    // SAFETY: none after a collection: that read is the fault, and ends the process.
    assert_eq!(unsafe { address.read_volatile() }, 7);
}

fn run_this_test_in_a_child(when: &str) -> Output {
    let mut child = Command::new(env::current_exe().unwrap());
    child.args(["--exact", thread::current().name().unwrap()]).env(WHEN, when);
    child.env("ASAN_OPTIONS", "symbolize=0").output().unwrap()
}

fn assert_stale_read_is_reported<const WORDS: usize>(plan: Plan, survives: bool) {
    assert_reported("use-after-poison", |after| {
        read_through_first_address::<WORDS>(plan, survives, after)
    });
}

/// `read` is told whether to make its read a stale one.
fn assert_reported(kind: &str, read: impl FnOnce(bool)) {
    if let Ok(when) = env::var(WHEN) {
        return read(when == "after");
    }
    let sound = run_this_test_in_a_child("before");
    assert!(sound.status.success(), "{}", String::from_utf8_lossy(&sound.stderr));
    let stale = run_this_test_in_a_child("after");
    let report = String::from_utf8_lossy(&stale.stderr);
    assert!(!stale.status.success(), "the stale read went unnoticed");
    assert!(report.contains(kind) && report.contains("READ of size 8"), "{report}");
}

#[test]
fn a_read_from_a_freed_nursery_is_reported() {
    assert_stale_read_is_reported::<1>(Plan::Generational, true);
}

#[test]
fn a_read_from_a_freed_from_space_is_reported() {
    assert_stale_read_is_reported::<1>(Plan::SemiSpace, true);
}

#[test]
fn a_read_from_a_freed_block_cell_is_reported() {
    assert_stale_read_is_reported::<40>(Plan::MarkSweep, false);
}

#[test]
fn a_read_from_a_freed_slot_is_reported() {
    assert_stale_read_is_reported::<1>(Plan::MarkSweep, false);
}

#[test]
fn a_read_from_a_compacted_page_is_reported() {
    // The page may be poisoned, or have gone back to the allocator.
    assert_reported("use-after-", |after_compacting| {
        let mut heap = heap_with(Plan::Generational);
        let all = population::<4>(&mut heap, 300_000);
        keep_one_in(&mut heap, 64, &all);
        let address = ptr::from_ref(&heap[heap[&all][4000]][0]);
        if after_compacting {
            heap.collect();
        }
        // SAFETY: none after a collection: that read is the fault, and ends the process.
        assert_eq!(unsafe { address.read_volatile() }, 4000 * 64);
    });
}
