//! The heaps to attack.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use gc_core::{Gc, Heap, Plan, SharedHeap};
use gc_tests::support::shared::shared_heaps;
use gc_tests::support::{heaps, heaps_with, pretenure};

/// Long enough for one step to finish a small heap's cycle.
pub const AMPLE: Duration = Duration::from_secs(3600);

/// Runs `attack` on every kind of heap, which must then verify.
pub fn on_each_heap(attack: impl Fn(&mut Heap)) {
    let fresh = || {
        heaps().chain(heaps_with(|config| config.stress(true)).inspect(|_| println!("with stress")))
    };
    let with_residents = fresh().filter(|heap| heap.plan() != Plan::SemiSpace).map(|mut heap| {
        println!("with resident objects");
        pretenure(&mut heap);
        heap
    });
    for mut heap in fresh().chain(with_residents) {
        attack(&mut heap);
        assert_eq!(heap.verify(), Ok(()));
    }
}

pub fn on_each_shared_heap(attack: impl Fn(&Arc<SharedHeap>)) {
    let with_residents = shared_heaps().inspect(|heap| {
        println!("with resident objects");
        heap.scope(|s| pretenure(s));
    });
    for heap in shared_heaps().chain(with_residents).map(Arc::new) {
        attack(&heap);
        assert_eq!(heap.verify(), Ok(()));
    }
}

pub fn retyped<U: ?Sized>(gc: Gc<impl ?Sized>) -> Gc<U> {
    Gc::from_bits(gc.to_bits()).unwrap()
}

pub fn payload_of<R>(work: impl FnOnce() -> R) -> Box<dyn Any + Send> {
    panic::catch_unwind(AssertUnwindSafe(work)).err().expect("the call should have panicked")
}
