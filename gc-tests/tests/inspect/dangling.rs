//! Handles that objects store and that name no object.

use std::time::Duration;

use gc_core::inspect::DanglingEdge;
use gc_core::{AnyGc, Config, Gc, Heap, SharedHeap, Trace, Tracer};

use crate::{ByHand, Node, assert_in_order, chain, handles, heaps, node};

fn dead_nodes<const N: usize>(heap: &mut Heap) -> [Gc<Node>; N] {
    let nodes = [(); N].map(|()| node(heap, "dead", &[]));
    heap.collect();
    nodes
}

/// A handle as an `AccessError` prints it.
fn printed(gc: Gc<Node>) -> String {
    format!("#{}.{}", gc.to_bits() as u32, gc.to_bits() >> 32)
}

fn ends<'a>(edges: impl Iterator<Item = DanglingEdge<'a>>) -> Vec<[AnyGc; 2]> {
    edges.map(|edge| [edge.holder().gc(), edge.target()]).collect()
}

#[test]
fn dead_and_foreign_handles_are_listed_apart_from_the_edges() {
    for mut heap in heaps() {
        let ([dead], other_heap) = (dead_nodes(&mut heap), Heap::new());
        let foreign = node(&other_heap, "foreign", &[]);
        let live = node(&heap, "in the dead one's slot", &[]);
        let holder = node(&heap, "holder", &[dead, live, foreign, dead]);
        let _root = heap.root(holder);
        heap.collect();
        heap.verify().unwrap();

        let snapshot = heap.snapshot();
        let object = snapshot.object(holder).unwrap();
        let to = |target: Gc<Node>| [holder.erase(), target.erase()];
        assert_eq!(handles(object.edges()), [live.erase()]);
        assert_eq!(ends(object.dangling_edges()), [dead, foreign, dead].map(to));
        assert_eq!(ends(snapshot.dangling_edges()), [dead, foreign, dead].map(to));
        assert_eq!(ends(snapshot.dangling_edges_to(foreign)), [to(foreign)]);
        assert_eq!(snapshot.dangling_edges_to(live).count(), 0);
        assert!(snapshot.path_to(dead).is_none() && snapshot.object(dead).is_none());
        assert_in_order(&format!("{snapshot:?}"), &["edges: 1", "dangling_edges: 3"]);
    }
}

#[test]
fn a_path_leads_to_the_holder_and_prints_the_dangling_edge_last() {
    let mut heap = Heap::new();
    let [dead] = dead_nodes(&mut heap);
    let holder = node(&heap, "holder", &[node(&heap, "", &[]), dead]);
    let root = heap.root(node(&heap, "app", &[holder]));
    node(&heap, "garbage", &[dead]);
    let snapshot = heap.snapshot();
    let [kept, lost] = Vec::from_iter(snapshot.dangling_edges_to(dead)).try_into().unwrap();
    let (path, dead) = (kept.path().unwrap(), printed(dead));
    assert_eq!(
        kept.to_string(),
        format!("Node #1 stores the dangling handle {dead}, by .edges[1]")
    );
    assert_eq!(handles(path.objects()), [root.gc(), holder].map(Gc::erase));
    let first =
        format!("The dangling handle {dead} is in Node #1, which is kept alive by a `Root`");
    let last =
        format!("Node #1, by .edges[0]\n  -> {dead} (dead, or another heap's), by .edges[1]");
    assert_in_order(&path.to_string(), &[&first, "\n  -> Node #2\n", &last]);
    assert!(lost.path().is_none());
}

#[test]
fn a_position_counts_live_and_dangling_handles_alike() {
    let mut heap = Heap::new();
    let [dead] = dead_nodes(&mut heap);
    let (before, live) = (node(&heap, "", &[]), node(&heap, "", &[]));
    let holder = heap.alloc_unrooted((before, dead, ByHand(vec![dead, live, dead]), dead));
    let snapshot = heap.snapshot_with(&holder);
    let text = Vec::from_iter(snapshot.dangling_edges().map(|edge| edge.to_string()));
    let places = Vec::from_iter(text.iter().map(|line| line.split_once(", by ").unwrap().1));
    assert_eq!(places, [".1", "handle 1 of 3 in .2", "handle 3 of 3 in .2", ".3"]);
    assert!(snapshot.path_to(live).unwrap().to_string().ends_with("by handle 2 of 3 in .2"));
}

struct Words(Vec<u64>);

impl Trace for Words {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        for &word in &self.0 {
            tracer.visit_ambiguous(word);
            tracer.visit_short_bits(word);
        }
    }
}

#[test]
fn guesses_placeholders_and_weak_references_do_not_dangle() {
    for mut heap in heaps() {
        let (dead, live) = (node(&heap, "dead", &[]), node(&heap, "live", &[]));
        let map = heap.scope(|s| s.alloc_weak_map::<Node, Gc<Node>>());
        heap[map].insert(dead, dead);
        let weak = heap.alloc_unrooted(heap.downgrade(dead));
        heap.collect_with(&(live, map, weak));
        heap[map].insert(dead, dead);
        let words = vec![dead.to_bits(), dead.to_short_bits(), u64::MAX, live.to_bits()];
        let words = heap.alloc_unrooted(Words(words));
        let placeholders = heap.alloc_unrooted([1, 77].map(Gc::<Node>::from_bits));
        let (empty, long) = (heap.alloc_vec_unrooted::<u8>(), heap.alloc_vec_unrooted());
        (0..1200_u64).for_each(|number| long.push_unrooted(&mut heap, number));

        let roots = (map, weak, words, placeholders, empty, long, dead);
        let snapshot = heap.snapshot_with(&roots);
        assert!(ends(snapshot.dangling_edges()).is_empty());
        assert!(handles(snapshot.object(words).unwrap().edges()).contains(&live.erase()));
        assert!(!heap.record_collection_with(&roots).to_string().contains("is gone"));
    }
}

#[test]
fn a_weak_maps_value_can_dangle() {
    let mut heap = Heap::new();
    let [dead] = dead_nodes(&mut heap);
    let key = node(&heap, "key", &[]);
    let _key = heap.root(key);
    let map = heap.scope(|s| s.alloc_weak_map::<Node, Gc<Node>>());
    heap[map].insert(key, dead);
    let snapshot = heap.snapshot_with(&map);
    let path = snapshot.dangling_edges_to(dead).next().unwrap().path().unwrap();
    assert_eq!(handles(path.objects()), [map.erase()]);
    assert!(path.to_string().ends_with(", in the value for Node #0"), "{path}");
}

#[test]
fn a_handle_dangles_as_soon_as_its_object_is_found_dead() {
    let mut heap = Heap::with_config(Config::new().pause_target(Duration::from_millis(1))).unwrap();
    let nodes = chain(&heap, 600);
    heap.collect_with(&nodes);
    let _root = heap.root(nodes[99]);
    let lost = nodes[599];
    // The holder has the handle only between increments, so the cycle does not see it.
    let holder = heap.root(heap.alloc_unrooted((None, Words(Vec::new()))));
    let mut was_seen = false;
    while !heap.step(Duration::ZERO) {
        heap[&holder] = (Some(lost), Words(vec![lost.to_short_bits()]));
        let expected = usize::from(!heap.contains(lost));
        assert_eq!(heap.snapshot().dangling_edges().count(), expected);
        was_seen |= expected == 1;
        heap[&holder] = (None, Words(Vec::new()));
    }
    assert!(was_seen);
}

#[test]
fn an_object_that_is_being_built_is_not_dead() {
    Heap::new().scope(|s| {
        s.alloc_cyclic(|s, own| {
            s.alloc(own);
            assert_eq!(s.snapshot().dangling_edges().count(), 0);
            7_u8
        });
    });
}

#[test]
fn a_shared_heap_has_dangling_edges_too() {
    let foreign = Heap::new().alloc_unrooted('x');
    SharedHeap::new().scope(|s| {
        let holder = s.alloc(foreign);
        assert_eq!(ends(s.snapshot().dangling_edges()), [[holder.erase(), foreign.erase()]]);
    });
}

#[test]
fn a_picture_draws_a_few_dangling_handles_of_each_object_and_counts_the_rest() {
    let mut heap = Heap::new();
    let dead: [_; 6] = dead_nodes(&mut heap);
    node(&heap, "holder", &[&dead[..], &dead[..1]].concat());
    let dot = heap.snapshot().to_dot();
    let parts = ["2 dangling edges not shown", &printed(dead[0]), r".edges[0]\n.edges[6]\n×2"];
    assert_in_order(&dot, &parts);
    assert_eq!((dot.matches("octagon").count(), dot.matches("n0 -> d").count()), (4, 4));
    chain(&heap, 200);
    assert!(heap.snapshot().to_dot().contains("The heap has 7 dangling edges."));
}
