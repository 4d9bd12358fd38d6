//! Interior mutability and locks: their content is traced, a write through them is seen, and
//! tracing never waits.

use std::cell::{Cell, OnceCell, RefCell};
use std::panic::catch_unwind;
use std::rc::Rc;
use std::sync::{Mutex, OnceLock, RwLock};

use gc_core::{Mutability, Trace, Tracer};

use crate::support::{Handle, assert_keeps, assert_write_is_seen, heaps};

type Edge = Option<Handle>;

/// Checks whether a collection that has `cell` as its root is blocked, and so frees nothing.
#[track_caller]
fn assert_blocks(blocks: bool, cell: &impl Trace) {
    for mut heap in heaps() {
        let garbage = heap.alloc_unrooted(0);
        heap.collect_with(cell);
        assert_eq!(heap.stats().blocked_collections > 0, blocks);
        assert_eq!(heap.contains(garbage), blocks);
    }
}

/// The tests of a type of interior mutability that has an exclusive guard, which `$hold` takes.
macro_rules! guarded_cells {
    ($($name:ident: $($cell:ident)::+, |$this:ident| $hold:expr;)+) => {$(
        mod $name {
            use super::*;

            #[test]
            fn traces_its_content() {
                assert_keeps(|[a]| $($cell)::+::new(a));
            }

            #[test]
            fn runs_the_barrier() {
                assert_write_is_seen($($cell)::+::<Edge>::default, |$this, gc| *$hold = Some(gc));
            }

            #[test]
            fn blocks_a_collection_only_while_held() {
                let $this = $($cell)::+::<Edge>::default();
                let guard = $hold;
                assert_blocks(true, &$this);
                drop(guard);
                assert_blocks(false, &$this);
            }

            #[test]
            fn is_not_opened_around_plain_data() {
                let $this = $($cell)::+::new(vec![String::new()]);
                let _guard = $hold;
                assert_eq!($this.edge_mutability(), Mutability::NoHandles);
                assert_eq!($this.outside_bytes(), 0);
                assert_blocks(false, &$this);
            }
        }
    )+};
}

guarded_cells! {
    ref_cell: RefCell, |cell| cell.borrow_mut();
    mutex: Mutex, |lock| lock.lock().unwrap();
    rw_lock: RwLock, |lock| lock.write().unwrap();
    parking_lot_mutex: parking_lot::Mutex, |lock| lock.lock();
    parking_lot_fair_mutex: parking_lot::FairMutex, |lock| lock.lock();
    parking_lot_rw_lock: parking_lot::RwLock, |lock| lock.write();
    older_parking_lot_mutex: parking_lot_0_12::Mutex, |lock| lock.lock();
    older_parking_lot_rw_lock: parking_lot_0_12::RwLock, |lock| lock.write();
}

#[test]
fn cells_without_an_exclusive_guard_trace_their_content() {
    assert_keeps(|[a, b, c]| (Cell::new(a), OnceCell::from(b), OnceLock::from(c)));
    assert_keeps(|[a]| parking_lot::ReentrantMutex::new(a));
    assert_keeps(|[a]| parking_lot_0_12::ReentrantMutex::new(a));
}

#[test]
fn cells_without_an_exclusive_guard_run_the_barrier() {
    assert_write_is_seen(Cell::<Edge>::default, |cell, young| cell.set(Some(young)));
    assert_write_is_seen(OnceCell::new, |cell, young| cell.set(young).unwrap());
    assert_write_is_seen(OnceLock::new, |cell, young| cell.set(young).unwrap());
    assert_write_is_seen(parking_lot::ReentrantMutex::<Cell<Edge>>::default, |lock, young| {
        lock.lock().set(Some(young));
    });
}

#[test]
fn a_cell_inside_any_container_runs_the_barrier() {
    let nested = || vec![Some(Box::new((0_u8, Rc::new([Cell::new(None)]))))];
    assert_write_is_seen(nested, |outer, young| outer[0].as_ref().unwrap().1[0].set(Some(young)));
}

#[test]
fn a_cell_runs_the_barrier_when_its_owner_bypasses_visit() {
    #[derive(Default)]
    struct Direct<T>(T);
    impl<T: Trace> Trace for Direct<T> {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            self.0.trace(tracer);
        }
        fn edge_mutability(&self) -> Mutability {
            Mutability::Owned
        }
    }
    assert_write_is_seen(Direct::<Cell<Edge>>::default, |cell, young| cell.0.set(Some(young)));
    assert_write_is_seen(Direct::<OnceCell<_>>::default, |cell, young| cell.0.set(young).unwrap());
}

#[test]
fn a_reader_does_not_block_a_collection() {
    let cells = <(RefCell<Edge>, RwLock<Edge>, parking_lot::RwLock<Edge>)>::default();
    let _guards = (cells.0.borrow(), cells.1.read().unwrap(), cells.2.read());
    assert_blocks(false, &cells);
}

#[test]
fn a_poisoned_lock_is_still_traced() {
    assert_keeps(|[a, b]| {
        let locks = (Mutex::new(a), RwLock::new(b));
        let poisoning = catch_unwind(|| {
            let _guards = (locks.0.lock(), locks.1.write());
            panic!("poison both locks");
        });
        assert!(poisoning.is_err() && locks.0.is_poisoned() && locks.1.is_poisoned());
        locks
    });
}
