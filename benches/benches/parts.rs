//! The parts of the collector, one at a time, under each plan. Throughput is in objects.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Bencher, Criterion, Throughput, criterion_main};
use gc_benches::contestants::ours::trees::{Node, build_rooted};
use gc_benches::contestants::ours::{heap, rooted};
use gc_core::{Gc, Heap, Plan, Root};

/// The objects that one iteration touches. They fit in the first-level cache.
const BATCH: usize = 512;
const YOUNG_DEPTH: u32 = 9;
const OLD_DEPTH: u32 = 16;

/// A batch of nodes that have survived a collection, and what keeps them alive.
fn old_nodes(heap: &mut Heap) -> (Vec<Gc<Node>>, Vec<Root<Node>>) {
    let roots: Vec<_> = (0..BATCH).map(|_| rooted(heap, Node::default())).collect();
    heap.collect();
    (roots.iter().map(Root::gc).collect(), roots)
}

/// Includes the collections that reclaim the objects.
fn allocate(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    bencher.iter(|| {
        heap.scope(|s| {
            for _ in 0..BATCH {
                black_box(s.alloc(Node::default()));
            }
        });
    });
}

fn allocate_unrooted(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    bencher.iter(|| {
        for _ in 0..BATCH {
            black_box(heap.alloc_unrooted(Node::default()));
        }
        heap.safepoint(&())
    });
}

fn access(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let (nodes, _roots) = old_nodes(heap);
    bencher.iter(|| black_box(&nodes).iter().filter(|&&node| heap[node].left.is_none()).count());
}

fn write_all(heap: &mut Heap, nodes: &[Gc<Node>]) {
    black_box(nodes).iter().for_each(|&node| heap[node].left = Some(node));
}

/// Writes to objects that have been written since the last collection.
fn barrier_again(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let (nodes, _roots) = old_nodes(heap);
    bencher.iter(|| write_all(heap, &nodes));
}

/// The first write to each old object after a collection, which has to remember it.
fn barrier_first(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let (nodes, _roots) = old_nodes(heap);
    time_after(bencher, heap, Heap::collect_young, |heap| write_all(heap, &nodes));
}

/// Makes a `Root` and drops it.
fn root(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let (nodes, _roots) = old_nodes(heap);
    bencher.iter(|| nodes.iter().for_each(|&node| drop(black_box(heap.root(node)))));
}

fn keep(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let (nodes, _roots) = old_nodes(heap);
    bencher.iter(|| {
        heap.scope(|s| {
            for &node in &nodes {
                black_box(s.keep(node));
            }
        });
    });
}

/// A small young tree survives. Under a plan with no nursery this is a full collection.
fn young_collection(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let grow = |heap: &mut Heap| heap.scope(|s| build_rooted(s, YOUNG_DEPTH));
    time_after(bencher, heap, grow, Heap::collect_young);
}

fn full_collection(bencher: &mut Bencher<'_>, heap: &mut Heap) {
    let _tree = heap.scope(|s| build_rooted(s, OLD_DEPTH));
    bencher.iter(|| heap.collect());
}

/// Times `work` alone. What `prepare` gives lives until the work is done.
fn time_after<T>(
    bencher: &mut Bencher<'_>,
    heap: &mut Heap,
    prepare: impl Fn(&mut Heap) -> T,
    work: impl Fn(&mut Heap),
) {
    let mut time_once = |_| {
        let _prepared = prepare(heap);
        let start = Instant::now();
        work(heap);
        start.elapsed()
    };
    bencher.iter_custom(|iterations| (0..iterations).map(&mut time_once).sum());
}

fn parts() {
    type Part = fn(&mut Bencher<'_>, &mut Heap);
    let parts: [(&str, usize, Part); 9] = [
        ("allocate", BATCH, allocate),
        ("allocate-unrooted", BATCH, allocate_unrooted),
        ("access", BATCH, access),
        ("barrier-again", BATCH, barrier_again),
        ("barrier-first", BATCH, barrier_first),
        ("root", BATCH, root),
        ("keep", BATCH, keep),
        ("young-collection", (2 << YOUNG_DEPTH) - 1, young_collection),
        ("full-collection", (2 << OLD_DEPTH) - 1, full_collection),
    ];
    let mut criterion = Criterion::default()
        .sample_size(30)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    for (name, objects, part) in parts {
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(objects as u64));
        for &plan in Plan::ALL {
            let mut heap = heap(plan);
            group.bench_function(plan.to_string(), |bencher| part(bencher, &mut heap));
        }
        group.finish();
    }
}

criterion_main!(parts);
