//! What `run.test.mjs` calls. A failure is a trap, and leaves its message in the text buffer.

#![allow(unsafe_code, reason = "exported names")]

use std::cell::{Cell, RefCell};
use std::time::Duration;

use gc_core::{BlockCause, Config, Gc, Heap, SharedHeap, Trace};
use gc_tests::model::{self, Event, RECORD_BYTES};
use gc_tests::support::{
    assert_lox_prints_what_it_expects, churn, configs, heaps, list, paced_configs,
};

thread_local!(static TEXT: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

/// Makes the text buffer this long, and gives its address.
#[unsafe(no_mangle)]
pub extern "C" fn text(len: usize) -> *mut u8 {
    TEXT.with_borrow_mut(|text| {
        text.resize(len, 0);
        text.as_mut_ptr()
    })
}

/// The length of the text buffer.
#[unsafe(no_mangle)]
pub extern "C" fn text_len() -> usize {
    TEXT.with_borrow(Vec::len)
}

/// Makes a panic leave its message in the text buffer.
#[unsafe(no_mangle)]
pub extern "C" fn keep_messages() {
    std::panic::set_hook(Box::new(|panic| TEXT.set(panic.to_string().into())));
}

/// Runs so many random programs against plain reachability.
#[unsafe(no_mangle)]
pub extern "C" fn model(seed: u32, cases: u32) {
    let (mut random, mut unseen) = (fastrand::Rng::with_seed(seed.into()), Event::ALL.to_vec());
    for _ in 0..cases {
        let mut bytes = vec![0; RECORD_BYTES * random.usize(1..400)];
        random.fill(&mut bytes);
        let events = model::run(&bytes);
        unseen.retain(|event| !events.contains(event));
    }
    // There is no unwinding here, and no helper can be started.
    assert_eq!(unseen, [Event::Panic, Event::TraceOnHelper]);
}

/// Runs the Lox program in the text buffer: under stress in every configuration, or else once.
#[unsafe(no_mangle)]
pub extern "C" fn lox(stress: bool) {
    let source = String::from_utf8(TEXT.take()).expect("the source is UTF-8");
    if stress {
        configs()
            .for_each(|config| assert_lox_prints_what_it_expects(config.stress(true), &source));
    } else {
        assert_lox_prints_what_it_expects(Config::new(), &source);
    }
}

/// With no clock, pauses read as zero and increments are measured in work.
#[unsafe(no_mangle)]
pub extern "C" fn without_a_clock() {
    for config in paced_configs() {
        let mut heap = Heap::with_config(config).expect("a valid configuration");
        let _live = list(&mut heap, 200_000);
        heap.collect();
        let mut slices = |micros| (1..).find(|_| heap.step(Duration::from_micros(micros)));
        let (short, long) = (slices(50).expect("it ends"), slices(500).expect("it ends"));
        assert!(long > 5 && short > 5 * long, "{short} and {long} slices");
        assert!(heap.stats().pauses.count() > short && heap.stats().pauses.total().is_zero());
    }
}

/// A clock that the program gives is used.
#[unsafe(no_mangle)]
pub extern "C" fn with_a_clock() {
    thread_local!(static TICKS: Cell<u64> = const { Cell::new(0) });
    let now = || Duration::from_millis(TICKS.replace(TICKS.get() + 1));
    let mut heap = Heap::with_config(Config::new().clock(now)).expect("a valid configuration");
    heap.collect();
    assert_eq!(heap.stats().pauses.last(), Duration::from_millis(1));
}

/// Every kind of heap collects with no set-up.
#[unsafe(no_mangle)]
pub extern "C" fn every_heap() {
    let (mut heap, shared) = (Heap::new(), SharedHeap::new());
    churn(&mut heap, 100_000);
    (0..100_000).for_each(|n| shared.scope(|s| _ = s.alloc(n)));
    assert!(heap.stats().collections > 0 && shared.stats().collections > 0);
}

/// A chain too long for the stack blocks the collection, and does not trap.
#[unsafe(no_mangle)]
pub extern "C" fn long_chain() {
    #[derive(Trace)]
    struct Chain(Option<Box<Chain>>, Option<Gc<u8>>);

    for mut heap in heaps() {
        for (len, cause) in [(100, None), (1_000_000, Some(BlockCause::TooDeep))] {
            let chain =
                (0..len).fold(Chain(None, None), |next, _| Chain(Some(Box::new(next)), None));
            heap.collect_with(&chain);
            assert_eq!(heap.stats().last_blocked_by, cause);
            // Dropping it would recurse as deeply.
            std::mem::forget(chain);
        }
    }
}
