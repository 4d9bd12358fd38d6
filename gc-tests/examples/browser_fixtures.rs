//! Writes the files that `browser-tests` reads into a folder: those that the playground cannot
//! make.

use std::cell::RefCell;
use std::error::Error;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use gc_core::inspect::Snapshot;
use gc_core::{Config, Gc, Heap, OutsideBytes, Plan, Trace};

type Written = Result<(), Box<dyn Error>>;

#[derive(Trace)]
struct Node {
    name: String,
    edges: Vec<Gc<Node>>,
}

/// A type whose name has a quote, an angle bracket and a backslash in it.
#[derive(Trace)]
struct Odd<const A: char, const B: char, const C: char>;

fn node(heap: &Heap, name: &str, edges: &[Gc<Node>]) -> Gc<Node> {
    heap.alloc_unrooted(Node { name: name.into(), edges: edges.into() })
}

fn labelled(heap: &Heap) -> Snapshot {
    let mut snapshot = heap.snapshot();
    snapshot.label(heap, |node: &Node| node.name.clone());
    snapshot
}

/// Writes a snapshot in both formats, and then the page of a collection.
fn write_all(heap: &mut Heap, stem: &Path) -> Written {
    let snapshot = labelled(heap);
    fs::write(stem.with_extension("dot"), snapshot.to_dot())?;
    snapshot.write_heapsnapshot(File::create(stem.with_extension("heapsnapshot"))?)?;
    let page = heap.record_collection().with_labels(&snapshot).to_html();
    Ok(fs::write(stem.with_extension("html"), page)?)
}

fn awkward_text(heap: &mut Heap, stem: &Path, labels: &[String]) -> Written {
    let nodes: Vec<_> = labels.iter().map(|label| node(heap, label, &[])).collect();
    let _root = heap.root(heap.alloc_unrooted((nodes, heap.alloc_unrooted(Odd::<'"', '<', '\\'>))));
    write_all(heap, stem)
}

/// A diamond, a weak map with a live key and a dead one, an object to finalize and some garbage.
/// Then the same heap after a collection and one more allocation.
fn every_edge(heap: &mut Heap, stem: &Path) -> Written {
    let map = heap.scope(|s| s.alloc_weak_map::<Node, Gc<Node>>());
    let shared = node(heap, "shared", &[]);
    let (left, right) = (node(heap, "left", &[shared]), node(heap, "right", &[shared]));
    let (value, lost_value) = (node(heap, "value", &[]), node(heap, "lost value", &[]));
    let lost_key = node(heap, "lost key", &[]);
    heap[map].insert(shared, value);
    heap[map].insert(lost_key, lost_value);
    heap.register_finalizer(node(heap, "file", &[]));
    let _roots = (heap.root(map), heap.root(node(heap, "top", &[left, right])));
    let _pin = heap.pin(heap.alloc_unrooted(OutsideBytes(1000)));
    write_all(heap, stem)?;
    node(heap, "newcomer", &[]);
    Ok(labelled(heap)
        .write_heapsnapshot(File::create(stem.with_extension("later.heapsnapshot"))?)?)
}

fn blocked(heap: &mut Heap, stem: &Path) -> Written {
    let cell = Rc::new(RefCell::new(node(heap, "hidden", &[])));
    let _root = heap.root(heap.alloc_unrooted(Rc::clone(&cell)));
    let _guard = cell.borrow_mut();
    write_all(heap, stem)
}

/// An object that stores a dead handle between two live ones.
fn dangling(heap: &mut Heap, stem: &Path) -> Written {
    let dead = node(heap, "dead", &[]);
    heap.collect();
    let (first, last) = (node(heap, "first", &[]), node(heap, "last", &[]));
    let _root = heap.root(node(heap, "holder", &[first, dead, last]));
    write_all(heap, stem)
}

fn long_list(heap: &mut Heap, stem: &Path) -> Written {
    let head =
        (1..10_000).fold(node(heap, "0", &[]), |next, n| node(heap, &n.to_string(), &[next]));
    let _root = heap.root(head);
    write_all(heap, stem)
}

fn main() -> Written {
    let mut arguments = std::env::args().skip(1);
    let folder = PathBuf::from(arguments.next().ok_or("give a folder, and then any labels")?);
    let labels: Vec<String> = arguments.collect();
    for &plan in Plan::ALL {
        let heap = || Heap::with_config(Config::new().plan(plan));
        let stem = |name| folder.join(format!("{name}-{plan}"));
        awkward_text(&mut heap()?, &stem("awkward"), &labels)?;
        every_edge(&mut heap()?, &stem("edges"))?;
        blocked(&mut heap()?, &stem("blocked"))?;
        dangling(&mut heap()?, &stem("dangling"))?;
        long_list(&mut heap()?, &stem("long"))?;
        write_all(&mut heap()?, &stem("empty"))?;
    }
    Ok(())
}
