//! The textbook examples of copying and of marking.

use std::collections::BTreeMap;

use gc_core::{Gc, Heap, Plan};
use gc_tests::support::{Node, address, heap_with, heaps, live_after_collect};

const HEADER: usize = 8;

pub type Graph = BTreeMap<char, Gc<Node>>;

/// Unrooted nodes allocated in the order of `names`, with an edge for each pair of letters.
fn graph(heap: &mut Heap, names: &str, edges: &[[char; 2]]) -> Graph {
    let nodes: Graph = names.chars().map(|n| (n, heap.alloc_unrooted(Node::new(n)))).collect();
    for [from, to] in edges {
        heap[nodes[from]].edges.push(nodes[to]);
    }
    nodes
}

/// B→C, C→G, D→A, D→E and E⇄F, allocated out of order.
pub fn a_to_g(heap: &mut Heap) -> Graph {
    let edges = [['B', 'C'], ['C', 'G'], ['D', 'A'], ['D', 'E'], ['E', 'F'], ['F', 'E']];
    graph(heap, "GFCEADB", &edges)
}

/// The names of the nodes that are left, in alphabetical order.
pub fn survivors(heap: &Heap, nodes: &Graph) -> String {
    nodes.values().filter_map(|&node| heap.try_get(node).ok()).map(|node| node.name).collect()
}

#[track_caller]
fn assert_packed<T: 'static>(heap: &Heap, objects: impl IntoIterator<Item = Gc<T>>) {
    let addresses: Vec<_> = objects.into_iter().map(|gc| address(heap, gc)).collect();
    let expected: Vec<_> = (0..addresses.len())
        .map(|n| addresses[0] + n * (HEADER + size_of::<T>().next_multiple_of(8)))
        .collect();
    assert_eq!(addresses, expected);
}

#[test]
fn surviving_cells_are_packed_in_order_and_allocation_goes_on_behind_them() {
    let mut heap = heap_with(Plan::SemiSpace);
    let [first, second, third] = [(1_u64, 2_u64), (3, 4), (5, 6)].map(|c| heap.alloc_unrooted(c));
    let before = address(&heap, second);
    heap.collect_with(&[second, third]);
    assert!(!heap.contains(first));
    assert_eq!((heap[second], heap[third]), ((3, 4), (5, 6)));
    assert_ne!(address(&heap, second), before);
    assert_packed(&heap, [second, third, heap.alloc_unrooted((7, 8))]);
}

#[test]
fn roots_are_copied_first_in_the_order_given() {
    let mut heap = heap_with(Plan::SemiSpace);
    let nodes = a_to_g(&mut heap);
    heap.collect_with(&['A', 'B', 'C'].map(|name| nodes[&name]));
    assert_eq!(survivors(&heap, &nodes), "ABCG");
    assert_packed(&heap, "ABCG".chars().map(|name| nodes[&name]));
}

#[test]
fn a_scopes_roots_are_copied_in_the_order_kept() {
    heap_with(Plan::SemiSpace).scope(|s| {
        let nodes = a_to_g(s);
        for name in "ABC".chars() {
            s.keep(nodes[&name]);
        }
        s.collect();
        assert_packed(s, "ABCG".chars().map(|name| nodes[&name]));
    });
}

#[test]
fn copying_is_breadth_first() {
    let mut heap = heap_with(Plan::SemiSpace);
    let edges = [['A', 'B'], ['A', 'C'], ['B', 'D'], ['B', 'E'], ['C', 'F'], ['D', 'G']];
    let nodes = graph(&mut heap, "GFEDCBA", &edges);
    heap.collect_with(&nodes[&'A']);
    assert_packed(&heap, nodes.into_values());
}

#[test]
fn an_unreachable_cycle_dies_though_it_points_at_live_objects() {
    for mut heap in heaps() {
        let nodes = a_to_g(&mut heap);
        let _roots = ['A', 'B', 'C'].map(|name| heap.root(nodes[&name]));
        assert_eq!(live_after_collect(&mut heap), 4);
        assert_eq!(survivors(&heap, &nodes), "ABCG");
    }
}

#[test]
fn a_pair_keeps_its_unrooted_halves_when_its_own_allocation_collects() {
    for mut heap in heaps() {
        let three = heap.root(heap.alloc_unrooted(3));
        // Only the pair's allocation can collect, so the heap fills until it does.
        while heap.stats().collections < 2 {
            let halves = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
            heap.scope(|s| {
                let pair = s.alloc(halves);
                assert_eq!((s[s[pair].0], s[s[pair].1], s[&three]), (1, 2, 3));
            });
        }
    }
}

#[test]
fn mark_sweep_frees_what_is_cut_off_and_moves_nothing() {
    let mut heap = heap_with(Plan::MarkSweep);
    let nodes = graph(&mut heap, "ABCD", &[['A', 'B'], ['A', 'C'], ['B', 'D']]);
    let a = heap.root(nodes[&'A']);
    let home = address(&heap, a.gc());
    for left in ["ABCD", "ABD", "A"] {
        assert_eq!(live_after_collect(&mut heap), left.len());
        assert_eq!(survivors(&heap, &nodes), left);
        assert_eq!(address(&heap, a.gc()), home);
        heap[&a].edges.pop();
    }
}
