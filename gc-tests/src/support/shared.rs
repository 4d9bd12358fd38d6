//! Shared heaps under every plan, and threads to use them.

use std::sync::Barrier;
use std::thread;

use gc_core::{Config, Root, SharedHeap, Trace};

use super::plan_configs;

/// A shared heap for each plan, changed by `adjust`.
pub fn shared_heaps_with(adjust: fn(Config) -> Config) -> impl Iterator<Item = SharedHeap> {
    plan_configs()
        .map(move |config| SharedHeap::with_config(adjust(config)).expect("a valid configuration"))
}

/// A shared heap for each plan.
pub fn shared_heaps() -> impl Iterator<Item = SharedHeap> {
    shared_heaps_with(|config| config)
}

/// Allocates from outside any scope.
pub fn rooted<T: Trace + Send + Sync + 'static>(heap: &SharedHeap, value: T) -> Root<T> {
    heap.scope(|s| s.alloc_root(value))
}

/// Collects, verifies the heap and counts what is left.
#[track_caller]
pub fn live_after_collect(heap: &SharedHeap) -> usize {
    heap.collect();
    heap.verify().expect("a whole heap");
    heap.stats().live_objects
}

/// Runs `work` on `count` threads that start together, and gives their results.
pub fn on_threads<R: Send>(count: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(count);
    let run = |number| {
        start.wait();
        work(number)
    };
    thread::scope(|threads| {
        let running: Vec<_> = (0..count).map(|number| threads.spawn(move || run(number))).collect();
        running
            .into_iter()
            .map(|thread| thread.join().expect("the thread does not panic"))
            .collect()
    })
}
