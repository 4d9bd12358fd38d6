//! The heaps to attack.

use std::any::Any;
use std::iter::repeat;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Duration;

use gc_core::{Gc, Heap, Plan, SharedHeap};
use gc_tests::support::{Setup, in_turn, pretenure};

/// Long enough for one step to finish a small heap's cycle.
pub const AMPLE: Duration = Duration::from_secs(3600);

/// Runs `attack` on every kind of heap, which must then verify.
pub fn on_each_heap(attack: impl Fn(&mut Heap)) {
    let fresh = || {
        [false, true].into_iter().flat_map(|stress| Setup::all().map(move |setup| (setup, stress)))
    };
    let with_residents = fresh().filter(|(setup, _)| setup.plan != Plan::SemiSpace);
    let cases = fresh().zip(repeat(false)).chain(with_residents.zip(repeat(true)));
    for ((setup, is_stressed), has_residents) in in_turn(cases) {
        let mut config = setup.config();
        if is_stressed {
            println!("with stress");
            config = config.stress(true);
        }
        let mut heap = Heap::with_config(config).unwrap();
        if has_residents {
            println!("with resident objects");
            pretenure(&mut heap);
        }
        attack(&mut heap);
        assert_eq!(heap.verify(), Ok(()));
    }
}

pub fn on_each_shared_heap(attack: impl Fn(&Arc<SharedHeap>)) {
    let plans = || Setup::all().filter(|setup| !setup.is_paced);
    let cases = plans().zip(repeat(false)).chain(plans().zip(repeat(true)));
    for (setup, has_residents) in in_turn(cases) {
        let heap = Arc::new(SharedHeap::with_config(setup.config()).unwrap());
        if has_residents {
            println!("with resident objects");
            heap.scope(|s| pretenure(s));
        }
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
