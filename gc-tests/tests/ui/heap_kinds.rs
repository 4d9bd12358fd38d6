//! Each kind of heap offers only what is sound for the threads that can reach it.

use std::time::Duration;

use gc_core::{Gc, GenericHeap, Heap, Scope, SendHeap, SendScope, SharedScope};

fn no_local_heap_from_a_threaded_one(heap: &SendHeap, s: &SendScope<'_>, shared: &SharedScope<'_>) {
    let _: &Heap = heap;
    let _: &Heap = s;
    let _: &Heap = shared;
    let _: &SendHeap = shared;
}

fn no_mutable_access_when_shared(s: &mut SharedScope<'_>, a: Gc<u8>, b: Gc<u8>) {
    s.get_mut(a);
    s.try_get_mut(a);
    s.get_disjoint_mut(a, b);
    s.try_get_disjoint_mut(a, b);
    s.step(Duration::ZERO);
}

fn no_assignment_when_shared(s: &mut SharedScope<'_>, gc: Gc<u8>) {
    s[gc] = 1;
}

fn no_shared_heap_of_ones_own(s: &mut SharedScope<'_>) {
    **s = GenericHeap::new();
    **s = Default::default();
}

// `Send` and `Sync` under other names, so that the errors do not spell out a heap's private fields.
trait IsSend {}
#[diagnostic::do_not_recommend]
impl<T: Send> IsSend for T {}
trait IsSync {}
#[diagnostic::do_not_recommend]
impl<T: Sync> IsSync for T {}

fn heap_across_threads(value: &Heap) {
    let _: &dyn IsSend = value;
    let _: &dyn IsSync = value;
}

fn scope_across_threads(value: &Scope<'_>) {
    let _: &dyn IsSend = value;
    let _: &dyn IsSync = value;
}

fn shared_scope_across_threads(value: &SharedScope<'_>) {
    let _: &dyn IsSend = value;
    let _: &dyn IsSync = value;
}

fn send_heap_across_threads(value: &SendHeap) {
    let _: &dyn IsSync = value;
}

fn main() {}
