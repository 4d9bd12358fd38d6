//! Fails each allocation that the collector makes, in turn.
//!
//! A failure must give an `AllocError` or go unnoticed, and leave the heap whole. A call that has
//! no way to report one aborts, as `Vec::push` does, so the trials run in a child process that is
//! started again after each abort. [`MAY_ABORT`] lists those calls.

#![cfg(not(any(loom, miri)))]
#![allow(unsafe_code, reason = "a global allocator")]
#![allow(clippy::result_large_err, reason = "a refusal hands a large object back")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use gc_core::{AllocError, AllocErrorKind, Config, Gc, Heap, PinError, Plan, SendHeap, SharedHeap};
use gc_tests::support::{
    Counter, HELPER_NAME, Large, Link, OnTrace, configs, finish_cycle, list_values,
    live_after_collect, plan_configs, rerun_test, setting,
};

/// The calls in which a failed allocation can end the process, as `docs/safety.md` lists them.
const MAY_ABORT: &[&str] = &[
    "with_config",
    "SharedHeap::scope",
    "root",
    "keep",
    "a nested scope's result",
    "downgrade",
    "register_finalizer",
    "tracing a shared Rc",
    "starting a helper",
];

/// Tells a child process its first trial. Set it by hand, with `RUST_BACKTRACE`, to see an abort.
const FIRST_TRIAL: &str = "GC_TEST_FIRST_TRIAL";

thread_local! {
    /// The call whose allocations are being counted, if any.
    static CALL: Cell<Option<&'static str>> = const { Cell::new(None) };
    /// How many counted allocations succeed before one fails.
    static COUNTDOWN: Cell<Option<u64>> = const { Cell::new(None) };
    /// Whether the rest of the call's allocations fail as well, as when memory is really gone.
    static LASTING: Cell<bool> = const { Cell::new(false) };
    static FAILED_IN_CALL: Cell<bool> = const { Cell::new(false) };
    /// Whether every allocation of this thread fails.
    static STARVED: Cell<bool> = const { Cell::new(false) };
    /// The bytes that this thread has allocated, less those that it has freed.
    static BALANCE: Cell<usize> = const { Cell::new(0) };
}

struct Failing;

fn should_fail() -> bool {
    // `CALL` is taken while this function runs, so that printing is not counted.
    let Some(call) = CALL.take() else { return false };
    let left = COUNTDOWN.get();
    COUNTDOWN.set(left.and_then(|left| left.checked_sub(1)));
    if left == Some(0) {
        eprintln!("failing in {call}");
        FAILED_IN_CALL.set(true);
    }
    CALL.set(Some(call));
    left == Some(0) || LASTING.get() && FAILED_IN_CALL.get()
}

// SAFETY: the promise of `GlobalAlloc` holds: each call goes to `System` unchanged, or reports
// failure with a null pointer.
unsafe impl GlobalAlloc for Failing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if STARVED.get() || should_fail() {
            return std::ptr::null_mut();
        }
        BALANCE.set(BALANCE.get().wrapping_add(layout.size()));
        // SAFETY: the caller's promises are the ones that `System` needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BALANCE.set(BALANCE.get().wrapping_sub(layout.size()));
        // SAFETY: the caller's promise: `alloc` got the pointer from `System`, with this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Failing = Failing;

/// Makes one call into the library, in which allocations are counted and may fail.
fn exposed<R>(name: &'static str, call: impl FnOnce() -> R) -> R {
    FAILED_IN_CALL.set(false);
    let outer = CALL.replace(Some(name));
    let result = call();
    CALL.set(outer);
    result
}

/// Makes a call that can report a failure, and again if it does. The second try must succeed.
fn retried<T, V>(name: &'static str, mut call: impl FnMut() -> Result<T, AllocError<V>>) -> T {
    exposed(name, &mut call).unwrap_or_else(|error| {
        assert!(FAILED_IN_CALL.get(), "{name} was refused with memory to spare: {error}");
        assert_eq!(error.kind(), AllocErrorKind::OutOfMemory, "{name}");
        call().unwrap_or_else(|error| panic!("{name} left the heap unusable: {error}"))
    })
}

fn alloc_error(error: PinError) -> AllocError {
    match error {
        PinError::Alloc(error) => error,
        error => panic!("{error}"),
    }
}

const CELLS: usize = 1000;

/// Builds a list among garbage of every kind. A macro, as it serves two types of scope.
macro_rules! allocate_everything {
    ($s:ident, $made:ident, $dropped:ident) => {{
        let mut next = None;
        for value in 0..CELLS {
            next = Some(retried("try_alloc", || $s.try_alloc(Link { value, next })));
            let probe = || {
                $made.bump();
                $dropped.on_drop()
            };
            if value % 4 == 0 {
                retried("try_alloc_unrooted", || $s.try_alloc_unrooted(probe()));
            }
            if value % 400 == 0 {
                retried("try_alloc", || $s.try_alloc(Large::new(probe())));
                retried("try_alloc_str", || $s.try_alloc_str("text"));
                retried("try_alloc_slice", || $s.try_alloc_slice([next; 40]));
                retried("try_alloc_cyclic", || {
                    $s.try_alloc_cyclic(|_, this: Gc<_>| Link { value, next: Some(this) })
                });
                drop(retried("try_pin", || $s.try_pin(next.unwrap()).map_err(alloc_error)));
                exposed("collect_young", || $s.collect_young());
            }
        }
        next.unwrap()
    }};
}

fn use_heap(config: Config) {
    let (made, dropped) = (Counter::default(), Counter::default());
    let mut heap = exposed("with_config", || Heap::with_config(config)).unwrap();
    let (head, map, weak) = heap.scope(|s| {
        let head = allocate_everything!(s, made, dropped);
        exposed("keep", || (0..2 * CELLS).for_each(|_| _ = s.keep(head)));
        let vec = retried("try_alloc_vec", || s.try_alloc_vec());
        (0..5).for_each(|_| retried("try_push", || vec.try_push(s, (head, [0_u64; 200]))));
        let map = retried("try_alloc_weak_map", || s.try_alloc_weak_map());
        for n in 0..4 {
            let (key, value) = (s.alloc(Link { value: n, next: None }), s.alloc_unrooted(n));
            s[map].insert(if n == 0 { head } else { key }, value);
            exposed("register_finalizer", || s.register_finalizer(value));
        }
        exposed("collect", || s.collect());
        let weak = exposed("downgrade", || s.downgrade(head));
        exposed("root", || (s.root(head), s.root(map), weak))
    });

    let old: Vec<_> = (0..100).map(|_| heap.root(heap.alloc_unrooted(None))).collect();
    heap.collect();
    for round in 0..3 {
        exposed("step", || heap.step(Duration::ZERO));
        for holder in &old {
            let young = heap.alloc_unrooted(round);
            exposed("get_mut", || heap[holder] = Some(young));
        }
        exposed("collect_young", || heap.collect_young());
        heap.verify().unwrap();
        assert!(old.iter().all(|holder| heap[heap[holder].unwrap()] == round));
    }
    exposed("step", || finish_cycle(&mut heap));
    exposed("drop a root", || drop(old));
    exposed("collect", || heap.collect());
    heap.verify().unwrap();

    heap.collect();
    let finalized =
        std::iter::from_fn(|| exposed("take_finalized", || heap.take_finalized::<usize>()));
    assert_eq!(finalized.count(), 3);
    assert_eq!(live_after_collect(&mut heap), CELLS + 2);
    assert!(list_values(&heap, heap.upgrade(&weak).unwrap()).eq((0..CELLS).rev()));
    assert_eq!(heap[*heap[&map].get(head.gc()).unwrap()], 0);
    exposed("drop the heap", || drop(heap));
    assert_eq!(dropped.get(), made.get());
}

/// Collections that need the tracer's own memory: for counted pointers and ambiguous addresses.
fn use_tracer(config: Config) {
    let mut heap = Heap::with_config(config).unwrap();
    let counted = Rc::new(heap.alloc_unrooted('c'));
    exposed("tracing a shared Rc", || heap.collect_with(&counted.clone()));
    assert_eq!(heap[*counted], 'c');
    let pinned = heap.pin(heap.alloc_unrooted('p'));
    let (named, address) = (pinned.gc(), pinned.as_ptr().addr() as u64);
    drop(pinned);
    let stack = OnTrace::new(|tracer| tracer.visit_ambiguous(address));
    exposed("collect_with", || heap.collect_young_with(&stack));
    exposed("collect_with", || heap.collect_with(&stack));
    heap.verify().unwrap();
    assert_eq!(heap[named], 'p');
    heap.scope(|s| {
        let result = exposed("a nested scope's result", || s.scope(|_| [named; 100]));
        s.collect();
        assert_eq!(s[result[0]], 'p');
    });
}

fn use_shared_heap(config: Config) {
    let (made, dropped) = (Counter::default(), Counter::default());
    let heap = exposed("with_config", || SharedHeap::with_config(config)).unwrap();
    exposed("SharedHeap::scope", || heap.scope(|_| ()));
    let head = heap.scope(|s| {
        let head = allocate_everything!(s, made, dropped);
        exposed("blocking", || s.blocking(|| ()));
        s.root(head)
    });
    exposed("collect", || heap.collect());
    heap.verify().unwrap();
    heap.collect();
    assert_eq!((heap.stats().live_objects, dropped.get()), (CELLS, made.get()));
    assert_eq!(heap.scope(|s| s[&head].value), CELLS - 1);
}

/// Stress mode makes the helpers mark even a heap this small.
fn use_helpers(config: Config) {
    let mut heap = SendHeap::with_config(config.stress(true).marking_threads(3)).unwrap();
    let cell = |next, value| Some(heap.alloc_unrooted(Link { value, next }));
    let lists: Vec<_> = (0..CELLS / 10).map(|_| (0..10).fold(None, cell)).collect();
    exposed("starting a helper", || heap.collect_with(&lists));
    heap.collect_with(&lists);
    exposed("collect_with", || heap.collect_with(&lists[1..]));
    heap.verify().unwrap();
    heap.collect_with(&lists[1..]);
    assert_eq!(heap.stats().live_objects, CELLS - 10);
}

type Scenario = fn(Config);

fn scenarios() -> Vec<(Scenario, Config)> {
    let local = [use_heap as Scenario, use_tracer].into_iter();
    let local = local.flat_map(|scenario| configs().map(move |config| (scenario, config)));
    let shared = plan_configs().map(|config| (use_shared_heap as Scenario, config));
    local.chain(shared).collect()
}

/// Runs the trials from `first` on. They are numbered through every scenario and configuration.
fn run_trials(first: u64) {
    let mut scenarios = scenarios();
    // In this scenario one thread frees what another allocates, so it cannot join the scenarios
    // whose bytes are balanced.
    scenarios.push((use_helpers, Config::new().plan(Plan::Generational)));
    let mut finished = BTreeSet::new();
    let variants = 2 * scenarios.len() as u64;
    for trial in first.. {
        let (countdown, variant) = (trial / variants, (trial % variants) as usize);
        if finished.len() as u64 == variants {
            break;
        } else if !finished.contains(&variant) {
            eprintln!("trial {trial}");
            let (scenario, config) = &scenarios[variant / 2];
            LASTING.set(variant % 2 == 1);
            COUNTDOWN.set(Some(countdown));
            scenario(config.clone());
            if COUNTDOWN.take().is_some() {
                finished.insert(variant);
            }
        }
    }
}

#[test]
fn a_failed_allocation_is_an_error_and_leaves_the_heap_whole() {
    if let Some(first) = setting(FIRST_TRIAL) {
        return run_trials(first);
    }
    let (mut first, mut failures, mut aborts) = (0, 0, BTreeMap::<_, Vec<_>>::new());
    loop {
        let variables = [(FIRST_TRIAL, first.to_string()), ("RUST_BACKTRACE", "0".into())];
        let output = rerun_test().envs(variables).output().unwrap();
        let log = String::from_utf8_lossy(&output.stderr);
        failures += log.matches("failing in ").count();
        if output.status.success() {
            break;
        }
        let (_, last_trial) = log.rsplit_once("trial ").expect("the child began a trial");
        assert!(last_trial.contains("memory allocation of"), "{FIRST_TRIAL}={last_trial}");
        let mut lines = last_trial.lines();
        first = lines.next().unwrap().parse::<u64>().unwrap() + 1;
        let call = lines.find_map(|line| line.strip_prefix("failing in ")).unwrap();
        aborts.entry(call.to_owned()).or_default().push(first - 1);
    }
    println!("{failures} failures; the trials that aborted: {aborts:?}");
    assert!(failures > aborts.values().map(Vec::len).sum());
    aborts.retain(|call, _| !MAY_ABORT.contains(&call.as_str()));
    assert!(aborts.is_empty(), "these calls must not abort: {aborts:?}");
}

#[test]
fn a_collection_whose_helpers_get_no_memory_is_done_by_one_thread() {
    let mut heap = SendHeap::with_config(Config::new().stress(true).marking_threads(3)).unwrap();
    let starved = Counter::default();
    let owner = |_| {
        let (starved, children) =
            (starved.clone(), [(); 50].map(|()| heap.alloc_unrooted(Some(heap.alloc_unrooted(0)))));
        heap.alloc_unrooted(OnTrace::new(move |tracer| {
            if std::thread::current().name() == Some(HELPER_NAME) {
                STARVED.set(true);
                starved.bump();
            } else if starved.get() == 0 {
                std::thread::sleep(Duration::from_millis(1));
            }
            tracer.visit(&children);
        }))
    };
    let owners: Vec<_> = (0..CELLS).map(owner).collect();
    for kept in [CELLS, CELLS / 2] {
        heap.collect_with(&owners[..kept]);
        assert_eq!((heap.stats().live_objects, heap.verify()), (101 * kept, Ok(())));
    }
    assert!(starved.get() > 0 && heap.stats().blocked_collections == 0);
}

#[test]
fn heaps_made_and_dropped_in_a_loop_give_back_every_byte() {
    for (scenario, config) in scenarios() {
        // The first run may set up what lasts as long as the thread.
        scenario(config.clone());
        let before = BALANCE.get();
        (0..20).for_each(|_| scenario(config.clone()));
        assert_eq!(BALANCE.get(), before, "{config:?}");
    }
}

/// A buffer would be freed after the last item, when the heap has taken its own memory for the
/// slice.
#[test]
fn a_slice_of_known_length_needs_no_buffer() {
    for config in configs() {
        for (len, is_rooted) in [(500, false), (500, true), (20_000, false), (20_000, true)] {
            Heap::with_config(config.clone()).unwrap().scope(|s| {
                let target = s.alloc(0);
                let at_first_item = Cell::new(None);
                let items = (0..len).map(|_| {
                    at_first_item.set(at_first_item.get().or(Some(BALANCE.get())));
                    target
                });
                let slice =
                    if is_rooted { s.alloc_slice(items) } else { s.alloc_slice_unrooted(items) };
                assert_eq!((at_first_item.get(), s[slice].len()), (Some(BALANCE.get()), len));
            });
        }
    }
}
