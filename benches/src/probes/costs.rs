//! Probes of costs that should not grow with the size of something else.

use std::time::Instant;

use gc_core::Plan;

use super::reading::Reading;
use crate::contestants::ours::trees::{Node, build_rooted, count};
use crate::contestants::ours::{heap, rooted};
use crate::statistics::median;
use crate::workloads::trees::BARE;

/// Every slot starts with an object of its own, so that a rescan of the vector has work to do.
pub fn vector_write(plan: Plan, length: usize, writes: usize) -> Reading {
    let mut heap = heap(plan);
    let vector = heap.scope(|s| {
        let slots: Vec<_> = (0..length).map(|serial| s.alloc(serial)).collect();
        let vector = s.alloc(slots);
        s.root(vector)
    });
    heap.collect();
    let (slot, collections_before) = (length / 2, heap.stats().collections);
    let start = Instant::now();
    for serial in 1..=writes {
        heap.scope(|s| s[&vector][slot] = s.alloc(serial));
    }
    let seconds = start.elapsed().as_secs_f64();
    assert_eq!(heap[heap[&vector][slot]], writes);
    (seconds / writes as f64, (heap.stats().collections - collections_before) as f64)
}

/// The old objects are trees of 127 nodes with a `Root` each, so the table and the old roots grow
/// too. Each young collection finds 1,023 survivors.
pub fn young_collection(plan: Plan, old_objects: usize) -> Reading {
    let mut heap = heap(plan);
    let old: Vec<_> =
        (0..old_objects.div_ceil(127)).map(|_| heap.scope(|s| build_rooted(s, 6))).collect();
    heap.collect();
    let mut time_one = || {
        let young = heap.scope(|s| build_rooted(s, 9));
        let start = Instant::now();
        heap.collect_young();
        let seconds = start.elapsed().as_secs_f64();
        assert_eq!(count(&heap, young.gc()), 1023);
        seconds
    };
    let times: Vec<f64> = (0..101).map(|_| time_one()).collect();
    (median(&times, |&seconds| seconds), old.len() as f64)
}

pub fn growth(plan: Plan, objects: usize) -> Reading {
    let mut heap = heap(plan);
    let head = rooted(&mut heap, None);
    let start = Instant::now();
    for _ in 0..objects {
        heap.scope(|s| {
            let left = s[&head];
            s[&head] = Some(s.alloc(Node::<BARE>::new(left, None)));
        });
    }
    let seconds = start.elapsed().as_secs_f64();
    assert_eq!(heap.stats().live_objects, objects + 1);
    (seconds / objects as f64, heap.stats().collections as f64)
}
