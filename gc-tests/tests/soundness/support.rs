//! The heaps to attack, and values that run a test's own code at each callback.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use gc_core::{Config, Gc, Heap, Plan, SharedHeap, Trace, Tracer};
use gc_tests::support::pretenure;
pub use gc_tests::support::{OnDrop, panic_message, plan_configs};

/// Long enough for one step to finish a small heap's cycle.
pub const AMPLE: Duration = Duration::from_secs(3600);

pub fn incremental_configs() -> impl Iterator<Item = Config> {
    [Plan::Generational, Plan::MarkSweep]
        .into_iter()
        .map(|plan| Config::new().plan(plan).pause_target(Duration::from_millis(1)))
}

pub fn configs() -> impl Iterator<Item = Config> {
    plan_configs().chain(incremental_configs())
}

/// Prints the settings, so that a failure shows which heap it was.
pub fn heap_with(config: Config) -> Heap {
    println!("{config:?}");
    Heap::with_config(config).unwrap()
}

/// Runs `attack` on every kind of heap, which must then verify.
pub fn on_each_heap(attack: impl Fn(&mut Heap)) {
    let fresh = || configs().flat_map(|c| [c.clone(), c.stress(true)]).map(heap_with);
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
    for (config, residents) in plan_configs().flat_map(|c| [(c.clone(), false), (c, true)]) {
        let heap = Arc::new(SharedHeap::with_config(config).unwrap());
        if residents {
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

/// Its `Trace` is the closure.
pub struct OnTrace<F: Fn(&mut Tracer<'_>)>(pub F);

impl<F: Fn(&mut Tracer<'_>)> Trace for OnTrace<F> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.0(tracer);
    }
}

/// Its `outside_bytes` is the closure.
pub struct OnWeigh<F: Fn() -> usize>(pub F);

impl<F: Fn() -> usize> Trace for OnWeigh<F> {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn outside_bytes(&self) -> usize {
        self.0()
    }
}

#[derive(Clone, Default)]
pub struct Counter(Arc<AtomicUsize>);

impl Counter {
    pub fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    /// Gives the count before this one.
    pub fn bump(&self) -> usize {
        self.0.fetch_add(1, Ordering::Relaxed)
    }

    /// A value that counts its own drop.
    pub fn token(&self) -> impl Trace + Send + Sync + use<> {
        let counter = self.clone();
        OnDrop(move || _ = counter.bump())
    }
}
