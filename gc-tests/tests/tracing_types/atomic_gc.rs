//! `AtomicGc`: its operations, its tracing, and its use by several threads.

use std::thread;

use gc_core::{AtomicGc, Gc, Heap, SharedHeap, Trace};

use crate::support::{assert_keeps, assert_write_is_seen};

#[test]
fn each_operation_reports_what_the_cell_held() {
    let heap = Heap::new();
    let [a, b] = [1, 2].map(|number| Some(heap.alloc_unrooted(number)));
    let cell = AtomicGc::default();
    assert_eq!(cell.load(), None);
    cell.store(a);
    assert_eq!(cell.compare_exchange(b, None), Err(a));
    assert_eq!(cell.compare_exchange(a, b), Ok(a));
    assert_eq!(format!("{cell:?}"), format!("AtomicGc({b:?})"));
    assert_eq!(cell.swap(a), b);
    assert_eq!(cell.into_inner(), a);
}

#[test]
fn its_handle_is_traced_and_a_store_runs_the_barrier() {
    assert_keeps(|[a]| [AtomicGc::from(a), AtomicGc::from(None)]);
    assert_write_is_seen(AtomicGc::default, |cell, young| cell.store(Some(young)));
}

#[test]
fn threads_that_push_on_one_stack_lose_nothing() {
    const THREADS: usize = 4;
    const PUSHES: usize = if cfg!(miri) { 10 } else { 500 };

    #[derive(Trace)]
    struct Node(usize, AtomicGc<Node>);

    let heap = SharedHeap::new();
    let top = heap.scope(|s| s.root(s.alloc_unrooted(AtomicGc::<Node>::default())));
    let push = |number: usize| {
        heap.scope(|s| {
            let node = s.alloc(Node(number, AtomicGc::default()));
            while let Err(below) = s[&top].compare_exchange(s[node].1.load(), Some(node)) {
                s[node].1.store(below);
            }
            if number.is_multiple_of(100) {
                s.collect_young();
            }
        });
    };
    thread::scope(|threads| {
        for thread in 0..THREADS {
            threads.spawn(move || (thread * PUSHES..).take(PUSHES).for_each(push));
        }
    });
    heap.collect();
    let mut numbers: Vec<usize> = heap.scope(|s| {
        let nodes = std::iter::successors(s[&top].load(), |&node: &Gc<Node>| s[node].1.load());
        nodes.map(|node| s[node].0).collect()
    });
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(0..THREADS * PUSHES));
}
