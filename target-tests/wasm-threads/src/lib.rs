//! What `run.test.mjs` calls. A failure is a trap, and leaves its message in a buffer.

#![allow(unsafe_code, reason = "exported names")]

use std::sync::{Barrier, OnceLock};

use gc_core::{AtomicGc, Config, Gc, LockedWeakMap, Plan, Root, SharedHeap, Trace};

const ROUNDS: usize = 40;
const ITEMS_IN_A_ROUND: usize = 100;

#[derive(Trace)]
struct Item {
    below: Option<Gc<Item>>,
    name: Gc<str>,
}

/// A heap, and what all its workers change in it.
struct Common {
    heap: SharedHeap,
    top: Root<AtomicGc<Item>>,
    rounds: Root<LockedWeakMap<Item, usize>>,
    all_have_begun: Barrier,
}

static COMMON: OnceLock<Common> = OnceLock::new();
static MESSAGE: OnceLock<String> = OnceLock::new();

/// The address of the first panic's message.
#[unsafe(no_mangle)]
pub extern "C" fn message() -> *const u8 {
    MESSAGE.get().map_or("", String::as_str).as_ptr()
}

/// The length of that message.
#[unsafe(no_mangle)]
pub extern "C" fn message_len() -> usize {
    MESSAGE.get().map_or(0, String::len)
}

/// Memory for a worker's stack or its thread-local values, aligned to 16 bytes.
#[unsafe(no_mangle)]
pub extern "C" fn reserve(bytes: usize) -> *mut u128 {
    vec![0; bytes.div_ceil(16)].leak().as_mut_ptr()
}

/// Makes the heap, with the plan at this position in `Plan::ALL`.
#[unsafe(no_mangle)]
pub extern "C" fn set_up(plan: usize, workers: usize) {
    std::panic::set_hook(Box::new(|panic| _ = MESSAGE.set(panic.to_string())));
    // No helper can be started here, so the stopped workers are all the help that marking gets.
    let config = Config::new().plan(Plan::ALL[plan]).marking_threads(workers);
    let heap = SharedHeap::with_config(config).expect("a valid configuration");
    let (top, rounds) = heap.scope(|s| {
        let rounds = s.alloc_locked_weak_map();
        (s.alloc_root(AtomicGc::default()), s.root(rounds))
    });
    COMMON.get_or_init(|| Common { heap, top, rounds, all_have_begun: Barrier::new(workers) });
}

/// Pushes items on the common stack among much garbage, and sometimes waits or collects.
#[unsafe(no_mangle)]
pub extern "C" fn work() {
    let Common { heap, top, rounds, all_have_begun } = COMMON.get().expect("it has been set up");
    for round in 0..ROUNDS {
        heap.scope(|s| {
            let name = s.intern(&format!("round {round}"));
            s.blocking(|| all_have_begun.wait());
            for _ in 0..ITEMS_IN_A_ROUND {
                s.scope(|s| _ = s.alloc([round; 50]));
                let item = loop {
                    let below = s[top].load();
                    let item = s.alloc(Item { below, name });
                    if s[top].compare_exchange(below, Some(item)).is_ok() {
                        break item;
                    }
                };
                s[rounds].lock().insert(item, round);
            }
        });
        if round % 8 == 0 {
            heap.collect();
        }
    }
}

/// Checks that the heap has all that the workers pushed, and nothing else.
#[unsafe(no_mangle)]
pub extern "C" fn check(workers: usize) {
    let Common { heap, top, rounds, .. } = COMMON.get().expect("it has been set up");
    heap.collect();
    assert_eq!(heap.verify(), Ok(()));
    let items = workers * ROUNDS * ITEMS_IN_A_ROUND;
    assert_eq!(heap.stats().live_objects, items + ROUNDS + 2);
    heap.scope(|s| {
        let rounds = s[rounds].lock();
        let stack = std::iter::successors(s[top].load(), |&item| s[item].below);
        let has_its_name = |&item: &Gc<Item>| {
            rounds.get(item).is_some_and(|round| s[s[item].name] == format!("round {round}"))
        };
        assert_eq!(stack.filter(has_its_name).count(), items);
    });
}
