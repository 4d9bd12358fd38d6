//! Invariant 5 with several markers: one thread at a time traces each value, and the outcome is the
//! same as with one marker.

use std::cell::Cell;
use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex, OnceLock};
use std::thread::{self, ThreadId};
use std::time::Duration;

use gc_core::mode::{Mode, Storable};
use gc_core::{
    AnyGc, BlockCause, Config, Gc, GenericHeap, Plan, SendHeap, SharedHeap, Trace, Tracer,
};
use gc_tests::support::shared::{live_after_collect, on_threads};
use gc_tests::support::{Counter, OnDrop, OnTrace, panic_message, scaled};

/// The objects that a test has the markers share out.
const MANY: usize = scaled(2000);

/// The plans that mark in place, in stress mode, which marks a heap of any size in parallel.
fn eager_configs() -> impl Iterator<Item = Config> {
    [Plan::MarkSweep, Plan::Generational]
        .into_iter()
        .map(|plan| Config::new().plan(plan).stress(true))
}

/// Runs `test` with two markers and with eight, for a young collection and for a full one.
fn with_helpers(test: impl Fn(&mut SendHeap, fn(&mut SendHeap))) {
    for config in
        eager_configs().flat_map(|config| [2, 8].map(|count| config.clone().marking_threads(count)))
    {
        for collect in [SendHeap::collect_young, SendHeap::collect] {
            println!("{config:?}");
            let mut heap = SendHeap::with_config(config.clone()).unwrap();
            test(&mut heap, collect);
            assert_eq!(heap.verify(), Ok(()));
        }
    }
}

/// The threads that have traced. The first waits until there is a second, so that a second is sure
/// to take part. It does not wait in a value's first trace, which is the watcher's under stress.
#[derive(Default)]
struct Tracers(Arc<Mutex<HashSet<ThreadId>>>, AtomicBool);

impl Clone for Tracers {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0), AtomicBool::new(false))
    }
}

impl Tracers {
    fn count(&self) -> usize {
        self.0.lock().unwrap().len()
    }
}

impl Trace for Tracers {
    fn trace(&self, _: &mut Tracer<'_>) {
        self.0.lock().unwrap().insert(thread::current().id());
        if self.1.swap(true, Relaxed) && self.count() == 1 {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

/// Objects with the values that `make` gives, under one handle.
fn many<M: Mode, T>(
    heap: &GenericHeap<M>,
    tracers: &Tracers,
    mut make: impl FnMut(usize) -> T,
) -> Gc<[AnyGc]>
where
    (Tracers, T): Storable<M>,
    AnyGc: Storable<M>,
{
    heap.alloc_slice_unrooted(
        (0..MANY).map(|n| heap.alloc_unrooted((tracers.clone(), make(n))).erase()),
    )
}

/// Runs `action` whenever it is traced on another thread than the one that made it.
fn elsewhere(action: impl Fn() + Send + Sync + 'static) -> impl Trace + Send + Sync {
    let home = thread::current().id();
    OnTrace::new(move |_| {
        if thread::current().id() != home {
            action();
        }
    })
}

#[test]
fn a_value_that_is_not_sync_is_traced_once_however_many_edges_race_to_it() {
    struct Tally(Cell<usize>);
    impl Trace for Tally {
        fn trace(&self, _: &mut Tracer<'_>) {
            self.0.set(self.0.get() + 1);
        }
    }
    with_helpers(|heap, collect| {
        let (tracers, mut random) = (Tracers::default(), fastrand::Rng::with_seed(1));
        let targets: Vec<_> = (0..MANY).map(|_| heap.alloc_unrooted(Tally(Cell::new(0)))).collect();
        let edges = |n| [targets[n], targets[random.usize(..MANY)], targets[0]];
        let _all = heap.root(many(heap, &tracers, edges));
        collect(heap);
        assert!(tracers.count() > 1 && targets.iter().all(|&target| heap[target].0.get() == 1));
        assert_eq!(heap.stats().live_objects, 2 * MANY + 1);
    });
}

#[test]
fn markers_that_meet_at_a_lock_do_not_take_each_other_for_the_program() {
    with_helpers(|heap, collect| {
        let (tracers, garbage) = (Tracers::default(), heap.alloc_unrooted(0));
        // The marker that takes this lock holds it for a while.
        let slow = OnTrace::new(|_| thread::sleep(Duration::from_micros(200)));
        let lock = Arc::new(Mutex::new((slow, heap.alloc_unrooted('h'), vec![0_u8; 100 * MANY])));
        let _all = heap.root(many(heap, &tracers, |_| Arc::clone(&lock)));
        collect(heap);
        let stats = heap.stats();
        assert!(tracers.count() > 1 && !heap.contains(garbage));
        assert_eq!((stats.blocked_collections, heap[lock.lock().unwrap().1]), (0, 'h'));
        assert_eq!(stats.outside_bytes, MANY * lock.outside_bytes());
    });
}

#[test]
fn a_trace_that_opens_its_own_locks_finds_them_free_on_a_cycle_of_arcs() {
    struct Peer(Mutex<(Gc<usize>, Option<Arc<Peer>>)>);
    impl Trace for Peer {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            let content = self.0.try_lock().expect("waiting could be for ever");
            thread::sleep(Duration::from_micros(200));
            tracer.visit(&*content);
        }
    }
    with_helpers(|heap, collect| {
        let (tracers, numbers) = (Tracers::default(), [0, 1].map(|n| heap.alloc_unrooted(n)));
        let pair = numbers.map(|number| Arc::new(Peer(Mutex::new((number, None)))));
        (0..2).for_each(|n| pair[n].0.lock().unwrap().1 = Some(Arc::clone(&pair[1 - n])));
        let _all = heap.root(many(heap, &tracers, |n| Arc::clone(&pair[n % 2])));
        collect(heap);
        assert!(tracers.count() > 1 && heap.stats().blocked_collections == 0);
        assert_eq!(numbers.map(|number| heap[number]), [0, 1]);
        pair[0].0.lock().unwrap().1 = None;
    });
}

#[test]
fn a_lock_that_the_program_holds_blocks_the_collection_whoever_meets_it() {
    with_helpers(|heap, collect| {
        let (tracers, garbage) = (Tracers::default(), heap.alloc_unrooted(0));
        let lock = Arc::new(Mutex::new(heap.alloc_unrooted('h')));
        let _all = heap.root(many(heap, &tracers, |n| (n == MANY / 2).then(|| Arc::clone(&lock))));
        let guard = lock.lock().unwrap();
        collect(heap);
        assert_eq!(
            (heap.stats().last_blocked_by, heap.contains(garbage)),
            (Some(BlockCause::HeldCell), true)
        );
        drop(guard);
        collect(heap);
        assert_eq!((heap[*lock.lock().unwrap()], heap.contains(garbage)), ('h', false));
    });
}

#[test]
fn a_weak_map_keeps_the_values_of_keys_that_any_marker_finds() {
    with_helpers(|heap, collect| {
        let (tracers, map) = (Tracers::default(), heap.alloc_weak_map_unrooted());
        // Each key starts a chain of two entries, and every other key is garbage.
        let chains: Vec<_> =
            (0..2 * MANY).map(|n| [n; 3].map(|n| heap.alloc_unrooted(n))).collect();
        heap[map].extend(chains.iter().flat_map(|&[a, b, c]| [(a, b), (b, c)]));
        let _all = (heap.root(map), heap.root(many(heap, &tracers, |n| chains[2 * n][0])));
        collect(heap);
        assert!(tracers.count() > 1 && heap[map].len() == 2 * MANY);
        assert!(chains.iter().zip(0..).all(|(chain, n)| heap.contains(chain[2]) == (n % 2 == 0)));
    });
}

#[test]
fn what_a_finalized_object_reaches_is_shared_out_and_dropped_by_the_collecting_thread() {
    with_helpers(|heap, collect| {
        let (tracers, drops, home) =
            (Tracers::default(), Counter::default(), thread::current().id());
        let at_home = || OnDrop(move || assert_eq!(thread::current().id(), home));
        let all = many(heap, &tracers, |_| (drops.on_drop(), at_home()));
        let weak = heap.downgrade(all);
        heap.register_finalizer(all);
        collect(heap);
        assert!(tracers.count() > 1 && drops.get() == 0 && heap.upgrade(&weak).is_none());
        assert_eq!(heap.take_finalized().map(|root| root.gc()), Some(all));
        heap.collect();
        assert_eq!(drops.get(), MANY);
    });
}

#[test]
fn an_ambiguous_address_keeps_its_object_whoever_meets_it() {
    with_helpers(|heap, collect| {
        let tracers = Tracers::default();
        let pins: Vec<_> = (0..MANY).map(|n| heap.pin(heap.alloc_unrooted(n))).collect();
        let named: Vec<_> =
            pins.into_iter().map(|pin| (pin.gc(), pin.as_ptr().addr() as u64)).collect();
        let word = |address| OnTrace::new(move |tracer| tracer.visit_ambiguous(address));
        let _all = heap.root(many(heap, &tracers, |n| word(named[n].1)));
        collect(heap);
        assert!(tracers.count() > 1 && named.iter().zip(0..).all(|(named, n)| heap[named.0] == n));
    });
}

#[test]
fn a_panic_on_a_helper_goes_on_from_the_collecting_thread_and_frees_nothing() {
    with_helpers(|heap, collect| {
        let (tracers, is_armed) = (Tracers::default(), Arc::new(AtomicBool::new(true)));
        let mine = |_| {
            let is_armed = Arc::clone(&is_armed);
            elsewhere(move || assert!(!is_armed.load(Relaxed), "on a helper"))
        };
        let (_all, garbage) = (heap.root(many(heap, &tracers, mine)), heap.alloc_unrooted(0));
        assert_eq!(panic_message(|| collect(heap)), "on a helper");
        assert_eq!(
            (heap.stats().last_blocked_by, heap.contains(garbage)),
            (Some(BlockCause::Panic), true)
        );
        is_armed.store(false, Relaxed);
        collect(heap);
        assert_eq!(heap.stats().live_objects, MANY + 1);
    });
}

#[test]
fn a_trace_that_calls_its_shared_heap_from_a_helper_panics_rather_than_hangs() {
    for config in eager_configs() {
        let heap = Arc::new(SharedHeap::with_config(config.marking_threads(2)).unwrap());
        let meddler = |_| {
            let way_in = Arc::downgrade(&heap);
            elsewhere(move || way_in.upgrade().unwrap().collect())
        };
        let all = heap.scope(|s| s.root(many(s, &Tracers::default(), meddler)));
        assert!(panic_message(|| heap.collect()).contains("inside"));
        drop(all);
        assert_eq!(live_after_collect(&heap), 0);
    }
}

/// How many of two threads trace in a collection that one of them has stopped for.
fn markers_among_two(config: Config) -> usize {
    let heap = SharedHeap::with_config(config).unwrap();
    let (tracers, meet, counts) = (Tracers::default(), Barrier::new(2), Arc::new(OnceLock::new()));
    let threads = on_threads(2, |role| {
        heap.scope(|s| {
            let _all = (role == 0).then(|| {
                let (counts, seen) = (Arc::clone(&counts), tracers.clone());
                // The first collection drops this once it has marked.
                s.alloc_unrooted(OnDrop(move || counts.set(seen.count()).unwrap()));
                s.root(many(s, &tracers, |_| ()))
            });
            meet.wait();
            s.collect();
        });
        thread::current().id()
    });
    assert!(tracers.0.lock().unwrap().is_subset(&threads.into_iter().collect()));
    *counts.get().unwrap()
}

#[test]
fn a_stopped_thread_marks_with_no_helper_asked_for() {
    // A thread marks only if there is a core for it.
    let markers = thread::available_parallelism().unwrap().get().min(2);
    eager_configs().for_each(|config| assert_eq!(markers_among_two(config), markers));
}

#[test]
fn a_thread_that_enters_during_a_collection_joins_in_the_marking() {
    for config in eager_configs() {
        let heap = SharedHeap::with_config(config).unwrap();
        let (tracers, meet) = (Tracers::default(), Barrier::new(2));
        on_threads(2, |_| heap.scope(|_| meet.wait()));
        let _all = heap.scope(|s| s.root(many(s, &tracers, |_| ())));
        on_threads(2, |role| {
            if role == 0 {
                return heap.collect();
            }
            while tracers.count() == 0 {
                thread::yield_now();
            }
            heap.scope(|_| ());
        });
        assert_eq!(tracers.count(), thread::available_parallelism().unwrap().get().min(2));
    }
}

#[test]
fn one_marker_means_that_no_stopped_thread_marks() {
    assert_eq!(markers_among_two(Config::new().stress(true).marking_threads(1)), 1);
}
