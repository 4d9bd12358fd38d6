//! Snapshots and recordings. The page itself is tested in a browser, by `browser-tests`.

mod dangling;
mod exports;
mod names;
mod paths;
mod recordings;
mod snapshots;

use gc_core::inspect::ObjectInfo;
use gc_core::{AnyGc, Config, Gc, Heap, Plan, Trace, Tracer};

#[derive(Trace)]
struct Node {
    name: &'static str,
    edges: Vec<Gc<Node>>,
}

fn node(heap: &Heap, name: &'static str, edges: &[Gc<Node>]) -> Gc<Node> {
    heap.alloc_unrooted(Node { name, edges: edges.to_vec() })
}

/// A list, from its last node to its head.
fn chain(heap: &Heap, len: usize) -> Vec<Gc<Node>> {
    let mut nodes = vec![node(heap, "tail", &[])];
    for previous in 0..len - 1 {
        nodes.push(node(heap, "link", &[nodes[previous]]));
    }
    nodes
}

fn heap_of(plan: Plan) -> Heap {
    Heap::with_config(Config::new().plan(plan)).unwrap()
}

fn heaps() -> impl Iterator<Item = Heap> {
    Plan::ALL.iter().copied().map(heap_of)
}

fn handles<'a>(objects: impl Iterator<Item = ObjectInfo<'a>>) -> Vec<AnyGc> {
    objects.map(ObjectInfo::gc).collect()
}

/// A hand-written `Trace`, which visits each item.
struct ByHand<T>(Vec<T>);

impl<T: Trace> Trace for ByHand<T> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(&self.0);
    }
}

#[track_caller]
fn assert_in_order(text: &str, parts: &[&str]) {
    parts.iter().fold(text, |rest, part| match rest.split_once(part) {
        Some((_, rest)) => rest,
        None => panic!("`{part}` is missing, or out of order, in:\n{text}"),
    });
}
