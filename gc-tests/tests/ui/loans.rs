//! A lent or borrowed value cannot outlive its closure, or meet its heap on another thread.

use std::cell::Cell;

use gc_core::{Gc, Heap, Scope, SendScope};

fn returned(s: &mut Scope<'_>, gc: Gc<u8>) {
    s.lend(gc, |_, value| value);
}

fn stored(s: &mut Scope<'_>, gc: Gc<u8>) {
    let mut kept = None;
    s.lend(gc, |_, value| kept = Some(value));
}

fn not_sync(s: &mut SendScope<'_>, gc: Gc<Cell<u8>>) {
    s.lend(gc, |_, _| ());
}

fn returned_mut(heap: &mut Heap, gc: Gc<u8>) {
    heap.with_mut(gc, |value, _| value);
}

fn collected_meanwhile(heap: &mut Heap, gc: Gc<u8>) {
    heap.with_mut(gc, |_, heap| heap.collect());
}

fn many_across_a_collection(heap: &mut Heap, gc: Gc<u8>) {
    let [value] = heap.get_many_mut([gc]);
    heap.collect();
    *value += 1;
}

fn main() {}
