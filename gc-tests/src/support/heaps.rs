//! Heaps in every configuration, and the ways to make one collect.
//!
//! The iterators print each configuration as they yield it, so a failure's output names it.
//! Under Miri each iterator yields only one configuration: see [`in_turn`].

use std::iter;
use std::time::Duration;

use gc_core::mode::{Mode, Storable};
use gc_core::{Config, Gc, GenericHeap, Heap, Plan};

use super::{in_turn, list, list_values};

/// Boxed, so that a few hundred tests do not each compile these iterators again.
type Each<T> = Box<dyn Iterator<Item = T>>;

type Collect = fn(&mut Heap);

/// Bytes in a kibibyte.
pub const KIB: usize = 1 << 10;
/// Bytes in a mebibyte.
pub const MIB: usize = 1 << 20;

/// The name of the threads that a heap starts.
pub const HELPER_NAME: &str = "gc-core marker";

/// `size`, or a much smaller number under Miri.
pub const fn scaled(size: usize) -> usize {
    if cfg!(miri) { size.isqrt() / 4 + 8 } else { size }
}

/// A plan, with or without a pause target.
#[derive(Clone, Copy)]
pub struct Setup {
    /// The heap's plan.
    pub plan: Plan,
    /// Whether the heap has a pause target.
    pub is_paced: bool,
}

impl Setup {
    /// Each plan with no pause target, and then each that can collect incrementally with one.
    /// Unlike the other iterators here, this one is complete under Miri too.
    pub fn all() -> impl Iterator<Item = Self> {
        let plain = Plan::ALL.iter().map(|&plan| Self { plan, is_paced: false });
        plain.chain([Plan::MarkSweep, Plan::Generational].map(|plan| Self { plan, is_paced: true }))
    }

    /// Prints the setup, and returns its configuration.
    pub fn config(self) -> Config {
        let config = Config::new().plan(self.plan);
        if self.is_paced {
            println!("under {} with a pause target", self.plan);
            config.pause_target(Duration::from_micros(200))
        } else {
            println!("under {}", self.plan);
            config
        }
    }
}

fn configs_where(is_wanted: fn(&Setup) -> bool) -> Each<Config> {
    Box::new(in_turn(Setup::all().filter(is_wanted)).map(Setup::config))
}

/// Each plan, with no pause target.
pub fn plan_configs() -> Each<Config> {
    configs_where(|setup| !setup.is_paced)
}

/// Each plan that can collect incrementally, with a pause target.
pub fn paced_configs() -> Each<Config> {
    configs_where(|setup| setup.is_paced)
}

/// Each plan, without a pause target and with one.
pub fn configs() -> Each<Config> {
    configs_where(|_| true)
}

fn build(config: Config) -> Heap {
    Heap::with_config(config).expect("a valid configuration")
}

/// A heap with one plan.
pub fn heap_with(plan: Plan) -> Heap {
    build(Config::new().plan(plan))
}

/// A heap for each of [`configs`].
pub fn heaps() -> Each<Heap> {
    Box::new(configs().map(build))
}

/// A heap for each of [`configs`], changed by `adjust`.
pub fn heaps_with(adjust: impl Fn(Config) -> Config + 'static) -> Each<Heap> {
    Box::new(configs().map(adjust).map(build))
}

/// Two heaps for each of [`configs`]: one under stress, and one that checks roots.
pub fn watched_heaps() -> Each<Heap> {
    Box::new(configs().flat_map(|c| [c.clone().stress(true), c.check_roots(true)]).map(build))
}

/// A heap for each setup that `is_wanted` accepts. Prefer this to filtering [`heaps`], which could
/// leave a test with no heap under Miri.
pub fn heaps_where(is_wanted: fn(&Setup) -> bool) -> Each<Heap> {
    Box::new(configs_where(is_wanted).map(build))
}

/// A heap of at most `limit` bytes for each of [`configs`].
pub fn limited_heaps(limit: usize) -> Each<Heap> {
    heaps_with(move |config| config.max_heap_bytes(limit))
}

/// A heap for each of [`configs`] that has a nursery and compacts.
pub fn generational_heaps() -> Each<Heap> {
    heaps_where(|setup| setup.plan == Plan::Generational)
}

/// A heap for each of [`paced_configs`].
pub fn paced_heaps() -> Each<Heap> {
    Box::new(paced_configs().map(build))
}

/// Runs `test` on each of [`heaps`] with each way to collect: young, full and incremental.
pub fn under_each_collection(test: impl Fn(&mut Heap, Collect)) {
    for (mut heap, collect) in heaps_and_collections() {
        test(&mut heap, collect);
    }
}

fn heaps_and_collections() -> Each<(Heap, Collect)> {
    let ways: [(_, Collect); 3] =
        [("young", Heap::collect_young), ("full", Heap::collect), ("sliced", finish_cycle)];
    let cases = ways.into_iter().flat_map(|way| Setup::all().map(move |setup| (way, setup)));
    Box::new(in_turn(cases).map(|((name, collect), setup)| {
        println!("with {name} collections");
        (build(setup.config()), collect)
    }))
}

/// Runs the smallest possible increment, and returns whether a cycle ended.
pub fn smallest_slice(heap: &mut Heap) -> bool {
    heap.step(Duration::ZERO)
}

/// Runs the smallest increments until a cycle ends.
pub fn finish_cycle(heap: &mut Heap) {
    assert!((0..1_000_000).any(|_| smallest_slice(heap)), "the cycle does not end");
}

/// Runs `prepare` on a new heap, then one increment, then `act`. It repeats that with two
/// increments, and so on to the end of the cycle.
pub fn at_every_point_of_a_cycle<P>(prepare: impl Fn(&mut Heap) -> P, act: impl Fn(&mut Heap, P)) {
    const BALLAST: usize = 20;
    for config in paced_configs() {
        for slices in 1.. {
            let mut heap = build(config.clone());
            let ballast = list(&mut heap, BALLAST);
            let prepared = prepare(&mut heap);
            let ended = (0..slices).any(|_| smallest_slice(&mut heap));
            assert_eq!(heap.stats().cycle_in_progress, !ended);
            heap.verify().expect("a whole heap");
            act(&mut heap, prepared);
            heap.verify().expect("a whole heap");
            assert_eq!(list_values(&heap, ballast.gc()).count(), BALLAST);
            if ended {
                assert!(slices > 2, "the cycle took too few slices to test anything");
                break;
            }
        }
    }
}

/// Allocates `count` small objects that die at once.
pub fn churn(heap: &mut Heap, count: usize) {
    for number in 0..count {
        heap.scope(|s| {
            s.alloc([number; 4]);
        });
    }
}

/// The most words that a slice can have and still be resident in its slot.
pub const MOST_RESIDENT_WORDS: usize = 30;

/// Allocates enough slices of `words` words for the heap to measure the survival rate of their size
/// class.
pub fn burst<M: Mode>(heap: &GenericHeap<M>, words: usize) -> Vec<Gc<[u64]>>
where
    u64: Storable<M>,
{
    // A little more than the heap's sample, which is smaller when the library has small sizes.
    const COUNT: usize = if cfg!(any(miri, gc_core_small_sizes)) { 20 } else { 600 };
    let slice = |_| heap.try_alloc_slice_unrooted(iter::repeat_n(0, words)).ok();
    (0..COUNT).map_while(slice).collect()
}

/// Makes the heap pretenure small objects, if its plan ever does, and leaves it empty.
pub fn pretenure<M: Mode>(heap: &mut GenericHeap<M>)
where
    u64: Storable<M>,
{
    let survivors: Vec<_> = (0..=MOST_RESIDENT_WORDS).map(|words| burst(heap, words)).collect();
    heap.collect_with(&survivors);
    heap.collect();
}

/// Collects, verifies the heap and counts what is left.
#[track_caller]
pub fn live_after_collect(heap: &mut Heap) -> usize {
    heap.collect();
    heap.verify().expect("a whole heap");
    heap.stats().live_objects
}
