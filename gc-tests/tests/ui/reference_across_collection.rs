//! A reference into the heap cannot be held across any call that may move or free its object.

use std::time::Duration;

use gc_core::{Gc, Heap, Scope, SendScope};

fn allocation(s: &mut Scope<'_>, gc: Gc<u8>) {
    let held = &s[gc];
    s.alloc(1);
    s.try_alloc(1).ok();
    s.alloc_str("text");
    s.alloc_slice([1]);
    s.alloc_cyclic(|_, _| 1);
    s.alloc_weak_map::<u8, u8>();
    s.scope(|_| ());
    println!("{held}");
}

fn collection(heap: &mut Heap, gc: Gc<u8>) {
    let held = heap.get(gc);
    heap.collect();
    heap.collect_young();
    heap.collect_with(&gc);
    heap.safepoint(&gc);
    heap.step(Duration::ZERO);
    heap.pin(gc);
    println!("{held}");
}

fn mutable_reference(s: &mut SendScope<'_>, gc: Gc<u8>) {
    let held = s.get_mut(gc);
    s.alloc(1);
    *held = 2;
}

fn reference_as_argument(s: &mut Scope<'_>, text: Gc<str>) {
    s.alloc_str(&s[text]);
}

fn reference_as_roots(heap: &mut Heap, stack: Gc<Vec<Gc<u8>>>) {
    heap.collect_with(&heap[stack]);
}

fn dropped_heap(heap: Heap, gc: Gc<u8>) {
    let held = &heap[gc];
    drop(heap);
    println!("{held}");
}

fn main() {}
