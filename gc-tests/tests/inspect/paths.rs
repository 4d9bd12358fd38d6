//! Why an object is alive.

use gc_core::inspect::RootKind;
use gc_core::{Gc, Heap, Plan, Trace, Tracer};
use proptest::prelude::*;

use crate::{Node, assert_in_order, chain, handles, heap_of, heaps, node};

#[test]
fn a_path_is_the_shortest_and_prints_where_its_root_was_made() {
    let heap = Heap::new();
    let leak = node(&heap, "leak", &[]);
    let detour = node(&heap, "detour", &[node(&heap, "further", &[leak])]);
    let cache = node(&heap, "cache", &[leak]);
    let (root, line) = (heap.root(node(&heap, "app", &[detour, cache])), line!());
    let clone = root.clone();
    drop(root);
    let mut snapshot = heap.snapshot();
    snapshot.label(&heap, |node: &Node| node.name.into());
    let path = snapshot.path_to(leak).unwrap();
    assert_eq!(handles(path.objects()), [clone.gc(), cache, leak].map(Gc::erase));
    let first_line =
        format!("Node #0 (leak) is kept alive by a `Root` made at {}:{line}:", file!());
    let links = "\n  -> Node #4 (app)\n  -> Node #3 (cache), by .edges[1]\n  -> Node #0 (leak)";
    assert_in_order(&path.to_string(), &[&first_line, links]);
}

#[test]
fn pins_and_finalized_roots_print_where_they_were_made() {
    let mut heap = Heap::new();
    let file = node(&heap, "file", &[]);
    heap.register_finalizer(file);
    heap.collect();
    let why = |heap: &Heap| heap.snapshot().path_to(file).unwrap().to_string();
    assert!(why(&heap).contains("take_finalized"));
    let (root, line) = (heap.take_finalized::<Node>(), line!());
    assert!(why(&heap).contains(&format!("`Root` made at {}:{line}:", file!())));
    drop(root);
    let (_pin, line) = (heap.pin(file), line!());
    assert!(why(&heap).contains(&format!("`Pinned` made at {}:{line}:", file!())));
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_long_path_is_summed_up_unless_asked_for_whole() {
    let heap = Heap::new();
    let nodes = chain(&heap, 100_000);
    let snapshot = heap.snapshot_with(&nodes[99_999]);
    let path = snapshot.path_to(nodes[0]).unwrap();
    // A handle's low half is its index, and those of resident objects start beyond the flat table.
    let head = format!("-> Node #{}\n", nodes[99_999].to_bits() as u32);
    assert_in_order(&path.to_string(), &[&head, "99984 more objects: 99984 Node", "-> Node #0"]);
    assert_eq!(
        [path.to_string(), format!("{path:#}")].map(|text| text.lines().count()),
        [18, 100_001]
    );
}

#[test]
fn a_weak_maps_value_follows_its_key_and_needs_the_map_too() {
    for mut heap in heaps() {
        let map = heap.scope(|s| s.alloc_weak_map::<Node, Gc<Node>>());
        let key = node(&heap, "key", &[]);
        let (value, owner) = (node(&heap, "value", &[key]), node(&heap, "owner", &[key]));
        heap[map].insert(key, value);
        assert!(heap.snapshot_with(&map).path_to(value).is_none());
        assert!(heap.snapshot_with(&owner).path_to(value).is_none());
        for snapshot in [heap.snapshot_with(&(map, owner)), heap.snapshot_with(&(owner, map))] {
            let path = snapshot.path_to(value).unwrap();
            assert_eq!(handles(path.objects()), [owner, key, value].map(Gc::erase));
            assert_in_order(&path.to_string(), &["as that key's value in WeakMap<Node, Gc<Node>>"]);
        }
    }
}

#[test]
fn a_weak_reference_is_no_path() {
    let heap = Heap::new();
    let target = node(&heap, "target", &[]);
    let _holder = heap.root(heap.alloc_unrooted(heap.downgrade(target)));
    assert!(heap.snapshot().path_to(target).is_none());
}

#[test]
fn an_ambiguous_address_is_a_root() {
    struct Word(u64);
    impl Trace for Word {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            tracer.visit_ambiguous(self.0);
        }
    }
    let heap = heap_of(Plan::MarkSweep);
    let array = heap.alloc_unrooted([0_u64; 4]);
    let snapshot = heap.snapshot_with(&Word(std::ptr::from_ref(&heap[array][2]).addr() as u64));
    assert_eq!(snapshot.path_to(array).unwrap().root_kind(), RootKind::Extra);
}

const NODES: usize = 24;

fn pairs(most: usize) -> impl Strategy<Value = Vec<(usize, usize)>> {
    prop::collection::vec((0..NODES, 0..NODES), 0..most)
}

fn graph(heap: &mut Heap, edges: &[(usize, usize)]) -> [Gc<Node>; NODES] {
    let nodes = [(); NODES].map(|()| node(heap, "", &[]));
    edges.iter().for_each(|&(from, to)| heap[nodes[from]].edges.push(nodes[to]));
    nodes
}

proptest! {
    #[test]
    fn exactly_the_survivors_of_a_collection_have_paths(edges in pairs(40), weak in pairs(12)) {
        for mut heap in heaps() {
            let map = heap.scope(|s| s.alloc_weak_map::<Node, Gc<Node>>());
            let nodes = graph(&mut heap, &edges);
            for &(key, value) in &weak {
                heap[map].insert(nodes[key], nodes[value]);
            }
            let roots = (nodes[0], map, nodes[1]);
            let snapshot = heap.snapshot_with(&roots);
            heap.collect_with(&roots);
            for gc in nodes {
                prop_assert_eq!(snapshot.path_to(gc).is_some(), heap.contains(gc));
            }
        }
    }

    #[test]
    fn no_edge_gives_a_shorter_path(edges in pairs(60)) {
        let mut heap = Heap::new();
        let nodes = graph(&mut heap, &edges);
        let snapshot = heap.snapshot_with(&nodes[0]);
        let distance = |at: usize| snapshot.path_to(nodes[at]).map(|path| path.objects().len());
        for (from, to) in edges {
            if let Some(near) = distance(from) {
                prop_assert!(distance(to).unwrap() <= near + 1);
            }
        }
    }
}
