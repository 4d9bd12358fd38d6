//! A collection that meets a borrowed `RefCell` or a held lock returns, frees nothing and says so.

use std::cell::RefCell;
use std::mem;
use std::rc::Rc;
use std::sync::{Arc, Mutex, RwLock};

use gc_core::{AnyGc, Trace};
use gc_tests::support::fields::Field;
use gc_tests::support::{
    Counter, KIB, heaps, limited_heaps, live_after_collect, panic_message, under_each_collection,
};

type Edge = Option<AnyGc>;

/// Checks that a collection is blocked. `while_closed` runs its second argument while it holds the
/// `RefCell` or the lock.
fn assert_blocks<F: Field + Clone + Trace>(while_closed: fn(&F, &mut dyn FnMut())) {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        let hidden = heap.alloc_unrooted('h');
        let cell = F::holding(Some(hidden.erase()));
        let _holder = heap.alloc_root(cell.clone());
        let garbage = heap.alloc_unrooted(drops.on_drop());
        while_closed(&cell, &mut || collect(heap));
        heap.verify().unwrap();
        assert!(heap.stats().blocked_collections > 0);
        assert!(heap.contains(garbage) && drops.get() == 0);
        collect(heap);
        assert_eq!((live_after_collect(heap), heap[hidden], drops.get()), (2, 'h', 1));
    });
}

macro_rules! blocking_tests {
    ($($name:ident: $cell:ty, $close:ident;)*) => {$(
        #[test]
        fn $name() {
            assert_blocks::<$cell>(|cell, collect| {
                let _guard = cell.$close();
                collect();
            });
        }
    )*};
}

blocking_tests! {
    a_mutably_borrowed_ref_cell_blocks: Rc<RefCell<Edge>>, borrow_mut;
    a_locked_mutex_blocks: Arc<Mutex<Edge>>, lock;
    a_write_locked_rw_lock_blocks: Arc<RwLock<Edge>>, write;
    a_locked_parking_lot_mutex_blocks: Arc<parking_lot::Mutex<Edge>>, lock;
}

#[test]
fn readers_poison_and_cells_of_plain_data_do_not_block() {
    for mut heap in heaps() {
        let child = heap.alloc_unrooted(1);
        let cells = Rc::new((RefCell::new(child), Mutex::new(child), RefCell::new(0)));
        let _holder = heap.alloc_root(cells.clone());
        panic_message(|| {
            let _guard = cells.1.lock();
            panic!("poison")
        });
        let _guards = (cells.0.borrow(), cells.2.borrow_mut());
        heap.alloc_unrooted(2);
        assert_eq!((live_after_collect(&mut heap), heap.stats().blocked_collections), (2, 0));
    }
}

#[test]
fn a_forgotten_guard_fills_the_heap_and_the_error_says_why() {
    for mut heap in limited_heaps(256 * KIB) {
        let child = heap.alloc_unrooted(1);
        let holder = heap.alloc_root(RefCell::new(child));
        mem::forget(heap[&holder].borrow_mut());
        let error = (0..1000_u64)
            .flat_map(|_| 0..100)
            .find_map(|n| heap.scope(|s| s.try_alloc([n; 8]).err()))
            .expect("nothing can be freed");
        assert!(error.collection_was_blocked());
        let message = error.to_string();
        assert!(message.contains("borrowed") || message.contains("locked"), "{message}");
        assert_eq!(heap[child], 1);
        drop(holder);
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}
