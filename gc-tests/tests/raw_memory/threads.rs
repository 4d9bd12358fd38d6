//! Threads that share a heap, and threads that share its marking.

use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use gc_core::{Config, Plan, SendHeap, SharedHeap};
use gc_tests::support::shared::{self, on_threads, shared_heaps};
use gc_tests::support::{Counter, HELPER_NAME, KIB, OnTrace, in_turn};

use crate::support::REGION;

#[test]
fn two_threads_allocate_read_and_collect_in_one_heap() {
    for heap in shared_heaps() {
        let common = shared::rooted(&heap, String::from("common"));
        let both_entered = Barrier::new(2);
        let interned = on_threads(2, |thread| {
            heap.scope(|s| {
                s.blocking(|| both_entered.wait());
                let all = Vec::from_iter((0..150).map(|number| s.alloc((thread, number))));
                let slice = s.alloc_slice(all);
                s.lend(common.gc(), |s, text| {
                    s.collect_young();
                    assert_eq!(text, "common");
                });
                s.collect();
                assert!(s[slice].iter().map(|&gc| s[gc]).eq((0..150).map(|n| (thread, n))));
                let name = s.intern("name");
                s.root(name)
            })
        });
        assert_eq!(interned[0].gc(), interned[1].gc());
        assert_eq!(shared::live_after_collect(&heap), 2);
    }
}

#[test]
fn a_helper_thread_shares_the_marking() {
    for plan in in_turn([Plan::MarkSweep, Plan::Generational]) {
        let mut heap = SendHeap::with_config(Config::new().plan(plan).marking_threads(2)).unwrap();
        let (by_helper, common) = (Counter::default(), Arc::new(heap.alloc_unrooted('c')));
        let branch = |number: usize| {
            let (leaf, by_helper) = (heap.alloc_unrooted(number), by_helper.clone());
            let common = common.clone();
            let branch = OnTrace::new(move |tracer| {
                if thread::current().name() == Some(HELPER_NAME) {
                    by_helper.bump();
                } else if by_helper.get() == 0 {
                    // The collecting thread is slowed down, so that the helper can join it.
                    thread::sleep(Duration::from_micros(100));
                }
                tracer.visit(&leaf);
                tracer.visit(&common);
            });
            (heap.alloc_unrooted(branch), leaf)
        };
        let (branches, leaves): (Vec<_>, Vec<_>) = (0..100).map(branch).unzip();
        let garbage = Vec::from_iter((0..200).map(|number| heap.alloc_unrooted(number)));
        let was_helped = (0..200).any(|_| {
            heap.collect_with(&branches);
            by_helper.get() > 0
        });
        assert!(was_helped && garbage.iter().all(|&gc| !heap.contains(gc)));
        assert!(leaves.iter().map(|&leaf| heap[leaf]).eq(0..100));
        assert_eq!((heap[*common], heap.verify()), ('c', Ok(())));
    }
}

#[test]
fn a_thread_makes_a_region_ready_while_another_is_in_the_heap() {
    let heap = SharedHeap::with_config(Config::new().plan(Plan::MarkSweep)).unwrap();
    let (text, meeting) = ("x".repeat(REGION / 2 + KIB), Barrier::new(2));
    on_threads(2, |thread| {
        heap.scope(|s| {
            // Both threads must count as running, so neither waits inside `blocking`. Unrooted
            // allocation never stops the world, so that cannot deadlock.
            meeting.wait();
            if thread == 0 {
                let numbered = |number| s.alloc_unrooted([number; 3]);
                // The first objects make their size resident, and the text makes the heap large
                // enough for regions. The next page of residents then needs a region.
                let mut all = Vec::from_iter((0..200).map(numbered));
                s.alloc_str_unrooted(&text);
                all.extend((200..500).map(numbered));
                assert!(all.iter().map(|&gc| s[gc][2]).eq(0..500_u64));
            }
            meeting.wait();
        });
    });
    assert!(heap.stats().heap_bytes >= text.len() + REGION, "{}", heap.stats());
    assert_eq!(shared::live_after_collect(&heap), 0);
}
