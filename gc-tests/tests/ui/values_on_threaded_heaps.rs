//! No allocation call lets a value into a heap whose threads could not share it.

use std::cell::Cell;
use std::rc::Rc;

use gc_core::{SendHeap, SendScope, SharedScope};

/// Every call that stores a value of the caller's type.
macro_rules! store_by_every_call {
    ($s:ident, $ty:ty) => {
        // An alias gives each line an error of its own.
        type Stored = $ty;
        let _ = $s.alloc(Stored::default());
        let _ = $s.try_alloc(Stored::default());
        let _ = $s.alloc_slice([Stored::default()]);
        let _ = $s.try_alloc_slice([Stored::default()]);
        let _ = $s.alloc_cyclic(|_, _| Stored::default());
        let _ = $s.try_alloc_cyclic(|_, _| Stored::default());
        let _ = $s.alloc_weak_map::<u8, Stored>();
        let _ = $s.try_alloc_weak_map::<u8, Stored>();
        let _ = $s.alloc_locked_weak_map::<u8, Stored>();
        let _ = $s.try_alloc_locked_weak_map::<u8, Stored>();
        let _ = $s.alloc_unrooted(Stored::default());
        let _ = $s.try_alloc_unrooted(Stored::default());
        let _ = $s.alloc_slice_unrooted([Stored::default()]);
        let _ = $s.try_alloc_slice_unrooted([Stored::default()]);
    };
}

fn not_send(s: &mut SendScope<'_>) {
    store_by_every_call!(s, Rc<u8>);
}

fn not_send_outside_a_scope(heap: &SendHeap) {
    heap.alloc_unrooted(Rc::new(1_u8));
}

fn not_sync(s: &mut SharedScope<'_>) {
    store_by_every_call!(s, Cell<u8>);
}

fn sync_but_not_send(s: &mut SharedScope<'_>, guard: std::sync::MutexGuard<'static, u8>) {
    s.alloc(guard);
}

fn main() {}
