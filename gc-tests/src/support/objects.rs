//! Sample objects, and the shapes that tests build from them.

use std::{iter, ptr};

use gc_core::mode::Mode;
use gc_core::{Gc, GenericHeap, Heap, Root, Trace};

/// A vertex of a graph.
#[derive(Debug, Trace)]
pub struct Node {
    /// Tells the vertices apart.
    pub name: char,
    /// The vertices that it points at.
    pub edges: Vec<Gc<Node>>,
}

impl Node {
    /// A vertex with no edges.
    pub fn new(name: char) -> Self {
        Self { name, edges: Vec::new() }
    }
}

/// A node of a linked list. It has no destructor.
#[derive(Clone, Copy, Debug, Trace)]
pub struct Link {
    /// The node's value.
    pub value: usize,
    /// The rest of the list.
    pub next: Option<Gc<Link>>,
}

/// A value with enough padding to be a large object.
#[derive(Trace)]
pub struct Large<T> {
    /// The value.
    pub value: T,
    padding: [u8; 9000],
}

impl<T> Large<T> {
    /// Pads `value`.
    pub fn new(value: T) -> Self {
        Self { value, padding: [0xA5; 9000] }
    }
}

/// A value aligned to a cache line.
#[derive(Trace)]
#[repr(align(64))]
pub struct Aligned<T>(pub T);

/// A list of `len` nodes, at least one, whose values count down to zero.
pub fn list(heap: &mut Heap, len: usize) -> Root<Link> {
    let mut head = heap.alloc_unrooted(Link { value: 0, next: None });
    for value in 1..len {
        heap.safepoint(&head);
        head = heap.alloc_unrooted(Link { value, next: Some(head) });
    }
    heap.root(head)
}

/// The values of the list that starts at `head`.
pub fn list_values(heap: &Heap, head: Gc<Link>) -> impl Iterator<Item = usize> {
    iter::successors(Some(head), |&cell| heap[cell].next).map(|cell| heap[cell].value)
}

/// Where an object is at the moment.
pub fn address<T: ?Sized + 'static>(heap: &GenericHeap<impl Mode>, gc: Gc<T>) -> usize {
    ptr::from_ref(heap.get(gc)).addr()
}

/// A vector of `count` objects, each of which holds its position in every word.
pub fn population<const WORDS: usize>(
    heap: &mut Heap,
    count: usize,
) -> Root<Vec<Gc<[u64; WORDS]>>> {
    let all = heap.alloc_root(Vec::new());
    for position in 0..count as u64 {
        heap.scope(|s| {
            let object = s.alloc([position; WORDS]);
            s[&all].push(object);
        });
    }
    all
}

/// Lets go of all but every `step`th item.
pub fn keep_one_in<T: Copy + 'static>(heap: &mut Heap, step: usize, all: &Root<Vec<T>>) {
    heap[all] = heap[all].iter().copied().step_by(step).collect();
}
