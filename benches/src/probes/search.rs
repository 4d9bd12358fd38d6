//! A breadth-first search of a random graph, on a heap with a `SideTable`, and on a `SlotMap` with
//! a `SecondaryMap`.

use std::collections::VecDeque;
use std::time::Instant;

use gc_core::{Gc, Heap, Plan, SideTable, Trace};
use slotmap::{DefaultKey, SecondaryMap, SlotMap};

use super::reading::Reading;
use crate::contestants::ours::heap;
use crate::workloads::seeded_random;

const EDGES_OF_A_NODE: usize = 4;

#[derive(Trace)]
struct Node(Vec<Gc<Node>>);

/// The same search for both stores. It returns the sum of the distances from `$start`.
macro_rules! search {
    ($found:expr, $start:expr, |$node:ident| $edges:expr) => {{
        let (mut found, mut queue, mut sum) = ($found, VecDeque::from([$start]), 0);
        found.insert($start, 0_u32);
        while let Some($node) = queue.pop_front() {
            let distance = found[$node];
            sum += u64::from(distance);
            for &next in $edges {
                if !found.contains_key(next) {
                    found.insert(next, distance + 1);
                    queue.push_back(next);
                }
            }
        }
        sum
    }};
}

#[inline(never)]
fn on_heap(heap: &Heap, start: Gc<Node>) -> u64 {
    search!(SideTable::new(), start, |node| &heap[node].0)
}

#[inline(never)]
fn on_slotmap(nodes: &SlotMap<DefaultKey, Vec<DefaultKey>>, start: DefaultKey) -> u64 {
    search!(SecondaryMap::with_capacity(nodes.capacity()), start, |node| &nodes[node])
}

/// Gives each of `nodes` its edges, which are the same for any type of key.
fn connect<K: Copy>(nodes: &[K], mut set_edges: impl FnMut(K, Vec<K>)) {
    let mut random = seeded_random();
    for &node in nodes {
        set_edges(node, (0..EDGES_OF_A_NODE).map(|_| nodes[random.usize(..nodes.len())]).collect());
    }
}

/// The seconds for each node that one search takes, and the searches' total.
fn timed<K: Copy>(nodes: &[K], visits: usize, search: impl Fn(K) -> u64) -> (f64, u64) {
    let (searches, start) = (visits.div_ceil(nodes.len()), Instant::now());
    let sum = nodes.iter().cycle().take(searches).map(|&node| search(node)).sum();
    (start.elapsed().as_secs_f64() / (searches * nodes.len()) as f64, sum)
}

pub(super) fn costs(plan: Plan, len: usize, visits: usize) -> Reading {
    let (ours, our_sum) = heap(plan).scope(|s| {
        let nodes: Vec<_> = (0..len).map(|_| s.alloc(Node(Vec::new()))).collect();
        connect(&nodes, |node, edges| s[node].0 = edges);
        s.collect();
        timed(&nodes, visits, |start| on_heap(s, start))
    });
    let mut map = SlotMap::new();
    let nodes: Vec<_> = (0..len).map(|_| map.insert(Vec::new())).collect();
    connect(&nodes, |node, edges| map[node] = edges);
    let (theirs, their_sum) = timed(&nodes, visits, |start| on_slotmap(&map, start));
    assert_eq!(our_sum, their_sum);
    (ours, theirs)
}
