//! Times a snapshot, and all that is made from one, for a heap of a given number of objects.

use std::error::Error;
use std::hint::black_box;
use std::io;
use std::time::Instant;

use gc_core::{Config, Gc, Heap, Trace};

#[derive(Trace)]
struct Node([Option<Gc<Node>>; 2]);

fn timed<R>(name: &str, work: impl FnOnce() -> R) -> R {
    let start = Instant::now();
    let result = black_box(work());
    println!("{name:<20}{:>8.0} ms", start.elapsed().as_secs_f64() * 1e3);
    result
}

fn main() -> Result<(), Box<dyn Error>> {
    let objects = std::env::args().nth(1).map_or(Ok(1_000_000), |text| text.parse::<usize>())?;
    let mut heap = Heap::with_config(Config::new())?;
    // Each object points at the one before it, and at a scattered one further back.
    let mut nodes = vec![heap.alloc_unrooted(Node([None; 2]))];
    for made in 1..objects {
        let far = (made.wrapping_mul(0x9E37_79B9) >> 8) % made;
        nodes.push(heap.alloc_unrooted(Node([Some(nodes[made - 1]), Some(nodes[far])])));
    }
    let _root = heap.root(nodes[nodes.len() - 1]);

    let snapshot = timed("snapshot", || heap.snapshot());
    timed("census", || snapshot.census());
    timed("path_to", || snapshot.path_to(nodes[0]).map(|path| path.to_string()));
    timed("since", || snapshot.since(&snapshot).to_string());
    timed("to_dot", || snapshot.to_dot());
    timed("write_heapsnapshot", || snapshot.write_heapsnapshot(io::sink()))?;
    drop(snapshot);
    let recording = timed("record_collection", || heap.record_collection());
    timed("to_html", || recording.to_html());
    Ok(())
}
