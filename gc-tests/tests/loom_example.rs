//! Two threads race to fill one cell.
#![cfg(loom)]

use gc_core::{AtomicGc, SharedHeap};
use loom::thread::Builder;
use std::sync::Arc;

fn race() {
    let heap = Arc::new(SharedHeap::new());
    let cell = heap.scope(|s| {
        let cell = s.alloc(AtomicGc::<u32>::default());
        s.root(cell)
    });
    let fill = move |value| {
        heap.scope(|s| {
            let mine = s.alloc(value);
            s[&cell].compare_exchange(None, Some(mine)).is_ok()
        })
    };
    let rival = fill.clone();
    let rival = Builder::new().stack_size(1 << 15).spawn(move || rival(1)).unwrap();
    assert_ne!(fill(2), rival.join().unwrap(), "exactly one wins");
}

#[test]
fn one_thread_wins() {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(2);
    // Loom's first thread has too small a stack for a heap.
    model.check(|| Builder::new().stack_size(1 << 15).spawn(race).unwrap().join().unwrap());
}
