//! Probes of how much memory a heap holds.

use gc_core::{Gc, Plan, Trace};

use super::reading::Reading;
use crate::contestants::ours::trees::{build, build_rooted, count};
use crate::contestants::ours::{heap, rooted};
use crate::process::{peak_resident_bytes, resident_bytes};
use crate::workloads::trees::BARE;

pub fn tiny_heaps(plan: Plan, heaps: usize) -> Reading {
    let before = resident_bytes();
    let with_tree = |_| {
        let mut heap = heap(plan);
        let tree = heap.scope(|s| build_rooted(s, 3));
        (heap, tree)
    };
    let all: Vec<_> = (0..heaps).map(with_tree).collect();
    let resident = resident_bytes().saturating_sub(before);
    assert!(all.iter().all(|(heap, tree)| count(heap, tree.gc()) == 15));
    let largest = all.iter().map(|(heap, _)| heap.stats().heap_bytes).max();
    (resident as f64 / heaps as f64, largest.unwrap_or(0) as f64)
}

pub fn churn(plan: Plan, trees: usize) -> Reading {
    let mut heap = heap(plan);
    let kept = heap.scope(|s| build_rooted(s, 6));
    let (mut largest, mut allocated) = (0, 0);
    for _ in 0..trees {
        allocated += heap.scope(|s| {
            let tree = build::<BARE, _>(s, 6);
            count(s, tree)
        });
        largest = largest.max(heap.stats().heap_bytes);
    }
    assert_eq!(count(&heap, kept.gc()), 127);
    (largest as f64, allocated as f64 / heap.stats().collections.max(1) as f64)
}

#[derive(Trace)]
struct Link {
    next: Option<Gc<Link>>,
    filling: [u64; 6],
}

pub fn release(plan: Plan, live_bytes: usize) -> Reading {
    let mut heap = heap(plan);
    let head = rooted(&mut heap, None);
    // Every object is live, so `live_bytes` is exact without a collection.
    while heap.stats().live_bytes < live_bytes {
        heap.scope(|s| {
            for serial in 0..1000 {
                let next = s[&head];
                s[&head] = Some(s.alloc(Link { next, filling: [serial; 6] }));
            }
        });
    }
    drop(head);
    heap.collect();
    heap.collect();
    assert_eq!(heap.stats().live_objects, 0);
    (resident_bytes() as f64, peak_resident_bytes() as f64)
}
