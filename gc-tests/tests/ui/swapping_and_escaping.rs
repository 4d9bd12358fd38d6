//! A scope or a tracer stays with the call that made it.

use std::mem::swap;

use gc_core::{Gc, Heap, SharedHeap, Tracer};

fn swap_scopes(one: &mut Heap, other: &mut Heap) {
    one.scope(|a| other.scope(|b| swap(a, b)));
}

fn swap_shared_scopes(one: &SharedHeap, other: &SharedHeap) {
    one.scope(|a| other.scope(|b| swap(a, b)));
}

fn swap_the_heaps_of_shared_scopes(one: &SharedHeap, other: &SharedHeap) {
    one.scope(|a| other.scope(|b| swap(&mut **a, &mut **b)));
}

fn swap_tracers(a: &mut Tracer<'_>, b: &mut Tracer<'_>) {
    swap(a, b);
}

fn return_a_scope(heap: &mut Heap) {
    heap.scope(|s| s);
}

fn store_a_scope(heap: &mut Heap) {
    let mut escaped = None;
    heap.scope(|s| escaped = Some(s));
}

fn return_a_reference(heap: &SharedHeap, gc: Gc<u8>) {
    heap.scope(|s| s.get(gc));
}

fn main() {}
