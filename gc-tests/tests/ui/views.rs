//! A view gives other threads only what is `Sync`, and only while the heap is borrowed.

use std::cell::Cell;

use gc_core::{Gc, Heap, Scope};

// These stand for std's two ways to spawn a thread, whose errors vary with the installed components.
fn spawn_scoped(_: impl FnOnce() -> u8 + Send) {}
fn spawn(_: impl FnOnce() -> u8 + Send + 'static) {}

fn only_what_is_sync(heap: &Heap, cell: Gc<Cell<u8>>) {
    heap.view()[cell].set(1);
    heap.view().get(cell);
}

fn the_heap_itself_stays_on_its_thread(heap: &Heap, gc: Gc<u8>) {
    spawn_scoped(|| heap[gc]);
}

fn no_collection_meanwhile(s: &mut Scope<'_>, gc: Gc<u8>) -> u8 {
    let number = s.view().get(gc);
    s.alloc(1);
    *number
}

fn no_write_meanwhile(heap: &mut Heap, gc: Gc<u8>) -> u8 {
    let view = heap.view();
    heap[gc] = 1;
    view[gc]
}

fn no_thread_that_outlives_the_borrow(heap: Heap, gc: Gc<u8>) {
    let view = heap.view();
    spawn(move || view[gc]);
}

fn a_callback_captures_nothing_by_itself(s: &mut Scope<'_>, gc: Gc<u8>) {
    s.alloc_callback((), |s, (), (): &()| s[gc]);
}

fn main() {}
